"""The kernel that walks from cell to cell across faces. One body encodes and decodes."""

from typing import NamedTuple

from ...arrays import Array
from ..arithmetic import DECODE, POSITION
from ..jit import lean, wide
from . import topology_front as fronts
from . import topology_shapes as tables
from .context_mixing import Mixer, decide, join, number
from .topology_candidates import likeliest, list_candidates, list_nearby
from .topology_front import CELL, FILL, POINT, POINTS, SIDE, SPAN, Front, state
from .topology_shapes import ANGLE, DIMENSION, GATE_WIDTH, PLACED, PLACEMENT, POSE, SIZE

# The decisions of the stream.
IS_BOUNDARY, SAME_KIND, KIND, MIRRORED, SEED, CANDIDATE, FRESH, IS_NEAR, NEAR, FAR = range(10)
DONE, NO_ROOM, DAMAGED = range(3)
# The columns of the points: a point's run of cells and its number; the old number of a new one.
START, END, NEW, OLD = range(4)


class Source(NamedTuple):
    """What only the encoder has, by the old numbers.

    Attributes
    ----------
    shapes, corners : (m,) and (m, 8) arrays
        A cell's shape becomes 0 once it is walked.
    seeds : (m,) array
        The cells in the order in which they may start a walk.
    around, points : arrays
        The cells at each point, and the table ``(n, 4)`` of points.
    """

    shapes: Array
    corners: Array
    seeds: Array
    around: Array
    points: Array


class Topology(NamedTuple):
    """Cells in the order of a walk across faces, with points numbered as the cells first name them.

    Attributes
    ----------
    shapes : (m,) uint8 array
        VTK's linear types, the keys of `FACES`.
    corners : (m, 8) int32 array
        Padded with -1.
    parent : (m,) int32 array
        The earlier cell from which each was entered, or -1.
    """

    shapes: Array
    corners: Array
    parent: Array


class Cell(NamedTuple):
    """The cell being coded: its shape, its gate or 0, and the gate's three contexts."""

    shape: int
    gate: int
    ridges: int
    history: int
    valence: int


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
    for at in range(start, min(points[pivot, END], start + 8 * fronts.LOOKS)):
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
        for pose in range(tables.FIRST_POSE[shape], tables.FIRST_POSE[shape + 1]):
            k = 0
            while k < span and corners[cell, POSE[pose, tables.MEETS + k]] == ring[k]:
                k += 1
            if k == span == PLACEMENT[POSE[pose, PLACED], GATE_WIDTH]:
                return wide(cell), pose
    return -1, -1


@lean
def code_corner(
    mixer: Mixer, front: Front, cell: Cell, corner: int, left: int, actual: int
) -> tuple[int, int]:
    """Code the point `actual`. Return it, or -1 if there is none, and how it was found.

    `left` counts the corners that are still unknown.
    """
    faces, stars, totals, work = front
    shape, gate, ridges, history, valence = cell
    stage, solid = 16 * left + shape, DIMENSION[shape] == 3
    candidates = list_candidates(front, shape, corner, gate)
    for k in range(candidates):
        point, score = work[fronts.CANDIDATES, k], work[fronts.SCORE, k]
        joined = ahead = 0
        for other in range(SIZE[shape] if solid else 0):
            if ANGLE[shape, corner, other] and work[0, other] >= 0:
                star = fronts.edge(faces, stars, point, work[0, other])
                if star >= 0:
                    joined, ahead = joined + 1, ahead + state(stars, star)
        own = stars[2 * point + 1, FILL] >> 2 if solid else state(stars, 2 * point)
        base = join(join(stage, 8 * k + joined), score)
        around = join(join(base, own), ahead >> 2)
        contexts = (join(base, ridges), base, around, join(base, history), join(base, valence))
        if decide(mixer, CANDIDATE, contexts, point == actual):
            return point, 3 + k
    seen = 0  # whether a surface runs over a volume
    for other in range(SIZE[shape]):
        if work[0, other] >= 0:
            seen += 1 if stars[2 * work[0, other] + 1, FILL] else 0
    base = join(join(stage, candidates), seen)
    both = join(join(base, ridges), valence)
    contexts = (join(base, ridges), base, both, join(base, history), join(base, valence))
    if decide(mixer, FRESH, contexts, actual == totals[POINTS]):
        totals[POINTS] += 1
        return totals[POINTS] - 1, 0
    count, place = list_nearby(front, shape, corner, candidates), 0
    while place < count and work[fronts.NEARBY, place] != actual:
        place += 1
    if count and not number(mixer, IS_NEAR, stage, place == count):
        lead = min(work[fronts.TIES, 0] - work[fronts.TIES, 1], 4) if count > 1 else 0
        place = number(mixer, NEAR, join(stage, lead), place)
        return work[fronts.NEARBY, place] if place < count else -1, 1
    last = totals[POINTS] - 1
    return max(last - number(mixer, FAR, 0, last - actual), -1), 2


