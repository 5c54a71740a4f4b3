"""`smoothness` and its result."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.amplitudes import Amplitudes
from ..analysis.roughness import roughness
from ..analysis.smoothness import RAISE, SPLIT, Indicators
from ..arrays import Array, result_type
from ..errors import ArgumentError
from ..mesh.fields import Field
from ..mesh.grid import Grid
from ..view.figure import Panel
from ..view.panels import Panels
from .results import Origin, Result, one_field

_LISTED = 5


class Smoothness(Result):
    """Where a field is under-resolved, as `smoothness` returns it.

    Cell arrays have shape ``(triangles,)``. They are NaN, or 0 if they are integers, where the
    field is undefined.
    """

    _separate = True
    _views = ("troubled",)

    def __init__(
        self, origin: Origin, field: Field, tolerance: float | None, fraction: float
    ) -> None:
        if tolerance is not None and not tolerance >= 0:
            raise ArgumentError(f"the tolerance must be zero or positive, not {tolerance}")
        if not 0 < fraction <= 1:
            raise ArgumentError(f"the fraction must be above 0 and at most 1, not {fraction}")
        self._origin, self._field, self._amplitudes = origin, field, Amplitudes(field)
        self._indicators = Indicators(self._amplitudes)
        self._marks = tolerance, fraction

    def __repr__(self) -> str:
        flags = self.troubled
        return f"<Smoothness of {self.name!r}: {flags.sum():,} of {len(flags):,} cells troubled>"

    @property
    def decay(self) -> Array:
        """How fast the spectrum falls: each degree is ``exp(−decay)`` times the last; 0 to 10."""
        return self._indicators.decay

    @property
    def error(self) -> Array:
        """An estimate of the L² norm, over each cell, of what the mesh does not resolve."""
        return self._indicators.error

    @property
    def troubled(self) -> Array:
        """True where a jump or a singularity lies in the cell; 1 or 0 in the output."""
        return self._indicators.troubled

    @property
    def persson(self) -> Array:
        """The Persson–Peraire sensor: log₁₀ of the top degree's share of the cell's energy."""
        return self._indicators.persson

    @cached_property
    def marking(self) -> Array:
        """What hp-refinement should do with each cell: 0 keep, 1 raise the degree, 2 split."""
        return self._indicators.marking(*self._marks)

    @cached_property
    def roughness(self) -> Array:
        """The size of the finest coefficients at each of `points`, ``(n,)``, in the field's units."""
        return roughness(self._amplitudes)

    def _panels(self, builder: Panels, view: str) -> list[Panel]:
        return builder.troubled()

    def _arrays(self) -> tuple[dict[str, Array], dict[str, Array]]:
        u, real = self.name, result_type(self._field.values.real)
        cells = {f"{u}_{k}": getattr(self, k).astype(real) for k in ("decay", "error", "persson")}
        cells |= {f"{u}_troubled": self.troubled.astype(np.uint8), f"{u}_marking": self.marking}
        return {u: self._field.separate(), f"{u}_roughness": self.roughness}, cells

    def _summary(self, grid: Grid) -> dict[str, Any]:
        error, triangles = np.nan_to_num(self.error), self._origin.triangles
        worst = np.argpartition(-error, min(_LISTED, len(error) - 1))[:_LISTED]
        worst = worst[np.argsort(-error[worst], kind="stable")]
        return {
            "error": float(np.linalg.norm(error)),
            "troubled": int(self.troubled.sum()),
            "raise": int((self.marking == RAISE).sum()),
            "split": int((self.marking == SPLIT).sum()),
            "worst": [
                {
                    "cell": int(cell),
                    "source": None if triangles.parents is None else int(triangles.parents[cell]),
                    "centre": triangles.grid.points[triangles.corners[cell]].mean(axis=0).tolist(),
                    "error": float(error[cell]),
                    "decay": float(self.decay[cell]),
                    "troubled": bool(self.troubled[cell]),
                }
                for cell in worst[self._indicators.significant[worst]]
            ],
        }


def smoothness(
    mesh: Any,
    field: Any = None,
    *,
    tolerance: float | None = None,
    fraction: float = 0.5,
    step: int | None = None,
    surface: bool = False,
    degree: int | None = None,
    nodes: ArrayLike | None = None,
    name: str | None = None,
) -> Smoothness:
    """Find where a field is under-resolved, and mark cells for hp-refinement.

    Parameters
    ----------
    mesh, field, step, surface, degree, nodes, name
        As for `decompose`.
    tolerance : float, optional
        Mark the cells whose `Smoothness.error` exceeds this.
    fraction : float
        With no tolerance, mark the worst cells that hold this share of the squared error.

    Returns
    -------
    Smoothness

    Examples
    --------
    >>> import pyvista as pv
    >>> s = smoothness(pv.Plane().triangulate(), lambda x, y: x + (y > 0.13), degree=4)
    >>> int(s.troubled.sum())  # one row of the 10 × 10 squares
    20
    """
    with one_field(mesh, field, step, surface, degree, nodes, name) as (origin, chosen):
        return Smoothness(origin, chosen, tolerance, fraction)
