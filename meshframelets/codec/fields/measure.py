"""A field's integral before and after it is stored."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, identical
from ...errors import InputError
from ...mesh import integrals
from ...mesh.grid import Grid

# Under negative weights, the integral of a rough field's magnitude can cancel. It counts as at least
# this share of what it is with all weights positive, which smooth fields pass up to degree 10.
_UNCANCELLED = 1 / 32


class Weights(NamedTuple):
    """The ``(n,)`` weights of a field's values, as shares of the mesh's size.

    Attributes
    ----------
    before, after : (n,) arrays
        On the original mesh and on the decoded one. They are one array if no point has moved.
    unsigned : (n,) array or None
        The sizes of `before`, if some are negative.
    """

    before: Array
    after: Array
    unsigned: Array | None

    def change(self, values: Array, residuals: Array) -> complex:
        """Return by how much the integral of ``(n,)`` values changes when they get these residuals."""
        found = _total(self.after, residuals, values)
        if self.after is not self.before:
            found += _total(self.after - self.before, values, values)
        return found

    def magnitude(self, values: Array) -> float:
        """Return the integral of the magnitude of ``(n,)`` values."""
        sizes = np.abs(values)
        found = _total(self.before, sizes, values).real
        if self.unsigned is None:
            return found
        return max(found, _UNCANCELLED * _total(self.unsigned, sizes, values).real)


def _total(weights: Array, terms: Array, values: Array) -> complex:
    """Return a weighted sum over the places with finite `values`.

    It is pairwise, and so more precise than BLAS's, and the same with any number of threads.
    """
    products = weights * terms
    found = products.sum().item()
    return found if abs(found) < np.inf else products[np.isfinite(values)].sum().item()


class Measure:
    """The weights of a grid's points or cells, found on first use. The parameters are `Spacing`'s."""

    def __init__(self, grid: Grid, on_cells: bool, original: Array | None = None) -> None:
        self._grid, self._on_cells, self._original = grid, on_cells, original

    @cached_property
    def weights(self) -> Weights | str:
        """The weights, or why there are none."""
        grid, original = self._grid, self._original
        try:
            before = after = integrals.weights(grid, self._on_cells)
            if original is not None and not identical(original, grid.points):
                before = integrals.weights(replace(grid, points=original), self._on_cells)
        except InputError as error:
            return str(error)
        except (ArithmeticError, LookupError, MemoryError, ValueError) as error:
            # Any cells can be stored, also those that no analysis would get through.
            return f"its cells could not be measured ({type(error).__name__}: {error})"
        # As shares, they take no sum beyond the largest number.
        size = np.abs(before).sum()
        if after is not before:
            after /= size
        before /= size
        return Weights(before, after, np.abs(before) if before.min() < 0 else None)
