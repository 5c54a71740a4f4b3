"""Which solver's files a series has, and the rest of them for each step."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..api.series import Series, files_at, path_of, settings_of
from ..codec.fields.tolerances import Tolerances
from ..errors import InputError, InternalError, collecting, note
from ..io.formats import reader_of
from ..io.sources.families import FAMILIES, Source, family
from ..mesh.grid import Grid

if TYPE_CHECKING:
    from ..codec.rest import Rest


class Original:
    """The files of one of `FAMILIES`. What cannot be kept of them fails no run, but is missing.

    Attributes
    ----------
    reader : str
    source : Source or None
    """

    def __init__(self, reader: str, paths: Sequence[Path], steps: int, archive: Path) -> None:
        self.reader, self._steps, self._cause = reader, steps, ""
        self.source: Source | None = None
        try:
            with collecting():  # the reader has said these
                self.source = family(reader).source(reader, paths, steps, archive)
        except (InputError, OSError) as error:
            self._cause = _cause(error)

    def files(self, steps: range) -> list[Path]:
        """Return the files that are kept with some steps."""
        return (
            [file for step in steps for file in self.source.files_at(step)] if self.source else []
        )

    def tightened(self, tolerances: Tolerances) -> Tolerances:
        """Return the tolerances within which the steps are stored."""
        if not self.source or (share := self.source.share) == 1:
            return tolerances
        return replace(
            tolerances, by_name={k: own.scaled(share) for k, own in tolerances.by_name.items()}
        )

    def rest(self, step: int, grid: Grid, tolerances: Tolerances, first: bool) -> "Rest":
        """Return a step's rest. It depends on no step before the latest that was the `first`."""
        from ..io.sources.keeping import Keeper

        index: dict[str, Any] = {} if step else {"family": self.reader, "steps": self._steps}
        cause = self._cause
        try:
            if self.source:
                with collecting():
                    files = self.source.keep(step, keeper := Keeper(grid, tolerances), first)
                for text in keeper.notes:
                    note(text)
                return keeper.rest(index | {"files": files})
        except (InputError, OSError) as error:
            cause = _cause(error)
        return Keeper(grid, tolerances).rest(index | {"missing": [cause]})


def original_of(series: Series, archive: Path) -> Original | None:
    """Return the files of a series, if an archive of it can give them back."""
    if settings_of(series)[0]:
        return None
    given = (files[0] for step in range(len(series)) if (files := files_at(series, step)))
    paths = [path] if (path := path_of(series)) else list(dict.fromkeys(given))
    if not paths or (reader := reader_of(paths[0])) not in FAMILIES:
        return None
    if any(reader_of(other) != reader for other in paths[1:]):
        return None
    return Original(reader, [path.absolute() for path in paths], len(series), archive.absolute())


def _cause(error: Exception) -> str:
    if isinstance(error, InternalError):
        raise error
    return f"the solver's own files ({error})"
