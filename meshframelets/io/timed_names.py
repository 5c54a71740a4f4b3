"""COMSOL writes a series as one file, with arrays such as ``Temperature_@_t=0.5``."""

import re
from collections.abc import Callable, Container
from dataclasses import replace
from functools import partial

from ..arrays import Array
from ..errors import altered
from ..mesh.grid import Grid
from .steps import Steps

_NAME = re.compile(
    r"(?P<field>.+?)(?P<at>[_ ]@[_ ])(?:\d+:[_ ]?)?(?P<before>(?:.*,[_ ]?)?)(?:t|[Tt]ime)="
    r"(?P<time>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:[_ ]?\(?[a-zµ]+\)?)?(?:,[_ ]?(?P<after>.*))?"
)


def timed_names(grid: Grid) -> dict[str, tuple[str, float]]:
    """Map the name of each array that holds one time of a field to that field and time."""
    found = {}
    names = grid.point_data.keys() | grid.cell_data.keys()
    for name in (*grid.point_data, *grid.cell_data):
        if "@" in name and (m := _NAME.fullmatch(name)):
            # The other parameters of a sweep stay in the name.
            others = (m["before"] + (m["after"] or "")).rstrip("_ ,")
            field = m["field"] + (m["at"] + others if others else "")
            if field not in names:
                found[name] = field, float(m["time"])
    # Times that were rounded to the same digits cannot be told apart.
    return found if len(set(found.values())) == len(found) else {}


def as_steps(steps: Steps, kept: Container[str] | None) -> Steps:
    """Return a snapshot with timed names as a series, which keeps those full names, or all."""
    grid = steps.load(0)
    timed = timed_names(grid)
    times = sorted({time for _, time in timed.values()})

    def at(data: dict[str, Array], time: float) -> dict[str, Array]:
        now = {timed[k][0]: v for k, v in data.items() if k in timed and timed[k][1] == time}
        return now | {k: v for k, v in data.items() if k not in timed or kept is None or k in kept}

    def load(step: int) -> Grid:
        altered("the times in the arrays' names became steps")
        points, cells = (at(data, times[step]) for data in (grid.point_data, grid.cell_data))
        return replace(grid, point_data=points, cell_data=cells)

    reopen = steps.reopen and partial(_reopened, steps.reopen, kept)
    return replace(steps, load=load, times=times, reopen=reopen)


def _reopened(reopen: Callable[[], Steps], kept: Container[str] | None) -> Steps:
    return as_steps(reopen(), kept)
