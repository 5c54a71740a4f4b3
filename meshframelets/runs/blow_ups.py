"""The steps in which a run has blown up: NaNs, infinities, and values that are merely huge."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ..errors import collecting, note
from ..mesh.fields import array_of, locate
from ..mesh.grid import Grid
from ..mesh.missing import VAST, without_fills

# A field has leapt if it reaches 1e20, where the huge fill values start, and this many times its
# peak in another step.
HUGE, _LEAP = 1e20, 1e10


def health(grid: Grid, name: str) -> tuple[int, float]:
    """Return how many of a field's values are NaN or taken as infinite, and its largest magnitude.

    No fill value is counted. The largest leaves out only declared ones, as a guess may be data.
    """
    where, stored = locate(grid, name)
    values = grid.points if where == "shape" else array_of(grid, where, stored)
    declared = f"{stored}_FillValue" in grid.field_data
    sizes = np.abs(without_fills(grid, stored, values) if declared else values)
    peak = float(np.fmax.reduce(sizes, axis=None, initial=0))
    count = values.size - np.count_nonzero(np.isfinite(values))
    if peak > VAST:
        with collecting():  # said when the field was read
            sizes = np.abs(without_fills(grid, stored, values))
        count += np.count_nonzero(np.isfinite(sizes) & (sizes > VAST))
    return int(count), peak


def note_leaps(steps: Mapping[int, Mapping[str, float]], load: Callable[[int], Grid]) -> None:
    """Say where a field leaps to huge values, given each step's largest magnitudes by field.

    Its figures need not show that: a huge constant has no error, or is taken for a fill value.
    A magnitude of NaN is not huge, and not known; only where that matters, `load` gives the step.
    """
    huge = {name for own in steps.values() for name, peak in own.items() if HUGE <= peak < math.inf}
    peaks: dict[str, dict[int, float]] = {}
    for step, fields in steps.items():
        for name, peak in fields.items():
            if math.isnan(peak) and name in huge:
                peak = health(load(step), name)[1]
            if 0 < peak < math.inf:
                peaks.setdefault(name, {})[step] = peak
    for name, at in peaks.items():
        calm = min(at, key=at.__getitem__)
        limit = max(HUGE, _LEAP * at[calm])
        if leaps := [i for i, peak in at.items() if peak >= limit]:
            note(
                f"{name!r} reaches {at[leaps[0]]:.3g} in step {leaps[0]}, but only {at[calm]:.3g} in "
                f"step {calm}; if the run blew up there, the figures may not show it"
            )