@lean
def walk(
    mixer: Mixer, front: Front, source: Source, out: Topology, origins: Array, count: int
) -> int:
    """Code all cells, among `count` points. Return `DONE`, `NO_ROOM` or `DAMAGED`.

    An encoder also fills in `origins` ``(2, m)``: each cell's old number and its pose.

    Notes
    -----
    This is connectivity coding by region growing. The gate is the open face whose ridges are the
    fullest, so that the front closes its gaps first. Behind it lies the boundary, or a cell whose
    other corners are mostly candidates on the front, or fresh points. The valences around the gate
    are the contexts. docs/format/topology.md specifies every decision.

    References
    ----------
    Touma and Gotsman (1998), who grow triangle meshes and code their valences.
    """
    (faces, stars, totals, work), (mode, coding, stream, _) = front, mixer.coder
    old_shapes, old_corners, seeds, _, points = source
    shapes, corners, parents = out
    encoding, kinds = mode != DECODE, work[fronts.KINDS]
    cell = seed = old = wide(0)
    while cell < len(shapes):
        if fronts.is_full(front):
            return NO_ROOM
        if not encoding and coding[POSITION] >= len(stream):
            return DAMAGED
        gate, pose = fronts.next_gate(front), -1
        parent = entry = wide(-1)
        span = ridges = history = valence = sign = path = wide(0)
        for k in range(8):
            work[0, k] = -1
        if gate:
            parent, side, span = faces[gate, CELL], faces[gate, SIDE], faces[gate, SPAN]
            if encoding:
                old, pose = _behind(source, faces, gate, work[1])
            ridges, ordered, valence, bounded, signs = fronts.gate_contexts(front, gate)
            before, where = wide(shapes[parent]), 8 * shapes[parent] + side
            sign = faces[gate, fronts.HISTORY] & 1
            history = join(join(faces[gate, fronts.HISTORY] >> 1, side), ordered)
            base, local = join(before, bounded), join(where, ordered)
            contexts = (join(base, ridges), base, local, history, join(base, valence))
            if decide(mixer, IS_BOUNDARY, contexts, pose < 0):
                fronts.mark_boundary(front, gate)
                continue
            placed, kind = POSE[max(pose, 0), PLACED], kinds[where]
            base = join(where, kind)
            contexts = (base, join(base, ridges), join(base, ordered), join(history, kind), before)
            if not decide(mixer, SAME_KIND, contexts, placed >> 1 == kind):
                kinds[where] = kind = number(mixer, KIND, base, placed >> 1)
            if 2 * kind >= len(PLACEMENT) or PLACEMENT[2 * kind, GATE_WIDTH] != span:
                return DAMAGED
            base = join(join(kind, sign), signs)
            contexts = (base, kind, join(base, where), join(history, kind), join(base, ridges))
            mirrored = wide(decide(mixer, MIRRORED, contexts, placed & 1 == 1))
            placed, sign, path = 2 * kind + mirrored, sign ^ mirrored, ordered
            shape, entry = PLACEMENT[placed, tables.SHAPE], PLACEMENT[placed, tables.ENTRY]
            for k in range(span):
                work[0, PLACEMENT[placed, k]] = faces[gate, POINT + k]
        else:
            if encoding:
                while not old_shapes[seeds[seed]]:
                    seed += 1
                old = wide(seeds[seed])
            shape = number(mixer, SEED, 0, old_shapes[old] if encoding else 0)
            if shape >= len(SIZE) or not SIZE[shape]:
                return DAMAGED
        for left in range(SIZE[shape] - span, 0, -1):
            corner, actual = 0, wide(0)
            while work[0, corner] >= 0:
                corner += 1
            if left > 1:
                corner = likeliest(front, shape, gate)
            if encoding:
                was = old_corners[old, POSE[pose, corner] if gate else corner]
                if points[was, NEW] < 0:
                    points[was, NEW], points[totals[POINTS], OLD] = totals[POINTS], was
                actual = wide(points[was, NEW])
            current = Cell(wide(shape), gate, ridges, history, valence)
            point, how = code_corner(mixer, front, current, wide(corner), left, actual)
            if not 0 <= point < count:
                return DAMAGED
            work[0, corner], path = point, join(path, how)
        shapes[cell], parents[cell] = shape, parent
        for k in range(8):
            corners[cell, k] = work[0, k]
        for k in range(SIZE[shape]):
            stars[2 * work[0, k] + 1, fronts.MARK] = sign
        if encoding:
            old_shapes[old], origins[0, cell], origins[1, cell] = 0, old, pose
        fronts.add_cell(front, cell, shape, gate, entry, 2 * path + sign)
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
