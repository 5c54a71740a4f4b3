"""Symmetric positive tensors ``(n, k, k)``. A metric ``M`` asks for edges with ``eᵀMe = 1``."""

import numpy as np

from ...arrays import Array


def composed(values: Array, axes: Array) -> Array:
    """Return the tensors with the eigenvalues ``(n, j)`` along the columns of `axes`."""
    return (axes * values[:, None]) @ axes.transpose(0, 2, 1)


def within(tensors: Array, frames: Array) -> Array:
    """Return tensors in the coordinates of the columns of `frames` ``(n, k, j)``."""
    return frames.transpose(0, 2, 1) @ tensors @ frames


def finer(a: Array, b: Array) -> Array:
    """Return the metric that meets two: in the axes that they share, the greater of each."""
    if a.shape[1] == 1:
        return np.maximum(a, b)
    values, axes = np.linalg.eigh(a)
    roots = np.sqrt(values)[:, None]
    ratios, shared = np.linalg.eigh(within(b, axes / roots))
    return composed(np.maximum(ratios, 1), (axes * roots) @ shared)
