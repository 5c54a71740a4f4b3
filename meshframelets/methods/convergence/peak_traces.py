"""What each mesh shows at one hot spot: its value, its cells' size, and its finest detail."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, doubled, squared
from ...mesh.elements import Elements
from .peak_spots import Samples

# The radius of the neighbourhood, in cells.
_RADIUS = 2.0


class Trace(NamedTuple):
    """A spot on one mesh."""

    point: Array
    value: float
    size: float
    spacing: float
    detail: float
    cells: Array


def cell_size(elements: Elements, cells: Array) -> float:
    """Return the typical edge of some cells. That of an extrusion is taken in its plane."""
    spreads = np.linalg.eigvalsh(elements.moments(cells)[1]).clip(0)
    spread = spreads[:, 1] if elements.dimension == 3 else np.sqrt(spreads[:, 1] * spreads[:, 2])
    # A regular cell with unit edges has the variance 1/24 (triangle, wedge), 1/40 or 1/12.
    count = np.diff(elements.corners.indptr)[cells] * (elements.dimension - 1)
    factor = np.select([(count == 3) | (count == 12), count == 8], [24, 40], 12)
    return float(np.sqrt(spread * factor).mean())


def trace(samples: Samples, top: int) -> Trace:
    """Return the spot whose highest sample is `top`."""
    field, point = samples.field, samples.points[top]
    cells = samples.holders[top].indices
    size = cell_size(field.elements, cells)
    near = np.unique(samples.held[samples.around(samples.around(cells))].indices)
    near = near[np.isfinite(samples.heights[near])]
    x = (samples.points[near] - point) / (_RADIUS * size)
    weights = np.exp(-2 * squared(x).sum(axis=1))[:, None]
    terms, u = np.c_[np.ones(len(x)), x] * weights, doubled(samples.values[near]) * weights
    misfit = u - terms @ np.linalg.lstsq(terms, u, rcond=1e-6)[0]
    detail = float(np.sqrt(squared(misfit).sum() / squared(weights).sum()))
    return Trace(
        point, float(samples.heights[top]), size, size / max(field.degree, 1), detail, cells
    )
