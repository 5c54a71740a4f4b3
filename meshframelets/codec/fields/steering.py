"""The directions in which a field changes, from its coarser levels, for predictors to follow."""

import numpy as np

from ...arrays import Array
from ..jit import inlined, kernel

_NEAREST = 8  # coarser nodes that give a slope, and that share it
_RIDGE = 1e-3  # keeps a slope defined where those nodes lie in a plane or on a line
_ROUND = (0.2, 0.03)  # added to each map's square, so that no direction shrinks to nothing


@inlined
def _factor(a: Array, out: Array) -> None:
    """Write the upper triangle `out` for which ``out.T @ out`` is the symmetric ``(3, 3)`` `a`."""
    for i in range(3):
        for j in range(i, 3):
            rest = a[i, j]
            for k in range(i):
                rest -= out[k, i] * out[k, j]
            out[i, j] = np.sqrt(rest) if i == j else rest / out[i, i]


@kernel
def frames(x: Array, start: int, near: Array, values: Array, unit: float) -> Array:
    """Return ``(2, m, 3, 3)`` maps that shorten distances along a field's fronts.

    The first follows the slopes about each node, and the second their differences. Only `values`
    before `start` are read, and `unit` is their tolerance.
    """
    # For each coarser node, the sums of v vT with v = (slope, 1) over the new nodes beside it.
    moments, result = np.zeros((start, 4, 4)), np.zeros((2, len(near), 3, 3))
    sums, v, a, upper = np.empty((5, 5)), np.ones(5), np.empty((3, 3)), np.empty((3, 3))
    coarse, found = np.empty((len(near), _NEAREST), np.int64), np.zeros(len(near), np.int64)
    for row in range(len(near)):
        for k in range(near.shape[1]):
            j = near[row, k]
            if j < start and found[row] < _NEAREST and (k == 0 or j != near[row, 0]):
                coarse[row, found[row]] = j
                found[row] += 1
        sums.fill(0.0)
        for k in range(found[row]):  # a plane through the nearest, by least squares
            for i in range(3):
                v[i] = x[coarse[row, k], i] - x[start + row, i]
            v[3], share = (
                (values[coarse[row, k]] - values[coarse[row, 0]]) / unit,
                1.0 / ((k + 2) * (k + 2)),
            )
            for i in range(5):
                for j in range(i, 5):
                    sums[i, j] += share * v[i] * v[j]
        for i in range(3):
            for j in range(i, 3):
                a[i, j] = sums[i, j] - sums[i, 4] * sums[j, 4] / sums[4, 4]
            v[i] = sums[i, 3] - sums[i, 4] * sums[3, 4] / sums[4, 4]
        ridge = _RIDGE * (a[0, 0] + a[1, 1] + a[2, 2])
        for i in range(3):
            a[i, i] += ridge
        _factor(a, upper)
        for i in range(3):
            for k in range(i):
                v[i] -= upper[k, i] * v[k]
            v[i] /= upper[i, i]
        for i in range(2, -1, -1):
            for k in range(i + 1, 3):
                v[i] -= upper[i, k] * v[k]
            v[i] /= upper[i, i]
        v[3] = 1.0
        if abs(v[0]) + abs(v[1]) + abs(v[2]) < 1e100:
            for k in range(found[row]):
                for i in range(4):
                    for j in range(i, 4):
                        moments[coarse[row, k], i, j] += v[i] * v[j] / (k + 1)

    for row in range(len(near)):
        sums.fill(0.0)
        for k in range(found[row]):
            for i in range(4):
                for j in range(i, 4):
                    sums[i, j] += moments[coarse[row, k], i, j] / (k + 1)
        for centred in range(2):
            for i in range(3):
                for j in range(i, 3):
                    a[i, j] = sums[i, j] - centred * sums[i, 3] * sums[j, 3] / sums[3, 3]
            trace = a[0, 0] + a[1, 1] + a[2, 2]
            clear = trace > 1e-9 * (sums[0, 0] + sums[1, 1] + sums[2, 2])
            for i in range(3):
                for j in range(i, 3):
                    a[i, j] = (a[i, j] / trace if clear else 0.0) + _ROUND[centred] * (i == j)
            _factor(a, result[centred, row])
    return result
