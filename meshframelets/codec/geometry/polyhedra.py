"""The faces and the nodes of polyhedra, bit for bit, with each face stored once.

A face that another cell has too is a copy of that cell's side. A polyhedron's nodes are mostly
those of its faces in one of a few orders, and are then not stored.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Array, offsets_of, ragged_range
from ...mesh.cells import POLYHEDRON
from ...mesh.grid import Grid
from ...mesh.hashing import firsts
from .. import exact, wire
from ..container import limits
from . import walk
from .sides import ODD, Rings, Sides, alike, encode_rings, read_rings, twins_of

# A polyhedron's nodes: stored; as they first occur in its faces, if those that an earlier cell has
# too are flipped, as in OpenFOAM; as they first occur; ascending.
_LISTED, _AS_OWNED, _AS_SEEN, _ASCENDING = range(4)


def encode(grid: Grid) -> bytes | None:
    """Return the connectivity and the faces of a grid, or None if they are not of the usual kind."""
    solid = grid.types == POLYHEDRON
    if grid.faces is None or grid.face_offsets is None or len(grid.face_offsets) != len(solid) + 1:
        return None
    if not solid.any() or not 0 <= grid.faces.min(initial=0) <= grid.faces.max(initial=0) < 2**31:
        return None
    sides = Sides.of(grid, 0, len(grid.types))
    rings, counts = sides.rings, np.diff(sides.bounds)[solid]
    own = np.flatnonzero(rings.kinds == 0)
    lengths = len(counts) + len(own) + rings.sizes[own].sum()
    if not counts.all() or lengths != len(grid.faces):
        return None
    copied, sources, turns, ways = _copies(sides, own)
    flipped = np.zeros(len(own), bool)
    flipped[copied] = sides.cells[sources] < sides.cells[own[copied]]

    rules = np.full(len(counts), _LISTED, np.uint8)
    for rule in (_AS_OWNED, _AS_SEEN, _ASCENDING):
        left = rules == _LISTED
        taken = left.repeat(counts)
        nodes, sizes = _nodes(rings, own[taken], counts[left], flipped[taken], rule)
        cells = np.flatnonzero(solid)[left]
        fits = sizes == grid.sizes[cells]
        given = grid.connectivity[ragged_range(grid.offsets[cells[fits]].astype(int), sizes[fits])]
        fits[fits] = alike(nodes[fits.repeat(sizes)], given, sizes[fits])
        rules[np.flatnonzero(left)[fits]] = rule
    stored, entries = _stored(grid, rules)

    slots = np.zeros(len(own), np.int32)
    slots[copied] = 1 + sources - sides.bounds[sides.cells[sources]]
    beyond, here = (sides.cells[a].astype(np.int64) for a in (sources, own[copied]))
    opens = np.diff(here, prepend=-1) > 0
    steps = beyond - np.where(opens, here, np.roll(beyond, 1))
    new = own[~copied]
    return (
        wire.number(len(grid.faces))
        + exact.sized(rules, counts.astype(np.uint32))
        + wire.sized(walk.encode(grid.connectivity[entries], stored))
        + exact.sized(slots, steps[opens], steps[~opens], (2 * turns + (ways > 0)).astype(np.int32))
        + encode_rings(rings.sizes[new], rings.points(new))
    )


def decode(cursor: wire.Cursor, grid: Grid, allow: Callable[[int], None]) -> tuple[Array, ...]:
    """Return the connectivity, faces and face offsets of cells with these types and offsets."""
    solid, length = np.flatnonzero(grid.types == POLYHEDRON), cursor.number()
    allow(limits.mesh_size(indices=length))
    exact.require(64 * length + 48 * int(grid.offsets[-1]))
    rules = exact.read(cursor, np.uint8, len(solid))
    counts = exact.read(cursor, np.uint32, len(solid)).astype(np.int64)
    if not len(solid) or rules.max() > _ASCENDING or not counts.all() or counts.sum() > length:
        raise wire.damaged("the faces do not match the cells")
    stored, entries = _stored(grid, rules)
    stored.connectivity = walk.decode(cursor.sized(), stored)
    slots = exact.read(cursor, np.int32, int(counts.sum())).astype(np.int64)
    copied = slots != 0
    here = solid.repeat(counts)[copied]
    opens, steps = np.diff(here, prepend=-1) > 0, np.empty(len(here), np.int64)
    for part in (opens, ~opens):
        steps[part] = exact.read(cursor, np.int64, int(part.sum()))
    sums = steps.cumsum()
    beyond = here + sums - (sums - steps)[opens][opens.cumsum() - 1]
    turns, forward = np.divmod(exact.read(cursor, np.int32, len(here)), 2)
    sizes, all_counts = np.zeros(len(slots), np.int64), np.zeros(len(grid.types), np.int64)
    sizes[~copied], new = read_rings(cursor, len(slots) - len(here), length)

    all_counts[solid] = counts
    sides = Sides.joined(stored, all_counts, new, offsets_of(sizes)[:-1], sizes)
    sources = sides.chosen(beyond, slots[copied] - 1)
    sizes[copied] = sides.rings.sizes[sources]  # 0 if that is a copy too
    if sizes.min() < 3 or len(solid) + len(sizes) + sizes.sum() != length:
        raise wire.damaged("the faces do not match the cells")
    offsets, taken = offsets_of(sizes), copied.repeat(sizes)
    nodes = np.empty(offsets[-1], np.int64)
    nodes[~taken], nodes[taken] = new, sides.rings.points(sources, turns, 2 * forward - 1)

    connectivity, flipped = np.empty(len(entries), np.int64), np.zeros(len(sizes), bool)
    connectivity[entries], flipped[copied] = stored.connectivity, beyond < here
    rings = Rings.listed(offsets, nodes)
    for rule in (_AS_OWNED, _AS_SEEN, _ASCENDING):
        chosen = rules == rule
        own = np.flatnonzero(chosen.repeat(counts))
        found, lengths = _nodes(rings, own, counts[chosen], flipped[own], rule)
        if (lengths != grid.sizes[solid[chosen]]).any():
            raise wire.damaged("the faces do not match the cells")
        connectivity[ragged_range(grid.offsets[solid[chosen]].astype(int), lengths)] = found

    ends = offsets_of(sizes + 1)[offsets_of(counts)]
    faces = np.insert(np.insert(nodes, offsets[:-1], sizes), ends[:-1], counts)
    all_counts[solid] = np.diff(ends) + 1
    return connectivity, faces, offsets_of(all_counts)


def _copies(sides: Sides, own: Array) -> tuple[Array, Array, Array, Array]:
    """Return which of the polyhedra's sides are copies, and of those the sources, turns and ways."""
    rings = sides.rings
    keys, lowest = rings.keys()
    twins = twins_of(keys)[own]
    copied = (twins >= 0) & ((twins < own) | (rings.kinds[twins] > 0))
    copied &= rings.sizes[twins] == rings.sizes[own]
    turns, ways = np.zeros((2, len(own)), np.int64)
    for way in (-1, 1):
        left = np.flatnonzero(copied & (ways == 0))
        sizes = rings.sizes[own[left]]
        turns[left] = (lowest[twins[left]] - way * lowest[own[left]]) % sizes
        copy = rings.points(twins[left], turns[left], way)
        ways[left[alike(copy, rings.points(own[left]), sizes)]] = way
    copied = ways != 0
    return copied, twins[copied], turns[copied], ways[copied]


def _stored(grid: Grid, rules: Array) -> tuple[Grid, Array]:
    """Return the cells with no nodes for those that follow a rule, and which entries are left."""
    kept, sizes = np.ones(len(grid.types), bool), grid.sizes.astype(np.int64)
    kept[grid.types == POLYHEDRON] = rules == _LISTED
    return replace(grid, offsets=offsets_of(sizes * kept)), kept.repeat(sizes)


def _nodes(
    rings: Rings, own: Array, counts: Array, flipped: Array, rule: int
) -> tuple[Array, Array]:
    """Return by a rule the nodes of cells with `counts` of these rings, and how many each has."""
    nodes = rings.points(own, 0, np.where(flipped & (rule == _AS_OWNED), -1, 1))
    cells = np.arange(len(counts), dtype=np.int64).repeat(counts).repeat(rings.sizes[own])
    keys = cells << 32 | nodes.astype(np.uint32)
    first = np.flatnonzero(firsts(keys.view(np.uint64) * ODD) == np.arange(len(keys)))
    if rule == _ASCENDING:
        first = first[np.argsort(keys[first])]
    return nodes[first], np.bincount(cells[first], minlength=len(counts))
