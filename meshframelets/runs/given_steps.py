"""A step that a caller gives from memory: what it may be, and its time."""

import os
from typing import Any

from ..api.series import Mesh
from ..errors import ArgumentError
from ..io.objects.skfem import unpaired
from ..io.vtk.times import stated_time


def as_step(item: Any) -> Any:
    """Return a step as `read` takes it, which would take any tuple or list for one of files."""
    item = unpaired(item)
    if isinstance(item, list | tuple) and not all(isinstance(x, str | os.PathLike) for x in item):
        kinds = " and ".join(dict.fromkeys(type(x).__name__ for x in item))
        raise ArgumentError(
            f"a step is one mesh, not a {type(item).__name__} of {kinds}; give a step's time as its "
            "field data 'TimeValue', or as `time=` to an ArchiveWriter's append"
        )
    return item


def own_time(mesh: Mesh) -> float | None:
    """Return a mesh's time, or else the one that its field data would state in a file."""
    if mesh.time is not None:
        return float(mesh.time)
    stated = stated_time(mesh.field_data)
    return stated[0] if stated else None
