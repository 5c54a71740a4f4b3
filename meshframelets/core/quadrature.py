"""Quadrature rules on the reference triangle, whose nodes are where framelets sit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, frozen
from ..errors import ArgumentError
from .basis import jacobi_factors
from .nodes import reference_points

Rules: TypeAlias = str | Callable[[int], Any] | Sequence[Any] | Mapping[int, Any]


@dataclass(frozen=True, eq=False)
class Rule:
    """Points ``(n, 2)`` and positive weights ``(n,)`` that add up to 1."""

    points: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class GaussRule(Rule):
    """A product rule: point ``(i, j)`` is ``(x1[i], (1 − x1[i]) · eta[j])``."""

    x1: Array
    x1_weights: Array
    eta: Array
    eta_weights: Array


CENTROID = Rule(np.full((1, 2), 1 / 3), np.ones(1))


@cache
def gauss(count: int) -> GaussRule:
    """Return the collapsed Gauss–Jacobi rule of ``count²`` points, exact to ``2·count − 1``."""
    # Golub and Welsch's method; importing SciPy's would take a third of a short run.
    k = np.arange(count)
    beside = np.sqrt(k[1:] * (k[1:] + 1.0)) / (2 * k[1:] + 1)
    s = np.linalg.eigvalsh(np.diag(-1 / ((2 * k + 1) * (2 * k + 3.0))) + np.diag(beside, -1))
    s_weights = 2 / (jacobi_factors(count - 1, (s + 1) / 2)[k * (k + 1) // 2] ** 2).sum(axis=0)
    t, t_weights = np.polynomial.legendre.leggauss(count)
    x1, eta = (s + 1) / 2, (t + 1) / 2
    points = np.c_[np.repeat(x1, count), np.outer(1 - x1, eta).ravel()]
    weights = np.outer(s_weights, t_weights).ravel() / 4
    return GaussRule(frozen(points), frozen(weights), x1, s_weights / 2, eta, t_weights / 2)


@cache
def kronecker(level: int) -> Rule:
    """Return the triangular Kronecker lattice of about ``4**level`` equally weighted points."""
    scale = np.sqrt(2 * 4.0**level)
    reach = np.arange(-int(scale) - 1, int(scale) + 2)
    i, j = np.meshgrid(reach, reach, indexing="ij")
    z = (i + 1j * j).ravel() * np.exp(3j * np.pi / 8) / scale
    z = z[(z.real >= 0) & (z.imag >= 0) & (z.real + z.imag <= 1)]
    return Rule(frozen(np.c_[z.real, z.imag]), frozen(np.full(len(z), 1 / len(z))))


def check_rules(rules: Rules) -> None:
    """Refuse the name of a rule that does not exist."""
    if isinstance(rules, str) and rules not in ("gauss", "kronecker"):
        raise ArgumentError(f"unknown rule {rules!r}; use 'gauss', 'kronecker' or your own")


def rule_at(rules: Rules, level: int, degree: int) -> Rule:
    """Return the rule of one level, which has to carry polynomials up to `degree`."""
    check_rules(rules)
    if isinstance(rules, str):
        return gauss(degree + 1) if rules == "gauss" else kronecker(level)
    try:
        pair: Any = rules(level) if callable(rules) else rules[level]
        points, weights = pair
    except (LookupError, TypeError, ValueError) as error:
        raise ArgumentError(f"the rule gives no (points, weights) for level {level}") from error
    points = reference_points(points, f"the rule's points at level {level}")
    weights = np.array(weights, float)
    if weights.shape != (len(points),) or not (np.isfinite(weights) & (weights > 0)).all():
        raise ArgumentError(f"the rule at level {level} needs one positive weight for each point")
    return Rule(points, weights / weights.sum())
