"""Find the 2D meshes in a netCDF file, by UGRID's attributes or by a model's own names."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, offsets_of
from ...errors import InputError, NotShown, note
from ...mesh.grid import Grid
from ..cf import complete
from ..grids import as_indices
from ..netcdf import ROOT, Axes, NetCDF
from ..vtk.cells import poly_grid
from . import tuflow
from .nodes import find_nodes, length_unit, on_sphere

# Models that predate UGRID: their faces, the axis that lists them, the first node, and coordinates.
_MODELS = (
    ("element", 0, 1, "x y"),  # ADCIRC
    ("nv", 1, 1, "x y lon lat"),  # FVCOM, which leaves one pair zero
    (tuflow.FACES, 0, 1, "node_X node_Y"),
    ("tri", 0, 1, "longitude latitude"),  # WAVEWATCH III
    ("SCHISM_hgrid_face_nodes", 0, 1, "SCHISM_hgrid_node_x SCHISM_hgrid_node_y"),
    ("volumes", 0, 0, "x y"),  # ANUGA
)
# A table with three or four rows and more columns than this lists its faces by column.
_MOST_CORNERS = 12
# Layers number in the tens. A variable with more values at each node is a spectrum or a table.
MOST_LAYERS = 1000
_CONVERT = "convert it to .vtu, for instance with ParaView"


class Mesh(NamedTuple):
    """A mesh, the dimensions that count its nodes and faces, and the variables that it is made of.

    The first of the `sources` lists the faces. `coordinates` has what was added to each of those.
    """

    name: str
    grid: Grid
    nodes: str
    faces: str
    sources: tuple[str, ...]
    columns: tuflow.Columns | None
    coordinates: dict[str, float]


def topologies(file: NetCDF, variables: Axes) -> list[str]:
    """Return the variables that describe a UGRID mesh of any dimension."""
    return [
        name
        for name in variables
        if "mesh_topology" in (file.text(name, "cf_role"), file.text(name, "standard_name"))
    ]


def find_meshes(file: NetCDF, variables: Axes) -> list[Mesh]:
    """Return all 2D meshes. With none, raise an error that says what the file is instead."""
    described, meshes = topologies(file, variables), []
    for name in described:
        faces = file.text(name, "face_node_connectivity")
        if faces and not file.text(name, "volume_node_connectivity"):
            coordinates = file.text(name, "node_coordinates").split()
            if absent := [key for key in (faces, *coordinates[:2]) if key not in variables]:
                raise InputError(
                    f"the mesh {name!r} needs the variable {absent[0]!r}, which is not in this "
                    "file; add the mesh's variables, for instance with `ncks -A`"
                )
            if all(file.shape(faces) or (0,)):
                axis = _face_axis(file, variables, name, faces)
                meshes.append(_mesh(file, variables, name, faces, axis, coordinates, 0))
    if meshes:
        if others := [name for name in described if name not in {mesh.name for mesh in meshes}]:
            note(NotShown(f"only 2D meshes are read; skipped: {', '.join(map(repr, others))}"))
        return meshes
    for faces, axis, start, names in _MODELS:
        coordinates = [name for name in names.split() if name in variables]
        if len(variables.get(faces, ())) == 2 and len(coordinates) > 1 and file.shape(faces):
            return [_mesh(file, variables, "mesh", faces, axis, coordinates, start)]
    raise InputError(_what_else(file, variables, described))


def _what_else(file: NetCDF, variables: Axes, described: list[str]) -> str:
    if any(file.text(name, "volume_node_connectivity") for name in described):
        return f"this is UGRID netCDF with a mesh of volumes, which is not read; {_CONVERT}"
    if described:
        return "this is UGRID netCDF with only a 1D network or points; a mesh with faces is needed"
    for name, model in (("verticesOnCell", "MPAS"), ("vertex_of_cell", "ICON")):
        if name in variables:
            return f"this is {model} netCDF, which is not read; convert it to UGRID with uxarray"
    axes = {axis.lower() for own in variables.values() for axis in own}
    if any("station" in axis for axis in axes):
        return "this netCDF file holds series at stations, and no mesh; open the model's map output"
    if any(file.text(name, "mesh") for name in variables) or any("node" in a for a in axes):
        return (
            "this netCDF file holds values on a mesh, but not the mesh; add the variables of the "
            "model's mesh or 2D file to a copy, for instance with `ncks -A`"
        )
    shapes = (file.shape(name) or () for name in variables if file.is_numeric(name))
    if any(len(s) == 2 and min(s) == 3 and max(s) > _MOST_CORNERS for s in shapes):
        return (
            "this netCDF file may hold triangles, but under names that we do not know; "
            "convert it to UGRID, for instance with uxarray"
        )
    if any(len(own) > 1 for own in variables.values()):
        return f"this is gridded netCDF, with no UGRID, ADCIRC or Exodus mesh; {_CONVERT}"
    return "this netCDF file holds no mesh"


def _face_axis(file: NetCDF, variables: Axes, mesh: str, faces: str) -> int:
    axes, shape = variables[faces], file.shape(faces) or ()
    if len(shape) != 2:
        raise InputError(f"the faces in {faces!r} have the shape {shape}; only a table is read")
    centres = [variables.get(name, ()) for name in file.text(mesh, "face_coordinates").split()]
    for axis in (file.text(mesh, "face_dimension"), *(own[0] for own in centres if own)):
        if axis and axis in axes:
            return axes.index(axis)
    return int(shape[1] < 3 or (shape[0] in (3, 4) and shape[1] > _MOST_CORNERS))


def _mesh(
    file: NetCDF, variables: Axes, name: str, faces: str, axis: int, names: list[str], start: int
) -> Mesh:
    nodes, table = find_nodes(file, variables, names), complete(file, faces)
    table, columns, corner = table.T if axis else table, None, [0.0, 0.0]
    if faces == "volumes":  # ANUGA measures from a corner, so that single precision is enough
        corner = [float(file.numbers(ROOT, f"{each}llcorner")[:1].sum()) for each in "xy"]
        unit = nodes.unit or length_unit(file.text(ROOT, "units"))
        nodes = nodes._replace(points=nodes.points + np.array([*corner, 0], float), unit=unit)
    elif faces == tuflow.FACES and start:
        table = tuflow.trimmed(file, variables, table)
        columns = tuflow.find_columns(file, variables, len(table), MOST_LAYERS)
        if file.text(ROOT, "spherical").lower() == "true":
            nodes = nodes._replace(unit="degrees")
    sizes, corners = _faces(file, faces, table, len(nodes.points), start)
    grid = poly_grid(nodes.points, {"Polys": (offsets_of(sizes), corners)}).check()
    starts = grid.offsets[:-1]
    if nodes.third:
        edges = corners[starts[:, None, None] + np.array([[0, 1], [1, 2], [2, 0]])]
        nodes = on_sphere(file, nodes, edges.reshape(-1, 2))
        grid.points = nodes.points
    if nodes.unit:
        grid.field_data["coordinate_units"] = np.array([nodes.unit])
    if nodes.unit == "degrees":
        x = nodes.points[corners, 0]
        if wide := (np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts) > 180).sum():
            note(
                f"the seam in longitude crosses {wide:,} of the faces, which span the whole map "
                "here; only `wavelengths=` and spectrum take them on the sphere"
            )
    sources = (faces, *nodes.sources, *([tuflow.OWNERS] if columns else []))
    axes = variables[nodes.sources[0]][0], variables[faces][axis]
    shifts = dict(zip(nodes.sources, [*corner, 0.0], strict=False))
    return Mesh(name, grid, *axes, sources, columns, shifts)


def _faces(file: NetCDF, name: str, table: Array, count: int, start: int) -> tuple[Array, Array]:
    """Return the faces' sizes and their nodes counted from 0. Short rows are padded."""
    if len(declared := file.numbers(name, "start_index")):
        start = int(as_indices(declared[:1], f"the start_index of {name!r}")[0])
    elif not start and (table == count).any() and not (table == 0).any():
        note(f"{name!r} has no start_index, but plainly counts nodes from 1")
        start = 1
    used = table >= start
    # Some writers pad by repeating a node.
    used[:, 3:] &= (table[:, 3:] != table[:, 2:-1]) & (table[:, 3:] != table[:, :1])
    sizes = used.sum(axis=1)
    if (wrong := (sizes < 3) | (used[:, 1:] > used[:, :-1]).any(axis=1)).any():
        raise InputError(
            f"face {wrong.argmax()} in {name!r} lacks a node; "
            f"the file is damaged, or its nodes are not counted from {start}"
        )
    return sizes, as_indices(table[used], repr(name)).astype(np.int64) - start
