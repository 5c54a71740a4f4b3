"""Linked panels of a surface or of cells in space, each with a title and a colour bar."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..io.writing.staging import Inputs, Staging, check_target
from ..mesh.box import Box
from . import labels
from .bodies import Body
from .camera import BAR_PX, FILL, TITLE_PX, Camera
from .colours import Colours
from .crops import Crop, within
from .screen import require_rendering
from .surfaces import Surface

_WIDTH, _HEIGHT = 1500, 1000
_LIT: dict[str, Any] = {"ambient": 0.45, "diffuse": 0.6}
_MIN_VISIBLE_PX = 5  # pixels across, from which a flagged cell needs no dot
_SCALED: dict[str, Any] = {"clim": (0, 1), "show_scalar_bar": False}  # see `Colours.fractions`
_INSET_SHARE = 0.24  # the overview's share of a panel's width
_CHART_PX = 520, 440

Chart = Callable[[Any], None]  # draws on matplotlib's axes


@dataclass(frozen=True)
class Panel:
    """One scalar on the surface's points or cells, or on a cloud of `points` above it.

    With a `body`, the values are on the cells of `solid` within it, or there are none to show.
    """

    title: str
    values: Array
    colours: Colours
    on_cells: bool = False
    points: Array | None = None
    labels: Sequence[str] = ()  # names of the values 0, 1, …, in place of a scale
    body: Body | None = None
    solid: Surface | None = None
    remark: str = ""  # under the title


def show(
    crop: Crop,
    panels: Sequence[Panel],
    screenshot: Path | None,
    inputs: Inputs,
    display: bool,
    options: dict[str, Any],
    chart: Chart | None = None,
) -> Any:
    """Draw the panels, and any chart, into a PNG, a window or a notebook; or return the plotter."""
    if screenshot:
        check_target(screenshot, inputs, [".png"])
    import pyvista

    if screenshot:
        options = {"off_screen": True, "notebook": False} | options
    notebook = options.get("notebook", "ipykernel" in sys.modules)
    hidden = options.get("off_screen") or pyvista.OFF_SCREEN or notebook
    require_rendering(window=display and not hidden)
    plotter = _draw(crop, panels, options, chart)
    if screenshot:
        from PIL import Image

        try:
            with Staging(inputs) as staging, staging.file(screenshot) as hidden_name:
                Image.fromarray(plotter.screenshot()).save(hidden_name, "PNG")
        finally:
            plotter.close()
        return None
    return plotter.show(title="meshframelets") if display else plotter


def _layout(count: int, aspect: float, room: int) -> tuple[int, int, int, int]:
    """Return the rows, columns and panel size in pixels with which the pictures are largest."""
    layouts = []
    for columns in range(1, min(count, 5) + 1):
        rows, width = -(-count // columns), room // columns
        tallest = max(_HEIGHT // rows - TITLE_PX - BAR_PX, 40)
        height = int(np.clip(FILL * width / aspect, 40, tallest))
        shown = min(FILL * width, height * aspect) * (count / (rows * columns)) ** 1.5
        width = min(width, max(int(height * aspect * 1.12), 340))
        layouts.append((shown, (rows, columns, width, height + TITLE_PX + BAR_PX)))
    return max(layouts, key=lambda entry: entry[0])[1]


def _draw(crop: Crop, panels: Sequence[Panel], options: dict[str, Any], chart: Chart | None) -> Any:
    import pyvista

    surface = crop.surface
    camera = Camera(surface.points, part=crop.points)
    axes, origin, size = camera.axes, camera.origin, camera.size
    body = next((panel.body for panel in panels if panel.body), None)
    space = Camera(within(body.box, body.hull.points), solid=True) if body else camera
    hull, creases = body.outline(space.origin) if body else (None, None)
    side, least = _CHART_PX if chart else (0, 0)
    aspect = min(camera.aspect, space.aspect)
    rows, columns, width, height = _layout(len(panels), aspect, _WIDTH - side)
    window = columns * width + side, max(rows * height, least)
    plotter = pyvista.Plotter(
        shape=(rows, columns), **{"window_size": window, "border": False} | options
    )
    share = 1 - side / window[0]
    width, height = np.divide(plotter.window_size, (columns / share, rows))
    plotter.set_background("white")
    mesh = surface.polydata(origin)
    shading = {"lighting": False} if camera.flat else _LIT
    for i, panel in enumerate(panels):
        plotter.subplot(*divmod(i, columns))
        colours = panel.colours
        scalars = colours.fractions(panel.values)
        style = _SCALED | {"cmap": colours.cmap, "nan_color": "#b0b0b0", "scalars": scalars}
        if panel.body:
            plotter.add_mesh(hull, color="#c8c8c8", opacity=0.15, **_LIT)
            if creases is not None and creases.n_cells:
                plotter.add_mesh(creases, color="#606060", lighting=False)
            if panel.body.box:
                part = within(panel.body.box, panel.body.hull.points) - space.origin
                plotter.add_mesh(pyvista.PolyData(part).outline(), color="#a0a0a0", lighting=False)
            if panel.solid:
                solid = panel.solid.polydata(space.origin)
                plotter.add_mesh(solid, preference="cell", **style | _LIT)
        elif panel.points is None:
            preference = "cell" if panel.on_cells else "point"
            plotter.add_mesh(mesh.copy(deep=False), preference=preference, **style | shading)
        else:
            plotter.add_mesh(mesh, color="#e4e4e4", **shading)
            lifted = panel.points - origin + 2e-3 * size.max() * axes[2]
            dot = float(np.clip(0.9 * width / np.sqrt(len(lifted)), 2, 8))
            plotter.add_points(lifted, point_size=dot, lighting=False, **style)
        if len(surface.outline) and not panel.body:
            outline = surface.outline - origin + 1e-3 * size.max() * axes[2]
            plotter.add_lines(outline, color="#606060", width=1)
        eye, box = (space, panel.body.box) if panel.body else (camera, crop.box)
        for actor in plotter.renderer.actors.values():
            _clip(actor, box, eye.origin, 3e-3 * eye.size.max())
        if names := panel.labels:
            _spots(plotter, panel, crop, eye, eye.pixel(width, height))
            ticks = {(k + 0.5) / len(names): name for k, name in enumerate(names)}
        elif panel.body or panel.points is not None:
            ticks = colours.ticks(panel.values)
        else:
            ticks = colours.ticks(crop.shown(panel.values, panel.on_cells))
        labels.title(plotter, panel.title, 1 - TITLE_PX / 2 / height, 20, width)
        if panel.remark:
            labels.title(plotter, panel.remark, 1 - (TITLE_PX + 4) / height, 14, width)
        labels.colour_bar(plotter, colours.cmap, ticks, width, height)
    if chart:
        _beside(plotter, chart, share)
    if crop.box and not crop.triangles.all():
        _overview(plotter, crop, width, height)

    camera.aim(plotter, [i for i, panel in enumerate(panels) if not panel.body], width, height)
    if body:
        space.aim(plotter, [i for i, panel in enumerate(panels) if panel.body], width, height)
    return plotter


def _beside(plotter: Any, chart: Chart, share: float) -> None:
    """Move the panels into the left `share` of the window, and draw a chart in the rest."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from vtkmodules.vtkRenderingCore import vtkRenderer

    for renderer in plotter.renderers:
        renderer.SetViewport(*np.multiply(renderer.GetViewport(), (share, 1, share, 1)))
    width, height = np.multiply(plotter.window_size, (1 - share, 1))
    dpi = width / 4.8
    canvas = FigureCanvasAgg(Figure((4.8, min(height / dpi, 4.8)), dpi, layout="constrained"))
    chart(canvas.figure.add_subplot())
    canvas.draw()
    strip = vtkRenderer()
    strip.SetViewport(share, 0, 1, 1)
    strip.SetBackground(1, 1, 1)
    strip.InteractiveOff()
    strip.AddViewProp(labels.picture(np.array(canvas.buffer_rgba()), 0.5))
    plotter.render_window.AddRenderer(strip)


