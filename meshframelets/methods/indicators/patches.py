"""The patches of cells on which a field is recovered, and the values that it has there."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, columns, doubled, index_type, offsets_of, ragged_range
from ...core.nodes import resampling
from ...mesh.blocks import Block
from ...mesh.elements import Elements
from ...mesh.fields import Field
from ...mesh.geometry import FOLD_COSINE, cross
from ...mesh.rows import connected_parts, from_rows, per_entry, with_entries
from .norms import axes_of, tangents_of


class Samples(NamedTuple):
    """A field's `values` ``(components, n)`` at `points` ``(k, n)``, in the mesh's `axes_of`.

    The sparse ``(m, n)`` matrix `of_cells` has ones at each cell's samples. It is None for a cell field.
    """

    points: Array
    values: Array
    of_cells: Any

    def on(self, patches: Any) -> Any:
        """Return the samples' weights in patches ``(s, m)``. A node counts once for each cell."""
        return patches if self.of_cells is None else _product(patches, self.of_cells)


def samples_of(field: Field, degrees: Array) -> Samples:
    """Return the values at each cell's nodes of its degree ``(m,)``, or at degree 0 its centroid."""
    elements, axes = field.elements, axes_of(field.elements)
    points, values = [elements.grid.points], [doubled(columns(field.values))]
    if not field.degree:
        return Samples(elements.centroids.T[axes], values[0].T.copy(), None)
    if degrees.max() == 1 and np.array_equal(values[0], values[0][elements.faces.first]):
        return Samples(doubled(points[0].T[axes]), values[0].T.copy(), elements.corners)
    nodes: list[tuple[Array, Array]] = []
    for block, degree, rows in by_degree(elements, degrees):
        if degree == block.degree and block.kind.conversion is None:
            own = block.nodes[rows]
        elif degree == 1:
            own = block.nodes[rows][:, block.kind.corners]
        else:
            x, u = on_nodes(field, block, rows, degree)
            own = sum(map(len, points)) + np.arange(x[0].size).reshape(x.shape[:0:-1])
            points.append(x.T.reshape(-1, 3))
            values.append(u.T.reshape(own.size, -1))
        nodes.append((block.cells[rows], own))
    sizes = np.zeros(len(elements), np.int32)
    for cells, own in nodes:
        sizes[cells] = own.shape[1]
    if polytopes := elements.polytopes:
        sizes[polytopes.cells] = polytopes.corners.sizes
        nodes.append((polytopes.cells, polytopes.corners.points))
    starts, count = offsets_of(sizes), sum(map(len, points))
    indices = np.empty(starts[-1], index_type(max(count, starts[-1])))
    for cells, own in nodes:
        indices[ragged_range(starts[cells], sizes[cells]) if nodes[1:] else ...] = own.ravel()
    of_cells = from_rows(np.ones(len(indices), bool), indices, starts, count)
    return Samples(doubled(np.vstack(points).T[axes]), np.vstack(values).T.copy(), of_cells)


def by_degree(elements: Elements, degrees: Array) -> list[tuple[Block, int, Array | slice]]:
    """Return each block's rows that have one of the `degrees` ``(m,)``, with that degree."""
    found: list[tuple[Block, int, Array | slice]] = []
    for block in elements.blocks:
        own = degrees[block.cells]
        used = np.flatnonzero(np.bincount(own)).tolist()
        found += [(block, p, np.flatnonzero(own == p) if used[1:] else slice(None)) for p in used]
    return found


def on_nodes(field: Field, block: Block, rows: Array | slice, degree: int) -> tuple[Array, Array]:
    """Return some cells' places ``(3, q, n)`` and values ``(c, q, n)`` at the nodes of a degree."""
    matrix = resampling(block.cell, block.degree, degree)
    x = block.gather(field.elements.grid.points, rows)
    return matrix @ x.transpose(1, 2, 0), matrix @ block.gather(
        columns(field.values), rows
    ).transpose(1, 2, 0)


