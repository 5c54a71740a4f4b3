"""Which variables of a coastal model's file have become which arrays of its steps."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..cf import coordinates_among
from ..grids import add_array, extensible
from ..netcdf import opened
from ..origins import Located, Origin, Stretch, rows
from ..sources.references import MESH
from .meshes import Mesh
from .reader import WHAT, add_layers, layer_count, survey


def stretches(path: Path) -> list[Stretch]:
    """Return the file, with the number of its steps."""
    with opened(path, WHAT, gaps=True) as file:
        times = survey(file, path).times
    return [Stretch([path], None if times is None else len(times), [])]


def locate(stretch: Stretch) -> Iterator[Located]:
    """Yield what has become of the file."""
    (path,) = stretch.files
    with opened(path, WHAT, gaps=True) as file:
        found, variables = survey(file, path), file.variables()
        depths = [layer_count(file, field, found.time) for field in found.fields]
        coordinates = coordinates_among(file, variables)
    meshes, time, origins = found.meshes, found.time, dict[str, Origin]()
    points = np.cumsum([0, *(len(mesh.grid.points) for mesh in meshes)]).tolist()
    cells = np.cumsum([0, *(len(mesh.grid.types) for mesh in meshes)]).tolist()
    for mesh, point, cell in zip(meshes, points, cells, strict=False):
        origins |= _coordinates(mesh, point)
        faces, own = mesh.sources[0], range(cell, cell + len(mesh.grid.types))
        origins[faces] = Origin(cells=own, axis=variables[faces].index(mesh.faces))

    # The reader names layers that hold nothing, in the order in which it adds the real ones.
    grids = [extensible(mesh.grid) for mesh in meshes]
    takes = [(c := mesh.columns) and c.faces * c.depth + c.layers for mesh in meshes]
    ordered = sorted(zip(found.fields, depths, strict=True), key=lambda x: time in x[0].axes)
    for field, depth in ordered:
        names = add_layers(field, meshes[field.mesh], grids[field.mesh], np.zeros((depth, 0)))
        if field.name in coordinates and time not in field.axes:
            continue  # its field may be lossy; with no origin, it is kept exactly
        on_nodes = field.place == meshes[field.mesh].nodes
        section, firsts = ("point_data", points) if on_nodes else ("cell_data", cells)
        first, stop = firsts[field.mesh : field.mesh + 2]
        axis = [axis for axis in field.axes if axis != time].index(field.place)
        origin = Origin([rows(section, name, first, stop - first) for name in names], axis)
        if stack := field.columns:
            origin = origin._replace(take=takes[field.mesh], depth=stack.depth)
        origins[field.name] = origin
    for total in found.totals:
        name = add_array(grids[0].field_data, total, np.zeros(0))
        origins[total] = Origin([rows("field_data", name, 0, 1)], axis=None)
    labels = {name: "" for name in variables if name not in found.skipped}
    yield Located(None if found.times is None else time, origins, labels)


def _coordinates(mesh: Mesh, first: int) -> Iterator[tuple[str, Origin]]:
    for k, (name, shift) in enumerate(mesh.coordinates.items()):
        yield name, Origin([rows(MESH, "points", first, len(mesh.grid.points), k)], add=-shift)
