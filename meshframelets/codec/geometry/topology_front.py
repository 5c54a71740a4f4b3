"""The front of a walk through cells: the faces with a cell on one side only.

Faces meet at ridges, which are the points of a surface and the edges of a volume. A hub is a ridge
or a point of a volume, with a list of its faces and a measure of the cells around it. Point ``p``
has hub ``2p`` as a ridge and ``2p + 1`` in a volume; the hubs of edges follow.
"""

import numpy as np

from ...arrays import Array
from ..jit import inlined, lean
from .topology_shapes import ANGLE, CORNER, DIMENSION, SIZE, WIDTH

Front = tuple[Array, Array, Array]  # the faces, the hubs, the tallies

# A face has eight slots, four for ridges and four for points. A link is ``8 * face + slot``.
HUB, NEXT, PREVIOUS, POINT = 0, 8, 16, 24
CELL, SIDE, SPAN, RANK, BEFORE, AFTER, STORY, COLUMNS = range(28, 36)
HEAD, FILL, WALLS, MARK = range(4)
FACES_USED, HUBS_USED, SPARE, TOP, POINTS, STAMP = range(6)
WALL = -1  # the rank of a face that has nothing behind it
RANKS = 64  # the first rows of the faces head one circular queue for each rank
LOOKS = 48  # no list is read further, so that the time is linear on any mesh


def empty(faces: int, edges: int, points: int) -> Front:
    """Return a front with room for so many faces, edges and points."""
    table = np.empty((RANKS + faces + 8, COLUMNS), np.int64)
    table[:RANKS, BEFORE] = table[:RANKS, AFTER] = np.arange(RANKS)
    hubs = np.zeros((2 * points + edges + 16, 4), np.int64)
    return table, hubs, np.array([RANKS, 2 * points, 0, 0, 0, 0], np.int64)


@inlined
def is_full(front: Front) -> bool:
    """Return whether another cell might not fit."""
    faces, hubs, tally = front
    return tally[FACES_USED] + 6 > len(faces) or tally[HUBS_USED] + 12 > len(hubs)


@inlined
def state(hubs: Array, hub: int) -> int:
    """Return five bits on how full a ridge is, and whether it lies on a wall."""
    return 2 * min(hubs[hub, FILL], 15) + min(hubs[hub, WALLS], 1)


@inlined
def following(faces: Array, link: int) -> int:
    """Return the next link of a hub's list, or 0."""
    return faces[link >> 3, NEXT + (link & 7)]


@lean
def edge(faces: Array, hubs: Array, a: int, b: int) -> int:
    """Return the hub of the edge between two points of a volume, or -1."""
    link, other = hubs[2 * max(a, b) + 1, HEAD], min(a, b)
    for _ in range(LOOKS):
        if not link:
            break
        face, slot = link >> 3, link & 3
        last = faces[face, SPAN] - 1
        if faces[face, POINT + (slot + 1 if slot < last else 0)] == other:
            return faces[face, HUB + slot]
        slot = slot - 1 if slot else last
        if faces[face, POINT + slot] == other:
            return faces[face, HUB + slot]
        link = following(faces, link)
    return -1


@inlined
def _dequeue(faces: Array, face: int) -> None:
    before, after = faces[face, BEFORE], faces[face, AFTER]
    faces[before, AFTER], faces[after, BEFORE] = after, before


@inlined
def _enqueue(faces: Array, face: int, rank: int) -> None:
    last = faces[rank, BEFORE]
    faces[face, RANK], faces[face, BEFORE], faces[face, AFTER] = rank, last, rank
    faces[last, AFTER] = faces[rank, BEFORE] = face


@inlined
def _rerank(faces: Array, hubs: Array, tally: Array, hub: int) -> None:
    """Queue the faces of a hub by how full their ridges are."""
    link = hubs[hub, HEAD]
    for _ in range(LOOKS):
        if not link:
            break
        face, link = link >> 3, following(faces, link)
        if faces[face, RANK] == WALL:
            continue
        rank = 0
        for slot in range(faces[face, SPAN]):
            rank += hubs[faces[face, HUB + slot], FILL]
        rank = min(rank, RANKS - 1)
        if rank != faces[face, RANK]:
            _dequeue(faces, face)
            _enqueue(faces, face, rank)
            tally[TOP] = max(tally[TOP], rank)


@inlined
def next_gate(front: Front) -> int:
    """Return the face that has waited longest in the highest rank, or 0."""
    faces, _, tally = front
    top = tally[TOP]
    while top and faces[top, AFTER] == top:
        top -= 1
    tally[TOP] = top
    return faces[top, AFTER]


