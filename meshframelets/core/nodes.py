"""Nodes on the reference triangle, and the matrices between nodal values and the spectrum."""

from functools import cache

import numpy as np

from ..arrays import Array, frozen
from ..errors import ArgumentError, note
from .basis import mode_count, vandermonde

# Equispaced interpolation has condition 6e4 at degree 20 and 4e7 at degree 30.
MAX_EQUISPACED_DEGREE = 20


@cache
def lattice(degree: int) -> Array:
    """Return the integer coordinates ``(n, 2)`` of a Lagrange triangle's nodes in VTK's order.

    That is the corners, the three edges in turn, and then the same for the inner triangle.
    """
    if degree <= 0:
        return frozen(np.zeros((int(degree == 0), 2), int))
    k = np.arange(1, degree)
    corners = [[0, 0], [degree, 0], [0, degree]]
    edges = np.c_[k, 0 * k], np.c_[degree - k, k], np.c_[0 * k, degree - k]
    return frozen(np.vstack([corners, *edges, lattice(degree - 3) + 1]))


@cache
def equispaced(degree: int) -> Array:
    """Return the ``(n, 2)`` Lagrange nodes in VTK's order; at degree 0, the centroid."""
    return frozen(lattice(degree) / degree if degree else np.full((1, 2), 1 / 3))


@cache
def lattice_triangles(degree: int) -> Array:
    """Return the ``(degree², 3)`` small triangles between the nodes, turning like the whole."""
    i, j = lattice(degree).T
    index = np.zeros((degree + 2, degree + 2), int)
    index[i, j] = np.arange(len(i))
    upright = np.c_[index[i, j], index[i + 1, j], index[i, j + 1]][i + j < degree]
    inverted = np.c_[index[i + 1, j], index[i + 1, j + 1], index[i, j + 1]][i + j < degree - 1]
    return frozen(np.vstack([upright, inverted]))


@cache
def from_spectrum(degree: int) -> Array:
    """Return the ``(n, modes)`` matrix from the spectrum to equispaced nodal values."""
    return frozen(vandermonde(degree, equispaced(degree)))


@cache
def to_spectrum(degree: int) -> Array:
    """Return the ``(modes, n)`` matrix from equispaced nodal values to the spectrum."""
    return frozen(np.linalg.inv(from_spectrum(degree)))


def interpolation(degree: int, points: Array) -> Array:
    """Return the ``(len(points), n)`` matrix from equispaced nodal values to values at `points`."""
    return vandermonde(degree, points) @ to_spectrum(degree)


@cache
def resampling(degree: int, target: int) -> Array:
    """Return `interpolation` at the equispaced nodes of `target`, exact where nodes coincide."""
    matrix = interpolation(degree, equispaced(target))
    whole = np.round(matrix)
    return frozen(np.where(np.abs(matrix - whole) < 1e-11, whole, matrix))


def reference_points(points: object, what: str) -> Array:
    """Return a checked ``(n, 2)`` copy of points that a caller gave as `what`."""
    array = np.array(points, float)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise ArgumentError(f"{what} must have shape (n, 2), not {array.shape}")
    if not (array.min() >= -1e-6 and array.sum(axis=1).max() <= 1 + 1e-6):
        raise ArgumentError(
            f"{what} must lie in the reference triangle with corners (0, 0), (1, 0) and (0, 1)"
        )
    return array


def left_inverse(matrix: Array, what: str) -> Array:
    """Return the least-squares inverse of a sampling matrix, or say why `what` cannot have one."""
    rows, modes = matrix.shape
    if rows < modes:
        raise ArgumentError(f"{what}: {rows} points cannot determine {modes} polynomials")
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    if not s[-1] > 1e-12 * s[0]:
        raise ArgumentError(
            f"{what}: the points do not determine the {modes} polynomials, as their matrix has no "
            "full rank; spread them over the whole triangle"
        )
    if s[0] > 1e6 * s[-1]:
        note(f"{what}: the condition number is {s[0] / s[-1]:.0e}, so expect that much rounding")
    return (vt.T / s) @ u.T


def fitting(degree: int, nodes: Array) -> Array:
    """Return the ``(modes, n)`` least-squares matrix from values at any nodes to the spectrum."""
    what = f"the nodes for degree {degree} (at least {mode_count(degree)} are needed)"
    return left_inverse(vandermonde(degree, nodes), what)
