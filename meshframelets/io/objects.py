"""Meshes that other libraries hold in memory. They are copied, and so left untouched."""

from typing import Any

from ..errors import ArgumentError
from ..mesh.grid import Grid


def from_object(mesh: Any) -> Grid:
    """Return a meshio, PyVista, VTK or trimesh mesh as a grid."""
    # Told by their classes' names, so that none of these libraries has to be imported.
    classes = {(cls.__module__.split(".")[0], cls.__name__) for cls in type(mesh).__mro__}
    if isinstance(mesh, Grid):
        return mesh.check()
    if ("vtkmodules", "vtkDataSet") in classes:
        from .vtk_objects import from_vtk

        return from_vtk(mesh).check()
    if ("vtkmodules", "vtkDataObjectTree") in classes:
        from .vtk_objects import from_blocks

        return from_blocks(mesh).check()
    if ("meshio", "Mesh") in classes:
        from .meshio_objects import from_meshio

        return from_meshio(mesh).check()
    if classes & {("trimesh", "Trimesh"), ("trimesh", "Scene")}:
        from .trimesh_files import from_trimesh

        return from_trimesh(mesh).check()
    raise ArgumentError(
        f"expected a path, or a meshio, PyVista or trimesh mesh, not a {type(mesh).__name__}"
    )
