"""Linked panels of one surface, each with a title and a colour bar."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..io.staging import Inputs, Staging, check_target
from .colours import Colours
from .screen import require_rendering
from .surfaces import Surface

_WIDTH, _HEIGHT = 1500, 1000
_TITLE, _BAR = 40, 62  # pixels above and below each picture


@dataclass(frozen=True)
class Panel:
    """One scalar on the surface's points or cells, or on a cloud of `points` above it."""

    title: str
    values: Array
    colours: Colours
    on_cells: bool = False
    points: Array | None = None
    labels: Sequence[str] = ()  # names of the values 0, 1, …, in place of a scale


def show(
    surface: Surface,
    panels: Sequence[Panel],
    screenshot: Path | None,
    inputs: Inputs,
    display: bool,
    options: dict[str, Any],
) -> Any:
    """Draw the panels into a PNG, a window or a notebook; or only return the plotter."""
    if screenshot:
        check_target(screenshot, inputs, [".png"])
    import pyvista

    options = dict(options)
    if screenshot:
        options = {"off_screen": True, "notebook": False} | options
    notebook = options.get("notebook", "ipykernel" in sys.modules)
    hidden = options.get("off_screen") or pyvista.OFF_SCREEN or notebook
    require_rendering(window=display and not hidden)
    plotter = _draw(surface, panels, options)
    if screenshot:
        from PIL import Image

        try:
            with Staging(inputs) as staging, staging.file(screenshot) as hidden_name:
                Image.fromarray(plotter.screenshot()).save(hidden_name, "PNG")
        finally:
            plotter.close()
        return None
    return plotter.show(title="meshframelets") if display else plotter


def _axes(points: Array) -> tuple[Array, bool]:
    """Return the camera's right, up and backward directions, and whether the mesh is flat."""
    sample = points[:: max(1, len(points) // 20_000)]
    _, spread, directions = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)
    if flat := bool(spread[-1] <= 1e-5 * spread[0]):
        back = directions[-1] * np.sign(directions[-1] @ [0.3, -0.5, 1])
    else:
        # From above a shallow surface such as a terrain, and from a corner otherwise.
        back = (
            np.array([0, -0.6, 1])
            if np.ptp(points[:, 2]) < 0.2 * np.ptp(points[:, :2], axis=0).min()
            else np.ones(3)
        )
    back = back / np.linalg.norm(back)
    right = np.cross([0, 1, 0] if abs(back[2]) > 0.99 else [0, 0, 1], back)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(back, right), back]), flat


