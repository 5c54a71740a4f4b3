"""The weights that predict a node from its neighbours, for fields from rough to smooth."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ..jit import inlined, lean


class Covariance(NamedTuple):
    """A Wendland function, with lengths in radii of the nearest eight neighbours.

    Attributes
    ----------
    smoothness : int
        0, 1 or 2, for a function that is C⁰, C² or C⁴.
    support, nugget : float
    gap : float
        How far apart different pieces of the mesh lie in a fourth dimension.
    """

    smoothness: int
    support: float
    nugget: float
    gap: float = 0.0


class Nodes(NamedTuple):
    """The arguments of `weights` that have a row for each node, or else none."""

    own: Array
    near: Array
    pieces: Array
    steering: Array


class Work(NamedTuple):
    """Scratch for the systems of `_LANES` nodes with ``k`` neighbours.

    Attributes
    ----------
    y, used : (4, k + 1, lanes) and (k + 1, lanes) arrays
        The places of the neighbours and the node, with their pieces; 0 for a repeated neighbour.
    a : (k + 2, k, lanes) array
        The lower triangle of the covariances, and below it both right-hand sides.
    s, rest : (lanes,) arrays
    """

    y: Array
    used: Array
    a: Array
    s: Array
    rest: Array

    @classmethod
    def of(cls, k: int) -> "Work":
        """Return the scratch for `k` neighbours."""
        y, used = np.zeros((4, k + 1, _LANES)), np.ones((k + 1, _LANES))
        return cls(y, used, np.empty((k + 2, k, _LANES)), *np.empty((2, _LANES)))


# So wide a support makes them polyharmonic splines that need no polynomial part, and so they stay
# solvable where the nodes are collinear or coplanar.
PREDICTORS = [
    Covariance(*c) for c in ((0, 20.0, 1e-2), (1, 200.0, 1e-8), (2, 60.0, 1e-7), (2, 90.0, 1e-10))
]
# For a field that jumps between the pieces of a mesh.
ACROSS_PIECES = [PREDICTORS[p]._replace(gap=g) for p, g in ((0, 5.0), (0, 0.3), (1, 1.0), (1, 0.1))]
_LANES = 32  # systems solved side by side, which the compiler turns into vector instructions


def weights(
    x: Array,
    own: Array,
    near: Array,
    covariance: Covariance,
    pieces: Array | None = None,
    steering: Array | None = None,
) -> Array:
    """Return the ``(m, k)`` weights of ordinary kriging, in single precision.

    Parameters
    ----------
    x, own : (n, 3) and (m, 3) arrays
        All positions, and those of the nodes to predict.
    near : (m, k) int array
        Their neighbours. A row that repeats its first has no more; the repeats get the weight 0.
    pieces : (m, k + 1) int array, optional
        The piece of the mesh of each neighbour, and last of the node.
    steering : (m, 3, 3) array, optional
        A linear map of each node's surroundings, after which distances are measured.

    Notes
    -----
    With the neighbours' covariances ``C``, and theirs ``c`` with the node, the weights solve
    ``(C + nugget I) w = c + λ 1`` with ``Σ w = 1``. At the distance ``r``, in supports, the covariance
    is ``(1 − r)²``, ``(1 − r)⁴ (4r + 1)`` or ``(1 − r)⁶ (35r²/3 + 6r + 1)``, and 0 from 1 on.

    References
    ----------
    Matheron (1963) for kriging, and Wendland (1995) for the functions.
    """
    result = np.empty(near.shape, np.float32)
    pieces = np.zeros((0, 0), np.int64) if pieces is None else np.ascontiguousarray(pieces, "i8")
    nodes = own, near, pieces, np.zeros((0, 3, 3)) if steering is None else steering

    def work(part: slice) -> None:
        solve(
            x,
            Nodes(*(rows[part] for rows in nodes)),
            covariance,
            Work.of(near.shape[1]),
            result[part],
        )

    for_chunks(work, len(near), near.shape[1] ** 2 // 4)
    return result


@inlined
def _covariance(squared: float, smoothness: int) -> float:
    r = np.sqrt(squared)
    t = max(1.0 - r, 0.0)
    t2 = t * t
    once, twice = t2 * t2 * (4.0 * r + 1.0), t2 * t2 * t2 * ((35.0 / 3.0 * r + 6.0) * r + 1.0)
    return t2 if smoothness == 0 else once if smoothness == 1 else twice


@lean
def solve(x: Array, nodes: Nodes, covariance: Covariance, work: Work, out: Array) -> None:
    """Fill in `weights` for some nodes."""
    (own, near, pieces, steering), (smoothness, support, nugget, gap) = nodes, covariance
    count, apart = near.shape[1], gap / support * (gap / support)
    y, used, a, s, rest = work
    for start in range(0, len(near), _LANES):
        for lane in range(_LANES):
            row, total, found = min(start + lane, len(near) - 1), 0.0, 0.0
            for i in range(count):
                used[i, lane] = 1.0 if i == 0 or near[row, i] != near[row, 0] else 0.0
                for axis in range(3):
                    y[axis, i, lane] = x[near[row, i], axis] - own[row, axis]
                if len(steering):
                    dx, dy, dz = y[0, i, lane], y[1, i, lane], y[2, i, lane]
                    for axis in range(3):
                        s0, s1 = steering[row, axis, 0], steering[row, axis, 1]
                        y[axis, i, lane] = s0 * dx + s1 * dy + steering[row, axis, 2] * dz
                if len(pieces):
                    y[3, i, lane] = pieces[row, i] - pieces[row, count]
                if i < 8:
                    for axis in range(3):
                        total += used[i, lane] * y[axis, i, lane] * y[axis, i, lane]
                found += used[i, lane] if i < 8 else 0.0
            s[lane] = 1.0 / (support * np.sqrt(total / found))
        for axis in range(3):
            for i in range(count):
                for lane in range(_LANES):
                    y[axis, i, lane] *= s[lane]
        for j in range(count):
            for i in range(j + 1, count + 1):
                for lane in range(_LANES):
                    dx, dy = y[0, i, lane] - y[0, j, lane], y[1, i, lane] - y[1, j, lane]
                    dz = y[2, i, lane] - y[2, j, lane]
                    across = apart if y[3, i, lane] != y[3, j, lane] else 0.0
                    c = _covariance(dx * dx + dy * dy + dz * dz + across, smoothness)
                    a[i, j, lane] = c * used[i, lane] * used[j, lane]
            for lane in range(_LANES):
                a[j, j, lane], a[count + 1, j, lane] = 1.0 + nugget, used[j, lane]

        # Cholesky, which carries the forward substitution along. It multiplies by reciprocals where
        # `steering._cholesky` divides, and the format fixes the rounding of both.
        for j in range(count):
            for i in range(j, count + 2):
                for lane in range(_LANES):
                    rest[lane] = a[i, j, lane]
                for k in range(j):
                    for lane in range(_LANES):
                        rest[lane] -= a[i, k, lane] * a[j, k, lane]
                if i == j:  # the diagonal keeps its reciprocal
                    for lane in range(_LANES):
                        s[lane], rest[lane] = 1.0 / np.sqrt(max(rest[lane], nugget)), 1.0
                for lane in range(_LANES):
                    a[i, j, lane] = rest[lane] * s[lane]
        for lane in range(_LANES):  # the multiplier that makes the weights add up to 1
            above, below = 1.0, 0.0
            for j in range(count):
                above -= a[count, j, lane] * a[count + 1, j, lane]
                below += a[count + 1, j, lane] * a[count + 1, j, lane]
            s[lane] = above / below
        for j in range(count - 1, -1, -1):
            for lane in range(_LANES):
                a[count, j, lane] += s[lane] * a[count + 1, j, lane]
            for i in range(j + 1, count):
                for lane in range(_LANES):
                    a[count, j, lane] -= a[i, j, lane] * a[count, i, lane]
            for lane in range(_LANES):
                a[count, j, lane] *= a[j, j, lane]

        for lane in range(min(_LANES, len(near) - start)):
            total = 0.0
            for j in range(count):
                total += abs(a[count, j, lane])
            for j in range(count):  # wild weights would amplify the errors: take the nearest value
                out[start + lane, j] = a[count, j, lane] if total < 64.0 else 0.0
