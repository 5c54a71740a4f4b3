"""Cells of any degree, renumbered along a walk across their faces.

`topology` stores the corners, with copies welded. The other nodes follow from those: two cells
are expected to share a node that is the same blend of the same corners.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, offsets_of
from ...mesh.grid import Grid
from .. import exact, wire
from ..container import limits
from . import cells, labels, topology
from .forms import Form, form_of, groups

_CORNERS = np.arange(8)
_Groups = list[tuple[Form, Array]]


@dataclass(frozen=True)
class Layout:
    """Cells as the decoder has them.

    Attributes
    ----------
    grid : Grid
        Only its cells count.
    parent : (m,) int array
        The earlier cell from which the walk entered each, or -1.
    twins : int array
        For each of the first points, the first that is expected at the same place.
    """

    grid: Grid
    parent: Array
    twins: Array

    @classmethod
    def unwalked(cls, grid: Grid) -> "Layout":
        """Return the layout of cells that are stored exactly."""
        return cls(grid, np.full(len(grid.types), -1), np.arange(0))


def encode(
    grid: Grid, places: Array, keep_corners: bool
) -> tuple[bytes, Layout, Array, Array] | None:
    """Return the bytes, their layout, and the old index of each new point and cell.

    Parameters
    ----------
    places : (n,) int array
        The first of each point's copies.
    keep_corners : bool
        Whether each cell must list its nodes in the same order as before.

    Returns None if there are no cells, or some that have no `Form`.
    """
    count, found = len(grid.types), _groups(grid.types, grid.sizes)
    if not found:
        return None
    shapes, corners = np.empty(count, np.uint8), np.full((count, 8), -1)
    for form, members in found:
        shapes[members] = form.shape
        nodes = grid.nodes_of(members, len(form.weights))[:, form.corners]
        corners[members, : len(form.corners)] = places[nodes]
    used = np.zeros(len(places) + 1, bool)
    used[corners] = True
    index = np.r_[np.cumsum(used[:-1]) - 1, -1]
    vertices = int(used[:-1].sum())
    walk = topology.encode(shapes, index[corners], vertices)

    order = walk.cell_order
    types, sizes = grid.types[order], grid.sizes[order]
    offsets, found = offsets_of(sizes.astype(np.int64)), _groups(types, sizes) or []
    codes = (walk.turns.astype(np.int64) << 3 * _CORNERS).sum(axis=1)
    entries = None if keep_corners else _turned(found, codes, offsets, grid.offsets[order])
    corners, turns = walk.decoded.corners, b""
    if entries is None:
        entries = np.repeat(grid.offsets[order] - offsets[:-1], sizes) + np.arange(offsets[-1])
        corners, turns = _unturned(corners, codes), exact.encode(codes.astype(np.uint32))
    old = grid.connectivity[entries]
    expected, first = _expected(found, corners, offsets), labels.firsts(old)
    point_order = np.r_[old[first == np.arange(len(old))], np.flatnonzero(~grid.used_points())]

    data = wire.number(count) + b"\0" + cells.integer_types(grid) + wire.number(vertices)
    parts = exact.encode(types.astype(np.uint8)), exact.encode(sizes.astype(np.uint32))
    data += b"".join(map(wire.sized, (*parts, walk.data, turns))) + labels.encode(expected, first)
    dtypes = [a.dtype for a in (grid.types, grid.offsets, grid.connectivity)]
    layout = _layout(types, offsets, dtypes, walk.decoded.parent, expected, first)
    return data, layout, point_order, order


def decode(data: bytes, allow: Callable[[int], None] = exact.require) -> Layout:
    """Return the cells of a record of either kind. `allow` vets sizes in bytes."""
    cursor = wire.Cursor(data)
    count = cursor.number()
    if not count or cursor.take(1) != b"\0":
        return Layout.unwalked(cells.decode(data, allow))
    exact.require(128 * count)
    dtypes, vertices = [cells.integer_type(cursor) for _ in range(3)], cursor.number()
    types = exact.decode(cursor.sized(), np.uint8, (count,))
    sizes = exact.decode(cursor.sized(), np.uint32, (count,)).astype(np.int64)
    offsets = offsets_of(sizes)
    allow(limits.mesh_size(indices=int(offsets[-1])))
    exact.require(64 * int(offsets[-1]))
    found = _groups(types, sizes)
    if not found or vertices > 8 * count or offsets[-1] > np.iinfo(dtypes[1]).max:
        raise wire.damaged("the cells do not fit their types")
    walk = topology.decode(cursor.sized(), count, vertices)
    if any((walk.shapes[members] != form.shape).any() for form, members in found):
        raise wire.damaged("the cells do not fit their shapes")
    corners = walk.corners
    if turns := cursor.sized():
        corners = _unturned(corners, exact.decode(turns, np.uint32, (count,)).astype(np.int64))
    expected = _expected(found, corners, offsets)
    first = labels.decode(cursor, expected)
    if cursor.rest():
        raise wire.damaged("the cells have too many bytes")
    return _layout(types, offsets, dtypes, walk.parent, expected, first)


def keeps_corners(data: bytes) -> bool:
    """Return whether the cells that `encode` stored list their nodes in the same order as before."""
    cursor = wire.Cursor(data)
    cursor.number(), cursor.take(4), cursor.number()
    return bool([cursor.sized() for _ in range(4)][-1])


def _layout(
    types: Array,
    offsets: Array,
    dtypes: list[np.dtype],
    parent: Array,
    expected: Array,
    first: Array,
) -> Layout:
    connectivity = labels.numbered(first)
    arrays = [a.astype(t) for a, t in zip((types, offsets, connectivity), dtypes, strict=True)]
    twins = labels.firsts(expected[first == np.arange(len(first))])
    return Layout(Grid(np.zeros((0, 3)), arrays[0], arrays[1], arrays[2]), parent, twins)


def _groups(types: Array, sizes: Array) -> _Groups | None:
    found = []
    for code, size, members in groups(types, sizes):
        if (form := form_of(code, size)) is None:
            return None
        found.append((form, members))
    return found


def _turned(found: _Groups, codes: Array, offsets: Array, old_offsets: Array) -> Array | None:
    """Return the old entry of the connectivity for each new one, if every cell can be turned."""
    entries = np.empty(offsets[-1], np.int64)
    for form, members in found:
        first = labels.firsts(codes[members])
        turns = codes[members[first == np.arange(len(first))], None] >> 3 * _CORNERS & 7
        table = [form.turned(turn[: len(form.corners)]) for turn in turns]
        if any(nodes is None for nodes in table):
            return None
        nodes = np.array(table)[labels.numbered(first)]
        entries[offsets[members, None] + np.arange(nodes.shape[1])] = (
            old_offsets[members, None].astype(np.int64) + nodes
        )
    return entries


def _unturned(corners: Array, codes: Array) -> Array:
    turns = codes[:, None] >> 3 * _CORNERS & 7
    if (np.bitwise_or.reduce(1 << turns, axis=1) != 255).any():
        raise wire.damaged("a cell's corners are in no order")
    old = np.empty_like(corners)
    np.put_along_axis(old, turns, corners, axis=1)
    return old


def _expected(found: _Groups, corners: Array, offsets: Array) -> Array:
    """Return for each entry of the connectivity the first that is the same blend of corners."""
    keys = np.empty(offsets[-1], np.uint64)
    for form, members in found:
        # SplitMix64's finaliser makes sums of tags collide no more often than random numbers do.
        tags = (corners[members, : len(form.corners)].astype(np.int64) + 1).astype(np.uint64)
        for shift, odd in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            tags = (tags ^ tags >> np.uint64(shift)) * np.uint64(odd)
        shares = np.rint(form.weights * (2**24 - 1)).astype(np.int64).astype(np.uint64)
        keys[offsets[members, None] + np.arange(len(shares))] = tags @ shares.T
    return labels.firsts(keys)
