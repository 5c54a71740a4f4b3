"""The discrete Fourier transform of a quadrature rule: ``(F u)_k = √w_k Σ u_i P_i(x_k)``."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from ..errors import ArgumentError
from .basis import (
    jacobi_factors,
    legendre_factors,
    mode_count,
    mode_degrees,
    mode_orders,
    vandermonde,
)
from .nodes import left_inverse
from .quadrature import GaussRule, Rule

_FACTORISE_FROM = 12
_MAX_DENSE_ENTRIES = 2**27


class Fourier:
    """The transform between a spectrum ``(..., modes)`` and weighted samples ``(..., points)``.

    Attributes
    ----------
    points : (n, 2) array
    weights : (n,) array
    degree : int
    """

    def __init__(self, rule: Rule, degree: int) -> None:
        self.points, self.weights, self.degree = rule.points, rule.weights, degree
        self._exact = isinstance(rule, GaussRule)

    def forward(self, spectrum: Array) -> Array:
        """Apply ``F``."""
        return spectrum @ self._matrix.T

    def adjoint(self, samples: Array) -> Array:
        """Apply ``F*``, which inverts ``F`` only for an exact rule."""
        return samples @ self._matrix

    def inverse(self, samples: Array) -> Array:
        """Apply the least-squares inverse of ``F``."""
        return self.adjoint(samples) if self._exact else samples @ self._inverse.T

    def inverse_matrix(self) -> Array:
        """Return `inverse` as a ``(points, modes)`` matrix that acts from the right."""
        return self._matrix if self._exact else self._inverse.T

    def gram(self) -> Array:
        """Return ``F*F``, ``(modes, modes)``: the identity for an exact rule."""
        return self.adjoint(self.forward(np.eye(mode_count(self.degree))))

    @cached_property
    def _matrix(self) -> Array:
        if len(self.points) * mode_count(self.degree) > _MAX_DENSE_ENTRIES:
            raise ArgumentError(
                f"a rule of {len(self.points):,} points at degree {self.degree} needs a matrix of "
                "over 1 GB; use the 'gauss' rule, which needs none"
            )
        return np.sqrt(self.weights)[:, None] * vandermonde(self.degree, self.points)

    @cached_property
    def _inverse(self) -> Array:
        return left_inverse(self._matrix, f"the quadrature rule for degree {self.degree}")


class FactorisedFourier(Fourier):
    """The same on a Gauss rule, one direction at a time: ``O(p³)`` in place of ``O(p⁴)``."""

    def __init__(self, rule: GaussRule, degree: int) -> None:
        super().__init__(rule, degree)
        m = mode_orders(degree)
        self._slots = m * (degree + 1) + mode_degrees(degree) - m
        first = np.zeros(((degree + 1) ** 2, len(rule.x1)))
        first[self._slots] = jacobi_factors(degree, rule.x1) * (1 - rule.x1) ** m[:, None]
        self._first = (first * np.sqrt(rule.x1_weights)).reshape(degree + 1, degree + 1, -1)
        self._second = legendre_factors(degree, rule.eta, 1.0) * np.sqrt(rule.eta_weights)

    def forward(self, spectrum: Array) -> Array:
        """Apply ``F``."""
        return self._in_batches(self._forward, spectrum, len(self.points))

    def adjoint(self, samples: Array) -> Array:
        """Apply ``F*``."""
        return self._in_batches(self._adjoint, samples, len(self._slots))

    def _forward(self, rows: Array) -> Array:
        size = self.degree + 1
        square = np.zeros((len(rows), size * size))
        square[:, self._slots] = rows
        by_order = square.reshape(-1, size, size).transpose(1, 0, 2) @ self._first
        return by_order.reshape(size, -1).T @ self._second

    def _adjoint(self, rows: Array) -> Array:
        size, count = self._second.shape
        by_order = (self._second @ rows.reshape(-1, count).T).reshape(size, len(rows), -1)
        square = np.empty((len(rows), size, size))
        np.matmul(by_order, self._first.transpose(0, 2, 1), out=square.transpose(1, 0, 2))
        return square.reshape(len(rows), -1).take(self._slots, axis=1)

    def _in_batches(self, apply: Callable[[Array], Array], array: Array, width: int) -> Array:
        array = np.asarray(array)
        if np.iscomplexobj(array):
            real, imag = (self._in_batches(apply, part, width) for part in (array.real, array.imag))
            return real + 1j * imag
        rows = array.reshape(-1, array.shape[-1])
        result = np.empty((len(rows), width))
        step = max(16, 2**17 // len(self.points))  # the intermediate arrays stay in the cache
        for start in range(0, len(rows), step):
            result[start : start + step] = apply(rows[start : start + step]).reshape(-1, width)
        return result.reshape(*array.shape[:-1], width)


@lru_cache(maxsize=64)
def fourier(rule: Rule, degree: int) -> Fourier:
    """Return the fastest transform of polynomials up to `degree` on a rule."""
    if isinstance(rule, GaussRule) and degree >= _FACTORISE_FROM:
        return FactorisedFourier(rule, degree)
    return Fourier(rule, degree)
