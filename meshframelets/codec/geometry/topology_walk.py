"""The kernel that walks from cell to cell across faces. One body encodes and decodes."""

from ...arrays import Array
from ..jit import inlined, lean
from .topology_bits import DECODING, POSITION, Coder, ask, join, number, wide
from .topology_corners import IS_WALL, KIND, MIRRORED, SAME_KIND, SEED, code_corner, likeliest
from .topology_front import (
    CELL,
    FILL,
    HUB,
    LOOKS,
    MARK,
    POINT,
    POINTS,
    SIDE,
    SPAN,
    STORY,
    WALLS,
    Front,
    add_cell,
    is_full,
    make_wall,
    next_gate,
    state,
)
from .topology_shapes import (
    DIMENSION,
    ENTRY,
    FIRST_POSE,
    GATE_WIDTH,
    MEETS,
    PLACED,
    PLACEMENT,
    POSE,
    SHAPE,
    SIZE,
)

DONE, NO_ROOM, DAMAGED = range(3)
# What only the encoder has, by the old numbers: the shapes (0 once walked), the corners, the cells
# in the order in which they seed, the cells at each point, and a table of points.
Source = tuple[Array, Array, Array, Array, Array]
START, END, NEW, OLD = range(
    4
)  # a point's run of cells and its number; the old number of a new one
# The shapes, the corners, each cell's parent, its side and the entry, and each one's origin and pose.
Output = tuple[Array, Array, Array, Array]


@lean
def index_cells(source: Source) -> None:
    """Fill in the cells at each point."""
    shapes, corners, _, around, points = source
    for cell in range(len(shapes)):
        for k in range(SIZE[shapes[cell]]):
            points[corners[cell, k], END] += 1
    total = 0
    for point in range(len(points)):
        count = points[point, END]
        points[point, START] = points[point, END] = total
        points[point, NEW] = -1
        total += count
    for cell in range(len(shapes)):
        for k in range(SIZE[shapes[cell]]):
            around[points[corners[cell, k], END]] = cell
            points[corners[cell, k], END] += 1


@lean
def _behind(source: Source, faces: Array, gate: int, ring: Array) -> tuple[int, int]:
    """Return a cell behind the gate that was not walked, and its pose; or -1."""
    shapes, corners, _, around, points = source
    span, pivot = faces[gate, SPAN], -1
    for k in range(span):
        ring[k] = old = points[faces[gate, POINT + k], OLD]
        size = points[old, END] - points[old, START]
        if pivot < 0 or size < points[pivot, END] - points[pivot, START]:
            pivot = old
    start = points[pivot, START]
    for at in range(start, min(points[pivot, END], start + 8 * LOOKS)):
        cell = around[at]
        shape = shapes[cell]
        if not shape:  # drop it from the run
            around[at] = around[points[pivot, START]]
            points[pivot, START] += 1
        if DIMENSION[shape] != min(span, 3):
            continue
        shared = 0
        for i in range(span):
            for k in range(SIZE[shape]):
                shared |= (corners[cell, k] == ring[i]) << i
        if shared != (1 << span) - 1:
            continue
        for pose in range(FIRST_POSE[shape], FIRST_POSE[shape + 1]):
            k = 0
            while k < span and corners[cell, POSE[pose, MEETS + k]] == ring[k]:
                k += 1
            if k == span == PLACEMENT[POSE[pose, PLACED], GATE_WIDTH]:
                return wide(cell), pose
    return -1, -1


@inlined
def _survey(front: Front, gate: int) -> tuple[int, int, int, int, int]:
    """Return a gate's ridges in any order and in order; its points' cells, walls and signs."""
    faces, hubs, _ = front
    span = faces[gate, SPAN]
    ridges = ordered = crowd = walled = signs = 0
    for k in range(span):
        ridge, point = state(hubs, faces[gate, HUB + k]), 2 * faces[gate, POINT + k] + 1
        ridges += (ridge + 37) ** 5
        ordered = 32 * ordered + ridge
        crowd += hubs[point, FILL]
        walled += 8 * (ridge & 1) + min(hubs[point, WALLS], 1)
        signs += hubs[point, MARK]
    return ridges, ordered, crowd >> 2, walled, signs


