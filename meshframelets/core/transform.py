"""The framelet transform of nodal values on the reference triangle."""

from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen
from ..errors import ArgumentError
from .basis import mode_count, vandermonde
from .coefficients import Coefficients, pack, unpack
from .filters import FilterBank
from .fourier import fourier
from .levels import bands
from .nodes import MAX_EQUISPACED_DEGREE, equispaced, fitting, reference_points
from .quadrature import Rules, gauss
from .system import FrameletSystem, resized


class FrameletTransform:
    """Wang and Zhu's framelet transform of polynomials on one triangle, batched.

    Parameters
    ----------
    degree : int
        The polynomial degree of the fields.
    rule : {"gauss", "kronecker"}, callable or sequence
        Where the framelets sit. A rule of your own gives ``(points, weights)`` for each level,
        as ``rule(level)`` or ``rule[level]``; its weights are scaled to add up to 1.
    filters : FilterBank, optional
        The default is the paper's bank, with two high passes.
    nodes : (n, 2) array, optional
        Where the values are given. The default is the equispaced nodes in VTK's order up to
        degree 20, and the ``(degree + 1)²`` Gauss points above. With more nodes than
        polynomials, the values are fitted by least squares.
    coarsest : int
        The level at which to stop. At 0, the approximation is the mean.

    Attributes
    ----------
    degree : int
    nodes : (n, 2) array
    levels : tuple of int
        The detail levels, coarse to fine.
    system : FrameletSystem
        The paper's single operators, the framelets themselves, and the frame bounds.

    Examples
    --------
    >>> t = FrameletTransform(degree=4)
    >>> values = t.nodes[:, 0] ** 4
    >>> c = t.decompose(values)
    >>> t.levels, c.details[4].shape
    ((1, 2, 3, 4), (2, 25))
    >>> np.allclose(t.reconstruct(c), values)
    True
    """

    def __init__(
        self,
        degree: int,
        rule: Rules = "gauss",
        filters: FilterBank | None = None,
        nodes: ArrayLike | None = None,
        *,
        coarsest: int = 0,
    ) -> None:
        self.degree = whole_number(degree, "the degree")
        coarsest = whole_number(coarsest, "the coarsest level")
        filters = checked_bank(filters)
        self.system = FrameletSystem(self.degree, rule, filters, coarsest)
        plan = bands(self.degree, filters, coarsest)
        self.levels = tuple(plan.high)

        # A stage is a Fourier transform and the factors (channels, modes) that lead to it.
        stages = [(self.system.fourier(coarsest), plan.low[coarsest][None])]
        stages += [(self.system.fourier(j + 1), high) for j, high in plan.high.items()]
        self._stages = [(f, factors[:, : mode_count(f.degree)]) for f, factors in stages]
        self._bounds = np.cumsum([0] + [r * n for r, n in self.system.shapes.values()]).tolist()
        self._dtype = np.result_type(*(factors for _, factors in stages))
        self._folded = self.degree <= MAX_EQUISPACED_DEGREE

        self._grid = None
        if nodes is None and not self._folded:
            self._grid = fourier(gauss(self.degree + 1), self.degree)
            self.nodes = self._grid.points
        else:
            given = equispaced(self.degree) if nodes is None else nodes
            self.nodes = frozen(reference_points(given, "the nodes"))
            self._fit = fitting(self.degree, self.nodes)
            self._sample = vandermonde(self.degree, self.nodes)

    def __repr__(self) -> str:
        return f"<FrameletTransform: degree {self.degree}, levels {self.levels}>"

    def decompose(self, values: ArrayLike) -> Coefficients:
        """Return the coefficients of real or complex nodal values ``(..., n)``."""
        values = np.asarray(values)
        if values.shape[-1:] != (len(self.nodes),) or values.dtype.kind not in "biufc":
            raise ArgumentError(
                f"degree {self.degree} needs numbers of shape (..., {len(self.nodes)}), one for "
                f"each of the transform's nodes, not {values.dtype} of shape {values.shape}"
            )
        rows = values.reshape(-1, len(self.nodes))
        flat = rows @ self._analysis if self._folded else self._analyse(rows)
        return unpack(flat.reshape(*values.shape[:-1], flat.shape[1]), self.system.shapes)

    def reconstruct(self, coefficients: Coefficients, *, adjoint: bool = False) -> Array:
        """Return the nodal values ``(..., n)`` of coefficients.

        Parameters
        ----------
        coefficients : Coefficients
        adjoint : bool
            Use the plain adjoint, as the paper does. That is exact only for an exact
            rule. The default inverts each level by least squares, which is exact for any rule.
        """
        flat = pack(coefficients, self.system.shapes)
        batch, flat = flat.shape[:-1], flat.reshape(-1, flat.shape[-1])
        if self._folded and not adjoint:
            values = flat @ self._synthesis
        else:
            values = self._evaluate(self._synthesise(flat, adjoint))
        return values.reshape(*batch, len(self.nodes))

    @cached_property
    def _analysis(self) -> Array:
        return self._analyse(np.eye(len(self.nodes)))

    @cached_property
    def _synthesis(self) -> Array:
        size = mode_count(self.degree)
        spectra = [
            resized(f.inverse_matrix() * h, size) for f, factors in self._stages for h in factors
        ]
        return self._evaluate(np.vstack(spectra))

    def _analyse(self, rows: Array) -> Array:
        flat = np.empty((len(rows), self._bounds[-1]), np.result_type(rows, self._dtype))
        step = max(16, 2**17 // len(self.nodes))  # a spectrum stays in the cache for all stages
        for first in range(0, len(rows), step):
            batch = slice(first, first + step)
            if self._grid:
                spectrum = self._grid.adjoint(rows[batch] * np.sqrt(self._grid.weights))
            else:
                spectrum = rows[batch] @ self._fit.T
            for (f, factors), start in zip(self._stages, self._bounds, strict=False):
                samples = f.forward(spectrum[:, None, : factors.shape[1]] * factors.conj())
                flat[batch, start : start + samples[0].size] = samples.reshape(len(samples), -1)
        return flat

    def _synthesise(self, flat: Array, adjoint: bool) -> Array:
        spectrum = np.zeros((len(flat), mode_count(self.degree)), np.result_type(flat, self._dtype))
        for (f, factors), start in zip(self._stages, self._bounds, strict=False):
            samples = flat[:, start : start + len(factors) * len(f.points)]
            samples = samples.reshape(len(flat), len(factors), len(f.points))
            part = f.adjoint(samples) if adjoint else f.inverse(samples)
            spectrum[:, : factors.shape[1]] += (part * factors).sum(axis=1)
        return spectrum

    def _evaluate(self, spectrum: Array) -> Array:
        if self._grid:
            return self._grid.forward(spectrum) / np.sqrt(self._grid.weights)
        return spectrum @ self._sample.T


def whole_number(value: object, what: str, least: int = 0) -> int:
    """Return `value` as an int, or refuse it by the name `what`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise ArgumentError(f"{what} must be a whole number from {least} up, not {value!r}")
    return int(value)


def checked_bank(filters: FilterBank | None) -> FilterBank:
    """Return the caller's filter bank, or the default one."""
    if filters is not None and not isinstance(filters, FilterBank):
        raise ArgumentError("filters must be a FilterBank(low, [high, ...])")
    return filters or FilterBank.default()