def _clip(actor: Any, box: Box | None, origin: Array, slack: float) -> None:
    """Hide what an actor draws more than `slack` outside a box."""
    from vtkmodules.vtkCommonDataModel import vtkPlane

    for i, limit in enumerate(box.bounds if box else ()):
        if np.isfinite(limit):
            axis, inward = np.eye(3)[i // 2], (-1) ** i
            plane = vtkPlane()
            plane.SetOrigin(*axis * (limit - origin - inward * slack))
            plane.SetNormal(*inward * axis)
            actor.GetMapper().AddClippingPlane(plane)


def _spots(plotter: Any, panel: Panel, crop: Crop, camera: Camera, pixel: float) -> None:
    """Put a dot on each flagged cell that is too small to be seen."""
    flagged = (panel.values > 0) & (True if panel.body else crop.triangles)
    if not flagged.any():
        return
    rows, centres, widths = (panel.solid or crop.surface).spots(flagged)
    dot = float(np.clip(60 / np.sqrt(len(rows)), 2, 9))  # many dots must not hide the pattern
    if (small := widths < min(dot, _MIN_VISIBLE_PX) * pixel).any():
        lifted = centres[small] - camera.origin + 3 * pixel * camera.axes[2]
        scalars = panel.colours.fractions(panel.values[rows[small]])
        style = _SCALED | {"cmap": panel.colours.cmap, "scalars": scalars}
        plotter.add_points(lifted, point_size=dot, lighting=False, **style)


def _overview(plotter: Any, crop: Crop, width: float, height: float) -> None:
    """Show the whole surface, with the crop in red, in a corner of the first panel."""
    import pyvista
    from vtkmodules.vtkRenderingCore import vtkRenderer

    surface = crop.surface
    camera, inset = Camera(surface.points), vtkRenderer()
    side = _INSET_SHARE * min(width, 1.5 * max(height - TITLE_PX - BAR_PX, 40))
    extent = np.maximum(side * camera.size[:2] / camera.size[:2].max(), 16)
    corner = np.array([width - 4, plotter.window_size[1] - TITLE_PX + 4])
    inset.SetViewport(*(np.array([corner - extent, corner]) / plotter.window_size).clip(0).ravel())
    pixel = 1.1 * (camera.size[:2] / extent).max()
    shown = crop.points - camera.origin
    low, high = shown.min(axis=0), shown.max(axis=0)
    half = np.maximum((high - low) / 2, 2 * pixel)
    marker = pyvista.Box(((low + high)[:, None] / 2 + np.outer(half, [-1, 1])).ravel()).outline()
    for mesh, colour in ((surface.polydata(camera.origin), "#c8c8c8"), (marker, "#d7191c")):
        actor = pyvista.Actor(pyvista.DataSetMapper(mesh))
        actor.prop.color, actor.prop.line_width = colour, 2
        actor.prop.lighting = mesh is not marker and not camera.flat
        inset.AddActor(actor)
    eye = inset.GetActiveCamera()
    eye.SetPosition(*3 * camera.size.max() * camera.axes[2])
    eye.SetViewUp(*camera.axes[1])
    eye.ParallelProjectionOn()
    eye.SetParallelScale(pixel * extent[1] / 2)
    inset.ResetCameraClippingRange()
    inset.SetBackground(1, 1, 1)
    inset.InteractiveOff()
    plotter.render_window.AddRenderer(inset)