@inlined
def make_wall(front: Front, face: int) -> None:
    """Note that no cell lies behind a face. It stays in the lists of its hubs."""
    faces, hubs, _ = front
    _dequeue(faces, face)
    faces[face, RANK], span = WALL, faces[face, SPAN]
    for slot in range(span):
        hubs[faces[face, HUB + slot], WALLS] += 1
        if span > 2:
            hubs[faces[face, HUB + 4 + slot], WALLS] += 1


@inlined
def _close(faces: Array, hubs: Array, tally: Array, face: int) -> None:
    _dequeue(faces, face)
    span = faces[face, SPAN]
    for base in range(0, 8 if span > 2 else 4, 4):
        for slot in range(base, base + span):
            before, after = faces[face, PREVIOUS + slot], faces[face, NEXT + slot]
            if before:
                faces[before >> 3, NEXT + (before & 7)] = after
            else:
                hubs[faces[face, HUB + slot], HEAD] = after
            if after:
                faces[after >> 3, PREVIOUS + (after & 7)] = before
    faces[face, AFTER], tally[SPARE] = tally[SPARE], face


@inlined
def _open(faces: Array, hubs: Array, tally: Array, span: int, ring: Array) -> int:
    """Return a new face of rank 0. `ring` holds its ridges, and from 4 on its points."""
    face = tally[SPARE]
    if face:
        tally[SPARE] = faces[face, AFTER]
    else:
        face = tally[FACES_USED]
        tally[FACES_USED] += 1
    faces[face, SPAN] = span
    _enqueue(faces, face, 0)
    for k in range(span):
        faces[face, POINT + k] = ring[4 + k]
        for slot in range(k, 8 if span > 2 else 4, 4):
            hub = ring[k] if slot < 4 else 2 * ring[slot] + 1
            head, link = hubs[hub, HEAD], 8 * face + slot
            faces[face, HUB + slot], faces[face, NEXT + slot] = hub, head
            faces[face, PREVIOUS + slot], hubs[hub, HEAD] = 0, link
            if head:
                faces[head >> 3, PREVIOUS + (head & 7)] = link
    return face


@inlined
def _twin(faces: Array, hubs: Array, span: int, ring: Array, gate: int) -> int:
    """Return an open face with the points of `ring`, other than the gate, or 0."""
    link, found = hubs[ring[0], HEAD], 0
    for _ in range(LOOKS):
        if not link or found:
            break
        face, link = link >> 3, following(faces, link)
        if faces[face, SPAN] == span and faces[face, RANK] != WALL and face != gate:
            shared = 0
            for i in range(span):
                for j in range(span):
                    if faces[face, POINT + j] == ring[4 + i]:
                        shared |= 1 << i
            if shared == (1 << span) - 1:
                found = face
    return found


@lean
def add_cell(
    front: Front, cell: int, shape: int, work: Array, gate: int, entry: int, story: int
) -> None:
    """Add a cell whose points are in ``work[0]``, and whose face `entry` lies on the gate, if any.

    Its open faces keep `story`. Rows 1 to 10 of `work` are overwritten.
    """
    faces, hubs, tally = front
    points, ring, touched, count = work[0], work[1], work[2], 0
    solid = DIMENSION[shape] == 3
    for a in range(SIZE[shape] if DIMENSION[shape] else 0):
        if not solid:
            hubs[2 * points[a], FILL] += ANGLE[shape, 0, 1]
            touched[count] = 2 * points[a]
            count += 1
            continue
        hubs[2 * points[a] + 1, FILL] += 1
        for b in range(a):
            if ANGLE[shape, a, b]:
                hub = edge(faces, hubs, points[a], points[b])
                if hub < 0:
                    hub = tally[HUBS_USED]
                    tally[HUBS_USED] += 1
                hubs[hub, FILL] += ANGLE[shape, a, b]
                work[3 + a, b] = work[3 + b, a] = touched[count] = hub
                count += 1
    side = 0
    while WIDTH[shape, side]:
        span, closing = WIDTH[shape, side], gate
        if side != entry:
            for k in range(span):
                a, b = CORNER[shape, side, k], CORNER[shape, side, k + 1 if k + 1 < span else 0]
                ring[k], ring[4 + k] = work[3 + a, b] if solid else 2 * points[a], points[a]
            closing = _twin(faces, hubs, span, ring, gate)
        if closing:
            _close(faces, hubs, tally, closing)
            gate = 0 if side == entry else gate  # its row may now serve another face
        else:
            face = _open(faces, hubs, tally, span, ring)
            faces[face, CELL], faces[face, SIDE], faces[face, STORY] = cell, side, story
        side += 1
    for k in range(count):
        _rerank(faces, hubs, tally, touched[k])
