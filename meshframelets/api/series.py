"""Inputs: a file or an object, as a sequence of steps."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ArgumentError, NoTriangles, counted, naming, note
from ..io.objects import from_object
from ..io.reading import open_steps
from ..io.staging import Inputs
from ..io.steps import Steps
from ..io.surface import outer_surface
from ..io.vtk_collections import pieces_of
from ..mesh.ghosts import without_ghosts
from ..mesh.grid import MESH_ARRAYS, Grid


@dataclass(eq=False, repr=False)
class Mesh(Grid):
    """One step of a `Series`: a mesh with its arrays, which every function here takes as input.

    Attributes
    ----------
    points : (n, 3) array
    types : (m,) array
        VTK's cell types.
    offsets, connectivity : int arrays
        Cell ``i`` has the points ``connectivity[offsets[i]:offsets[i + 1]]``.
    point_data, cell_data, field_data : dict of arrays
    time : float or None
    """

    time: float | None = None

    def to_pyvista(self) -> Any:
        """Return a copy as a ``pyvista.UnstructuredGrid``."""
        return to_pyvista(self)


class _NoSuchStep(ArgumentError, IndexError):
    pass


class Series:
    """The steps of an input, each read when it is asked for. `read` returns one.

    ``len(series)`` counts the steps, and ``series[i]`` and iteration give `Mesh` objects.

    Attributes
    ----------
    times : tuple of float, or None
        None for a snapshot with no time.
    """

    def __init__(self, steps: Steps, path: Path | None = None, surface: bool = False) -> None:
        self._steps, self._path, self._surface = steps, path, surface
        self._folder = Path.cwd()
        self.times = None if steps.times is None else tuple(map(float, steps.times))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file for itself."""
        if not self._path or not self._steps.whole:
            raise ArgumentError("other processes need a file as their input, not a mesh in memory")
        return _opened, (self._folder / self._path, self._surface)

    def __repr__(self) -> str:
        return f"<Series: {counted(len(self), 'step')} of {self._path or 'a mesh'}>"

    def __len__(self) -> int:
        return len(self._steps)

    def __iter__(self) -> Iterator[Mesh]:
        return (self[step] for step in range(len(self)))

    def __getitem__(self, step: int) -> Mesh:
        step = resolve_step(self, step)
        with naming(self._path):
            grid = without_ghosts(self._steps.load(step))
            if not len(grid.points):
                raise NoTriangles("the mesh has no points and no cells")
            if self._surface:
                grid = outer_surface(grid)
        time = getattr(grid, "time", None) if self.times is None else self.times[step]
        # Readers share arrays between steps, but a caller may add to these dictionaries.
        parts: dict[str, Any] = {
            k: dict(v) if isinstance(v, dict) else v for k, v in vars(grid).items()
        }
        parts["time"] = time
        return Mesh(**parts)


def read(source: Any, *, surface: bool = False) -> Series:
    """Open a file of any supported format, without loading its steps.

    Parameters
    ----------
    source : path, or a meshio, PyVista or trimesh mesh
    surface : bool
        Give the outer surface of a volume mesh in its place.

    Returns
    -------
    Series
        With one step if the input is a single snapshot.
    """
    if isinstance(source, Series):
        return Series(source._steps, source._path, source._surface or surface)
    if isinstance(source, str | os.PathLike):
        return _opened(Path(source), surface)
    return Series(Steps.single(from_object(source)), None, surface)


def _opened(path: Path, surface: bool) -> Series:
    return Series(replace(open_steps(path), whole=True), path, surface)


def as_names(fields: Sequence[str] | str | None) -> tuple[str, ...]:
    """Return a caller's one, several or no field names."""
    return (fields,) if isinstance(fields, str) else tuple(fields or ())


def path_of(series: Series) -> Path | None:
    """Return the file that a series was opened from."""
    return series._path


def files_at(series: Series, step: int) -> list[Path]:
    """Return the files that one step is read from."""
    return [series._path, *series._steps.files_at(step)] if series._path else []


def sources_at(series: Series, step: int) -> list[Path]:
    """Return the files that hold a step: not a .pvd, which changes whenever the series grows."""
    files = files_at(series, step)
    return files[1:] if files and files[0].suffix.lower() == ".pvd" else files


def pieces_at(series: Series, step: int) -> list[Path]:
    """Return a step's pieces, if it is one partitioned file and they can be taken apart."""
    files = sources_at(series, step)
    with naming(path_of(series)):
        return (
            files[1:] if files and not series._surface and pieces_of(files[0]) == files[1:] else []
        )


def files_of(series: Series) -> Inputs:
    """Return all files that a series reads, and which no output may replace."""
    here = series._folder
    return Inputs(
        lambda: {here / file for step in range(len(series)) for file in files_at(series, step)}
    )


def resolve_step(series: Series, step: int | None) -> int:
    """Return the index of a step; None means the last, which a note then says."""
    count = len(series)
    if step is None:
        if series.times and count > 1:
            note(
                f"took the last of {count:,} steps (step {count - 1}, time {series.times[-1]:g}); "
                "choose another with --step, or write all to a .pvd"
            )
        return count - 1
    if not isinstance(step, int | np.integer):
        raise ArgumentError(f"a step is a whole number, not {step!r}")
    if not -count <= step < count:
        with naming(path_of(series)):
            known = f"the steps are 0 to {count - 1}" if count > 1 else "the only step is 0"
            raise _NoSuchStep(f"there is no step {step}; {known}")
    return int(step) % count


def one_step(source: Any, step: int | None) -> Mesh:
    """Return one step of an input, by default the last."""
    series = read(source)
    return series[resolve_step(series, step)]


def streamed(series: Series, steps: Sequence[int]) -> Iterator[tuple[int, Mesh]]:
    """Yield some steps, each read while the one before is worked on; they share an unchanged mesh."""

    def load(step: int, last: Mesh | None) -> Mesh:
        mesh = series[step]
        if last is None or not last.same_mesh(mesh):
            return mesh
        return replace(mesh, **{name: getattr(last, name) for name in MESH_ARRAYS})

    mesh = series[steps[0]]
    with ThreadPoolExecutor(1) as pool:
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            coming = (
                None
                if following is None
                else pool.submit(copy_context().run, load, following, mesh)
            )
            yield step, mesh
            mesh = coming.result() if coming else mesh


def stamped(grid: Grid, time: float | None) -> Grid:
    """Return the grid with its time in the field array from which ParaView reads it."""
    if time is None:
        return grid
    return replace(grid, field_data=grid.field_data | {"TimeValue": np.array([time])})


def to_pyvista(grid: Grid, *, cloud: bool = False) -> Any:
    """Return a copy of a grid as a PyVista dataset."""
    import pyvista

    from ..io.vtk_objects import to_vtk

    return pyvista.wrap(to_vtk(grid, cloud=cloud))
