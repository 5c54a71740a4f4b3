"""One field's differences from another, at its own nodes or over its own cells."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, columns, doubled, index_type, undefined_rows
from ...mesh.atlas import Atlas, Located
from ...mesh.elements import Elements
from ...mesh.fields import Field
from ...mesh.locating import locate
from ...mesh.rows import from_pairs
from .function import Function
from .overlap import shared
from .twins import Twins

# A cell's mean takes in those of the other mesh's cells in it that have less than this share of it.
_SMALLER = 0.75
# Copies of a point whose values differ by less than this share of the range make no jump.
_NO_JUMP = 1e-6


class Seen(NamedTuple):
    """Another field where one has its ``n`` values.

    Attributes
    ----------
    differences : (n, c) array
        The one less the other.
    others : (n, c) array
        The other's values at the nodes or centroids.
    inside : (n,) bool array
        Which of them the other mesh has.
    at : Located or None
        Their places in the other mesh, unless it is the same. A point of no cell is NaN.
    """

    differences: Array
    others: Array
    inside: Array
    at: Located | None


def seen_on_twin(own: Field, other: Field, same: Twins) -> Seen | None:
    """Return the other field value by value, from the worst of a point's copies; None if they jump."""
    if bool(own.degree) != bool(other.degree):
        return None
    stored, rows = doubled(columns(other.values)), same.points if own.degree else same.cells
    values, there = doubled(columns(own.values)), stored[rows]
    inside = np.ones(len(values), bool) if isinstance(rows, slice) else rows >= 0
    if not inside.all():
        there[~inside] = np.nan
    if own.degree and same.copies.size:
        copies, points = stored[same.copies[0]], same.copies[1]
        spread = np.ptp(np.abs(stored[np.isfinite(stored)])) if np.isfinite(stored).any() else 0
        if not np.allclose(copies, there[points], 0, _NO_JUMP * spread, equal_nan=True):
            return None
        for column, mine, theirs in zip(there.T, values.T, copies.T, strict=True):
            gaps = np.abs(mine[points] - theirs)
            worse = np.flatnonzero(gaps > np.abs(mine - column)[points])
            worse = worse[gaps[worse].argsort()]  # the last to be written stays
            column[points[worse]] = theirs[worse]
    return Seen(values - there, there, inside, None)


def seen_from(own: Function, other: Function) -> Seen:
    """Return the other field as one sees it."""
    ours, theirs = own.field.elements, other.field.elements
    values = doubled(columns(own.field.values))
    if own.field.degree:
        at = shared(ours, theirs).get(_nodes, lambda: _nodes(ours, theirs))
        there = other.values(at)
        return Seen(values - there, there, at.cells >= 0, at)
    at = _centroids(ours, theirs)
    there, slopes = other.both(at)
    if other.field.degree > 1:
        means = _by_rule(own, other, there)
    else:
        means = there + _from_smaller_cells(own, other, values - there, slopes)
    return Seen(values - means, there, at.cells >= 0, at)


def _nodes(own: Elements, other: Elements) -> Located:
    """Locate nodes from the side of a cell of theirs, so that those of a jump stay on their sides."""
    atlas, points = Atlas.of(own), own.grid.points
    owners = np.full(len(atlas.points), -1, index_type(len(own)))
    for block in atlas.blocks:
        owners[block.nodes] = block.cells.astype(owners.dtype)[:, None]
    if (unused := owners[: len(points)] < 0).any():
        points = np.where(unused[:, None], np.nan, points)
    return locate(other, points, lambda rows: own.centres(owners[rows]), tight=True)


def _centroids(own: Elements, other: Elements) -> Located:
    return shared(own, other).get(_centroids, lambda: locate(other, own.centroids, tight=True))


def _from_smaller_cells(own: Function, other: Function, central: Array, slopes: Array) -> Array:
    """Return by how much the other's means over our cells exceed its values at their centroids.

    Each smaller cell adds by how much the difference there is off its tangent at our centroid. So
    the means are exact for nested meshes, and for linear fields on any.
    """
    ours, theirs = own.field.elements, other.field.elements
    at = _centroids(theirs, ours)
    small = np.flatnonzero((at.cells >= 0) & (theirs.sizes < _SMALLER * ours.sizes[at.cells]))
    if not len(small):
        return np.zeros_like(central)
    at, cells = at.take(small), at.cells[small]
    if other.field.degree:
        values = other.values(_centroids(theirs, theirs).take(small))
    else:
        values = doubled(columns(other.field.values))[small]
    mine, tangents = own.both(at, False)
    tangents = tangents * own.field.means - slopes[cells] * (
        other.field.means or other.field.degree
    )
    excess = central[cells] + np.einsum("nci,ni->nc", tangents, at.points - ours.centroids[cells])
    excess -= mine - values
    weights = theirs.sizes[small] * ~undefined_rows(excess)
    into = from_pairs(weights, cells, np.arange(len(cells)), (len(ours), len(cells)))
    sizes = np.maximum(np.bincount(cells, weights, len(ours)), ours.sizes)
    return into @ np.where(weights[:, None] > 0, excess, 0) / np.where(sizes > 0, sizes, 1)[:, None]


def _by_rule(own: Function, other: Function, central: Array) -> Array:
    """Return the other's means over our cells by a Gauss rule; `central` where it is undefined."""
    ours, sums = own.field.elements, np.zeros_like(central)
    for at, weights in Atlas.of(ours).quadrature((other.field.degree + 1) // 2):
        np.add.at(sums, at.cells, weights[:, None] * other(at.points))
    means = sums / np.where(ours.sizes > 0, ours.sizes, np.nan)[:, None]
    return np.where(np.isfinite(means), means, central)
