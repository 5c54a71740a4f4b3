"""All steps as one series, in XDMF or VTKHDF."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from ...errors import note
from ...mesh.grid import Grid
from ...progress import advance
from .output import stamped
from .staging import Inputs
from .vtk import storable

SUFFIXES = (".xdmf", ".xmf", ".vtkhdf", ".hdf")


class Run(Protocol):
    """Steps that are loaded in turn, with their times; a snapshot may have none."""

    @property
    def times(self) -> Sequence[float] | None: ...

    def __iter__(self) -> Iterator[Grid]: ...


def write(target: Path, inputs: Inputs, run: Run) -> None:
    """Write the steps in the format that the name asks for, with one in memory at a time."""
    from . import vtkhdf, xdmf  # h5py is slow to load
    from .tree import staged_tree

    own = times = run.times
    is_xdmf = target.suffix.lower() in SUFFIXES[:2]
    # Readers sort the steps by time, and show those of one time together or only one of them.
    if numbered := own is not None and not (np.diff(own) > xdmf.LEAST_STEP * is_xdmf).all():
        times = range(len(own))
        cause = "are too close for XDMF" if (np.diff(own) > 0).all() else "do not always rise"
        note(
            f"the times {cause}, so the steps are numbered from 0 in their place; "
            "each step's own time is in its field data 'TimeValue'"
        )

    # VTK gives a VTKHDF file of one step no time.
    stamp = numbered or (not is_xdmf and own is not None and len(own) == 1)

    def steps() -> Iterator[Grid]:
        for i, grid in enumerate(run):
            time, data = own[i] if own else None, dict(grid.field_data)
            # The series says as much, and meshio refuses XDMF with any field data.
            if is_xdmf and np.ravel(data.get("TimeValue", ())).tolist() == [time]:
                del data["TimeValue"]
            yield _prepared(stamped(replace(grid, field_data=data), time if stamp else None))
            advance(i + 1, len(own) if own else 1)

    with staged_tree(target, inputs) as tree:
        if is_xdmf:
            heavy = xdmf.heavy_name(target)
            # PyVista fails on XDMF without times.
            xdmf.write(tree.file(target.name), tree.file(heavy), steps(), times or [0.0])
        else:
            vtkhdf.write(tree.file(target.name), steps(), times)


def _prepared(grid: Grid) -> Grid:
    """Return the grid with the arrays that both formats can hold, in the forms that VTK has."""
    tables = {"field_data": storable(grid.field_data)}
    for section, where in (("point_data", "points"), ("cell_data", "cells")):
        tables[section] = table = storable(getattr(grid, section))
        for name in [name for name, values in table.items() if values.dtype.kind == "U"]:
            note(f"{name!r} is text on {where}, and is left out; a .pvd holds it")
            del table[name]
    for table in tables.values():
        for name in [name for name, values in table.items() if not values.size]:
            note(f"{name!r} has no values, and is left out")
            del table[name]
    for name, parts in grid.component_names.items():
        if any(parts) and any(name in getattr(grid, section) for section in tables):
            note(
                f"the components of {name!r} lose their names, {', '.join(parts)}; a .pvd keeps them"
            )
    return replace(grid, **tables)  # type: ignore[arg-type]
