"""The result of `smoothness`."""

from functools import cached_property
from typing import TypedDict

import numpy as np

from ..arrays import Array, narrowed
from ..chunks import beside
from ..mesh.fields import Field
from ..mesh.grid import Grid
from ..methods.indicators.error import Estimate
from ..methods.indicators.fronts import Fronts
from ..methods.indicators.marking import RAISE, SPLIT, Marking
from ..methods.indicators.norms import check_field
from ..methods.indicators.regions import troubled_within_regions
from ..view.figure import Panel
from ..view.panels import Panels
from .results import Origin, Result

_LISTED = 5


class WorstCell(TypedDict):
    """One of the cells with the largest errors; `source` is its number in the input."""

    cell: int
    source: int | None
    centre: list[float]
    error: float
    decay: float
    troubled: bool


# A field's figures: its estimated error, also as a share of its own norm, and numbers of cells.
Findings = TypedDict(
    "Findings",
    {
        "error": float,
        "norm": str,
        "share": float | None,
        "troubled": int,
        "raise": int,
        "split": int,
        "worst": list[WorstCell],
    },
)


class Smoothness(Result):
    """Where a field is under-resolved, as `smoothness` returns it.

    Cell arrays have shape ``(elements,)``. They are NaN, or 0 if they are integers, where the
    field is undefined.
    """

    _views = ("troubled",)

    def __init__(
        self, origin: Origin, field: Field, norm: str, regions: Array | None, rule: Marking
    ) -> None:
        super().__init__(origin, field, separate=True)
        self._norm, self._regions, self._rule = norm, regions, rule
        check_field(field, norm)
        # What both need of the mesh comes first, so that it is found once.
        count = len(field.elements.whole.faces.neighbours)
        self._fronts = fronts = Fronts(field)
        self._estimate = beside(lambda: Estimate(field, norm, regions), lambda: fronts.decay, count)

    def __repr__(self) -> str:
        flags = self.troubled
        return f"<Smoothness of {self.name!r}: {flags.sum():,} of {len(flags):,} cells troubled>"

    @property
    def decay(self) -> Array:
        """How fast the spectrum falls: each degree is ``exp(−decay)`` times the last; 0 to 10."""
        return self._fronts.decay

    @property
    def error(self) -> Array:
        """An estimate of what the mesh does not resolve, in the chosen norm over each cell."""
        return self._estimate.error

    @cached_property
    def troubled(self) -> Array:
        """True where a jump or a singularity lies in the cell; 1 or 0 in the output."""
        if self._regions is None:
            return self._fronts.troubled
        return troubled_within_regions(
            self._origin.grid, self._field, self._regions, self._fronts.troubled
        )

    @property
    def persson(self) -> Array:
        """The Persson–Peraire sensor: log₁₀ of the top degree's share of the cell's energy."""
        return self._fronts.persson

    @cached_property
    def marking(self) -> Array:
        """What hp-refinement should do with each cell: 0 keep, 1 raise the degree, 2 split."""
        elements = self._origin.elements
        return self._rule.actions(
            elements, self._estimate, self._eligible, self.troubled, self.decay
        )

    @cached_property
    def _eligible(self) -> Array:
        return self._rule.eligible(self._origin.elements, self._estimate)

    @property
    def _exact(self) -> bool:
        """Whether the error is known somewhere, and nowhere more than rounding."""
        known = self.error[~np.isnan(self.error)]
        return bool(
            len(known) and np.isfinite(known).all() and not self._estimate.significant.any()
        )

    @property
    def roughness(self) -> Array:
        """The size of the finest coefficients at each of `points`, ``(n,)``, in the field's units."""
        return self._lifted(self._fronts.roughness)

    def _panels(self, builder: Panels, view: str) -> list[Panel]:
        return builder.troubled(self._exact)

    def _arrays(self) -> tuple[dict[str, Array], dict[str, Array]]:
        u, like = self.name, self._field.values
        cells = {
            f"{u}_{k}": narrowed(getattr(self, k), like) for k in ("decay", "error", "persson")
        }
        cells |= {f"{u}_troubled": self.troubled.astype(np.uint8), f"{u}_marking": self.marking}
        return {u: self._field.separate(), f"{u}_roughness": self.roughness}, cells

    def _summary(self, grid: Grid) -> Findings:
        total, own = float(np.linalg.norm(np.nan_to_num(self.error))), self._estimate.total
        if np.isnan(self.error).all():
            total = np.nan  # a step with no values is not one with no error
        elif self._exact:
            total = 0.0  # rounding must not make one step worse than another
        error, elements = np.where(self._eligible, self.error, 0), self._origin.elements
        worst = np.argpartition(-error, min(_LISTED, len(error) - 1))[:_LISTED]
        worst = worst[np.argsort(-error[worst], kind="stable")]
        return {
            "error": total,
            "norm": self._norm,
            "share": total / own if own else None,
            "troubled": int(self.troubled.sum()),
            "raise": int((self.marking == RAISE).sum()),
            "split": int((self.marking == SPLIT).sum()),
            "worst": [
                {
                    "cell": int(cell),
                    "source": None if elements.parents is None else int(elements.parents[cell]),
                    "centre": self._origin.given.elements.centres(np.array([cell]))[0].tolist(),
                    "error": float(error[cell]),
                    "decay": float(self.decay[cell]),
                    "troubled": bool(self.troubled[cell]),
                }
                for cell in worst[self._eligible[worst]]
            ],
        }
