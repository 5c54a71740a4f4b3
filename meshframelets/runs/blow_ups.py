"""The steps in which a run has blown up: NaNs, infinities, and values that are merely huge."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import note
from ..mesh.fields import array_of, locate
from ..mesh.grid import Grid
from ..mesh.missing import without_fills
from .history import Summary

_VAST = np.float64(1e150)  # the squares of larger values overflow
# A field has leapt if it reaches 1e20, where the huge fill values start, and this many times its
# peak in another step.
_HUGE, _LEAP = 1e20, 1e10


def capped(values: Array) -> Array:
    """Return an array with infinity, and a note, in place of values too large to be squared."""
    if values.dtype.kind != "f" or not (vast := np.isfinite(values) & (abs(values) > _VAST)).any():
        return values
    note(f"values above {_VAST:g} cannot be analysed, and are taken as infinite")
    return np.where(vast, np.inf, values)


def health(grid: Grid, name: str) -> dict[str, Any]:
    """Return the figures by which a field that has blown up is known.

    ``"nonfinite"`` counts the NaNs and infinities in the file; a fill value is neither. ``"peak"``
    is the largest magnitude. It leaves out only declared fill values, as a guessed one may be data.
    """
    where, stored = locate(grid, name)
    values = grid.points if where == "shape" else array_of(grid, where, stored)
    declared = f"{stored}_FillValue" in grid.field_data
    data = without_fills(grid, stored, values) if declared else values
    return {
        "nonfinite": int(values.size - np.count_nonzero(np.isfinite(values))),
        "peak": float(np.fmax.reduce(np.abs(data), axis=None, initial=0)),
    }


def note_leaps(steps: Sequence[Summary]) -> None:
    """Take the peaks out of the steps' figures, and say where a field leaps to huge values.

    Its figures need not show that: a huge constant has no error, or is taken for a fill value.
    """
    peaks: dict[str, dict[int, float]] = {}
    for step in steps:
        for name, figures in step["fields"].items():
            if 0 < (peak := figures.pop("peak")) < math.inf:
                peaks.setdefault(name, {})[step["step"]] = peak
    for name, at in peaks.items():
        calm = min(at, key=at.__getitem__)
        limit = max(_HUGE, _LEAP * at[calm])
        if leaps := [i for i, peak in at.items() if peak >= limit]:
            note(
                f"{name!r} reaches {at[leaps[0]]:.3g} in step {leaps[0]}, but only {at[calm]:.3g} in "
                f"step {calm}; if the run blew up there, the figures may not show it"
            )
