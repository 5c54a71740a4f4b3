"""An OpenFOAM cellSet, and the dictionary with which refineMesh splits its cells."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...mesh.layer import tangents
from .marks import FOAM
from .staging import Staging


def dictionary_of(path: Path) -> Path:
    """Return where the dictionary of a set goes."""
    return path.with_name(f"{path.name}Dict")


def save(staging: Staging, path: Path, cells: Sequence[int], normal: Array | None) -> None:
    """Write a set and its dictionary, by which a layer with this `normal` stays one cell thick."""
    with staging.file(path, suffix=FOAM) as hidden:
        numbers = "".join(f"{cell}\n" for cell in cells)
        hidden.write_text(f"{_header('cellSet', path)}{len(cells)}\n(\n{numbers})\n", "ascii")
    axes = np.eye(3)[:2] if normal is None else tangents(normal)
    directions = "tan1 tan2" + " normal" * (normal is None)
    tan1, tan2 = (" ".join(f"{x + 0:.15g}" for x in axis) for axis in axes)
    with staging.file(beside := dictionary_of(path), suffix=FOAM) as hidden:
        hidden.write_text(
            f"{_header('dictionary', beside)}set {path.name};\ncoordinateSystem global;\n"
            f"globalCoeffs {{ tan1 ({tan1}); tan2 ({tan2}); }}\ndirections ({directions});\n"
            "useHexTopology true;\ngeometricCut false;\nwriteMesh false;\n",
            "ascii",
        )


def _header(kind: str, path: Path) -> str:
    entries = "version 2.0", "format ascii", f"class {kind}", f"object {path.name}"
    return "FoamFile\n{\n" + "".join(f"    {entry};\n" for entry in entries) + "}\n\n"
