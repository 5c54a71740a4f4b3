"""Open any supported file: choose its reader, and turn every failure into one clear error."""

from pathlib import Path

from ..errors import InputError, naming
from . import vtk_legacy, vtk_xml
from .steps import Steps


def open_steps(path: Path) -> Steps:
    """Return the steps of a file."""
    with naming(path):
        if not path.is_file():
            raise InputError("there is no such file")
        return (vtk_legacy if path.suffix.lower() == ".vtk" else vtk_xml).read(path)
