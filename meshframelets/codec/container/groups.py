"""A group of steps, as it is given to a writer and as a reader finds it, in any version."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .frames import Place
from .labels import read_order
from .records import Record


@dataclass(frozen=True)
class Packed:
    """The bodies of a group's records; `times`, `points` and `labels` have one for each step.

    `others` are records of kinds that a reader may skip.
    """

    times: Sequence[Any]
    cells: bytes
    points: Sequence[bytes]
    labels: Sequence[bytes]
    tracks: Sequence[bytes]
    fingerprint: int = 0
    summary: bytes = b""
    others: Sequence[bytes] = ()
    provisional: bool = False


class Contents(NamedTuple):
    """Each step's labels, the tracks, and the summary of the last step, which may be empty."""

    labels: Sequence[bytes]
    tracks: Sequence[Record]
    summary: bytes = b""

    def changes(self) -> set[int]:
        """Return the steps at which a track starts or has ended."""
        return {end for record in self.tracks for end in (record.start, record.steps.stop)}

    def at(self, step: int) -> list[Record]:
        """Return the tracks of one of the group's steps, in the order of its arrays."""
        ranks = read_order(self.labels[step])
        found = [i for i, record in enumerate(self.tracks) if step in record.steps]
        return [self.tracks[i] for i in sorted(found, key=lambda i: ranks.get(i, i))]


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive steps with the same cells and as many points. A later group may supersede some.

    Attributes
    ----------
    first : int
        The number of its first step.
    times, points : sequence
        One for each step.
    contents : callable
        Reads and checks its other records.
    others : sequence of Place
        The records after its tracks, of kinds that a reader may skip.
    start, fingerprint, provisional
        In version 3: where its table is, and as in that.
    """

    first: int
    times: Sequence[Any]
    cells: Place
    points: Sequence[Place]
    contents: Callable[[], Contents]
    others: Sequence[Place] = ()
    start: int = 0
    fingerprint: int | None = None
    provisional: bool = False
