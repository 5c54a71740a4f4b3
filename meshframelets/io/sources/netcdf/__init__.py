"""Exodus and coastal files: any netCDF file, of which a reader has made steps."""

from .checking import differences
from .describing import source
from .restoring import restore

__all__ = ["differences", "restore", "source"]
