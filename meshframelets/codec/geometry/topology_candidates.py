"""The points on the front that a cell's unknown corner is likely to be, in the order of trying."""

from ...arrays import Array
from ..jit import inlined, lean
from .topology_front import (
    BOUNDARY,
    CANDIDATES,
    HEAD,
    LOOKS,
    MARK,
    NEARBY,
    POINT,
    RANK,
    REACH,
    SCORE,
    SPAN,
    STAMP,
    TIES,
    Front,
    edge,
    following,
    state,
)
from .topology_shapes import ANGLE, CORNER, SIZE, WIDTH

_MOST_CANDIDATES = 8
# A vote adds its ridge's state to a score. Votes are counted in the bits above.
_VOTE = 1 << 10


@lean
def list_candidates(front: Front, shape: int, corner: int, gate: int) -> int:
    """List the points with which a corner would close an open face, the likeliest first."""
    faces, stars, _, work = front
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
            star = 2 * near
            if span > 2 and near >= 0:
                far = work[0, CORNER[shape, side, _wrapped(at + 2, span)]]
                star = edge(faces, stars, near, far) if far >= 0 else -1
            link = stars[star, HEAD] if star >= 0 else 0
            for _look in range(LOOKS):
                if not link:
                    break
                face, slot, link = link >> 3, link & 3, following(faces, link)
                if face == gate or faces[face, SPAN] != span or faces[face, RANK] == BOUNDARY:
                    continue
                slot += span - 1 if faces[face, POINT + slot] == near else 2
                point, k = faces[face, POINT + _wrapped(slot, span)], 0
                if _among(work, SIZE[shape], point):
                    continue
                while k < count and work[CANDIDATES, k] != point:
                    k += 1
                if k == _MOST_CANDIDATES:
                    continue
                score = _VOTE + state(stars, star) + (work[SCORE, k] if k < count else 0)
                count = max(count, k + 1)
                _rise(work, CANDIDATES, k, point, score)
    return count


@inlined
def _rise(work: Array, row: int, k: int, point: int, score: int) -> None:
    """Insert a point in a row, ahead of those before `k` whose scores, in the next row, are lower."""
    while k and work[row + 1, k - 1] < score:
        work[row, k], work[row + 1, k] = work[row, k - 1], work[row + 1, k - 1]
        k -= 1
    work[row, k], work[row + 1, k] = point, score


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
def list_nearby(front: Front, shape: int, corner: int, candidates: int) -> int:
    """List points by a search along the front from the known corners, the most tied first."""
    faces, stars, totals, work = front
    totals[STAMP] += REACH  # a mark from this stamp up is a place in the list
    stamp, count = totals[STAMP], 0
    for k in range(SIZE[shape]):
        point = work[0, k]
        if point >= 0 and stars[2 * point, MARK] < stamp:
            stars[2 * point, MARK], work[NEARBY, count] = stamp + count, point
            work[TIES, count] = 2 if ANGLE[shape, k, corner] else 1
            count += 1
    known, at = count, 0
    while at < count < REACH:
        weight = work[TIES, at] if at < known else 0
        for star in range(2 * work[NEARBY, at], 2 * work[NEARBY, at] + 2):
            link = stars[star, HEAD]
            for _ in range(LOOKS):
                if not link:
                    break
                face, link = link >> 3, following(faces, link)
                for slot in range(faces[face, SPAN]):
                    point = faces[face, POINT + slot]
                    if stars[2 * point, MARK] < stamp and count < REACH:
                        stars[2 * point, MARK], work[NEARBY, count] = stamp + count, point
                        work[TIES, count] = 0
                        count += 1
                    if stars[2 * point, MARK] >= stamp + known:
                        work[TIES, stars[2 * point, MARK] - stamp] += weight
        at += 1
    for k in range(known):
        work[TIES, k] = 0
    for k in range(candidates):  # these were refused
        if stars[2 * work[CANDIDATES, k], MARK] >= stamp:
            work[TIES, stars[2 * work[CANDIDATES, k], MARK] - stamp] = -1
    for at in range(1, count):
        _rise(work, NEARBY, at, work[NEARBY, at], work[TIES, at])
    return count


@lean
def likeliest(front: Front, shape: int, gate: int) -> int:
    """Return the first unknown corner among those with the best candidate."""
    work, best, highest = front.work, -1, -1
    for corner in range(SIZE[shape]):
        if work[0, corner] < 0:
            score = work[SCORE, 0] if list_candidates(front, shape, corner, gate) else 0
            if score > highest:
                best, highest = corner, score
    return best
