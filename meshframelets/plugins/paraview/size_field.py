"""The filter that gives the next mesh's sizes. This module runs in ParaView's own Python."""

from typing import Any

from ...analysis.sizing.plan import Target
from ...api.series import Series
from ...io.objects.vtk import to_vtk
from ...runs.sizes import Resize, of_series
from .base import Filter, setter
from .properties import NORM, REGIONS, framelet_filter, option

# The command has no default; with one, the first Apply shows where the cells would go.
_COUNT = 10_000


@framelet_filter(
    "Framelet Size Field",
    "Find the cell sizes with which a new mesh would resolve the fields best. "
    "It gives the straight cells with the point array size, and with Anisotropic also metric.",
    option("Count", _COUNT, "With no Error, how many triangles or tetrahedra to aim for."),
    option("Error", 0.0, "The error to aim for in the first field. 0 uses Count instead."),
    option("Anisotropic", False, "Give a metric, to stretch cells along layers."),
    option("Min Size", 0.0, "The shortest edge to ask for. 0 sets no limit."),
    option("Max Size", 0.0, "The longest edge. 0 takes a quarter of the mesh's extent."),
    option("Max Aspect", Target.max_aspect, "How far Anisotropic may stretch a cell."),
    option("Grading", Target.grading, "The most that sizes may grow from cell to cell."),
    NORM,
    REGIONS,
)
class FrameletSizeField(Filter):
    """``meshframelets size-field``, for the current step."""

    def __init__(self) -> None:
        super().__init__("Framelet Size Field")

    SetCount = setter("count")
    SetError = setter("error")
    SetAnisotropic = setter("anisotropic")
    SetMinSize = setter("min_size")
    SetMaxSize = setter("max_size")
    SetMaxAspect = setter("max_aspect")
    SetGrading = setter("grading")
    SetNorm = setter("norm")
    SetRegions = setter("regions")

    def _run(self, series: Series, cells: str | None, targets: list[Any]) -> None:
        o = self._options
        target = Target(
            None if o["error"] else o["count"],
            o["error"] or None,
            bool(o["anisotropic"]),
            o["min_size"] or None,
            o["max_size"] or None,
            o["max_aspect"],
            o["grading"],
        )
        job = Resize(target, o["fields"], o["norm"], o["regions"] or None, cells)
        targets[0].ShallowCopy(to_vtk(of_series(job, series, 0)._grid()))
