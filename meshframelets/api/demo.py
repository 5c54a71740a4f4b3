"""A small built-in case, made when it is asked for."""

from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..io import output
from ..io.staging import Staging
from ..mesh.attach import attach
from ..mesh.cells import TRIANGLE
from ..mesh.grid import Grid
from .batch import run
from .jobs import Decompose


def _field(x: Array, y: Array) -> Array:
    """A gentle hill, a wave packet, and a front that is too thin for the mesh."""
    packet = np.exp(-((x - 0.4) ** 2 + (y - 0.5) ** 2) / 0.05) * np.sin(
        70 * np.hypot(x + 0.3, y - 0.2)
    )
    front = np.tanh(120 * (x - 1.05 - 0.12 * np.sin(6 * y)))
    return 0.3 * np.cos(3 * x + 2 * y) + 0.6 * packet + 0.5 * front


def _mesh() -> Grid:
    """Return a few hundred triangles of degree 7 with the field ``u``."""
    from scipy.spatial import Delaunay

    x, y = np.meshgrid(np.linspace(0, 1.5, 16), np.linspace(0, 1, 12))
    x[1::2, 1:-1] += 0.05
    points = np.c_[x.ravel(), y.ravel()]
    return attach(
        Grid.from_blocks(points, [(TRIANGLE, Delaunay(points).simplices)]), "u", _field, 7, None
    )


def run_demo(target: Path) -> tuple[Path, list[dict[str, Any]]]:
    """Decompose the case into `target`; return where the case itself is saved, and the summary."""
    mesh, source = _mesh(), target.with_name(f"{target.stem}_input.vtu")
    summaries = run(Decompose(), mesh, target)
    with Staging() as staging:
        output.save(staging, source, mesh)
    return source, summaries
