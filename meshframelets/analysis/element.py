"""The element scope: the framelet transform inside every triangle."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import Array, apply_last, columns, result_type, squared
from ..core.basis import vandermonde
from ..core.coefficients import Coefficients, Shapes, pack, unpack
from ..core.filters import FilterBank
from ..core.levels import bands, top_level
from ..core.nodes import equispaced, from_spectrum, interpolation, to_spectrum
from ..core.quadrature import Rules, check_rules
from ..core.transform import FrameletTransform
from ..errors import ArgumentError
from ..mesh import memory
from ..mesh.blocks import Block
from ..mesh.fields import Field
from .scales import COEFFICIENT_REMEDY, Scales


class ElementPlan:
    """The transform that several fields share: that of their highest degree.

    A level means the same at every degree, so fields and cells of a lower degree fit into it,
    and all coefficients have one shape and one set of positions.
    """

    def __init__(self, degree: int, levels: int | None, rule: Rules, filters: FilterBank) -> None:
        check_rules(rule)
        self.degree, self.rule, self.filters = degree, rule, filters
        coarsest = 0 if levels is None else top_level(degree) - levels
        self.coarsest = coarsest if coarsest > 1 else 0

    @cached_property
    def transform(self) -> FrameletTransform:
        """Built only if coefficients are asked for: all else comes straight from the spectrum."""
        return FrameletTransform(self.degree, self.rule, self.filters, coarsest=self.coarsest)


class ElementScales(Scales):
    """A field's levels inside each triangle, given on each triangle's own nodes."""

    scope = "element"

    def __init__(self, field: Field, plan: ElementPlan) -> None:
        self.field, self._plan = field, plan
        self._triangles = triangles = field.triangles
        self._bands = bands(plan.degree, plan.filters, plan.coarsest)
        self.levels = tuple(
            j for j in self._bands.high if field.degree and j < top_level(field.degree)
        )
        self._at_nodes = {
            block: vandermonde(field.degree_in(block), equispaced(block.degree))
            for block in triangles.blocks
        }
        self._spectra = {block: field.whole_spectrum(block) for block in triangles.blocks}

    def values(self) -> Array:
        return self.field.separate()

    def band(self, level: int | None) -> Array:
        if self.thresholds and level is not None:
            return self._synthesise(lambda b, part: _only(self._coefficients(b, part), level))
        matrices = {b: v * self._bands.gain(level)[: v.shape[1]] for b, v in self._at_nodes.items()}
        return self._triangles.separate.per_node(
            lambda b, part: apply_last(self._spectra[b][part], matrices[b]), self.field.values
        )

    def energy(self, level: int | None) -> Array:
        gain = self._bands.gain(level)

        def mean_square(block: Block, part: slice) -> Array:
            power = squared(self._spectra[block][part])
            if not self.thresholds or level is None:
                return columns(power) @ np.tile(gain[: power.shape[2]], power.shape[1])
            # The share that is left: for an exact rule, that gives the sum of squares itself.
            whole = self._plan.transform.decompose(self._nodal(block, part)).details[level]
            kept = self._coefficients(block, part).details[level]
            share = _total(kept) / np.maximum(_total(whole), np.finfo(float).tiny)
            return share * (power @ gain[: power.shape[2]]).sum(axis=1)

        with np.errstate(invalid="ignore"):
            return (
                self._triangles.per_cell(mean_square, width=self.field.components)
                * self._triangles.areas
            )

    def coefficients(self) -> Coefficients:
        count = len(self._triangles) * self.field.components * len(self.cloud_layout()[1])
        memory.require(count * self._dtype.itemsize, f"{count:,} coefficients", COEFFICIENT_REMEDY)
        flat = self._flat_coefficients()
        return unpack(flat.reshape(len(flat), *self.field.values.shape[1:], -1), self._shapes)

    def reconstruct(self, coefficients: Coefficients | None = None) -> Array:
        if coefficients is None:
            return self._synthesise(self._coefficients)
        flat = pack(coefficients, self._shapes)
        batch = (len(self._triangles), *self.field.values.shape[1:])
        if flat.shape[:-1] != batch:
            raise ArgumentError(
                f"the coefficients must start with shape {batch}, not {flat.shape[:-1]}"
            )
        flat = flat.reshape(batch[0], self.field.components, -1)
        return self._synthesise(lambda b, part: unpack(flat[b.cells[part]], self._shapes))

    def cloud_layout(self) -> tuple[int, Array, Array]:
        labels = [np.tile([[j], [n]], len(points)) for j, n, points in self._channels()]
        level, channel = np.hstack(labels)
        return len(self._triangles), level, channel

    def cloud_places(self) -> tuple[Array, Array]:
        triangles, points = self._triangles, self._triangles.grid.points
        reference = np.vstack([points for _, _, points in self._channels()])
        matrices = {b: interpolation(b.degree, reference) for b in triangles.blocks}
        places = triangles.per_cell(
            lambda b, part: apply_last(b.gather(points, part), matrices[b]).transpose(0, 2, 1),
            (len(reference), 3),
            points.dtype,
            width=30,
        )
        return places.reshape(-1, 3), np.arange(len(triangles))

    def cloud_values(self) -> Array:
        flat = self._flat_coefficients().transpose(0, 2, 1)
        return flat.reshape(-1, *self.field.values.shape[1:])

    @property
    def _dtype(self) -> np.dtype:
        dtype = result_type(self.field.values)
        complex_masks = np.iscomplexobj(self._bands.low[self._plan.coarsest])
        return np.promote_types(dtype, np.complex64) if complex_masks else dtype

    @property
    def _shapes(self) -> Shapes:
        return self._plan.transform.system.shapes

    def _channels(self) -> list[tuple[int, int, Array]]:
        t, coarsest = self._plan.transform, self._plan.coarsest
        high = range(1, len(self._plan.filters))
        details = [(j, n, t.system.fourier(j + 1).points) for j in t.levels for n in high]
        return [(coarsest, 0, t.system.fourier(coarsest).points), *details]

    def _nodal(self, block: Block, part: slice) -> Array:
        spectrum = self._spectra[block][part]
        return apply_last(spectrum, from_spectrum(self._plan.degree)[:, : spectrum.shape[2]])

    def _coefficients(self, block: Block, part: slice) -> Coefficients:
        coefficients = self._plan.transform.decompose(self._nodal(block, part))
        for value, mode in self.thresholds:
            coefficients = coefficients.threshold(value, mode)
        return coefficients

    def _flat_coefficients(self) -> Array:
        shape = (self.field.components, len(self.cloud_layout()[1]))
        return self._triangles.per_cell(
            lambda b, part: pack(self._coefficients(b, part), self._shapes),
            shape,
            self._dtype,
            width=10 * shape[0],
        )

    def _synthesise(self, coefficients: Callable[[Block, slice], Coefficients]) -> Array:
        # A cell of lower degree than the transform's takes the orthogonal projection.
        fit = to_spectrum(self._plan.degree)
        matrices = {b: v @ fit[: v.shape[1]] for b, v in self._at_nodes.items()}
        t = self._plan.transform
        return self._triangles.separate.per_node(
            lambda b, part: apply_last(t.reconstruct(coefficients(b, part)), matrices[b]),
            self.field.values,
        )


def _only(coefficients: Coefficients, level: int) -> Coefficients:
    details = {j: w if j == level else np.zeros_like(w) for j, w in coefficients.details.items()}
    return Coefficients(np.zeros_like(coefficients.approx), details)


def _total(coefficients: Array) -> Array:
    return columns(squared(coefficients)).sum(axis=1)
