"""A field inside each cell: the amplitudes of its degrees.

An *amplitude* is the root mean square of a cell's modes of one degree, over all components.
Amplitudes are compared only with each other or with the field's range, and those above degree 0
ignore the mean, so neither an offset nor a scale changes a verdict.
"""

from functools import cache, cached_property

import numpy as np

from ...arrays import Array, columns, doubled, squared
from ...core.basis import mode_degrees
from ...core.cell import Cell
from ...core.nodes import to_spectrum
from ...mesh.blocks import Block
from ...mesh.fields import Field
from ...mesh.traces import jumps

_FEWEST_DIGITS = 5  # no solver prints fewer, so values that have fewer are exact


class Spectra:
    """One field's spectra, and its jumps between the elements.

    Attributes
    ----------
    range, rounding : float
        The field's range, and the amplitude that rounding its values can give.
    """

    def __init__(self, field: Field) -> None:
        self.field, self.elements = field, field.elements
        self.undefined = field.undefined()
        self.range, self.rounding = _extent(field)

    @cached_property
    def modes(self) -> dict[Block, Array]:
        """Each block's spectra ``(m, components, modes)``."""
        return _spectra(self.field)

    @cached_property
    def amplitudes(self) -> Array:
        """The ``(m, degree + 1)`` amplitudes."""
        field, count = self.field, max(self.field.degree, 1) + 1
        # A linear field's modes are seldom needed again, and so are not kept.
        modes = None if field.degree == 1 else self.modes

        def compute(block: Block, part: slice) -> Array:
            spectrum = field.spectrum(block, part) if modes is None else modes[block][part]
            power = squared(spectrum).sum(axis=1)
            degrees = np.eye(count)[mode_degrees(block.cell, block.degree)[: power.shape[1]]]
            return np.sqrt(np.where(np.isfinite(power), power, 0) @ degrees)

        return self.elements.per_cell(compute, (count,), width=field.components)

    @cached_property
    def jumps(self) -> tuple[Array, Array]:
        """The mean square jumps ``(m, faces)`` of the value and of the slope times the height."""
        return jumps(self.elements, self.modes)

    @cached_property
    def kinks(self) -> Array:
        """The ``(m,)`` size of both jumps, as the amplitude of a top mode that would make them."""
        value, slope = map(_mean, self.jumps)
        return np.sqrt(value + slope / self.degrees**4) / 2

    @cached_property
    def degrees(self) -> Array:
        """Each cell's own degree ``(m,)``: the highest that holds more than rounding, or 1.

        An hp solver writes every cell at its highest degree, and a mixed one every field.
        """
        return self.degrees_above(0.0)

    def degrees_above(self, floor: float) -> Array:
        """Return the `degrees` ``(m,)`` if an amplitude under `floor` does not count either."""
        degrees = np.ones(len(self.elements), np.int8)
        if self.field.degree > 1:
            rounding = max(self.rounding, _printed_rounding(self.field.real_columns()))
            for block in self.elements.blocks:
                limits = np.maximum(rounding * _gains(block.cell, block.degree), floor)
                for degree in range(2, self.field.degree_in(block) + 1):
                    used = self.amplitudes[block.cells, degree] > limits[degree]
                    degrees[block.cells[used]] = degree
        return degrees.astype(int)

    @cached_property
    def top(self) -> Array:
        """The ``(m,)`` amplitudes of those degrees."""
        if self.field.degree <= 1:
            return self.amplitudes[:, 1]
        return self.amplitudes[np.arange(len(self.degrees)), self.degrees]


def _extent(field: Field) -> tuple[float, float]:
    """Return a field's range, and the amplitude below which all is taken for rounding."""
    values = field.real_columns()
    extents, size = [], 0.0
    for column in values.T:
        column = column[np.isfinite(column)]
        if len(column):
            # One wild node, with its copies, must not make every front look small.
            skip = min(12, len(column) // 100)
            ends = [0, skip, -1 - skip, -1]
            low, inner_low, inner_high, high = np.partition(column, ends)[ends]
            extents.append(min(high - low, 2 * (inner_high - inner_low) or np.inf))
            size = max(size, abs(low), abs(high))
    extent = float(np.linalg.norm(extents))
    rounding = max(2 * np.finfo(field.values.dtype).eps, 1e-13) * size
    return extent, max(float(rounding), 1e-150)


def _printed_rounding(values: Array) -> float:
    """Return how far off doubles ``(n, k)`` may be that were once single, or printed as text."""
    sample = np.abs(values[:: len(values) // 1000 + 1])
    sample = np.unique(sample[(sample > 1e-30) & (sample < 1e30)])
    if len(sample) < 10:  # a few levels are round by design
        return 0.0
    mantissas = sample / 10 ** np.floor(np.log10(sample))
    for digits in range(_FEWEST_DIGITS - 1, 13):
        if np.abs(mantissas - mantissas.round(digits - 1)).max() < 1e-14:
            return float(5 * 10.0**-digits * sample[-1] * (digits >= _FEWEST_DIGITS))
    return float(2.0**-22 * sample[-1] * (sample.astype(np.float32) == sample).all())


@cache
def _gains(cell: Cell, degree: int) -> Array:
    """Return the amplitude ``(degree + 1,)`` of each degree in nodal noise of size 1, at least 1."""
    power = np.bincount(mode_degrees(cell, degree), (to_spectrum(cell, degree) ** 2).sum(axis=1))
    return np.sqrt(np.maximum(power, 1))


def _spectra(field: Field) -> dict[Block, Array]:
    """Return the field's spectra; a cell field's are linear, from its means at the corners."""
    elements = field.elements
    if field.degree:
        return {block: field.whole_spectrum(block) for block in elements.blocks}
    values, corners = doubled(columns(field.values)), elements.faces.corners
    finite = np.isfinite(values)
    sums = np.zeros((len(elements.grid.points), values.shape[1]), values.dtype)
    counts = np.zeros(sums.shape)
    np.add.at(sums, corners, np.where(finite, values, 0)[:, None])
    np.add.at(counts, corners, finite[:, None])
    nodal = np.where(finite[:, None], (sums / np.maximum(counts, 1))[corners], np.nan)
    return {
        b: nodal[b.cells, : len(b.cell.corners)].transpose(0, 2, 1) @ to_spectrum(b.cell, 1).T
        for b in elements.blocks
    }


def _mean(sides: Array) -> Array:
    known = np.isfinite(sides)
    return np.where(known, sides, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
