"""An OpenFOAM case, file by file."""

from .checking import differences
from .restoring import restore
from .source import source

__all__ = ["differences", "restore", "source"]
