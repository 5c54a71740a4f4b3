"""The points of a mesh, each within its own distance of where it was."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .. import exact, wire
from ..fields.stream import DECODE, ENCODE, finished, fresh_coder
from . import bends, labels, points, positions
from .guesses import BLEND, Guesses, expected_places, guesses
from .layout import Layout

# Added to the float size in the first byte.
_MOVED, _FOLLOWS = 16, 32
_ROUNDS = 3  # a site that misses its bound is kept exact, which changes the guesses of others
_MARGIN = 1 - 1e-6  # so that the bound also holds if heights are computed in another way


@dataclass(frozen=True)
class _Span:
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
                out[:, axis] = sum(
                    (f * values[:, a] for a, f in enumerate(blend[1:]) if f), blend[0]
                )
        return out

    def part(self, at: Array) -> Array:
        """Return the axes of points as the first columns of ``(s + 1, 3)``, and then the origin."""
        out = np.zeros((len(at) + 1, 3))
        out[:-1, : len(self.axes)] = at[:, self.axes]
        return out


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
    plan, span = guesses(layout, places), _Span.of(at)
    target, reach = at[plan.point], np.full(len(plan.point), np.inf)
    np.minimum.at(reach, plan.site, _MARGIN * bounds - distances(at, target[plan.site]))
    fixed = ~(np.isfinite(reach) & (reach > 0))
    reach /= np.sqrt(1 + (span.blends[:, 1:] ** 2).sum())
    wanted = span.part(target), reach
    bending = _bending(plan, *wanted, fixed)
    for _ in range(_ROUNDS):
        stream, found = _code(plan, span, bending, past, fixed, target[fixed], wanted)
        missed = ~(distances(found[plan.site], at) <= bounds)
        if not missed.any():
            break
        fixed[plan.site[missed]] = True
    else:
        return None
    result = found[plan.site]
    data = bytes([at.itemsize | _MOVED | _FOLLOWS * (past is not None)]) + wire.number(len(at))
    data += wire.checksum(result) + labels.encode(expected_places(layout, len(at)), places)
    data += bytes([sum(1 << a for a in span.axes)])
    for part in span.blends, fixed.view(np.uint8), target[fixed], bending:
        data += wire.sized(exact.encode(part))
    return data + stream, result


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
    indices = layout.grid.connectivity
    if count < max(len(layout.twins), 1) or ((indices < 0) | (indices >= count)).any():
        raise wire.damaged("a cell refers to a point that is not there")
    exact.require(256 * count)
    checksum = cursor.take(4)
    plan = guesses(layout, labels.decode(cursor, expected_places(layout, count)))
    if not 0 < (mask := cursor.take(1)[0]) < 8:
        raise wire.damaged("the points have no axes")
    axes = [a for a in range(3) if mask >> a & 1]
    span = _Span(axes, exact.decode(cursor.sized(), float, (3 - len(axes), 1 + len(axes))))
    fixed = exact.decode(cursor.sized(), np.uint8, plan.point.shape) != 0
    kept = exact.decode(cursor.sized(), f"f{size - _MOVED}", (int(fixed.sum()), 3))
    bending = exact.decode(cursor.sized(), np.int16, (len(plan.weights), plan.bent.shape[1]))
    result = _code(plan, span, bending, past, fixed, kept, cursor.rest())[1][plan.site]
    if wire.checksum(result) != checksum:
        raise wire.damaged("the points fail their checksum")
    return result


def distances(a: Array, b: Array) -> Array:
    """Return the ``(n,)`` distances between two ``(n, 3)`` arrays of points."""
    x, y, z = (a.astype(float) - b).T
    return np.sqrt(x * x + y * y + z * z)


def _bending(plan: Guesses, target: Array, reach: Array, fixed: Array) -> Array:
    """Return the weights by which bends are predicted."""
    high = np.flatnonzero((plan.rules >= BLEND) & ~fixed)
    rules, offsets = plan.rules[high], np.zeros_like(target)
    offsets[high] = target[high]
    for k in range(plan.sources.shape[1]):
        offsets[high] -= plan.weights[rules, k, None] * target[plan.sources[high, k]]
    return bends.fit(offsets, reach[high], rules, np.c_[high, plan.bent[high]], len(plan.weights))


def _code(
    plan: Guesses,
    span: _Span,
    bending: Array,
    past: Array | None,
    fixed: Array,
    kept: Array,
    given: bytes | tuple[Array, Array],
) -> tuple[bytes, Array]:
    """Decode a stream, or encode targets within bounds; return the stream and the sites."""
    count = len(fixed)
    if isinstance(given, bytes):
        stream = np.frombuffer(given, np.uint8).copy()
        mode, coder, wanted = DECODE, fresh_coder(stream), (np.zeros((0, 3)), np.zeros(0))
    else:
        stream = np.empty(4 * count + positions.MOST_BYTES, np.uint8)
        mode, coder, wanted = ENCODE, fresh_coder(), given
    values = np.zeros((count + 1, 3))
    values[:-1][fixed] = span.part(kept)[:-1]
    before = np.zeros((0, 3)) if past is None else span.part(past[plan.point])
    rules = plan.sources, plan.rules, plan.weights, plan.bent, bending / bends.UNIT
    options = len(span.axes), kept.itemsize == 4, before
    levels, usual = np.zeros(count + 1, np.int64), np.zeros(len(plan.weights))
    state = values, np.zeros_like(values), np.zeros(count + 1), levels, usual, np.zeros((9, 3))
    model, done = positions.fresh_model(), 0
    while True:
        done = positions.code_sites(
            mode, coder, stream, model, done, *rules, *options, *wanted, fixed, *state
        )
        if done == count:
            break
        stream = np.r_[stream, stream]
    sites = span.whole(values[:-1], kept.dtype)
    sites[fixed] = kept
    return given if isinstance(given, bytes) else finished(coder, stream), sites