class AroundCorners:
    """Patches of the cells that meet at a corner, in one region, and on a surface between its folds.

    A patch is known by its *site*, of which a corner has one in each region.

    Parameters
    ----------
    elements : Elements
    usable : (m,) bool array
        The cells that take part.
    regions : (m,) int array or None

    Attributes
    ----------
    members : sparse (m, count) matrix
        True at each cell's corners.
    """

    def __init__(self, elements: Elements, usable: Array, regions: Array | None) -> None:
        self._parts, self._normals, members = regions, None, elements.corners
        if len(axes_of(elements)) > elements.dimension:
            self._normals = _normals(elements)
            self._parts = _sheets(elements.adjacency, usable, regions, self._normals)
        self._first = elements.faces.first.astype(members.indices.dtype)
        if self._parts is not None:
            keys = self._key(per_entry(members, self._parts), members.indices)
            self._keys, sites = np.unique(keys, return_inverse=True)
            members = from_rows(members.data, sites, members.indptr, len(self._keys))
        self.members, self.count = members, members.shape[1]
        self._around = with_entries(members, per_entry(members, usable)).T.tocsr()
        self._around.eliminate_zeros()

    def sites(self, block: Block, rows: Array) -> Array:
        """Return the sites ``(corners, n)`` of some cells."""
        corners = np.array([self._first[block.nodes[rows, k]] for k in block.kind.corners])
        if self._parts is None:
            return corners
        return np.searchsorted(self._keys, self._key(self._parts[block.cells[rows]], corners))

    def cells(self, sites: Array) -> Any:
        """Return the sparse weights ``(sites, m)`` of the cells in some sites' patches."""
        return self._around[sites].astype(np.float32)

    def grown(self, patches: Any) -> Any:
        """Return patches with the cells that touch them. Each weighs as many corners as it shares."""
        return _product(_product(patches, self.members), self._around)

    def planes(self, patches: Any) -> Array | None:
        """Return two orthonormal tangents ``(2, 3, sites)`` of patches on a surface in space."""
        if self._normals is None:
            return None
        n = self._normals[patches.indices]
        spread = np.add.reduceat(n[:, :, None] * n[:, None], patches.indptr[:-1])
        return np.linalg.eigh(spread)[1][..., :2].transpose(2, 1, 0)

    def _key(self, parts: Array, corners: Array) -> Array:
        return parts.astype(np.int64) * len(self._first) + corners


class AroundCells(AroundCorners):
    """A site is a cell, with all that touch it.

    Among boxes, that is a product of rows, so the long way of thin cells cannot leak into the short.
    """

    def cells(self, sites: Array) -> Any:
        return _product(self.members[sites].astype(np.float32), self._around)


def _sheets(links: Any, usable: Array, regions: Array | None, normals: Array) -> Array:
    """Number the parts ``(m,)`` of a surface that no fold, hole or change of region divides."""
    cosines = sum(per_entry(links, n) * n[links.indices] for n in normals.T)
    kept = per_entry(links, usable) & usable[links.indices] & (np.abs(cosines) > FOLD_COSINE)
    if regions is not None:
        kept &= per_entry(links, regions) == regions[links.indices]
    links = with_entries(links, kept).copy()
    links.eliminate_zeros()
    return connected_parts(links)


def _product(rows: Any, pattern: Any) -> Any:
    """Return a few sparse rows times a large pattern, in a time that does not grow with that."""
    taken = pattern[rows.indices]
    weights = per_entry(taken, rows.data)
    result = from_rows(weights, taken.indices, taken.indptr[rows.indptr], pattern.shape[1])
    result.sum_duplicates()
    return result


def _normals(elements: Elements) -> Array:
    def work(block: Block, part: slice) -> Array:
        x = block.gather(elements.grid.points, part).transpose(1, 2, 0)
        return cross(*tangents_of(block.cell, block.degree, x)).T

    normals = elements.per_cell(work, (3,))
    if elements.polytopes:
        normals[elements.polytopes.cells] = elements.polytopes.normals
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
