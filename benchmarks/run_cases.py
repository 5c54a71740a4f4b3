"""Fourteen runs of real solvers, each solved once and kept in out/series.

``python benchmarks/run_cases.py [NAME ...]`` solves those that are missing. The two halves were
chosen before anything was measured, and only `TUNING` may set a constant of the coders.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

CACHE = Path(__file__).parents[1] / "out" / "series"

# Each name is a function in run_solvers.py or run_fem.py.
TUNING = {
    "wake": "Vortex shedding, icoFoam",
    "dam_break": "Dam break, interFoam",
    "weld": "Moving heat source, 3-D",
    "waves": "Sound round obstacles",
    "spinodal": "Cahn-Hilliard phases",
    "dye": "Dye in a stirred tank",
    "tsunami": "Tsunami, written sparsely",
}
ASIDE = {
    "forward_step": "Mach 3 step, rhoCentralFoam",
    "pitz_daily": "Starting turbulent flow, pimpleFoam",
    "bracket": "Struck bracket, CalculiX, 3-D",
    "quake": "Elastic waves in a basin",
    "tides": "Tides in a bay",
    "spiral": "Spiral wave, written sparsely",
    "aquifer": "Wells in an aquifer",
}


class Run(NamedTuple):
    """A mesh in VTK's arrays, and one field's `values` ``(steps, n)`` or ``(steps, n, c)``."""

    points: np.ndarray
    types: np.ndarray
    offsets: np.ndarray  # one more than the cells
    connectivity: np.ndarray
    times: np.ndarray
    values: np.ndarray
    on_cells: bool

    def scalar(self):
        """Return the run of the field's first component."""
        first = self.values.reshape(*self.values.shape[:2], -1)[..., 0]
        return self._replace(values=np.ascontiguousarray(first))

    def places(self):
        """Return where the values are: the points, or the means of each cell's points."""
        if not self.on_cells:
            return self.points
        sums = np.add.reduceat(self.points[self.connectivity], self.offsets[:-1])
        return sums / np.diff(self.offsets)[:, None]

    def meshes(self):
        """Yield a mesh for each step, with its time and the field `u`."""
        import meshframelets as mf

        where = "cell_data" if self.on_cells else "point_data"
        for time, u in zip(self.times.tolist(), self.values, strict=True):
            yield mf.Mesh(
                points=self.points,
                types=self.types,
                offsets=self.offsets,
                connectivity=self.connectivity,
                time=time,
                **{where: {"u": u}},
            )


def load(name):
    """Return the `Run` of a name in `TUNING` or `ASIDE`, solving it if need be."""
    path = CACHE / f"{name}.npz"
    if not path.exists():
        _solve(name, path)
    with np.load(path) as arrays:
        return Run(**{**arrays, "on_cells": bool(arrays["on_cells"])})


def _solve(name, path):
    import run_fem
    import run_solvers

    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as temporary:
        folder = Path(temporary)
        own = getattr(run_fem, name, None)
        run = own() if own else getattr(run_solvers, name)(folder)
        if not np.isfinite(run.values).all():
            raise RuntimeError(f"{name} blew up")
        np.savez(folder / path.name, **run._asdict())
        (folder / path.name).replace(path)  # an interrupted solve leaves no half


if __name__ == "__main__":
    for name in sys.argv[1:] or [*TUNING, *ASIDE]:
        print(name, load(name).values.shape, flush=True)
