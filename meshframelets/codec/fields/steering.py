"""The directions in which a field changes, from its coarser levels, for predictors to follow."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..jit import inlined, unrolled

_NEAREST = 8  # coarser nodes that give a slope, and that share it
_RIDGE = 1e-3  # keeps a slope defined where those nodes lie in a plane or on a line
_ROUND = (0.2, 0.03)  # added to each map's square, so that no direction shrinks to nothing


class Work(NamedTuple):
    """Scratch for ``m`` new nodes. The last four serve one node's fit.

    Attributes
    ----------
    moments : (start, 4, 4) array
        For each coarser node, the sums of ``v vᵀ`` with ``v = (slope, 1)`` over the new nodes beside it.
    coarse, found : (m, 8) and (m,) int arrays
        Each new node's coarser neighbours, and their number.
    """

    moments: Array
    coarse: Array
    found: Array
    sums: Array
    v: Array
    a: Array
    upper: Array

    @classmethod
    def of(cls, start: int, m: int) -> "Work":
        """Return the scratch for `m` nodes from `start` on."""
        lists = np.empty((m, _NEAREST), np.int64), np.zeros(m, np.int64)
        fit = np.empty((5, 5)), np.ones(5), *np.empty((2, 3, 4))
        return cls(np.zeros((start, 4, 4)), *lists, *fit)


@inlined
def _cholesky(a: Array, out: Array) -> None:
    """Write the upper triangle ``U`` with ``UᵀU = a``; a fourth column ``b`` becomes ``U⁻ᵀ b``."""
    for i in range(3):
        for j in range(i, out.shape[1]):
            rest = a[i, j]
            for k in range(i):
                rest -= out[k, i] * out[k, j]
            out[i, j] = np.sqrt(rest) if i == j else rest / out[i, i]


def matrices(x: Array, start: int, near: Array, values: Array, unit: float) -> Array:
    """Return ``(2, m, 3, 3)`` steering matrices, which shorten distances along a field's fronts.

    Only `values` before `start` are read, and `unit` is their tolerance.

    Notes
    -----
    Each node fits a gradient ``g`` to its coarser neighbours by ridge regression. The structure
    tensor ``J`` is the local sum of ``g gᵀ``; for the second matrix, about the mean gradient. The
    matrix is the upper Cholesky factor of ``J / tr J + ε I``, with ``ε`` 0.2 or 0.03.

    References
    ----------
    Takeda, Farsiu and Milanfar (2007), for steering a kernel by local gradients.
    """
    result = np.zeros((2, len(near), 3, 3))
    steer(x, start, near, values, unit, Work.of(start, len(near)), result)
    return result


@inlined
def _clear(sums: Array) -> None:
    for i in range(5):
        for j in range(5):
            sums[i, j] = 0.0


@unrolled
def steer(
    x: Array, start: int, near: Array, values: Array, unit: float, work: Work, result: Array
) -> None:
    """Fill in the `matrices`."""
    moments, coarse, found, sums, v, a, upper = work
    for row in range(len(near)):
        for k in range(near.shape[1]):
            j = near[row, k]
            if j < start and found[row] < _NEAREST and (k == 0 or j != near[row, 0]):
                coarse[row, found[row]] = j
                found[row] += 1
        _clear(sums)
        for k in range(found[row]):  # a plane through the nearest, by least squares
            for i in range(3):
                v[i] = x[coarse[row, k], i] - x[start + row, i]
            v[3] = (values[coarse[row, k]] - values[coarse[row, 0]]) / unit
            share = 1.0 / ((k + 2) * (k + 2))
            for i in range(5):
                for j in range(i, 5):
                    sums[i, j] += share * v[i] * v[j]
        for i in range(3):
            for j in range(i, 4):
                a[i, j] = sums[i, j] - sums[i, 4] * sums[j, 4] / sums[4, 4]
        ridge = _RIDGE * (a[0, 0] + a[1, 1] + a[2, 2])
        for i in range(3):
            a[i, i] += ridge
        _cholesky(a, upper)
        for i in range(2, -1, -1):
            for k in range(i + 1, 3):
                upper[i, 3] -= upper[i, k] * v[k]
            v[i] = upper[i, 3] / upper[i, i]
        v[3] = 1.0
        if abs(v[0]) + abs(v[1]) + abs(v[2]) < 1e100:
            for k in range(found[row]):
                for i in range(4):
                    for j in range(i, 4):
                        moments[coarse[row, k], i, j] += v[i] * v[j] / (k + 1)

    for row in range(len(near)):
        _clear(sums)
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
            _cholesky(a, result[centred, row])
