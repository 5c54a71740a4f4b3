"""Describe an input."""

from typing import Any

import numpy as np

from ..arrays import Array, columns
from ..errors import InputError, collecting, counted
from ..io import mfz
from ..io.reading import reader_of
from ..mesh.cells import CELL_TYPES
from ..mesh.fields import COORDINATES, array_of, catalogue, floating
from ..mesh.grid import Grid
from ..mesh.triangles import Triangles
from .series import path_of, read


def describe(source: Any, step: int | None = None, surface: bool = False) -> dict[str, Any]:
    """Return the cells, fields, steps and oddities of an input as plain JSON values."""
    with collecting() as notes:
        series = read(source, surface=surface)
        mesh = series[-1 if step is None else step]
        odd: list[str] = []
        try:
            triangles = Triangles(mesh)
        except InputError as error:
            triangles = None
            odd.append(str(error))
        counts = np.bincount(mesh.types)
        report: dict[str, Any] = {
            "file": str(source),
            "steps": len(series),
            "times": series.times and list(series.times),
            "step": (-1 if step is None else step) % len(series),
            "points": len(mesh.points),
            "cells": {CELL_TYPES[int(c)].name: int(counts[c]) for c in np.flatnonzero(counts)},
            "triangles": len(triangles) if triangles else 0,
            "degrees": {},
            "area": float(triangles.areas.sum()) if triangles else 0.0,
            "bounds": [_range(x) for x in mesh.points.T],
            "fields": {
                key: _field(mesh, triangles, *entry) for key, entry in catalogue(mesh).items()
            },
        }
        if triangles:
            for block in sorted(triangles.blocks, key=lambda block: block.degree):
                key = str(block.degree)
                report["degrees"][key] = report["degrees"].get(key, 0) + len(block.cells)
            odd += _odd_mesh(mesh, triangles)
    for key, field in report["fields"].items():
        if field["undefined"]:
            odd.append(f"{key!r} has {counted(field['undefined'], 'NaN or infinite value')}")
    if triangles and not floating(mesh):
        odd.append(f"there is no floating-point field; --field {COORDINATES} analyses the shape")
    if (path := path_of(series)) and reader_of(path) == "mfz":
        report["bytes"] = mfz.sizes(path)
    return report | {"notes": list(dict.fromkeys(notes + odd))}


def _range(values: Array) -> list[float | None]:
    finite = values[np.isfinite(values)] * 1
    return [finite.min().item(), finite.max().item()] if finite.size else [None, None]


def _field(grid: Grid, triangles: Triangles | None, where: str, name: str) -> dict[str, Any]:
    values = array_of(grid, where, name)
    low, high = _range(np.abs(values) if values.dtype.kind == "c" else values)
    degree = grid.field_degrees.get(name, triangles.degree if triangles else None)
    return {
        "on": f"{where}s",
        "components": columns(values).shape[1],
        "dtype": values.dtype.name,
        "degree": 0 if where == "cell" else degree,
        "min": low,
        "max": high,
        "undefined": int(values.size - np.count_nonzero(np.isfinite(values))),
    }


def _odd_mesh(grid: Grid, triangles: Triangles) -> list[str]:
    odd = []
    if unused := np.count_nonzero(~grid.used_points()):
        odd.append(f"{counted(unused, 'point')} in no cell")
    a, b, c = triangles.grid.points[triangles.corners].astype(float).transpose(1, 0, 2)
    planar = np.ptp([a[:, 2], b[:, 2], c[:, 2]]) == 0
    if planar and (clockwise := np.count_nonzero(np.cross(b - a, c - a)[:, 2] < 0)):
        odd.append(f"{counted(clockwise, 'clockwise triangle')}, which makes no difference")
    return odd