@lean
def walk(coder: Coder, front: Front, work: Array, source: Source, out: Output, count: int) -> int:
    """Code all cells, among `count` points. Return `DONE`, `NO_ROOM` or `DAMAGED`."""
    faces, hubs, tally = front
    old_shapes, old_corners, seeds, _, points = source
    shapes, corners, links, origins = out
    encoding, kinds = not coder[0][DECODING], work[-1]
    cell = seed = old = wide(0)
    while cell < len(shapes):
        if is_full(front):
            return NO_ROOM
        if not encoding and coder[0][POSITION] >= len(coder[1]):
            return DAMAGED
        gate, pose = next_gate(front), -1
        parent = side = entry = wide(-1)
        span = ridges = story = crowd = sign = told = wide(0)
        work[0, :8] = -1
        if gate:
            parent, side, span = faces[gate, CELL], faces[gate, SIDE], faces[gate, SPAN]
            if encoding:
                old, pose = _behind(source, faces, gate, work[1])
            ridges, ordered, crowd, walled, signs = _survey(front, gate)
            before, where = wide(shapes[parent]), 8 * shapes[parent] + side
            sign = faces[gate, STORY] & 1
            story = join(join(faces[gate, STORY] >> 1, side), ordered)
            base = join(before, walled)
            contexts = (join(base, ridges), base, join(where, ordered), story, join(base, crowd))
            if ask(coder, IS_WALL, contexts, pose < 0):
                make_wall(front, gate)
                continue
            placed = POSE[max(pose, 0), PLACED]
            kind = kinds[where]
            base = join(where, kind)
            contexts = (base, join(base, ridges), join(base, ordered), join(story, kind), before)
            if not ask(coder, SAME_KIND, contexts, placed >> 1 == kind):
                kinds[where] = kind = number(coder, KIND, base, placed >> 1)
            if 2 * kind >= len(PLACEMENT) or PLACEMENT[2 * kind, GATE_WIDTH] != span:
                return DAMAGED
            base = join(join(kind, sign), signs)
            contexts = (base, kind, join(base, where), join(story, kind), join(base, ridges))
            mirrored = wide(ask(coder, MIRRORED, contexts, placed & 1 == 1))
            placed, sign, told = 2 * kind + mirrored, sign ^ mirrored, ordered
            shape, entry = PLACEMENT[placed, SHAPE], PLACEMENT[placed, ENTRY]
            for k in range(span):
                work[0, PLACEMENT[placed, k]] = faces[gate, POINT + k]
        else:
            if encoding:
                while not old_shapes[seeds[seed]]:
                    seed += 1
                old = wide(seeds[seed])
            shape = number(coder, SEED, 0, old_shapes[old] if encoding else 0)
            if shape >= len(SIZE) or not SIZE[shape]:
                return DAMAGED
        for left in range(SIZE[shape] - span, 0, -1):
            corner, truth = 0, wide(0)
            while work[0, corner] >= 0:
                corner += 1
            if left > 1:
                corner = likeliest(front, work, shape, gate)
            if encoding:
                was = old_corners[old, POSE[pose, corner] if gate else corner]
                if points[was, NEW] < 0:
                    points[was, NEW], points[tally[POINTS], OLD] = tally[POINTS], was
                truth = wide(points[was, NEW])
            view = (ridges, story, crowd, left)
            point, how = code_corner(coder, front, work, shape, wide(corner), gate, view, truth)
            if not 0 <= point < count:
                return DAMAGED
            work[0, corner], told = point, join(told, how)
        shapes[cell], links[0, cell], links[1, cell], links[2, cell] = shape, parent, side, entry
        for k in range(8):
            corners[cell, k] = work[0, k]
        for k in range(SIZE[shape]):
            hubs[2 * work[0, k] + 1, MARK] = sign
        if encoding:
            old_shapes[old], origins[0, cell], origins[1, cell] = 0, old, pose
        add_cell(front, cell, shape, work, gate, entry, 2 * told + sign)
        cell += 1
    return DONE


@lean
def renumber(corners: Array, new: Array) -> None:
    """Number points as the rows of `corners` first name them. `new` starts as -1 throughout."""
    count = 0
    for cell in range(len(corners)):
        for k in range(8):
            point = corners[cell, k]
            if point < 0:
                break
            if new[point] < 0:
                new[point] = count
                count += 1
            corners[cell, k] = new[point]
