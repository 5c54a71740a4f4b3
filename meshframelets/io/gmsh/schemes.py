"""The polynomials behind the values of $ElementNodeData, and how to carry them onto a cell."""

from dataclasses import dataclass, field
from functools import cache
from itertools import product
from math import isqrt
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...core.nodes import MAX_EQUISPACED_DEGREE
from ...errors import InputError
from .kinds import FAMILIES, KINDS, POINT, PRISM, PYRAMID, TETRAHEDRON, TRIANGLE, Kind
from .ordering import reference_nodes, to_vtk
from .stream import Text

_WHAT = "$InterpolationScheme"


class Basis(NamedTuple):
    """Functions as ``(functions, terms)`` coefficients of ``(terms, 3)`` powers of u, v and w."""

    coefficients: Array
    powers: Array

    @property
    def size(self) -> int:
        return len(self.coefficients)

    @property
    def degree(self) -> int:
        return int(self.powers.sum(axis=1).max(initial=0))

    def at(self, kind: Kind) -> Array:
        """Return the ``(nodes, functions)`` values at an element's nodes, in Gmsh's order."""
        matrix = _monomials(kind, self.powers) @ self.coefficients.T
        whole = np.rint(matrix)
        # Printed coefficients lose digits as the degree rises; nodal values need not.
        tolerance = min(1e-14 * np.abs(self.coefficients).sum(axis=1).max() + 1e-12, 1e-4)
        return whole if np.abs(matrix - whole).max() < tolerance else matrix

    def is_lagrange(self, family: str) -> bool:
        """Return whether these are the functions that Gmsh uses when given none."""
        kind = lagrange_kind(family, self.size)
        return (
            kind is not None
            and _holds(kind, self.powers)
            and np.allclose(self.at(kind), np.eye(self.size), rtol=0, atol=1e-6)
        )


@dataclass(eq=False)
class Scheme:
    """By family: the basis of the values, and that of the geometry where it is not the usual one."""

    values: dict[str, Basis] = field(default_factory=dict)
    geometry: dict[str, Basis] = field(default_factory=dict)


class Transfer(NamedTuple):
    """From an element's values to those at the VTK nodes of a cell of this order."""

    matrix: Array
    order: int
    degree: int  # of the field, on the triangles that the cell or its faces become


def parse_scheme(text: bytes) -> Scheme:
    """Read what follows the name in $InterpolationScheme."""
    numbers, scheme = Text(text, _WHAT), Scheme()
    for _ in range(numbers.ints(1)[0]):
        topology, count = numbers.ints(2).tolist()
        if count not in (2, 4):
            raise InputError(f"{_WHAT} has {count} matrices for one topology, not 2 or 4")
        matrices = [_matrix(numbers) for _ in range(count)]
        if not 1 <= topology <= 13:
            raise InputError(f"{_WHAT} has the unknown element topology {topology}")
        if topology > len(FAMILIES):
            continue  # for elements that are refused anyway
        family = FAMILIES[topology - 1]
        scheme.values[family] = _basis(family, *matrices[:2])
        if count == 4 and not (geometry := _basis(family, *matrices[2:])).is_lagrange(family):
            scheme.geometry[family] = geometry
    numbers.finish()
    return scheme


def _matrix(numbers: Text) -> Array:
    rows, columns = numbers.ints(2).tolist()
    if min(rows, columns) < 1:
        raise InputError(f"{_WHAT} has a matrix of {rows} by {columns}")
    return numbers.reals(rows * columns).reshape(rows, columns)


def _basis(family: str, coefficients: Array, powers: Array) -> Basis:
    if coefficients.shape[1] != len(powers) or powers.shape[1] > 3:
        raise InputError(f"the coefficients and exponents of {_WHAT} do not fit together")
    if not np.isfinite(coefficients).all():
        raise InputError(f"{_WHAT} has a coefficient that is not finite")
    if not ((powers >= 0) & (powers < 1000) & (powers == np.rint(powers))).all():
        raise InputError(f"{_WHAT} has an exponent that is not a small whole number")
    powers = np.pad(powers.astype(int), ((0, 0), (0, 3 - powers.shape[1])))
    # Coordinates beyond the cell's dimension are zero, and so are their terms.
    used = coefficients.any(axis=0) & ~powers[:, Kind(family, 1).dimension :].any(axis=1)
    basis = Basis(coefficients[:, used], powers[used])
    if family == TRIANGLE and basis.degree > MAX_EQUISPACED_DEGREE:
        raise InputError(
            f"{_WHAT} has degree {basis.degree} on triangles; the limit is {MAX_EQUISPACED_DEGREE}"
        )
    return basis


def lagrange_kind(family: str, size: int) -> Kind | None:
    """Return the Lagrange element with so many nodes, if there is one."""
    if family == TRIANGLE:
        kind = Kind(family, (isqrt(8 * size + 1) - 3) // 2)
        return kind if kind.size == size and kind.order <= MAX_EQUISPACED_DEGREE else None
    return next((k for k in KINDS.values() if (k.family, k.size) == (family, size) and k.vtk), None)


def _monomials(kind: Kind, powers: Array) -> Array:
    return np.prod(reference_nodes(kind)[:, None] ** powers, axis=2)


def _within(kind: Kind, powers: Array) -> Array:
    """Return which monomials an element's own functions span."""
    if kind.family in (POINT, PYRAMID):  # a pyramid's functions are rational
        return powers.sum(axis=1) == 0
    if kind.family in (TRIANGLE, TETRAHEDRON):
        return powers.sum(axis=1) <= kind.order
    if kind.family == PRISM:
        powers = np.c_[powers[:, :2].sum(axis=1), powers[:, 2]]
    return (powers <= kind.order).all(axis=1) & (kind.complete | ((powers > 1).sum(axis=1) <= 1))


def _holds(kind: Kind, powers: Array) -> bool:
    return bool(_within(kind, powers).all())


@cache
def _lagrange(kind: Kind) -> Basis:
    ranges = [range(kind.order + 1 if axis < kind.dimension else 1) for axis in range(3)]
    powers = np.array(list(product(*ranges)))
    powers = powers[_within(kind, powers)]
    return Basis(np.linalg.inv(_monomials(kind, powers)).T, powers)


def transfer(kind: Kind, size: int, basis: Basis | None) -> Transfer | None:
    """Return how `size` values on an element become nodal values, or None if not exactly.

    Without a basis they are values at the nodes of the Lagrange element that has so many.
    A triangle takes the field's own order, and any other cell keeps its order.
    """
    cell = kind.kept
    if basis is None and size == 1:
        basis = Basis(np.ones((1, 1)), np.zeros((1, 3), int))
    if basis is None:
        source = lagrange_kind(kind.family, size)
        if source is not None and (source == cell or kind.family == TRIANGLE):
            return Transfer(np.eye(size)[to_vtk(source)], source.order, source.order)
        if source is None or source.order > cell.order or kind.family == PYRAMID:
            return None
        basis = _lagrange(source)
    if kind.family == TRIANGLE:
        cell = Kind(TRIANGLE, max(basis.degree, 1))
    if not _holds(cell, basis.powers):
        return None
    return Transfer(basis.at(cell)[to_vtk(cell)], cell.order, min(basis.degree, cell.order))
