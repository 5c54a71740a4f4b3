"""The patches of cells on which a field is recovered, and the values that it has there."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, columns, doubled, index_type, offsets_of, ragged_range
from ...core.nodes import resampling
from ...mesh.blocks import Block
from ...mesh.elements import Elements
from ...mesh.fields import Field
from ...mesh.geometry import FOLD_COSINE, cross
from ...mesh.rows import connected_parts, diagonal, from_rows, per_entry, with_entries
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


class Patches:
    """Patches of cells that lie in one region, and on a surface between its folds.

    Parameters
    ----------
    elements : Elements
    usable : (m,) bool array
        The cells that take part.
    regions : (m,) int array or None
    """

    def __init__(self, elements: Elements, usable: Array, regions: Array | None) -> None:
        self.dimension, self._elements, self._usable = elements.dimension, elements, usable
        self._parts, self._normals = regions, None
        if len(axes_of(elements)) > self.dimension:
            self._normals = _normals(elements)
            self._parts = connected_parts(self._links(elements))

    def cells(self, sites: Array) -> Any:
        """Return the sparse weights ``(sites, m)`` of the cells in some sites' patches."""
        raise NotImplementedError

    def grown(self, patches: Any) -> Any:
        """Return patches with one more ring of cells, which weighs less."""
        raise NotImplementedError

    def planes(self, patches: Any) -> Array | None:
        """Return two orthonormal tangents ``(2, 3, sites)`` of patches on a surface in space."""
        if self._normals is None:
            return None
        n = self._normals[patches.indices]
        spread = np.add.reduceat(n[:, :, None] * n[:, None], patches.indptr[:-1])
        return np.linalg.eigh(spread)[1][..., :2].transpose(2, 1, 0)

    def _links(self, elements: Elements) -> Any:
        """Return the sparse ``(m, m)`` pattern of the face neighbours that may learn from each other."""
        links = elements.adjacency
        kept = per_entry(links, self._usable) & self._usable[links.indices]
        if self._parts is not None:
            kept &= per_entry(links, self._parts) == self._parts[links.indices]
        if self._normals is not None:
            cosines = sum(per_entry(links, n) * n[links.indices] for n in self._normals.T)
            kept &= np.abs(cosines) > FOLD_COSINE
        links = with_entries(links, kept).astype(np.float32, copy=True)
        links.eliminate_zeros()
        return links


class AroundCorners(Patches):
    """A site is a corner, with the cells that meet there. A corner has one site in each region."""

    def __init__(self, elements: Elements, usable: Array, regions: Array | None) -> None:
        super().__init__(elements, usable, regions)
        members, self._keys = elements.corners, None
        self._first = elements.faces.first.astype(members.indices.dtype)
        if self._parts is not None:
            keys = self._key(per_entry(members, self._parts), members.indices)
            self._keys, sites = np.unique(keys, return_inverse=True)
            members = from_rows(members.data, sites, members.indptr, len(self._keys))
        self.members, self.count = members, members.shape[1]
        self._around = with_entries(members, per_entry(members, usable)).T.tocsr()
        self._around.eliminate_zeros()

    def sites(self, block: Block, rows: Array) -> Array:
        """Return the sites ``(corners, n)`` of some cells, of which there are `count` in all."""
        corners = np.array(
            [self._first[block.nodes[rows, corner]] for corner in block.kind.corners]
        )
        if self._parts is None or self._keys is None:
            return corners
        return np.searchsorted(self._keys, self._key(self._parts[block.cells[rows]], corners))

    def cells(self, sites: Array) -> Any:
        return self._around[sites].astype(np.float32)

    def grown(self, patches: Any) -> Any:
        return _product(_product(patches, self.members), self._around)

    def _key(self, parts: Array, corners: Array) -> Array:
        return parts.astype(np.int64) * len(self._elements.grid.points) + corners


class AroundCells(Patches):
    """A site is a cell, with two rings of face neighbours. Each weighs as many paths as lead to it."""

    def __init__(self, elements: Elements, usable: Array, regions: Array | None) -> None:
        super().__init__(elements, usable, regions)
        self._step = self._links(elements) + diagonal(np.ones(len(usable), np.float32))

    def cells(self, sites: Array) -> Any:
        return self.grown(self._step[sites])

    def grown(self, patches: Any) -> Any:
        return _product(patches, self._step)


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
