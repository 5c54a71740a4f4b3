"""The panels of each view, from a result's output arrays."""

import numpy as np

from ..arrays import Array, columns, squared
from ..errors import ArgumentError
from ..mesh.grid import Grid
from . import colours
from .colours import Colours
from .figure import Panel
from .surfaces import Surface


class Panels:
    """Builds panels of the field `name` in a grid, for one `component` or the magnitude."""

    def __init__(self, grid: Grid, name: str, component: int | str | None) -> None:
        self._grid, self._name, self.surface = grid, name, Surface(grid)
        values = columns(grid.point_data[name] if name in grid.point_data else grid.cell_data[name])
        count = values.shape[1]
        self._component = _index(component, count, grid.component_names.get(name, []))
        self._signed = count == 1 or component is not None
        which = f"[{component}]" if component is not None and count > 1 else ""
        if not self._signed:
            self._label = f"magnitude of {name}"
        else:
            self._label = ("real part of " if values.dtype.kind == "c" else "") + name + which

    def scales(self, captions: dict[int, str]) -> list[Panel]:
        """The field, its approximation and its details."""
        field, approx = self._values(self._name), self._values(f"{self._name}_approx")
        shared = colours.automatic(field[0])
        details = [
            self._change(title, self._values(f"{self._name}_detail{j}"))
            for j, title in captions.items()
        ]
        return [
            Panel(self._label, field[0], shared, field[1]),
            Panel("approximation", approx[0], shared, approx[1]),
            *details,
        ]

    def energies(self, captions: dict[int, str], areas: Array) -> list[Panel]:
        """The energy per area of each level."""
        titles = {"_approx": "approximation"} | {str(j): f"detail {j}" for j in captions}
        energies = np.array(
            [self._grid.cell_data[f"{self._name}_energy{j}"] for j in titles], float
        )
        totals = energies.sum(axis=1, where=np.isfinite(energies))
        density = energies / np.where(areas > 0, areas, np.inf)
        shares = totals / (totals.sum() or 1)
        panels = [
            Panel(
                f"{title}: {100 * share:.3g}% of the energy",
                values[self.surface.cells],
                colours.logarithmic(values, 4),
                True,
            )
            for title, share, values in zip(titles.values(), shares, density, strict=True)
        ]
        return [self._field(), *panels]

    def coefficients(self, captions: dict[int, str], cloud: Grid) -> list[Panel]:
        """Each level's coefficients at their positions, the larger over the smaller."""
        data, panels = cloud.point_data, [self._field()]
        values = np.abs(self._scalar(columns(next(iter(data.values())))))
        for j in captions:
            chosen = np.flatnonzero(
                (data["level"] == j) & (data["channel"] > 0) & np.isfinite(values)
            )
            chosen = chosen[np.argsort(values[chosen])]
            if len(chosen):
                scale = colours.magnitudes(values[chosen])
                panels.append(
                    Panel(
                        f"coefficients of level {j}",
                        values[chosen],
                        scale,
                        points=cloud.points[chosen],
                    )
                )
        return panels

    def troubled(self) -> list[Panel]:
        """The field and the indicators of `smoothness`."""
        error, decay, flags, marks = (
            self._grid.cell_data[f"{self._name}_{key}"][self.surface.cells].astype(float)
            for key in ("error", "decay", "troubled", "marking")
        )
        rough = self.surface.on_points(self._grid.point_data[f"{self._name}_roughness"])[:, 0]
        grey, blue, red = "#e4e4e4", "#4393c3", "#b2182b"
        return [
            self._field(),
            Panel("troubled", flags, Colours([grey, red], -0.5, 1.5), True, labels=["no", "yes"]),
            Panel("roughness", rough, colours.magnitudes(rough)),
            Panel("error", error, colours.logarithmic(error, 4), True),
            Panel("decay", decay, Colours("magma", 0, 4), True),
            Panel(
                "marking",
                marks,
                Colours([grey, blue, red], -0.5, 2.5),
                True,
                labels=["keep", "raise degree", "split"],
            ),
        ]

    def denoised(self) -> list[Panel]:
        """The field before and after, and the difference."""
        u, (after, on_cells) = self._name, self._values(f"{self._name}_denoised")
        shared = colours.automatic(after)
        removed = self._scalar(self._fine(u)[0] - self._fine(f"{u}_denoised")[0])
        return [
            Panel(self._label, self._values(u)[0], shared, on_cells),
            Panel("denoised", after, shared, on_cells),
            self._change("removed", (removed, on_cells)),
        ]

    def _field(self) -> Panel:
        values, on_cells = self._values(self._name)
        return Panel(self._label, values, colours.automatic(values), on_cells)

    def _change(self, title: str, data: tuple[Array, bool]) -> Panel:
        values, on_cells = data
        return Panel(
            title,
            values,
            (colours.diverging if self._signed else colours.magnitudes)(values),
            on_cells,
        )

    def _fine(self, key: str) -> tuple[Array, bool]:
        if key in self._grid.point_data:
            return self.surface.on_points(self._grid.point_data[key]), False
        return columns(self._grid.cell_data[key])[self.surface.cells], True

    def _values(self, key: str) -> tuple[Array, bool]:
        values, on_cells = self._fine(key)
        return self._scalar(values), on_cells

    def _scalar(self, values: Array) -> Array:
        return (
            values[:, self._component].real
            if self._signed
            else np.sqrt(squared(values).sum(axis=1))
        )


def _index(component: int | str | None, count: int, names: list[str]) -> int:
    known = {str(i): i for i in range(count)} | {name: i for i, name in enumerate(names) if name}
    known = dict(zip("xyz", range(count if count <= 3 else 0), strict=False)) | known
    if component is not None and str(component) not in known:
        raise ArgumentError(
            f"there is no component {component!r}; the components are {', '.join(known)}"
        )
    return known.get(str(component), 0)
