"""Where a user's points lie in a mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import ArgumentError
from ...mesh.atlas import Located
from ...mesh.elements import Elements
from ...mesh.layer import Layer
from ...mesh.locating import locate
from ...text import place, spans

Points = Sequence[Sequence[float]]

_ROUNDING = 1e-3  # of a cell or a layer: a point no farther out was meant to be on the boundary
_FLAT = 1e-5  # of a mesh's extent: what printed digits leave of a plane
_UPRIGHT = 0.1  # with less of z in its normal, x and y do not tell a plane's points apart well


class Places(NamedTuple):
    """Points in a mesh.

    Attributes
    ----------
    at : Located
        A cell of −1 marks a point outside.
    extended : (n,) bool array
        Which lie a little outside, and are reached by extending a cell.
    bounds : (2, 3) array
        The mesh's least and largest coordinates.
    """

    at: Located
    extended: Array
    bounds: Array


def find(elements: Elements, points: Points, layer: Layer | None = None) -> Places:
    """Locate points of three coordinates, or of two in a plane mesh or a mesh one cell thick.

    The `elements` are those of the `layer`, if there is one, or of its surface.
    """
    nodes = elements.grid.points
    nodes = nodes[np.isfinite(nodes).all(axis=1)].astype(float)
    bounds = np.array([nodes.min(axis=0), nodes.max(axis=0)])
    plane = (layer.normal, layer.surface.points[0] + layer.shift) if layer else None
    if not layer and elements.dimension == 2 and any(len(point) == 2 for point in points):
        plane = _plane(nodes)
    x = np.array([_completed(point, plane) for point in points], float).reshape(-1, 3)
    beside = np.zeros(len(x), bool)
    if layer and elements.dimension == 2:
        half, heights = layer.thickness / 2, (x - nodes[0] - layer.shift) @ layer.normal
        beside = np.abs(heights) > half * (1 + _ROUNDING) + _FLAT * np.abs(x @ layer.normal)
        x = x - layer.shift - np.outer(heights, layer.normal)
        bounds += layer.shift + np.outer([-half, half], np.abs(layer.normal))
    at = locate(elements, x)
    cells, charts = (np.where(beside, -1, own) for own in (at.cells, at.charts))
    slack = _ROUNDING * elements.sizes[cells] ** (1 / elements.dimension)
    extended = (cells >= 0) & (at.gaps is not None and at.gaps > slack)
    return Places(at._replace(cells=cells, charts=charts), extended, bounds)


def outside(point: Sequence[float], bounds: Array, mesh: str = "the mesh") -> ArgumentError:
    """Return the error for a point that is not in a mesh with these bounds ``(2, 3)``."""
    within = all(low <= x <= high for x, low, high in zip(point, *bounds, strict=False))
    hint = "; within those limits, it is in a hole or beside the body" * within
    return ArgumentError(
        f"the point {place(point)} lies outside {mesh}, which has {spans(*bounds)}{hint}"
    )


def _plane(nodes: Array) -> tuple[Array, Array] | None:
    """Return the unit normal and a point of the plane in which all nodes lie, if they do."""
    offsets = nodes - (middle := nodes.mean(axis=0))
    normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    return (normal, middle) if np.ptp(offsets @ normal) <= _FLAT * np.ptp(offsets) else None


def _completed(point: Sequence[float], plane: tuple[Array, Array] | None) -> Sequence[float]:
    """Return a point with the coordinate that it lacks: z, unless the plane is upright."""
    if len(point) == 3:
        return point
    if plane is None:
        raise ArgumentError(
            f"the point {place(point)} needs three coordinates, since the mesh is neither plane "
            "nor one cell thick"
        )
    normal, origin = plane
    axis = 2 if abs(normal[2]) > _UPRIGHT else int(np.abs(normal).argmax())
    x = np.insert(np.array(point, float), axis, origin[axis])
    x[axis] -= (x - origin) @ normal / normal[axis]
    return list(x)
