"""Codes the corners of one cell: each is a candidate, a fresh point, a near one or a far one."""

from ...arrays import Array
from ..jit import inlined, lean
from .topology_bits import Coder, ask, join, number
from .topology_front import (
    FILL,
    HEAD,
    LOOKS,
    MARK,
    POINT,
    POINTS,
    RANK,
    SPAN,
    STAMP,
    WALL,
    Front,
    edge,
    following,
    state,
)
from .topology_shapes import ANGLE, CORNER, DIMENSION, SIZE, WIDTH

# The questions of the stream.
IS_WALL, SAME_KIND, KIND, MIRRORED, SEED, CANDIDATE, FRESH, IS_NEAR, NEAR, FAR = range(10)
# Rows of the scratch array, after those of `add_cell`. Row 0 has the cell's points, or -1.
OFFERED, SCORE, NEARBY, TIES, ROWS = range(11, 16)
REACH = 128  # the most points that count as near, and the width of the scratch array
_OFFERS = 8
# A vote adds its ridge's state to a score. Votes are counted in the bits above.
_VOTE = 1 << 10


@lean
def _offers(front: Front, work: Array, shape: int, corner: int, gate: int) -> int:
    """List the points with which a corner would close an open face, the likeliest first."""
    faces, hubs, _ = front
    count = 0
    for side in range(6):
        span, at = WIDTH[shape, side], -1
        for k in range(span):
            if CORNER[shape, side, k] == corner:
                at = k
        if at < 0 or span < 2:
            continue
        for step in range(1, 4 if span == 4 else 2, 2):
            near = work[0, CORNER[shape, side, _wrapped(at + step, span)]]
            hub = 2 * near
            if span > 2 and near >= 0:
                far = work[0, CORNER[shape, side, _wrapped(at + 2, span)]]
                hub = edge(faces, hubs, near, far) if far >= 0 else -1
            link = hubs[hub, HEAD] if hub >= 0 else 0
            for _look in range(LOOKS):
                if not link:
                    break
                face, slot, link = link >> 3, link & 3, following(faces, link)
                if face == gate or faces[face, SPAN] != span or faces[face, RANK] == WALL:
                    continue
                slot += span - 1 if faces[face, POINT + slot] == near else 2
                point, k = faces[face, POINT + _wrapped(slot, span)], 0
                if _among(work, SIZE[shape], point):
                    continue
                while k < count and work[OFFERED, k] != point:
                    k += 1
                if k == _OFFERS:
                    continue
                score = _VOTE + state(hubs, hub) + (work[SCORE, k] if k < count else 0)
                count = max(count, k + 1)
                while k and work[SCORE, k - 1] < score:
                    work[OFFERED, k], work[SCORE, k] = work[OFFERED, k - 1], work[SCORE, k - 1]
                    k -= 1
                work[OFFERED, k], work[SCORE, k] = point, score
    return count


@inlined
def _wrapped(k: int, span: int) -> int:
    return k - span if k >= span else k


@inlined
def _among(work: Array, size: int, point: int) -> bool:
    found = False
    for k in range(size):
        found |= work[0, k] == point
    return found


