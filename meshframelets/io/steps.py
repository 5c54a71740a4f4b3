"""What every reader returns: a file's steps, not yet loaded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..arrays import Array
from ..mesh.grid import Grid


@dataclass(frozen=True)
class Steps:
    """The steps of one input.

    Attributes
    ----------
    load : callable
        Reads step ``i``, for ``0 <= i < len(steps)``. It keeps no earlier step's fields alive.
        Steps on one mesh should share its arrays, so that callers see at once that it is unchanged.
    times : sequence of float or None
        One per step, or None for a single snapshot with no time.
    files : sequence of Path
        The other files that the input refers to, which no output may replace.
    parts : callable or None
        Gives the files of step ``i``, where each step has files of its own.
    reopen : callable or None
        Gives these steps again, also in another process.
    native : bool
        Whether these are a running solver's cells. They are never split, so that results line up.
    names : callable or None
        Gives the names of the results in step ``i``, where the reader knows them without loading it.
    numbered : bool
        Whether the `times` are only the steps' positions, as the files have none.
    described : callable or None
        Gives the field data that says what step ``i`` is, such as a mode, without loading it.
    archive : Reader or None
        Where these are all steps and arrays of an archive, its records.
    """

    load: Callable[[int], Grid]
    times: Sequence[float] | None = None
    files: Sequence[Path] = ()
    parts: Callable[[int], Sequence[Path]] | None = None
    reopen: Callable[[], "Steps"] | None = None
    native: bool = False
    names: Callable[[int], Sequence[str]] | None = None
    numbered: bool = False
    described: Callable[[int], Mapping[str, Array]] | None = None
    archive: Any = None

    def __len__(self) -> int:
        return 1 if self.times is None else len(self.times)

    def files_at(self, step: int) -> list[Path]:
        """Return the other files that one step is read from."""
        return [*self.files, *(self.parts(step) if self.parts else ())]

    @classmethod
    def single(cls, grid: Grid, files: Sequence[Path] = ()) -> "Steps":
        """Wrap one snapshot."""
        return cls(lambda _: grid, files=files)
