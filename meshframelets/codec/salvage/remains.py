"""What is found of each step, before it is known how much of that can be decoded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from ..container.groups import Contents
from ..container.records import Key, Record


class Doubt(Enum):
    """What is not certain about a step. Each value completes "in steps 3 to 5, …"."""

    PLACE = "the step's number and time may be those of another step, since bytes are missing"
    COUNT = "the numbers count only the steps that were found, and the damage may hide others"
    MESH = "nothing tells which mesh is meant; took one that fits, but its points may lie elsewhere"
    INDEX = "the times and the choice of mesh come from a damaged index, and have no checksum"
    TIME_VALUE = "the times are lost; took those of the array 'TimeValue'"
    GUESSED = "the times are lost; guessed them from the other steps', as if evenly spaced"
    NUMBERED = "the times are lost; the steps' numbers stand in their place"
    TIMELESS = "any time that the snapshot had is lost"
    RESTART = "the values may be ones that a restart replaced; its own steps are damaged"
    LABELS = "the fields' degrees, roles and components' names are lost; took any of a step nearby"


@dataclass
class Remnant:
    """The intact records of one step; `cells`, `points` and `arrays` are their positions.

    Attributes
    ----------
    dated : bool
        Whether its `time` is known; that of a snapshot may be None.
    missing : int or None
        How many of its arrays are damaged, or None if that is not known.
    scraps : list
        The arrays that its damaged records seem to have held.
    follows : bool
        Whether it is known to come straight after the step before it.
    others : list of (int, int)
        The other cells and points that it may lie on.
    keys, lost, failed : list
        The arrays that can be decoded, those that cannot, and those of these that have a record.
    """

    time: float | None = None
    dated: bool = False
    cells: int | None = None
    points: int | None = None
    labels: bytes | None = None
    arrays: list[int] = field(default_factory=list)
    missing: int | None = 0
    scraps: list[Key] = field(default_factory=list)
    follows: bool = True
    others: list[tuple[int, int]] = field(default_factory=list)
    doubts: set[Doubt] = field(default_factory=set)
    keys: list[Key] = field(default_factory=list)
    lost: list[Key] = field(default_factory=list)
    failed: list[Key] = field(default_factory=list)

    @property
    def has_mesh(self) -> bool:
        """Whether its cells and points are there."""
        return self.cells is not None and self.points is not None


class Torn(NamedTuple):
    """What is left of a track in chains, and whether the file is `cut` within it."""

    record: Record
    cut: bool


class Piece(NamedTuple):
    """What is left of a group. If it is `doubtful`, only decoding tells which arrays are sound."""

    steps: list[Remnant]
    contents: Callable[[], Contents] = lambda: Contents([], [])
    doubtful: bool = False
    superseded: Sequence[Remnant] = ()  # its further steps, which a later group has replaced
    torn: Sequence[Torn] = ()
    extra: list[Record] | None = None  # where it has `torn` tracks: records that join its contents
    others: Sequence[int] | None = None  # where its other records are, if none is lost
