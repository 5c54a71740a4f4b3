"""What each mesh shows around one point: its cells' size, and the field's finest detail."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, doubled, squared
from ...mesh.elements import Elements
from .peak_spots import Samples, row_maxima

_LEAST_SAMPLES = 6  # a plane has four terms in space, so fewer leave nearly no misfit
_STRAIGHT = 1e-3  # of their length: centroids that stray less from a line are in one row


class Trace(NamedTuple):
    """A field within about a cell of a point. Its measures are root mean squares, in its own unit.

    Attributes
    ----------
    size : float
        The edge of the cells.
    degree : int
    span, detail, rest : float
        How far all the components lie from a constant, from a plane, and from a quadratic. On
        linear cells, whose few nodes any quadratic fits, the last is the plane's again.
    bend : float
        How far the scalar lies from a plane.
    change, drift : float
        How far the scalar lies from the finest mesh's; and the mean of that difference over one
        more ring of cells, in which their own errors mostly cancel.
    strength : float
        The scalar's mean magnitude over the whole body.
    """

    size: float
    degree: int
    span: float
    detail: float
    rest: float
    bend: float
    change: float
    drift: float
    strength: float

    @property
    def spacing(self) -> float:
        """The distance between nodes."""
        return self.size / max(self.degree, 1)

    @property
    def overshoot(self) -> float:
        """How far a summit may lie above the nodes around it."""
        return self.bend / max(self.degree, 1) ** 2


def traces_at(meshes: list[Samples], sample: int) -> list[Trace]:
    """Return what each mesh shows around one of the finest's samples, within that one's material."""
    fine = meshes[-1]
    cells = fine.holders[sample].indices
    region = None if fine.regions is None else fine.regions[cells[0]]
    near, found = fine.of_cells(fine.around(cells)), []
    own = np.isin(near, fine.of_cells(cells))
    for mesh in meshes:
        gaps = np.zeros(len(near))
        if mesh is not fine:
            gaps = fine.heights[near] - fine.scalar.of(mesh.function(fine.points[near]))
        known = np.isfinite(gaps)
        change = np.linalg.norm(gaps[known & own]) / np.sqrt((known & own).sum() or 1)
        drift = gaps[known].sum() / (known.sum() or 1)
        size, span, detail, rest, bend = _fitted(mesh, fine.points[sample], region)
        degree = mesh.field.degree
        found.append(Trace(size, degree, span, detail, rest, bend, change, drift, mesh.strength))
    return found


def _fitted(mesh: Samples, point: Array, region: int | None) -> tuple[float, ...]:
    """Return the cells' size, and the misfits of least squares with Gaussian weights as wide as that."""
    elements = mesh.field.elements
    cells = mesh.around(mesh.holders[mesh.nearest(point[None])].indices, 2)
    centres, sizes = _sizes(elements, cells)
    distances = squared(centres - point).sum(axis=1)
    size = sizes[np.argmin(distances)]
    for _ in range(2):  # so that no one cell decides
        size = np.average(sizes, weights=_bell(distances / size**2))
    near = mesh.of_cells(cells)
    if mesh.regions is not None and region is not None:
        # A node between materials has a mean of both sides' values, or belongs to either.
        inside = near[row_maxima(mesh.holders[near], mesh.regions != region) == 0]
        near = inside if len(inside) >= _LEAST_SAMPLES else near
    x = (mesh.points[near] - point) / size
    weights = np.sqrt(_bell(squared(x).sum(axis=1)))[:, None]
    weights /= np.linalg.norm(weights)
    u = np.nan_to_num(np.c_[doubled(mesh.values[near]), mesh.heights[near]], posinf=0, neginf=0)
    i, j = np.triu_indices(3)
    terms, u = np.c_[np.ones(len(x)), x, x[:, i] * x[:, j]] * weights, u * weights
    misfits = [
        u - t @ np.linalg.lstsq(t, u, rcond=1e-6)[0]
        for t in (terms[:, :1], terms[:, :4], terms[:, : 10 if mesh.field.degree > 1 else 4])
    ]
    parts = *(misfit[:, :-1] for misfit in misfits), misfits[1][:, -1]
    return float(size), *(float(np.linalg.norm(part)) for part in parts)


def _bell(squares: Array) -> Array:
    return np.exp(squares.min() - squares)


def _sizes(elements: Elements, cells: Array) -> tuple[Array, Array]:
    """Return some cells' centroids and typical edges: an extrusion's in its plane, a row's along it."""
    centres, moments = map(np.nan_to_num, elements.moments(cells))
    spreads = np.linalg.eigvalsh(moments).clip(0)
    spread = spreads[:, 1] if elements.dimension == 3 else np.sqrt(spreads[:, 1] * spreads[:, 2])
    extents, axes = np.linalg.eigh((centres - centres[0]).T @ (centres - centres[0]))
    if len(cells) > 2 and extents[1] < _STRAIGHT**2 * extents[2]:
        spread = (moments @ axes[:, 2] @ axes[:, 2]).clip(0)
    # A regular cell with unit edges has the variance 1/24 (triangle, wedge), 1/40 or 1/12.
    count = np.diff(elements.corners.indptr)[cells] * (elements.dimension - 1)
    sizes = np.sqrt(spread * np.select([(count == 3) | (count == 12), count == 8], [24, 40], 12))
    return centres, np.where(sizes > 0, sizes, sizes.max() or 1.0)
