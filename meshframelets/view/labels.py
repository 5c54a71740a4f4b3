"""Titles and colour bars of a panel whose size is given in pixels."""

from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from .fonts import literal

_MIN_FONT_PX = 9  # pixels; smaller letters cannot be read


def waves(short: float, long: float, unit: str) -> str:
    """Return a band of wavelengths as in ``of 60–200 km`` or ``under 60 km``."""
    if unit == "m" and (short or long) >= 1000:
        short, long, unit = short / 1000, long / 1000, "km"
    digits = 2 if unit == "elements" else 4
    low, high = (f"{float(f'{end:.{digits}g}'):,.9g}" for end in (short, long))
    return (f"of {low}–{high} {unit}" if short else f"under {high} {unit}").rstrip()


def lettering(text: str, size: float, width: float) -> Array:
    """Return black text as RGBA pixels, smaller than `size` if it would not fit into `width`."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((width / 72, 2 * size / 72), dpi=72, facecolor="none")
    canvas = FigureCanvasAgg(figure)
    label = figure.text(0.5, 0.35, "", ha="center", color="black", size=size)
    label.set(**literal(text))
    room = 0.96 * width / max(label.get_window_extent().width, 1)
    label.set_fontsize(np.clip(size * room, _MIN_FONT_PX, size))
    canvas.draw()
    return np.array(canvas.buffer_rgba())


def title(plotter: Any, text: str, y: float, size: int, width: float) -> None:
    """Centre text at the share `y` of the height. VTK's own takes one font, and `$` for a formula."""
    plotter.add_actor(picture(lettering(text, size, width), y), reset_camera=False)


def picture(pixels: Array, y: float) -> Any:
    """Return an actor that shows RGBA pixels, centred at the share `y` of a panel's height."""
    import pyvista
    from vtkmodules.vtkRenderingCore import vtkActor2D, vtkCoordinate, vtkImageMapper

    rows, columns, _ = pixels.shape
    image = pyvista.ImageData(dimensions=(columns, rows, 1))
    image.point_data["text"] = pixels[::-1].reshape(-1, 4)
    mapper, actor, centre = vtkImageMapper(), vtkActor2D(), vtkCoordinate()
    mapper.SetInputData(image)
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    centre.SetCoordinateSystemToNormalizedViewport()
    centre.SetValue(0.5, y)
    actor.SetMapper(mapper)
    actor.GetPositionCoordinate().SetReferenceCoordinate(centre)
    actor.SetPosition(-(columns // 2), -(rows // 2))
    return actor


def colour_bar(
    plotter: Any, cmap: Any, ticks: dict[float, str], width: float, height: float
) -> None:
    """Draw a bar under a panel, with labels at some shares of its length."""
    import pyvista
    from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

    bar, span = vtkScalarBarActor(), min(0.62, 360 / width)
    bar.SetLookupTable(pyvista.LookupTable(cmap, 256 if isinstance(cmap, str) else len(cmap)))
    bar.SetOrientationToHorizontal()
    bar.SetMaximumNumberOfColors(256)
    bar.DrawTickLabelsOff()
    bar.DrawAnnotationsOff()
    bar.SetBarRatio(1)
    bar.SetPosition(0.5 - span / 2, 36 / height)
    bar.SetPosition2(span, 14 / height)
    plotter.add_actor(bar, reset_camera=False)
    for at, text in ticks.items():
        _text(plotter, text, 0.5 + span * (at - 0.5), 22 / height, 15)


def _text(plotter: Any, text: str, x: float, y: float, size: int) -> None:
    from matplotlib import get_data_path

    actor = plotter.add_text(text, position=(x, y), viewport=True, color="black")
    style = actor.GetTextProperty()
    style.SetFontSize(size)
    style.SetJustificationToCentered()
    style.SetVerticalJustificationToCentered()
    style.set_font_file(str(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))
