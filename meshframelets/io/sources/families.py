"""The families of solvers' files that an archive can give back, and what each must provide."""

import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

if TYPE_CHECKING:
    from ...codec.fields.tolerances import Tolerances
    from ..writing.tree import Tree
    from .keeping import Keeper
    from .kept import Kept

_LOG = re.compile(r"log|log\..*|.*\.log|nohup\.out|slurm-.*\.out")


class Entry(NamedTuple):
    """What to call a family's source, its module, and the suffixes of the outputs that ask for it.

    With files `by_step`, its first steps make a whole source without the others.
    """

    name: str
    module: str
    suffixes: tuple[str, ...]
    by_step: bool = False


# By the name of the reader, which archives store.
FAMILIES = {
    "openfoam": Entry("an OpenFOAM case", "foam", (".foam", ".openfoam"), by_step=True),
    "exodus": Entry("an Exodus file", "netcdf", (".e", ".exo", ".ex2", ".exii", ".g", ".gen")),
    "coastal": Entry("a netCDF file", "netcdf", (".nc", ".nc4", ".sww")),
}


class Source(Protocol):
    """A solver's files. It goes to workers, and so holds absolute paths and no open file.

    Attributes
    ----------
    names : sequence of str
        The arrays that no step shows, but which may be given a tolerance.
    share : float
        The share of each bound that the steps may use, as the files' own types round them again.
    """

    names: Sequence[str]
    share: float

    def files_at(self, step: int) -> Sequence[Path]:
        """Return the files that `keep` reads for a step."""

    def keep(self, step: int, keeper: "Keeper", first: bool) -> Any:
        """Return a step's description, for JSON. It depends on no step before the latest `first`."""


class Family(Protocol):
    """A family's module."""

    def source(self, reader: str, paths: Sequence[Path], steps: int, archive: Path) -> Source:
        """Return the files in which a reader found so many steps, or raise `InputError`."""

    def restore(self, kept: "Kept", tree: "Tree", target: Path, step: int | None) -> None:
        """Write the files of all steps or of one."""

    def differences(self, kept: "Kept", source: Source, tolerances: "Tolerances") -> Iterator[str]:
        """Yield, in words, where the restored files would differ from the source beyond the bounds."""


def is_log(name: str) -> bool:
    """Tell whether a file is named as a solver's log."""
    return bool(_LOG.fullmatch(name.rpartition("/")[2]))


def family(reader: str) -> Family:
    """Return the module of one of `FAMILIES`."""
    return cast(Family, import_module(f".{FAMILIES[reader].module}", __package__))
