"""The orthonormal polynomials of the reference triangle ``x₁, x₂ ≥ 0, x₁ + x₂ ≤ 1``.

The measure has total mass 1. ``P_{ℓ,m}``, for ``m = 0 … ℓ``, is mode ``ℓ(ℓ+1)/2 + m``, so that
the modes up to any degree come first.
"""

from math import isqrt

import numpy as np

from ..arrays import Array


def mode_count(degree: int) -> int:
    """Return the dimension of the polynomials up to `degree`."""
    return (degree + 1) * (degree + 2) // 2


def degree_of(count: int) -> int | None:
    """Return the degree with exactly `count` modes, or None if there is none."""
    degree = (isqrt(8 * count + 1) - 3) // 2
    return degree if count > 0 and mode_count(degree) == count else None


def mode_degrees(degree: int) -> Array:
    """Return ``ℓ`` for each mode up to `degree`."""
    return np.repeat(np.arange(degree + 1), np.arange(1, degree + 2))


def eigenvalues(degree: int) -> Array:
    """Return ``λ = √(ℓ(ℓ+2))`` for each mode up to `degree`, where ``−ΔP = λ²P``."""
    ell = mode_degrees(degree)
    return np.sqrt(ell * (ell + 2.0))


def jacobi_factors(degree: int, x1: Array) -> Array:
    """Return the normalised Jacobi factor ``(modes, n)`` of each mode at ``(n,)`` abscissae."""
    t = 2 * x1 - 1
    factors = np.empty((mode_count(degree), len(t)), t.dtype)
    before = np.zeros((degree + 1, len(t)), t.dtype)
    current = np.ones_like(before)
    for n in range(degree + 1):  # P_n^(2m+1,0), for all m at once
        m = np.arange(degree + 1 - n)
        ell = n + m
        factors[ell * (ell + 1) // 2 + m] = np.sqrt((ell + 1) * (2 * m + 1))[:, None] * current
        a = 2.0 * m[:-1, None] + 1
        s = 2 * n + a
        following = (s + 1) * (s * (s + 2) * t + a * a) * current[:-1]
        following -= 2 * n * (n + a) * (s + 2) * before[: len(a)]
        before, current = current, following / (2 * (n + 1) * (n + a + 1) * s)
    return factors


def legendre_factors(degree: int, x2: Array, width: Array | float) -> Array:
    """Return ``widthᵐ · P_m(2·x2/width − 1)`` as ``(degree + 1, n)``, also where `width` is 0."""
    t = 2 * x2 - width
    factors = np.ones((degree + 1, len(t)), t.dtype)
    for m in range(degree):
        factors[m + 1] = ((2 * m + 1) * t * factors[m] - m * width**2 * factors[m - 1]) / (m + 1)
    return factors


def mode_orders(degree: int) -> Array:
    """Return ``m`` for each mode up to `degree`."""
    ell = mode_degrees(degree)
    return np.arange(len(ell)) - ell * (ell + 1) // 2


def vandermonde(degree: int, points: Array) -> Array:
    """Evaluate all modes up to `degree` at ``(n, 2)`` points, as an ``(n, modes)`` matrix."""
    x1, x2 = np.asarray(points).T * 1.0
    values = jacobi_factors(degree, x1)
    values *= legendre_factors(degree, x2, 1 - x1)[mode_orders(degree)]
    return values.T


def gradients(degree: int, points: Array) -> Array:
    """Return the derivatives of all modes along ``x₁`` and ``x₂``, as ``(2, n, modes)``."""
    step = 1e-30  # a complex step differentiates a polynomial to rounding
    return np.stack([vandermonde(degree, points + 1j * step * e).imag / step for e in np.eye(2)])
