"""Polyhedra and OpenFOAM's faces, as docs/format/exact.md and polymesh.md say."""

import zlib
from collections import defaultdict, deque
from itertools import accumulate, chain, pairwise

import numpy as np
from plain_exact import Bytes, array, cells_of, indices

INTEGERS = [f"<{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)]
SHAPES = {
    (10, 4): "021 013 123 203",
    (12, 8): "0321 4567 0154 1265 2376 3047",
    (13, 6): "012 354 0341 1452 2530",
    (14, 5): "0321 014 124 234 304",
}
FIRST_KIND = {10: 1, 12: 5, 13: 11, 14: 16}


def read(data, dtype, count):
    return array(data.sized(), dtype, count).tolist()


def split(values, sizes):
    return [values[a:b] for a, b in pairwise([0, *accumulate(sizes)])]


def rings(data, count):
    sizes = read(data, "<u4", count)
    return split(indices(Bytes(data.sized()), cells_of([0] * count, sizes)), sizes)


def turned(ring, turn, way=1):
    return [ring[(turn + way * j) % len(ring)] for j in range(len(ring))]


def shaped(code, nodes):
    return [[nodes[int(k)] for k in side] for side in SHAPES.get((code, len(nodes)), "").split()]


def connectivity(data, types, sizes, used):
    """Return the connectivity, and the arrays of the polyhedra's faces if there are any."""
    names = "faces", "face_offsets"
    if walked := data.sized():
        own, found = indices(Bytes(walked), cells_of(types, sizes)), {}
        for name in names if data.tell() < len(data.getvalue()) else ():
            dtype, length = INTEGERS[data.byte()], data.number()
            found[name] = array(data.sized(), dtype, length)
        return own, found
    dtypes = [INTEGERS[code] for code in data.read(2)]
    cells, parts = _polyhedra(data, types, sizes, used)
    found = list(chain(*parts)), [0, *accumulate(map(len, parts))]
    return list(chain(*cells)), dict(zip(names, map(np.array, found, dtypes), strict=True))


def _polyhedra(data, types, sizes, used):
    solid, length = [c for c, code in enumerate(types) if code == 42], data.number()
    rules = dict(zip(solid, read(data, "u1", len(solid)), strict=True))
    counts = read(data, "<u4", len(solid))
    used |= {"shared faces", *(f"polyhedron's rule {rule}" for rule in rules.values())}
    stored = [0 if rules.get(c) else size for c, size in enumerate(sizes)]
    cells = split(indices(Bytes(data.sized()), cells_of(types, stored)), stored)
    slots = dict(zip(solid, split(read(data, "<i4", sum(counts)), counts), strict=True))
    copies = [sum(map(bool, own)) for own in slots.values()]
    starts = deque(read(data, "<i8", sum(map(bool, copies))))
    steps = deque(read(data, "<i8", sum(copies) - len(starts)))
    turns = deque(read(data, "<i4", sum(copies)))
    new = deque(rings(data, sum(counts) - sum(copies)))
    sides = list(map(shaped, types, cells))
    for c in solid:
        sides[c] = [None if slot else new.popleft() for slot in slots[c]]
    parts = [[] for _ in types]
    for c in solid:
        source, seen, parts[c] = None, [], [len(slots[c])]
        for slot, face in zip(slots[c], sides[c], strict=True):
            ring = face
            if slot:
                source = c + starts.popleft() if source is None else source + steps.popleft()
                turn = turns.popleft()
                ring = turned(sides[source][slot - 1], turn // 2, 1 if turn % 2 else -1)
            parts[c] += [len(ring), *ring]
            seen += turned(ring, 0, -1) if rules[c] == 1 and slot and source < c else ring
        if rules[c]:
            cells[c] = sorted(set(seen)) if rules[c] == 3 else list(dict.fromkeys(seen))
    assert sum(map(len, parts)) == length
    return cells, parts


def _key(ring):
    at = ring.index(min(ring))
    low, high = sorted((ring[at - 1], ring[(at + 1) % len(ring)]))
    return ring[at], (2654435761 * low + high) % 2**32


def _sides(grid, first, count):
    """Return the cell, the kind and the ring of each side."""
    found = []
    for c in range(count):
        code, at = int(grid.types[first + c]), slice(first + c, first + c + 2)
        nodes = grid.connectivity[slice(*grid.offsets[at])].tolist()
        found += [(c, FIRST_KIND[code] + k, ring) for k, ring in enumerate(shaped(code, nodes))]
        part = deque(grid.faces[slice(*grid.face_offsets[at])].tolist() if code == 42 else ())
        for _ in range(part.popleft() if part else 0):
            ring = [part.popleft() for _ in range(part.popleft())]
            found += [(c, 0, ring)] * (len(ring) > 2)
    return found


def polymesh(record, grid):
    """Return the offsets, the nodes, the owners and the neighbours."""
    data = Bytes(record)
    form, lengths, checksum = data.byte(), [data.number() for _ in range(4)], data.read(4)
    if form:
        sizes, *rest = _from_sides(data, grid, lengths[0], *lengths[2:])
    else:
        sizes, *rest = (read(data, "<i8", n) for n in lengths)
    found = [[0, *accumulate(sizes)], *rest]
    assert zlib.crc32(np.array(list(chain(*found)), "<i8")).to_bytes(4, "little") == checksum
    assert not data.read()
    return found


def _from_sides(data, grid, count, owned, shared):
    first_cell, cells, first_point, inner = (data.number() for _ in range(4))
    sides, groups, twin = _sides(grid, first_cell, cells), defaultdict(list), {}
    of_cell = defaultdict(list)
    for s, (cell, _, ring) in enumerate(sides):
        groups[_key(ring)].append(s)
        of_cell[cell].append(s)
    for a, b in (group for group in groups.values() if len(group) == 2):
        twin[a], twin[b] = b, a
    beyond = [sides[twin[s]][0] if s in twin else -1 for s in range(len(sides))]
    rising = sorted((side[0], beyond[s], s) for s, side in enumerate(sides) if beyond[s] > side[0])

    listed = read(data, "u1", count)
    known = listed.count(0)
    found = [rising[rank - 1][2] for rank in accumulate(read(data, "<i8", inner))]
    owners = accumulate(read(data, "<i8", known - inner))
    for cell, slot in zip(owners, read(data, "<i8", known - inner), strict=True):
        found.append(sorted(of_cell[cell], key=twin.__contains__)[slot])
    kinds = [(sides[s][1], sides[twin[s]][1] if s in twin else 255) for s in found]
    order = sorted(range(known), key=kinds.__getitem__)
    turns = dict(zip(order, read(data, "<u2", known), strict=True))
    others = deque(rings(data, count - known))
    owners = accumulate(read(data, "<i8", owned - known))
    faces, owner, guess, k = [], [], [], 0
    for i in range(count):
        if listed[i]:
            faces.append(others.popleft())
            owner.append(next(owners, None))
            guess.append(owner[-1])
        else:
            cell, _, ring = sides[found[k]]
            faces.append([node - first_point for node in turned(ring, turns[k])])
            owner.append(cell)
            guess.append(beyond[found[k]])
            k += 1
    neighbour = [a + b for a, b in zip(guess, read(data, "<i8", shared), strict=False)]
    return list(map(len, faces)), list(chain(*faces)), owner[:owned], neighbour
