"""The mesh scope: the same filter bank on the mesh's own operator."""

import numpy as np

from ..arrays import Array, result_type, squared
from ..core.coefficients import Coefficients, Shapes, pack, shrink, unpack
from ..errors import ArgumentError
from ..mesh import memory
from ..mesh.fields import Field
from .frame import Frame, joined, signals, wavelengths
from .scales import Scales


class MeshScales(Scales):
    """A field's levels across the mesh, given where the field is.

    The series only approach the masks, so their squares do not quite add up to 1. A changed
    field is therefore the field less the synthesis of the *change* in its coefficients, which
    is exact where nothing changes.
    """

    scope = "mesh"

    def __init__(self, field: Field, frame: Frame) -> None:
        self.field, self._frame, self._graph = field, frame, field.triangles.graph
        self.levels = tuple(range(1, frame.levels + 1))
        self._signals = signals(field)
        # Shared with thresholded copies: for each signal, rows of nodal values.
        self._rows: dict[str, list[Array]] = {}

    def prepare(self, smoothed: bool = True, channels: bool = True) -> None:
        smoothed &= "smoothed" not in self._rows
        channels &= "channels" not in self._rows
        if not smoothed and not channels:
            return
        split = self._frame.levels * smoothed
        count = (
            len(self._signals) * len(self._graph) * (split + channels * len(self.cloud_layout()[1]))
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
        limits = (
            wavelengths(self._frame.filters, self._frame.levels) / self.field.triangles.degree
        ).tolist()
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
            removed = self._removed(self._kept(), self._frame.rows(level), level == self.levels[-1])
            parts = [part - less for part, less in zip(parts, removed, strict=True)]
        return joined(self.field, parts)

    def energy(self, level: int | None) -> Array:
        total = np.zeros(len(self.field.triangles))
        for signal, rows, jumps in zip(self._signals, self._kept(), self._jumps(), strict=True):
            rows = rows[self._frame.rows(level)]
            power = squared(rows).sum(axis=0)[self._graph.corners]
            if level == self.levels[-1]:
                power = power + squared(signal.at_corners(jumps))
            defined = np.isfinite(signal.at_corners(signal.values))
            total += signal.cell_mean(np.where(defined, power, np.nan))
        return total * self.field.triangles.areas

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
        removed = self._removed(kept, slice(None), True)
        return joined(
            self.field, [s.values - less for s, less in zip(self._signals, removed, strict=True)]
        )

    def cloud_layout(self) -> tuple[int, Array, Array]:
        width = self._frame.width
        level = np.r_[0, np.repeat(self.levels, width)]
        return len(self._graph), level, np.r_[0, np.tile(np.arange(1, width + 1), len(self.levels))]

    def cloud_places(self) -> tuple[Array, Array]:
        graph = self._graph
        cells = np.full(len(graph), -1)
        cells[graph.corners] = graph.cell[:, None]
        return np.repeat(graph.points, len(self.cloud_layout()[1]), axis=0), cells

    def cloud_values(self) -> Array:
        return (
            self._merged(self._kept()).transpose(2, 1, 0).reshape(-1, *self.field.values.shape[1:])
        )

    @property
    def _shapes(self) -> Shapes:
        return {
            j: (1 if j is None else self._frame.width, len(self._graph))
            for j in (None, *self.levels)
        }

    def _merged(self, rows: list[Array]) -> Array:
        """Return the signals' coefficients as the components', ``(components, rows, nodes)``."""
        flat = np.array(
            [np.where(s.defined, r, np.nan) for s, r in zip(self._signals, rows, strict=True)]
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

    def _kept(self) -> list[Array]:
        self.prepare(smoothed=False)
        rows = self._rows["channels"]
        if not self.thresholds:
            return rows
        details = self._shrunk([r[1:] for r in rows])
        return [np.vstack([r[:1], high]) for r, high in zip(rows, details, strict=True)]

    def _jumps(self) -> list[Array]:
        return self._shrunk([signal.jumps() for signal in self._signals])

    def _removed(self, kept: list[Array], rows: slice, finest: bool) -> list[Array]:
        removed = []
        for s, whole, left, jumps in zip(
            self._signals, self._rows["channels"], kept, self._jumps(), strict=True
        ):
            change = (whole - left)[rows]
            nodal = (
                self._frame.synthesise(s.operator, change, rows) if change.any() else 0 * s.nodal
            )
            removed.append(s.from_nodes(nodal) + finest * (s.jumps() - jumps))
        return removed
