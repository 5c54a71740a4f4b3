"""What `info` says of an input. None stands for what is not known."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ..io.mfz import Sizes


@dataclass
class FieldFacts:
    """A field's kind and range, and how many of its values are fills, and NaN or infinite."""

    on: str
    components: int
    dtype: str
    degree: int | None = None
    min: float | None = None
    max: float | None = None
    missing: int | None = None
    undefined: int | None = None


@dataclass
class StepFacts:
    """A step's cells by type, the elements that are analysed, its fields, and anything odd.

    An archive stores these in the order in which they stand here.
    """

    points: int | None = None
    cells: dict[str, int] = field(default_factory=dict)
    elements: str | None = None
    dimension: int | None = None
    triangles: int | None = None
    repeated: int | None = None
    degrees: dict[str, int] = field(default_factory=dict)
    area: float | None = None
    volume: float | None = None
    bounds: list[list[float | None]] = field(default_factory=lambda: [[None, None]] * 3)
    fields: dict[str, FieldFacts] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass
class Description:
    """An input's steps, the facts of one of them, and an archive's bytes and solver's files."""

    file: str
    steps: int
    times: tuple[float, ...] | None
    step: int
    facts: StepFacts
    bytes: Sizes | None = None
    source: dict[str, Any] | None = None

    def json(self) -> dict[str, Any]:
        """Return what the command prints as JSON."""
        head = asdict(self)
        facts, archive = head.pop("facts"), {key: head.pop(key) for key in ("bytes", "source")}
        return head | facts | {key: value for key, value in archive.items() if value}
