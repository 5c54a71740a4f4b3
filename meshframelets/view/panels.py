"""The panels of each view, from a result's output arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, columns, doubled, squared
from ..errors import ArgumentError, counted, moment, note
from ..mesh.blocks import blocks_of
from ..mesh.box import Box
from ..mesh.elements import Elements
from ..mesh.grid import Grid
from ..mesh.polytopes import Polytopes
from ..methods.comparison.measures import component_index
from . import colours, crops, planes
from .bodies import Body
from .colours import Colours
from .figure import Panel
from .slices import Slice
from .surfaces import Surface, sheet

_ENERGY_SHARE = 0.8  # in a volume, the cells that are drawn hold this share of their level's energy
_GREY, _BLUE, _RED = "#e4e4e4", "#4393c3", "#b2182b"
_SUM_ROUNDING = 1e-13  # of the field's size: what sums leave in double precision at a high degree


class Panels:
    """Builds panels of the field `name` in a grid, for one `component` or the magnitude.

    The grid's cells are the `elements`. Volumes are cut by a `plane`; see `planes.parse_plane`.
    What is shown is held to a `box`; see `crops`. The first title gives the `time`.
    """

    def __init__(
        self,
        grid: Grid,
        elements: Elements,
        name: str,
        component: int | str | None,
        plane: Any,
        box: Any = None,
        time: float | None = None,
    ) -> None:
        self._grid, self._name, self._arrays = grid, name, grid.point_data | grid.cell_data
        self._elements, given = elements, crops.parse_box(box)
        self._body = Body(elements, given) if elements.dimension == 3 else None
        values = columns(grid.point_data[name] if name in grid.point_data else grid.cell_data[name])
        count = values.shape[1]
        names = grid.component_names.get(name)
        self._component = 0 if component is None else component_index(component, count, names)
        self._signed = count == 1 or component is not None
        which = f"[{component}]" if component is not None and count > 1 else ""
        if not self._signed:
            self._label = f"magnitude of {name}"
        else:
            self._label = ("real part of " if values.dtype.kind == "c" else "") + name + which
        self.surface = self._surface(values, planes.parse_plane(plane), given)
        if self._body and np.bincount(self.surface.cells, minlength=len(elements)).all():
            self._body = None  # one layer, as in OpenFOAM's 2D cases: the slice hides nothing
        self._label += self.surface.caption + ("" if time is None else f" at time {moment(time)}")
        self._noise = _noise(values, grid.points, elements.degree * (elements.dimension - 1))
        if box is None and (given := crops.auto_box(self.surface, *self._values(name))):
            note(
                f"showing `box={crops.option(given)!r}`, where the mesh is fine and the field "
                f"varies; `box={crops.WHOLE!r}` shows the whole"
            )
        self.crop = crops.Crop(self.surface, given)

    def is_noise(self, key: str) -> bool:
        """Return whether an output array holds nothing but the field's rounding."""
        values = np.abs(self._arrays[key])
        known = np.isfinite(values)
        return bool(known.any() and values.max(where=known, initial=0) <= self._noise)

    def _surface(self, values: Array, plane: planes.Plane | None, box: Box | None) -> Surface:
        grid, elements = self._grid, self._elements
        shared = grid.connectivity is elements.grid.connectivity
        blocks = elements.blocks if shared else list(blocks_of(grid, None))
        polytopes = elements.polytopes
        if polytopes and not shared:
            polytopes = Polytopes(grid, polytopes.cells)
        if not self._body:
            if plane:
                raise ArgumentError(
                    "a plane cuts volume cells, and the cells taken here are surfaces; "
                    "if the file has volumes too, add `cells='native'`"
                )
            return sheet(grid.points, blocks, polytopes, elements.faces)

        def field(cells: Array, nodes: Array) -> Array:
            at = nodes if self._name in grid.point_data else cells[:, None]
            return self._scalar(values[at.ravel()]).reshape(at.shape).astype(float)

        if plane is None or plane.offset is None:
            normal = plane.normal if plane else None
            if not (inside := crops.reaching(elements, box)).any():
                raise ArgumentError("the box holds no cell of the mesh")
            sizes = elements.sizes * inside
            groups = [(block.cells, block.nodes) for block in blocks]
            if polytopes:
                groups += [(polytopes.cells[r], nodes) for r, nodes in polytopes.corners.by_size()]
            plane = planes.auto_plane(grid.points, groups, sizes, field, normal, box)
        return Slice(grid.points, blocks, polytopes, elements.faces, plane)

    def scales(self, captions: dict[int, str]) -> list[Panel]:
        """The field, its approximation and its details."""
        u, field = self._name, self._field()
        titles = {f"{u}_approx": "approximation"}
        if f"{u}_reconstructed" in self._arrays:
            titles = {f"{u}_reconstructed": "rebuilt from the kept coefficients"} | titles
        details = [self._change(captions[j], *self._values(f"{u}_detail{j}")) for j in captions]
        alike = [self._panel(title, key, field.colours) for key, title in titles.items()]
        return [field, *alike, *details]

    def energies(
        self, captions: dict[int, str], areas: Array, totals: dict[int | None, float]
    ) -> list[Panel]:
        """The energy per area of each level; in a volume, the cells where a detail's is highest."""
        titles = {"_approx": "approximation"} | {str(j): f"detail {j}" for j in captions}
        energies = [self._grid.cell_data[f"{self._name}_energy{j}"] for j in titles]
        density = np.array(energies, float) / np.where(areas > 0, areas, np.inf)
        shares = [totals[j] / (sum(totals.values()) or 1) for j in (None, *captions)]
        panels = [self._field()]
        for (key, title), share, values in zip(titles.items(), shares, density, strict=True):
            title = f"{title}: {100 * share:.3g}% of the energy"
            if self._body and key != "_approx":
                chosen = _densest(values, areas)
                panel = self._cells(title, values, colours.lit(values[chosen]), chosen)
                if chosen.any() and not self._body.box:
                    panel = replace(panel, remark=f"{_ENERGY_SHARE:.0%} of it is in {panel.remark}")
            else:
                panel = self._cells(title, values, self._logarithmic(values))
            panels.append(panel)
        return panels

    def coefficients(self, captions: dict[int, str], cloud: Grid) -> list[Panel]:
        """Each level's coefficients at their positions, the larger over the smaller."""
        data, panels = cloud.point_data, [self._field()]
        values = np.abs(self._scalar(columns(next(iter(data.values())))))
        near, places = self.surface.near(cloud.points)
        if self.crop.box:
            near = near & self.crop.box.holds(places)
        details = (data["channel"] > 0) & np.isfinite(values) & near
        for j in captions:
            if len(chosen := np.flatnonzero(details & (data["level"] == j))):
                chosen = chosen[np.argsort(values[chosen])]
                title, scale = f"coefficients of level {j}", colours.magnitudes(values[chosen])
                panels.append(Panel(title, values[chosen], scale, points=places[chosen]))
        return panels

    def troubled(self, exact: bool) -> list[Panel]:
        """The field and the indicators of `smoothness`; `exact` if its error is only rounding."""
        keys = (f"{self._name}_{key}" for key in ("error", "decay", "troubled", "marking"))
        error, decay, flags, marks = (self._grid.cell_data[key].astype(float) for key in keys)
        rough = self.surface.on_points(self._grid.point_data[f"{self._name}_roughness"])[:, 0]
        rough = self._quiet(rough.clip(0))  # it can undershoot between nodes
        error, zero = error * (not exact), ": zero, up to rounding"
        roughness = "roughness" + zero * self.is_noise(f"{self._name}_roughness")
        if hidden := flags[~crops.reaching(self._elements, (self._body or self.crop).box)].sum():
            note(f"{counted(hidden, 'troubled cell')} outside the picture")
        return [
            self._field(),
            self._classes("troubled", flags, {"no": _GREY, "yes": _RED}),
            Panel(roughness, rough, colours.magnitudes(*self.crop.weighed(rough, False))),
            self._cells("error" + zero * exact, error, self._logarithmic(error)),
            self._cells("decay", decay, Colours("magma", 0, 4)),
            self._classes("marking", marks, {"keep": _GREY, "raise degree": _BLUE, "split": _RED}),
        ]

    def errors(self, sizes: Array, known: bool) -> list[Panel]:
        """The field, and the root mean square of its error in cells of these `sizes`, with its parts.

        If the error is not `known`, the arrays hold the change from the mesh before.
        """
        titles = {
            "": "error, root mean square",
            "_local": "its local part",
            "_carried": "its carried part",
        }
        titles = titles if known else {"": "change from the mesh before"}
        widths = np.sqrt(np.where(sizes > 0, sizes, np.inf))
        parts = [self._grid.cell_data[f"{self._name}_error{part}"] / widths for part in titles]
        scale = colours.magnitudes(*self.crop.weighed(parts[0][self.surface.cells], True))
        maps = zip(titles.values(), parts, strict=True)
        return [self._field(), *(self._cells(title, values, scale) for title, values in maps)]

    def denoised(self) -> list[Panel]:
        """The field before and after, and the difference."""
        u, after = self._name, self._panel("denoised", f"{self._name}_denoised")
        removed = self._scalar(self._fine(u)[0] - self._fine(f"{u}_denoised")[0])
        title = "removed" if np.nan_to_num(self._quiet(removed)).any() else "nothing was removed"
        change = self._change(title, removed, after.on_cells)
        return [self._panel(self._label, u, after.colours), after, change]

    def compared(self, captions: dict[int, str]) -> list[Panel]:
        """The field in two runs and their difference; or with `captions`, that and its levels."""
        key = f"{self._name}_difference"
        if captions:
            titles = {key: f"B − A: {self._label}", f"{key}_approx": "approximation"}
            titles |= {f"{key}_detail{j}": title for j, title in captions.items()}
            return [self._change(title, *self._values(k)) for k, title in titles.items()]
        (own, on_cells), (change, _) = self._fine(self._name), self._fine(key)
        a, b = self._scalar(own - change), self._scalar(own)
        (x, weights), (y, more) = (self.crop.weighed(values, on_cells) for values in (a, b))
        scale = colours.automatic(np.r_[x, y], np.r_[weights, more], self._noise)
        same = not np.nan_to_num(self._quiet(change)).any()
        title = "B − A" if self._signed else "magnitude of B − A"
        return [
            Panel(f"B: {self._label}", b, scale, on_cells),
            Panel("A, on B's mesh", a, scale, on_cells),
            self._change(title + ": zero, up to rounding" * same, *self._values(key)),
        ]

    def _cells(self, title: str, data: Array, scale: Colours, chosen: Array | None = None) -> Panel:
        """Show values of the elements: of a volume's `chosen` ones in space, or on the surface."""
        if chosen is None or not self._body:
            return Panel(title, data[self.surface.cells], scale, True)
        chosen = chosen & crops.reaching(self._elements, self._body.box)
        solid, remark = self._body.cells(chosen), counted(chosen.sum(), "cell")
        shown = data[solid.cells] if solid else data[:0]
        return Panel(title, shown, scale, True, body=self._body, solid=solid, remark=remark)

    def _classes(self, title: str, values: Array, classes: dict[str, str]) -> Panel:
        """Show the elements' classes 0, 1, …, by name and colour; in a volume, those above 0."""
        scale = Colours(list(classes.values()), -0.5, len(classes) - 0.5)
        return replace(self._cells(title, values, scale, values > 0), labels=list(classes))

    def _field(self) -> Panel:
        return self._panel(self._label, self._name)

    def _panel(self, title: str, key: str, scale: Colours | None = None) -> Panel:
        """Show an output array, in its own colours unless a `scale` is given."""
        values, on_cells = self._values(key)
        scale = scale or colours.automatic(*self.crop.weighed(values, on_cells), self._noise)
        return Panel(title, values, scale, on_cells)

    def _logarithmic(self, values: Array) -> Colours:
        return colours.logarithmic(self.crop.shown(values[self.surface.cells], True), 4)

    def _quiet(self, values: Array) -> Array:
        return np.where(np.abs(values) <= self._noise, 0, values)

    def _change(self, title: str, values: Array, on_cells: bool) -> Panel:
        values = self._quiet(values)
        scale = colours.diverging if self._signed else colours.magnitudes
        return Panel(title, values, scale(*self.crop.weighed(values, on_cells)), on_cells)

    def _fine(self, key: str) -> tuple[Array, bool]:
        if key in self._grid.point_data:
            return self.surface.on_points(self._grid.point_data[key]), False
        return columns(self._grid.cell_data[key])[self.surface.cells], True

    def _values(self, key: str) -> tuple[Array, bool]:
        values, on_cells = self._fine(key)
        return self._scalar(values), on_cells

    def _scalar(self, values: Array) -> Array:
        if self._signed:
            return values[:, self._component].real
        return np.sqrt(squared(values).sum(axis=1))


def _noise(values: Array, points: Array, gain: int) -> float:
    """Return the size of what rounding, of the values and of their places, leaves in a result.

    Interpolation turns one rounding into up to `gain`: on triangles, about 0.6 times the degree.
    """
    known = values[np.isfinite(values).all(axis=1)]
    if not len(known):
        return 0.0
    own, places = (
        float(np.finfo(x.dtype if x.dtype.kind in "fc" else float).eps) for x in (values, points)
    )
    known = doubled(known)
    size, change = np.abs(known).max(), np.abs(known - known[0]).max()
    # Far from the origin, rounded places do distort the mesh: that stays in the picture.
    return float(gain * (own * size + places * change) + _SUM_ROUNDING * size)


def _densest(density: Array, sizes: Array) -> Array:
    """Mark the cells of the highest energy density that together hold the share `_ENERGY_SHARE`."""
    density = np.where(np.isfinite(density), density, 0)
    (least,) = -colours.weighted_quantiles(-density, density * sizes, [_ENERGY_SHARE])
    return density > least * (1 - 1e-6)  # equal cells stay together
