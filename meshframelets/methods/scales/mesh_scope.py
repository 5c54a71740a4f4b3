"""The mesh scope: the same filter bank on the mesh's own operator."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ...arrays import Array, result_type, squared
from ...core.coefficients import Coefficients, Shapes, pack, shrink, unpack
from ...errors import ArgumentError
from ...mesh import memory
from ...mesh.fields import Field
from .base import Positions, Scales, Variation
from .frame import Frame
from .signal import Signal, joined

# The share of a level that was removed is averaged over this many rings, as coefficients cross 0.
_SHARE_RINGS = 3


class MeshScales(Scales):
    """A field's levels across the mesh, given where the field is.

    The series only approach the masks, so their squares do not quite add up to 1. A changed
    field is therefore the field less the synthesis of the *change* in its coefficients, which
    is exact where nothing changes. What a band holds beyond the synthesis of its coefficients,
    mostly at the boundary, goes in the same proportion as the coefficients around it.
    """

    scope = "mesh"

    def __init__(self, field: Field, frame: Frame) -> None:
        self.field, self._frame, self._graph = field, frame, field.elements.whole.graph
        self.levels = tuple(range(1, frame.levels + 1))
        whole = field.whole()
        self._signals = [Signal(whole, values) for values in whole.real_columns().T]
        # For each signal, rows of nodal values. Thresholded copies share both lists.
        self._smoothed: list[Array] = []
        self._channels: list[Array] = []

    def prepare(self, smoothed: bool = True, channels: bool = True) -> None:
        smoothed, channels = smoothed and not self._smoothed, channels and not self._channels
        if not smoothed and not channels:
            return
        frame, split = self._frame, self._frame.levels * smoothed
        count = split + channels * (1 + frame.levels * frame.width)
        count *= len(self._signals) * len(self._graph)
        memory.require(8 * count, f"{count:,} values of {self.field.name!r}", "take fewer levels")
        rows = [frame.analyse(s, smoothed, channels) for s in self._signals]
        if smoothed:
            self._smoothed[:] = [r[:split].real for r in rows]
        if channels:
            for signal, r in zip(self._signals, rows, strict=True):
                r[split] += signal.offset
            self._channels[:] = [r[split:] for r in rows]

    def wavelengths(self) -> dict[int, tuple[float, float]]:
        limits = self._frame.limits(self.field.elements).tolist()
        return {j: (limits[j], limits[j - 1]) for j in self.levels}

    def values(self) -> Array:
        return self.field.values.astype(result_type(self.field.values))

    def band(self, level: int | None) -> Array:
        self.prepare(channels=False)
        parts = []
        for signal, smoothed in zip(self._signals, self._smoothed, strict=True):
            if level is None:
                parts.append(signal.from_nodes(smoothed[0]) + signal.offset)
            elif level < len(smoothed):
                parts.append(signal.from_nodes(smoothed[level] - smoothed[level - 1]))
            else:
                parts.append(signal.values - signal.offset - signal.from_nodes(smoothed[-1]))
        if self.thresholds and level is not None:
            removed = self._removed(self._kept(), [level])
            parts = [part - less for part, less in zip(parts, removed, strict=True)]
        return self._joined(parts)

    def energy(self, level: int | None) -> Array:
        graph, rows = self._graph, self._frame.rows(level)
        powers = (squared(graph.constrained(row)) for kept in self._kept() for row in kept[rows])
        total = graph.means @ reduce(np.add, powers)
        total[self._undefined] = np.nan
        if level == self.levels[-1]:
            for signal, jumps in zip(self._signals, self._jumps(), strict=True):
                if jumps.any():
                    total += signal.cell_mean(squared(jumps))
        return self.field.elements.from_whole(total) * self.sizes

    def variation(self) -> Variation:
        self.prepare(smoothed=False)
        elements, graph = self.field.elements, self._graph
        sizes = self.sizes * ~elements.from_whole(self._undefined)
        sizes = sizes if elements.halves is None else np.bincount(elements.halves, sizes)
        lows = np.array([graph.constrained(rows[0]) for rows in self._channels])
        return Variation.of(lows.T, graph.means.T @ sizes)

    def coefficients(self) -> Coefficients:
        flat = self._merged(self._kept())
        return unpack(flat.reshape(*self.field.values.shape[1:], -1), self._shapes)

    def reconstruct(self, coefficients: Coefficients | None = None) -> Array:
        kept = self._kept()
        if coefficients is not None:
            flat, own = pack(coefficients, self._shapes), self._merged(kept)
            if flat.size != own.size:
                shape = self.field.values.shape[1:]
                raise ArgumentError(f"the coefficients must start with shape {shape}")
            # As a difference, the rounding of single-precision coefficients cancels.
            edits = self._parted(flat.reshape(own.shape) - own)
            kept = [rows + np.nan_to_num(edit) for rows, edit in zip(kept, edits, strict=True)]
        removed = self._removed(kept, [None, *self.levels])
        return self._joined([s.values - r for s, r in zip(self._signals, removed, strict=True)])

    def positions(self) -> list[Positions]:
        self.prepare(smoothed=False)
        graph, width = self._graph, self._frame.width
        level = np.r_[0, np.repeat(self.levels, width)]
        channel = np.r_[0, np.tile(np.arange(1, width + 1), len(self.levels))]
        cells = np.full(len(graph), -1)
        cells[graph.corners] = self.field.elements.first_halves[graph.cell, None]
        points = self._node_points()[:, None]
        return [Positions(cells, level, channel, lambda p: np.repeat(points[p], len(level), 1))]

    def _node_points(self) -> Array:
        return self._graph.points

    def coefficients_at(self, group: int, part: slice) -> Array:
        return self._merged(self._kept(part), part).transpose(2, 0, 1)

    @cached_property
    def _undefined(self) -> Array:
        """Which of the whole elements lack some component."""
        undefined = np.zeros(len(self.field.elements.whole), bool)
        for signal in self._signals:
            undefined[self._graph.cell[~signal.valid]] = True
        return undefined

    def _joined(self, parts: list[Array]) -> Array:
        return self.field.from_whole(joined(self.field, parts))

    @property
    def _shapes(self) -> Shapes:
        width, count = self._frame.width, len(self._graph)
        return {j: (1 if j is None else width, count) for j in (None, *self.levels)}

    def _merged(self, rows: list[Array], nodes: slice = slice(None)) -> Array:
        """Return the signals' coefficients as the components', ``(components, rows, nodes)``."""
        pairs = zip(self._signals, rows, strict=True)
        return self._paired([np.where(s.defined[nodes], r, np.nan) for s, r in pairs])

    def _paired(self, parts: list[Array]) -> Array:
        """Return an array for each signal as one for each component: the inverse of `_parted`."""
        flat = np.array(parts)
        return flat[::2] + 1j * flat[1::2] if self.field.values.dtype.kind == "c" else flat

    def _parted(self, flat: Array) -> list[Array]:
        if self.field.values.dtype.kind != "c":
            return list(flat)
        return [part for rows in flat for part in (rows.real, rows.imag)]

    def _shrunk(self, parts: list[Array]) -> list[Array]:
        if not self.thresholds:
            return parts
        values = self._paired(parts)
        for value, mode in self.thresholds:
            values = shrink(values, value, mode)
        return self._parted(values)

    def _kept(self, nodes: slice = slice(None)) -> list[Array]:
        self.prepare(smoothed=False)
        rows = [r[:, nodes] for r in self._channels]
        if not self.thresholds:
            return rows
        details = self._shrunk([r[1:] for r in rows])
        return [np.vstack([r[:1], high]) for r, high in zip(rows, details, strict=True)]

    def _jumps(self) -> list[Array]:
        return self._shrunk([signal.jumps() for signal in self._signals])

    def _removed(self, kept: list[Array], levels: Sequence[int | None]) -> list[Array]:
        """Return what each signal loses in some levels, if only these coefficients are kept."""
        removed = []
        for i, (signal, jumps) in enumerate(zip(self._signals, self._jumps(), strict=True)):
            nodal = np.sum([self._lost(i, kept[i], level) for level in levels], axis=0)
            finest = self.levels[-1] in levels
            removed.append(signal.from_nodes(nodal) + finest * (signal.jumps() - jumps))
        return removed

    def _lost(self, index: int, kept: Array, level: int | None) -> Array:
        signal, rows = self._signals[index], self._frame.rows(level)
        whole = self._channels[index][rows]
        change = whole - kept[rows]
        if not change.any():
            return np.zeros(len(self._graph))
        self.prepare(channels=False)
        smoothed = [*self._smoothed[index], signal.nodal]
        band = smoothed[level] - smoothed[level - 1] if level else smoothed[0] + signal.offset
        lost, full = (self._frame.synthesise(signal, c, rows) for c in (change, whole))
        powers = np.array([(c * whole.conj()).real.sum(axis=0) for c in (change, whole)])
        gone, power = signal.operator.stencil.smoothed(powers, _SHARE_RINGS)
        return lost + np.clip(gone / np.where(power > 0, power, np.inf), -1, 1) * (band - full)
