"""An Exodus run as one series: a file for each new mesh, and a piece for each rank."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...errors import InputError, counted, naming, note
from ...mesh.grid import Grid
from ...mesh.merge import merge
from ..grids import on_mesh
from ..netcdf import NetCDF, opened
from ..steps import Steps
from .cells import with_centres
from .files import find
from .reader import BLOCK_LISTS, read_mesh, read_step, read_times


def read(path: Path) -> Steps:
    """Return the steps of an Exodus file, with its other pieces and the files that continue it."""
    groups = find(path)
    parts = [Part(files, path) for files in groups]
    if len(parts) > 1:
        note(
            f"the series goes on in {counted(len(parts) - 1, 'more file')}, "
            f"up to {groups[-1][0].name}"
        )
    timed = [part for part in parts if part.times]
    for part in parts if timed else parts[1:]:
        if not part.times:
            note(f"{part.files[0].name} holds no steps, and is skipped")
    for before, after in pairwise(timed):
        if after.times[0] < before.times[-1]:
            note(
                f"time goes back to {after.times[0]:g} in {after.files[0].name}, which is a "
                "restart or left from an earlier run; all steps are kept, in the files' order"
            )
    places = [(part, step) for part in timed for step in range(len(part.times))]
    # An adaptive run has a mesh for each step, so only the latest is kept.
    mesh_of = lru_cache(1)(_Mesh)
    first = mesh_of((timed or parts)[0])
    used = {file for part in timed for file in part.files}
    idle = [file for files in groups for file in files if file not in used and file != path]
    if not timed:
        return Steps.single(first.whole, idle)

    def load(step: int) -> Grid:
        part, row = places[step]
        return mesh_of(part).at(row)

    def pieces(step: int) -> list[Path]:
        return [file for file in places[step][0].files if file != path]

    return Steps(load, [part.times[row] for part, row in places], idle, pieces)


class Part:
    """The pieces of one mesh that hold elements, and the times that all of them have."""

    def __init__(self, files: list[Path], given: Path) -> None:
        self._given, times = given, {}
        for path in files:
            with self.opened(path) as file:
                idle = file.dimension("num_dim") and not file.dimension("num_elem")
                if len(files) == 1 or not idle:
                    times[path] = read_times(file)
        if not times:
            raise InputError(f"none of the {len(files):,} pieces holds elements")
        self.files = list(times)
        shortest = min(times, key=lambda path: len(times[path]))
        self.times = times[shortest]
        for path, own in times.items():
            if own[: len(self.times)] != self.times:
                raise InputError(
                    f"the pieces {shortest.name} and {path.name} have different times, "
                    "so they are not from one run"
                )
        if (most := max(map(len, times.values()))) > len(self.times):
            note(
                f"{shortest.name} has only {len(self.times):,} of {most:,} steps; the rest are skipped"
            )

    @contextmanager
    def opened(self, path: Path) -> Iterator[NetCDF]:
        """Open one piece, such that errors name it."""
        with naming(None if path == self._given else path.name), opened(path) as file:
            yield file


class _Mesh:
    """The mesh of one part, whose arrays its steps share."""

    def __init__(self, part: Part) -> None:
        self._part, self._pieces = part, []
        names: dict[int, str] = {}
        for path in part.files:
            with part.opened(path) as file:
                mesh, counts = read_mesh(file)
            self._pieces.append((mesh, counts))
            names |= dict(zip(*(mesh.field_data[key] for key in BLOCK_LISTS), strict=True))
        if len(self._pieces) > 1:  # a piece need not list the blocks that it lacks
            lists = np.array(list(names)), np.array(list(names.values()))
            for mesh, _ in self._pieces:
                mesh.field_data = dict(zip(BLOCK_LISTS, lists, strict=True))
        self.whole = with_centres(merge(mesh for mesh, _ in self._pieces))

    def at(self, step: int) -> Grid:
        """Return the mesh with one step's results."""
        grids = []
        for path, (mesh, counts) in zip(self._part.files, self._pieces, strict=True):
            with self._part.opened(path) as file:
                grids.append(read_step(file, step, mesh, counts, piece=len(self._pieces) > 1))
        return on_mesh(self.whole, with_centres(merge(grids)))
