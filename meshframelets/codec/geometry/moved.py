"""The points of a mesh, each within its own distance of where it was."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .. import arithmetic, exact, wire
from ..arithmetic import Coder
from . import cells, deflections, partitions, points, positions
from .layout import Layout
from .predictors import BLEND, Plan, expected_places, plan_of
from .residuals import Sites

# Added to the float size in the first byte.
_MOVED, _FOLLOWS = 16, 32
_ROUNDS = 3  # a site that exceeds its bound is kept exact, which changes the predictions of others
_MARGIN = 1 - 1e-6  # so that the bound also holds if heights are computed in another way


class _Span(NamedTuple):
    """The line, plane or space that holds the points: some axes, and the others as their blends."""

    axes: list[int]
    blends: Array  # (3 - axes, 1 + axes): a constant, and a factor for each of the axes

    @classmethod
    def of(cls, at: Array) -> "_Span":
        wide = at.astype(float)
        axes = [a for a in range(3) if np.ptp(wide[:, a])] or [0]
        blends = np.zeros((3 - len(axes), 1 + len(axes)))
        blends[:, 0] = np.delete(wide[0], axes)
        if len(axes) == 3 and len(at) > 3:
            # Three points far apart give the plane without a solver, whose bits vary by machine.
            arms = wide - wide[0]
            normals = np.cross(arms, arms[(arms * arms).sum(axis=1).argmax()])
            normal = normals[(normals * normals).sum(axis=1).argmax()]
            if normal[steep := int(np.abs(normal).argmax())]:
                factors = -np.delete(normal, steep) / normal[steep]
                level = wide[0, steep] - (np.delete(wide[0], steep) * factors).sum()
                plane = cls([a for a in axes if a != steep], np.r_[level, factors][None])
                off = np.abs(plane.whole(wide[:, plane.axes], wide.dtype) - wide).max()
                if off <= 16 * np.finfo(at.dtype).eps * np.abs(wide).max():
                    return plane
        return cls(axes, blends)

    def whole(self, values: Array, dtype: np.dtype) -> Array:
        """Return the ``(s, 3)`` points whose axes are the first columns of `values`."""
        out = np.empty((len(values), 3), dtype)
        out[:, self.axes] = values[:, : len(self.axes)]
        for axis, blend in zip(sorted({0, 1, 2} - {*self.axes}), self.blends, strict=True):
            with np.errstate(all="ignore"):
                terms = (f * values[:, a] for a, f in enumerate(blend[1:]) if f)
                out[:, axis] = sum(terms, blend[0])
        return out

    def part(self, at: Array) -> Array:
        """Return the axes of points as the first columns of ``(s + 1, 3)``, and then the origin."""
        out = np.zeros((len(at) + 1, 3))
        out[:-1, : len(self.axes)] = at[:, self.axes]
        return out


class _Given(NamedTuple):
    """What the decoder has before the stream: see docs/format/moved-mesh.md."""

    span: _Span
    past: Array | None
    fixed: Array
    kept: Array
    weights: Array


def encode(
    layout: Layout, at: Array, places: Array, bounds: Array, past: Array | None
) -> tuple[bytes, Array] | None:
    """Return the bytes and the points that they decode to, or None if a bound is not met.

    Parameters
    ----------
    at : (n, 3) array
    places : (n,) int array
        The first of each point's copies.
    bounds : (n,) array
        How far each point may move. Without a finite bound, it moves only with its copies.
    past : (n, 3) array or None
        The decoded points of the step before.
    """
    plan, span = plan_of(layout, places), _Span.of(at)
    target, reach = at[plan.point], np.full(len(plan.point), np.inf)
    np.minimum.at(reach, plan.site, _MARGIN * bounds - distances(at, target[plan.site]))
    fixed = ~(np.isfinite(reach) & (reach > 0))
    reach /= np.sqrt(1 + (span.blends[:, 1:] ** 2).sum())
    wanted = span.part(target), reach
    weights = _deflection_weights(plan, *wanted, fixed)
    for _ in range(_ROUNDS):
        coder, found = _code(plan, _Given(span, past, fixed, target[fixed], weights), wanted)
        beyond = ~(distances(found[plan.site], at) <= bounds)
        if not beyond.any():
            break
        fixed[plan.site[beyond]] = True
    else:
        return None
    result = found[plan.site]
    data = bytes([at.itemsize | _MOVED | _FOLLOWS * (past is not None)]) + wire.number(len(at))
    data += wire.checksum(result) + partitions.encode(expected_places(layout, len(at)), places)
    data += bytes([sum(1 << a for a in span.axes)])
    data += exact.sized(span.blends, fixed.view(np.uint8), target[fixed], weights)
    return data + arithmetic.finished(coder), result


def is_moved(data: bytes) -> bool:
    """Return whether a record has moved points, which have a checksum of their own."""
    return bool(data) and bool(data[0] & _MOVED)


def follows(data: bytes) -> bool:
    """Return whether a record of points builds on the points of the step before."""
    return bool(data) and bool(data[0] & _FOLLOWS)


def decode(data: bytes, layout: Layout, past: Array | None) -> Array:
    """Return the ``(n, 3)`` points of a record of either kind."""
    cursor = wire.Cursor(data)
    size, count = cursor.take(1)[0] & ~_FOLLOWS, cursor.number()
    if size not in (4 | _MOVED, 8 | _MOVED):
        return points.decode(data, layout.grid)
    if not follows(data):
        past = None
    elif past is None or len(past) != count:
        raise wire.damaged("the points build on others that are not there")
    cells.check_points(layout.grid, count)
    if count < max(len(layout.twins), 1):
        raise wire.damaged("a cell refers to a point that is not there")
    exact.require(256 * count)
    checksum = cursor.take(4)
    plan = plan_of(layout, partitions.decode(cursor, expected_places(layout, count)))
    if not 0 < (mask := cursor.take(1)[0]) < 8:
        raise wire.damaged("the points have no axes")
    axes = [a for a in range(3) if mask >> a & 1]
    span = _Span(axes, exact.read(cursor, float, 3 - len(axes), 1 + len(axes)))
    fixed = exact.read(cursor, np.uint8, len(plan.point)) != 0
    kept = exact.read(cursor, f"f{size - _MOVED}", int(fixed.sum()), 3)
    weights = exact.read(cursor, np.int16, len(plan.weights), plan.deflectors.shape[1])
    result = _code(plan, _Given(span, past, fixed, kept, weights), cursor.rest())[1][plan.site]
    if wire.checksum(result) != checksum:
        raise wire.damaged("the points fail their checksum")
    return result


def distances(a: Array, b: Array) -> Array:
    """Return the ``(n,)`` distances between two ``(n, 3)`` arrays of points."""
    x, y, z = (a.astype(float) - b).T
    return np.sqrt(x * x + y * y + z * z)


def _deflection_weights(plan: Plan, target: Array, reach: Array, fixed: Array) -> Array:
    """Return the weights by which deflections are predicted."""
    high = np.flatnonzero((plan.rules >= BLEND) & ~fixed)
    rules, offsets = plan.rules[high], np.zeros_like(target)
    offsets[high] = target[high]
    for k in range(plan.sources.shape[1]):
        offsets[high] -= plan.weights[rules, k, None] * target[plan.sources[high, k]]
    among = np.c_[high, plan.deflectors[high]]
    return deflections.fit(offsets, reach[high], rules, among, len(plan.weights))


def _code(plan: Plan, given: _Given, task: bytes | tuple[Array, Array]) -> tuple[Coder, Array]:
    """Decode a stream, or encode a target within bounds; return the coder and the sites."""
    (span, past, fixed, kept, weights), counts = given, np.full((positions.CONTEXTS, 2), 0.3)
    if isinstance(task, bytes):
        coder, wanted = arithmetic.decoder(counts, task), (np.zeros((0, 3)), np.zeros(0))
    else:
        coder, wanted = arithmetic.encoder(counts, 4 * len(fixed) + positions.MOST_BYTES), task
    values = np.zeros((len(fixed) + 1, 3))
    values[:-1][fixed] = span.part(kept)[:-1]
    before = np.zeros((0, 3)) if past is None else span.part(past[plan.point])
    sites = Sites(len(span.axes), kept.itemsize == 4, fixed, values, before, *wanted)
    state, done = positions.State.of(len(fixed), weights / deflections.UNIT), 0
    while (done := positions.code_sites(coder, plan, sites, state, done)) < len(fixed):
        coder = coder._replace(stream=np.r_[coder.stream, coder.stream])
    found = span.whole(values[:-1], kept.dtype)
    found[fixed] = kept
    return coder, found
