"""The mesh scope: the same filter bank on the mesh's own operator."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array, result_type, squared
from ...core.coefficients import Coefficients, Shapes, pack, shrink, unpack
from ...errors import ArgumentError
from ...mesh import memory
from ...mesh.fields import Field
from .base import Scales, Sites, Variation
from .frame import Frame
from .signal import joined, signals

# The share of a level that was removed is averaged over this many rings, as coefficients cross 0.
_RINGS = 3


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
        self._signals = signals(field.whole())
        # Shared with thresholded copies: for each signal, rows of nodal values.
        self._rows: dict[str, list[Array]] = {}

    def prepare(self, smoothed: bool = True, channels: bool = True) -> None:
        smoothed &= "smoothed" not in self._rows
        channels &= "channels" not in self._rows
        if not smoothed and not channels:
            return
        split = self._frame.levels * smoothed
        count = (
            len(self._signals)
            * len(self._graph)
            * (split + channels * (1 + self._frame.levels * self._frame.width))
        )
        memory.require(8 * count, f"{count:,} values of {self.field.name!r}", "take fewer levels")
        rows = [self._frame.analyse(s.operator, s.nodal, smoothed, channels) for s in self._signals]
        if smoothed:
            self._rows["smoothed"] = [r[:split].real for r in rows]
        if channels:
            self._rows["channels"] = [r[split:] for r in rows]
            for signal, r in zip(self._signals, self._rows["channels"], strict=True):
                r[0] += signal.offset

    def wavelengths(self) -> dict[int, tuple[float, float]]:
        limits = self._frame.limits(self.field.elements).tolist()
        return {j: (limits[j], limits[j - 1]) for j in self.levels}

    def values(self) -> Array:
        return self.field.values.astype(result_type(self.field.values))

    def band(self, level: int | None) -> Array:
        self.prepare(channels=False)
        parts = []
        for signal, smoothed in zip(self._signals, self._rows["smoothed"], strict=True):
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
        total = np.zeros(len(self.field.elements.whole))
        for rows, blank in zip(self._kept(), self._blanks, strict=True):
            power = sum(squared(self._graph.tied(row)) for row in rows[self._frame.rows(level)])
            total = total + self._graph.means @ power + blank
        if level == self.levels[-1]:
            for signal, jumps in zip(self._signals, self._jumps(), strict=True):
                total = total + (signal.cell_mean(squared(jumps)) if jumps.any() else 0)
        return self.field.elements.from_whole(total) * self.sizes

    def variation(self) -> Variation:
        self.prepare(smoothed=False)
        elements, graph = self.field.elements, self._graph
        sizes = self.sizes * (elements.from_whole(np.sum(self._blanks, axis=0)) == 0)
        weights = graph.means.T @ (
            sizes if elements.halves is None else np.bincount(elements.halves, sizes)
        )
        lows = np.array([graph.tied(rows[0]) for rows in self._rows["channels"]])
        return Variation.of(lows.T, weights)

    def coefficients(self) -> Coefficients:
        flat = self._merged(self._kept())
        return unpack(flat.reshape(*self.field.values.shape[1:], -1), self._shapes)

    def reconstruct(self, coefficients: Coefficients | None = None) -> Array:
        kept = self._kept()
        if coefficients is not None:
            flat, own = pack(coefficients, self._shapes), self._merged(kept)
            if flat.size != own.size:
                raise ArgumentError(
                    f"the coefficients must start with shape {self.field.values.shape[1:]}"
                )
            # As a difference, the rounding of single-precision coefficients cancels.
            edits = self._parted(flat.reshape(own.shape) - own)
            kept = [rows + np.nan_to_num(edit) for rows, edit in zip(kept, edits, strict=True)]
        removed = self._removed(kept, [None, *self.levels])
        return self._joined(
            [s.values - less for s, less in zip(self._signals, removed, strict=True)]
        )

    def sites(self) -> list[Sites]:
        self.prepare(smoothed=False)
        graph, width = self._graph, self._frame.width
        level = np.r_[0, np.repeat(self.levels, width)]
        channel = np.r_[0, np.tile(np.arange(1, width + 1), len(self.levels))]
        cells = np.full(len(graph), -1)
        cells[graph.corners] = self.field.elements.first_halves[graph.cell, None]
        return [
            Sites(cells, level, channel, lambda p: np.repeat(graph.points[p, None], len(level), 1))
        ]

    def coefficients_at(self, group: int, part: slice) -> Array:
        return self._merged(self._kept(part), part).transpose(2, 0, 1)

    @cached_property
    def _blanks(self) -> list[Array]:
        """For each signal, NaN in the elements where it is undefined, and 0 in the others."""
        count = len(self.field.elements.whole)
        gaps = (self._graph.cell[~signal.valid] for signal in self._signals)
        return [np.where(np.bincount(cells, minlength=count), np.nan, 0) for cells in gaps]

    def _joined(self, parts: list[Array]) -> Array:
        return self.field.from_whole(joined(self.field, parts))

    @property
    def _shapes(self) -> Shapes:
        return {
            j: (1 if j is None else self._frame.width, len(self._graph))
            for j in (None, *self.levels)
        }

    def _merged(self, rows: list[Array], nodes: slice = slice(None)) -> Array:
        """Return the signals' coefficients as the components', ``(components, rows, nodes)``."""
        flat = np.array(
            [
                np.where(s.defined[nodes], r, np.nan)
                for s, r in zip(self._signals, rows, strict=True)
            ]
        )
        return flat[::2] + 1j * flat[1::2] if self.field.values.dtype.kind == "c" else flat

    def _parted(self, flat: Array) -> list[Array]:
        if self.field.values.dtype.kind != "c":
            return list(flat)
        return [part for rows in flat for part in (rows.real, rows.imag)]

    def _shrunk(self, parts: list[Array]) -> list[Array]:
        if not self.thresholds:
            return parts
        paired = self.field.values.dtype.kind == "c"
        values = np.array(parts[::2]) + 1j * np.array(parts[1::2]) if paired else np.array(parts)
        for value, mode in self.thresholds:
            values = shrink(values, value, mode)
        return self._parted(values)

    def _kept(self, nodes: slice = slice(None)) -> list[Array]:
        self.prepare(smoothed=False)
        rows = [r[:, nodes] for r in self._rows["channels"]]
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
        whole = self._rows["channels"][index][rows]
        change = whole - kept[rows]
        if not change.any():
            return np.zeros(len(self._graph))
        self.prepare(channels=False)
        smoothed = [*self._rows["smoothed"][index], signal.nodal]
        band = smoothed[level] - smoothed[level - 1] if level else smoothed[0] + signal.offset
        lost, full = (self._frame.synthesise(signal.operator, c, rows) for c in (change, whole))
        powers = np.array([(c * whole.conj()).real.sum(axis=0) for c in (change, whole)])
        gone, power = signal.operator.stencil.smoothed(powers, _RINGS)
        return lost + np.clip(gone / np.where(power > 0, power, np.inf), -1, 1) * (band - full)
