"""The variables on a coastal model's nodes and faces, step by step."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, NotShown, note
from ...mesh.grid import Grid
from ...text import some
from ..cf import decoded
from ..grids import add_array, extensible, on_mesh, one_or_blocks
from ..netcdf import Axes, NetCDF, opened
from ..steps import Steps
from . import tuflow
from .meshes import MOST_LAYERS, Mesh, find_meshes, topologies
from .times import find_time, read_times

# FVCOM's tables of neighbours and of interpolation weights.
_FVCOM_TABLES = {"nbe", "nbsn", "nbve", "ntsn", "ntve", "aw0", "awx", "awy", "a1u", "a2u"}
WHAT, _SHOWN = "a netCDF file", 8


class _Field(NamedTuple):
    """A variable, its mesh's number, and its dimension that counts that mesh's nodes or faces.

    With `columns`, that dimension counts the cells under the faces.
    """

    name: str
    axes: tuple[str, ...]
    mesh: int
    place: str
    columns: tuflow.Columns | None


class Survey(NamedTuple):
    """What a file holds. `totals` have one number for each step; `skipped` variables are not read."""

    meshes: list[Mesh]
    fields: list[_Field]
    time: str | None
    times: list[float] | None
    totals: list[str]
    skipped: list[str]


def survey(file: NetCDF, path: Path) -> Survey:
    """Find the meshes, the steps and the fields, but read none of those."""
    variables = file.variables()
    meshes = find_meshes(file, variables)
    if any(name.lower().endswith("flowelem_domain") for name in variables):
        note(
            "if this is one partition of a D-Flow FM run, it is read alone, with its ghost "
            "cells; join the partitions with `dfmoutput mapmerge`"
        )
    fields, rest = _fields(file, variables, meshes)
    used = [axis for field in fields for axis in field.axes if axis != field.place]
    time, clock = find_time(file, variables, used)
    if any(field.place == time for field in fields):
        raise InputError(f"the dimension {time!r} counts both the steps and places on the mesh")
    tables = [field.name for field in fields if not _is_readable(file, field, time)]
    fields = [field for field in fields if field.name not in tables]
    moving = [field for field in fields if time in field.axes]
    count = max((_shape(file, f.name)[f.axes.index(time)] for f in moving), default=0)
    if count > path.stat().st_size:
        raise InputError(f"the file claims {count:,} steps, but does not hold them")
    times, units = read_times(file, variables, clock, count) if moving else (None, "")
    totals = [name for name in rest if moving and variables[name] == (time,) and name != clock]
    skipped = [name for name in rest if name not in totals and name != clock]
    _note_names("variables on neither nodes nor faces are not read", skipped)
    _note_names(
        "each layer or component is a field of its own, NAME_1, NAME_2 and so on",
        [field.name for field in fields if layer_count(file, field, time) > 1],
    )
    if units:
        meshes[0].grid.field_data["time_units"] = np.array([units])
    return Survey(meshes, fields, time, times, totals, skipped + tables)


def read(path: Path) -> Steps:
    """Return the steps of a UGRID, ADCIRC or similar file. Several meshes become blocks.

    Fill values stay as stored, and the field data ``NAME_FillValue`` declares them.
    """
    with opened(path, WHAT, gaps=True) as file:
        meshes, fields, time, times, totals, _ = survey(file, path)
        grids = [mesh.grid for mesh in meshes]
        moving = [field for field in fields if time in field.axes]
        for field in fields:
            if time not in field.axes:
                _add(file, field, meshes[field.mesh], grids[field.mesh], None, 0)
    names = [mesh.name for mesh in meshes]
    whole = one_or_blocks(zip(names, grids, strict=True))
    if times is None:
        return Steps.single(whole.check())

    def load(step: int) -> Grid:
        parts = list(map(extensible, grids))
        with opened(path, WHAT, gaps=True) as file:
            for field in moving:
                _add(file, field, meshes[field.mesh], parts[field.mesh], time, step)
            for name in totals:
                if step < _shape(file, name)[0]:
                    value, _ = decoded(file, name, np.reshape(file.read(name, step), 1))
                    add_array(parts[0].field_data, name, value)
        return on_mesh(whole, one_or_blocks(zip(names, parts, strict=True)))

    return Steps(load, times)


def _shape(file: NetCDF, name: str) -> tuple[int, ...]:
    return file.shape(name) or ()


def _note_names(what: str, names: list[str]) -> None:
    if names:
        note(NotShown(f"{what}: {some(list(map(repr, names)), most=_SHOWN)}"))


def _fields(file: NetCDF, variables: Axes, meshes: list[Mesh]) -> tuple[list[_Field], list[str]]:
    """Return the variables on nodes or faces, and the others that do not just describe a mesh."""
    described = topologies(file, variables)
    geometry = {*described, *(name for mesh in meshes for name in mesh.sources)}
    geometry |= _FVCOM_TABLES if "nv" in geometry else set()
    geometry |= {file.text(name, "bounds") for name in variables}
    for name in described:
        for key in ("face_coordinates", "edge_coordinates"):
            geometry.update(file.text(name, key).split())
    fields, rest, empty = [], [], []
    for name, axes in variables.items():
        if name in geometry or not axes or file.text(name, "cf_role").endswith("_connectivity"):
            continue
        places = [
            _Field(name, axes, number, place, columns)
            for number, mesh in enumerate(meshes)
            for place, columns in _places(mesh)
            if place and place in axes
        ]
        # Meshes may share a dimension; then the variable says which is its own.
        places.sort(key=lambda field: meshes[field.mesh].name != file.text(name, "mesh"))
        if not file.is_numeric(name) or not all(file.shape(name) or (0,)):
            empty += [name] if places else []
        elif places:
            fields.append(places[0])
        else:
            rest.append(name)
    _note_names("variables that hold no numbers are skipped", empty)
    return fields, rest


def _places(mesh: Mesh) -> list[tuple[str, tuflow.Columns | None]]:
    stacked = [(mesh.columns.axis, mesh.columns)] if mesh.columns else []
    return [(mesh.nodes, None), (mesh.faces, None), *stacked]


def layer_count(file: NetCDF, field: _Field, time: str | None) -> int:
    """Return how many values a field has at each place and step."""
    shape = _shape(file, field.name)
    own = [field.axes.index(axis) for axis in (field.place, time) if axis in field.axes]
    depth = field.columns.depth if field.columns else 1
    return depth * math.prod(size for at, size in enumerate(shape) if at not in own)


def _is_readable(file: NetCDF, field: _Field, time: str | None) -> bool:
    if (layers := layer_count(file, field, time)) > MOST_LAYERS:
        note(
            f"{field.name!r} has {layers:,} values at each place, and is skipped; "
            f"the limit is {MOST_LAYERS:,}"
        )
    return layers <= MOST_LAYERS


def _at_step(file: NetCDF, field: _Field, time: str | None, step: int) -> tuple[Array, Array]:
    """Return one step's ``(layers, places)`` values, and their fill values."""
    axes, shape = list(field.axes), _shape(file, field.name)
    if time is None:
        values = file.read(field.name)
    else:
        at = axes.index(time)
        del axes[at]
        if step >= shape[at]:
            note(f"the last steps of {field.name!r} were never written; they are read as NaN")
            values = np.full(shape[:at] + shape[at + 1 :], np.nan, np.float32)
        else:
            values = file.read(field.name).take(step, at) if at else file.read(field.name, step)
    values, fills = decoded(file, field.name, values)
    values = np.moveaxis(values, axes.index(field.place), -1)
    return np.ascontiguousarray(values).reshape(-1, values.shape[-1]), fills


def _add(file: NetCDF, field: _Field, mesh: Mesh, grid: Grid, time: str | None, step: int) -> None:
    # Layers are separate fields, because one below the bed must not mask those above it.
    layers, fills = _at_step(file, field, time, step)
    on_nodes = field.place == mesh.nodes
    count = len(field.columns.faces if field.columns else grid.points if on_nodes else grid.types)
    if layers.shape[1] != count:
        raise InputError(f"{field.name!r} has {layers.shape[1]:,} of its {count:,} values")
    if field.columns:
        layers = field.columns.spread(layers, len(grid.types))
    if tuflow.FACES in mesh.sources:
        fills = tuflow.with_marks(layers, fills)
    for name in add_layers(field, mesh, grid, layers):
        if len(fills):
            grid.field_data[f"{name}_FillValue"] = fills


def add_layers(field: _Field, mesh: Mesh, grid: Grid, layers: Array) -> list[str]:
    """Add a field's ``(layers, places)`` values to its mesh's grid, and return their names."""
    table = grid.point_data if field.place == mesh.nodes else grid.cell_data
    return [
        add_array(table, field.name if len(layers) == 1 else f"{field.name}_{number}", values)
        for number, values in enumerate(layers, 1)
    ]