@lean
def _nearby(front: Front, work: Array, shape: int, corner: int, offers: int) -> int:
    """List points by a search along the front from the known corners, the most tied first."""
    faces, hubs, tally = front
    tally[STAMP] += REACH  # a mark from this stamp up is a place in the list
    stamp, count = tally[STAMP], 0
    for k in range(SIZE[shape]):
        point = work[0, k]
        if point >= 0 and hubs[2 * point, MARK] < stamp:
            hubs[2 * point, MARK], work[NEARBY, count] = stamp + count, point
            work[TIES, count] = 2 if ANGLE[shape, k, corner] else 1
            count += 1
    known, at = count, 0
    while at < count < REACH:
        weight = work[TIES, at] if at < known else 0
        for hub in range(2 * work[NEARBY, at], 2 * work[NEARBY, at] + 2):
            link = hubs[hub, HEAD]
            for _ in range(LOOKS):
                if not link:
                    break
                face, link = link >> 3, following(faces, link)
                for slot in range(faces[face, SPAN]):
                    point = faces[face, POINT + slot]
                    if hubs[2 * point, MARK] < stamp and count < REACH:
                        hubs[2 * point, MARK], work[NEARBY, count] = stamp + count, point
                        work[TIES, count] = 0
                        count += 1
                    if hubs[2 * point, MARK] >= stamp + known:
                        work[TIES, hubs[2 * point, MARK] - stamp] += weight
        at += 1
    work[TIES, :known] = 0
    for k in range(offers):  # these were refused
        if hubs[2 * work[OFFERED, k], MARK] >= stamp:
            work[TIES, hubs[2 * work[OFFERED, k], MARK] - stamp] = -1
    for at in range(1, count):
        point, ties, k = work[NEARBY, at], work[TIES, at], at
        while k and work[TIES, k - 1] < ties:
            work[NEARBY, k], work[TIES, k] = work[NEARBY, k - 1], work[TIES, k - 1]
            k -= 1
        work[NEARBY, k], work[TIES, k] = point, ties
    return count


@lean
def likeliest(front: Front, work: Array, shape: int, gate: int) -> int:
    """Return the first unknown corner among those with the best candidate."""
    best, highest = -1, -1
    for corner in range(SIZE[shape]):
        if work[0, corner] < 0:
            score = work[SCORE, 0] if _offers(front, work, shape, corner, gate) else 0
            if score > highest:
                best, highest = corner, score
    return best


@lean
def code_corner(
    coder: Coder,
    front: Front,
    work: Array,
    shape: int,
    corner: int,
    gate: int,
    view: tuple[int, int, int, int],
    truth: int,
) -> tuple[int, int]:
    """Code the point `truth`. Return it, or -1 if there is none, and how it was found.

    `view` holds the contexts of the gate, and the count of corners that are still unknown.
    """
    faces, hubs, tally = front
    ridges, story, crowd, left = view
    stage, solid = 16 * left + shape, DIMENSION[shape] == 3
    offers = _offers(front, work, shape, corner, gate)
    for k in range(offers):
        point, score = work[OFFERED, k], work[SCORE, k]
        joined = ahead = 0
        for other in range(SIZE[shape] if solid else 0):
            if ANGLE[shape, corner, other] and work[0, other] >= 0:
                hub = edge(faces, hubs, point, work[0, other])
                if hub >= 0:
                    joined, ahead = joined + 1, ahead + state(hubs, hub)
        own = hubs[2 * point + 1, FILL] >> 2 if solid else state(hubs, 2 * point)
        base = join(join(stage, 8 * k + joined), score)
        contexts = (
            join(base, ridges),
            base,
            join(join(base, own), ahead >> 2),
            join(base, story),
            join(base, crowd),
        )
        if ask(coder, CANDIDATE, contexts, point == truth):
            return point, 3 + k
    seen = 0  # whether a surface runs over a volume
    for other in range(SIZE[shape]):
        if work[0, other] >= 0:
            seen += 1 if hubs[2 * work[0, other] + 1, FILL] else 0
    base = join(join(stage, offers), seen)
    both = join(join(base, ridges), crowd)
    contexts = (join(base, ridges), base, both, join(base, story), join(base, crowd))
    if ask(coder, FRESH, contexts, truth == tally[POINTS]):
        tally[POINTS] += 1
        return tally[POINTS] - 1, 0
    count, place = _nearby(front, work, shape, corner, offers), 0
    while place < count and work[NEARBY, place] != truth:
        place += 1
    if count and not number(coder, IS_NEAR, stage, place == count):
        lead = min(work[TIES, 0] - work[TIES, 1], 4) if count > 1 else 0
        place = number(coder, NEAR, join(stage, lead), place)
        return work[NEARBY, place] if place < count else -1, 1
    return max(tally[POINTS] - 1 - number(coder, FAR, 0, tally[POINTS] - 1 - truth), -1), 2