def _layout(count: int, aspect: float) -> tuple[int, int, int, int]:
    """Return the rows, columns and panel size in pixels with which the pictures are largest."""
    best = None
    for columns in range(1, min(count, 5) + 1):
        rows = -(-count // columns)
        width = _WIDTH // columns
        height = int(np.clip(0.94 * width / aspect, 40, max(_HEIGHT // rows - _TITLE - _BAR, 40)))
        shown = min(0.94 * width, height * aspect) * (count / (rows * columns)) ** 1.5
        if best is None or shown > best[0]:
            best = (
                shown,
                (
                    rows,
                    columns,
                    min(width, max(int(height * aspect * 1.12), 340)),
                    height + _TITLE + _BAR,
                ),
            )
    assert best
    return best[1]


def _draw(surface: Surface, panels: Sequence[Panel], options: dict[str, Any]) -> Any:
    import pyvista

    axes, flat = _axes(surface.points)
    seen = surface.points @ axes.T
    low, high = seen.min(axis=0), seen.max(axis=0)
    origin, size = (low + high) / 2 @ axes, np.maximum(high - low, 1e-6 * np.max(high - low) or 1)
    rows, columns, width, height = _layout(len(panels), size[0] / size[1])
    defaults = {"window_size": (columns * width, rows * height), "border": False}
    plotter = pyvista.Plotter(shape=(rows, columns), **defaults | options)
    width, height = np.divide(plotter.window_size, (columns, rows))
    plotter.set_background("white")
    mesh = surface.polydata(origin)
    shading = {"lighting": False} if flat else {"ambient": 0.45, "diffuse": 0.6}
    for i, panel in enumerate(panels):
        plotter.subplot(*divmod(i, columns))
        colours = panel.colours
        style = {
            "cmap": colours.cmap,
            "clim": (0, 1),
            "nan_color": "#b0b0b0",
            "show_scalar_bar": False,
            "scalars": _fractions(panel.values, colours),
        }
        if panel.points is None:
            preference = "cell" if panel.on_cells else "point"
            actor = plotter.add_mesh(
                mesh.copy(deep=False), preference=preference, **style | shading
            )
        else:
            plotter.add_mesh(mesh, color="#e4e4e4", **shading)
            lifted = panel.points - origin + 2e-3 * size.max() * axes[2]
            dot = float(np.clip(0.9 * width / np.sqrt(len(lifted)), 2, 8))
            actor = plotter.add_points(lifted, point_size=dot, lighting=False, **style)
        if len(surface.outline):
            plotter.add_lines(
                surface.outline - origin + 1e-3 * size.max() * axes[2], color="#606060", width=1
            )
        _title(plotter, panel.title, width, height)
        _bar(plotter, panel, actor, width, height)

    plotter.link_views()
    per_pixel = max(size[0] / (0.94 * width), size[1] / max(height - _TITLE - _BAR, 20))
    centre = -(_BAR - _TITLE) / 2 * per_pixel * axes[1]
    plotter.camera_position = [centre + 3 * size.max() * axes[2], centre, axes[1]]
    plotter.camera.parallel_projection = True
    plotter.camera.parallel_scale = per_pixel * height / 2
    plotter.camera.clipping_range = size.max(), 5 * size.max()
    return plotter


def _fractions(values: Array, colours: Colours) -> Array:
    """Return where values lie on the bar. Graphics cards have single precision, and 101325 ± 1 not."""
    low, high = colours.low, colours.high
    if colours.log:
        values, low, high = np.log(np.maximum(values, low)), np.log(low), np.log(high)
    return np.where(np.isfinite(values), np.clip((values - low) / (high - low), -10, 10), np.nan)


def _text(plotter: Any, text: str, x: float, y: float, size: int) -> None:
    from matplotlib import get_data_path

    actor = plotter.add_text(text, position=(x, y), viewport=True, color="black")
    style = actor.GetTextProperty()
    style.SetFontSize(size)
    style.SetJustificationToCentered()
    style.SetVerticalJustificationToCentered()
    style.set_font_file(str(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))


def _title(plotter: Any, title: str, width: float, height: float) -> None:
    # VTK would read these signs as a formula and as a table.
    text = (
        "".join(c if c.isprintable() else "\ufffd" for c in title)
        .replace("$", "\ufe69")
        .replace("|", "\u2223")
    )
    size = int(np.clip(1.7 * width / max(len(text), 1), 9, 20))
    _text(plotter, text, 0.5, 1 - _TITLE / 2 / height, size)


def _bar(plotter: Any, panel: Panel, actor: Any, width: float, height: float) -> None:
    from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

    bar, span = vtkScalarBarActor(), min(0.62, 360 / width)
    bar.SetLookupTable(actor.mapper.lookup_table)
    bar.SetOrientationToHorizontal()
    bar.SetMaximumNumberOfColors(256)
    bar.DrawTickLabelsOff()
    bar.DrawAnnotationsOff()
    bar.SetBarRatio(1)
    bar.SetPosition(0.5 - span / 2, 36 / height)
    bar.SetPosition2(span, 14 / height)
    plotter.add_actor(bar, reset_camera=False)
    low, high, form = panel.colours.low, panel.colours.high, panel.colours.label_format
    ticks = [
        form.format(x).replace("-", "−")
        for x in (np.geomspace if panel.colours.log else np.linspace)(low, high, 3)
    ]
    places = (
        (np.arange(len(panel.labels)) + 0.5) / len(panel.labels) if panel.labels else [0, 0.5, 1]
    )
    for text, at in zip(panel.labels or ticks, places, strict=True):
        _text(plotter, text, 0.5 + span * (at - 0.5), 22 / height, 15)
