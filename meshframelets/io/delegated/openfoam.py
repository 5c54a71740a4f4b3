"""What VTK's OpenFOAM reader leaves to us: which folders hold the run, and double precision."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...arrays import Array, columns
from ...errors import InputError, note
from ...mesh.grid import SYMMETRIC_ORDER, Grid
from ..text import plain_name, read_bytes, read_head, take_numbers

SUFFIXES = ".foam", ".openfoam"
_DEFAULT_REGION = "defaultRegion"  # VTK's name for the mesh that lies in no region's folder
_POINTS = "polyMesh/points"
_TIME = re.compile(r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_HEADER = re.compile(rb"FoamFile\s*\{([^}]*)\}")
_FIELD = re.compile(rb"(?<![$\w])(?:internalField|value)\s+(?:nonuniform\b|uniform\b([^;]*);)")
_LIST = re.compile(rb"(?:\s|//[^\n]*+|/\*(?s:.*?)\*/|List<\w+>)*+(\d+)\s*([({])")
_NO_BRACKETS = bytes.maketrans(b"(){}", b"    ")
_HEAD = 4096  # bytes that hold a file's banner and header
_LARGEST = float(np.finfo(np.float32).max)


def folders_of(case: Path) -> list[Path]:
    """Return the folders with the most times: the case's own, or those of its processors."""
    numbered = (f for f in case.iterdir() if re.fullmatch(r"processor\d+", f.name))
    parts = sorted(numbered, key=lambda folder: int(folder.name.removeprefix("processor")))
    folders = parts if parts and len(_times(parts[0])) > len(_times(case)) else [case]
    for collated in case.glob("processors[0-9]*"):
        if _times(collated).keys() - _times(folders[0]).keys():
            raise InputError(
                f"{collated.name} has further times in the collated format; run reconstructPar"
            )
    return folders


def has_start_and_results(case: Path) -> bool:
    """Tell whether a case has the time 0, and others."""
    times = _times(folders_of(case)[0])
    return 0 in times and len(times) > 1


def only_mesh(case: Path, time: float) -> tuple[Path, int | None]:
    """Return the folder with the cells of one time, and their count if it is stated.

    VTK keeps OpenFOAM's order of one mesh's cells. A case that it joins from several is refused.
    """
    if folders_of(case) != [case]:
        raise InputError(
            "its results are in processor folders, which number the cells apart; "
            "for `cell_set=`, run reconstructPar first"
        )
    if regions := sorted(folder.parent.name for folder in case.glob("constant/*/polyMesh")):
        raise InputError(
            f"`cell_set=` takes a case of one mesh, and this has the regions {', '.join(regions)}"
        )
    history = _history(case, time)
    owner = _newest(history, "polyMesh/owner")
    with suppress(InputError):
        return owner.parent, _count(history, "nCells")
    return owner.parent, None


def finished(
    blocks: list[tuple[str, Grid]], folders: list[Path], time: float
) -> list[tuple[str, Grid]]:
    """Return VTK's blocks of one time with the files' own numbers, and without a spare mesh."""
    last = [folder for _, folder in sorted(_times(folders[0]).items())][-1:]
    solved = any(entry.is_file() for folder in last for entry in folder.iterdir())
    regions = [block for block in blocks if not block[0].startswith(f"{_DEFAULT_REGION}/")]
    if not solved and 0 < len(regions) < len(blocks):
        note("left out the mesh that the regions were split from, which has no results")
        blocks = regions
    return [(name, _in_double(grid, folders, _region(name), time)) for name, grid in blocks]


def _region(block: str) -> str:
    return block.rpartition("/")[0].removeprefix(_DEFAULT_REGION)


def _times(folder: Path) -> dict[float, Path]:
    return {float(f.name): f for f in folder.glob("*") if _TIME.fullmatch(f.name) and f.is_dir()}


def _history(part: Path, time: float) -> list[Path]:
    """Return the folders in which OpenFOAM looks for a time's mesh, the latest first."""
    earlier = [f for t, f in sorted(_times(part).items(), reverse=True) if t <= time]
    return [*earlier, part / "constant"]


def _in_double(grid: Grid, folders: list[Path], region: str, time: float) -> Grid:
    """Read the points and fields again. Ours must round to VTK's, unless it may have read a copy."""
    histories = [[folder / region for folder in _history(part, time)] for part in folders]
    rounded = []

    def again(name: str, single: Array, counted: str) -> Array:
        if single.dtype != np.float32:
            return single
        copy = _copy_of(name, histories[0][0])
        read = partial(_values, name=name, width=columns(single).shape[1])
        with suppress(InputError):  # VTK reads more of OpenFOAM's syntax than we do
            counts = [_count(h, counted) for h in histories] if folders[1:] else [len(single)]
            if sum(counts) == len(single):
                double = np.concatenate(list(map(read, histories, counts))).reshape(single.shape)
                if copy or _rounds_to(double, single):
                    return double
        if copy:
            note(f"at time {time:g}, {name!r} may come from its copy {copy.name}; move that away")
        rounded.append(repr(name))
        return single.astype(float)

    grid = replace(
        grid,
        points=again(_POINTS, grid.points, "nPoints"),
        point_data={k: again(k, v, "nPoints") for k, v in grid.point_data.items()},
        cell_data={k: again(k, v, "nCells") for k, v in grid.cell_data.items()},
    )
    if rounded:
        note(f"at time {time:g}, only 7 digits of {', '.join(rounded)} could be read")
    return grid


def _copy_of(name: str, folder: Path) -> Path | None:
    """Return a file such as ``U.orig`` whose header names a field: VTK goes by that."""
    for file in filter(Path.is_file, folder.glob("*")):
        if plain_name(file).name != name and re.search(
            rb'\bobject\s+"?%b"?\s*;' % re.escape(name.encode()), read_head(file, _HEAD)
        ):
            return file
    return None


def _newest(history: Iterable[Path], name: str) -> Path:
    files = (folder / (name + ending) for folder in history for ending in ("", ".gz"))
    if file := next(filter(Path.is_file, files), None):
        return file
    raise InputError(f"there is no {name}")


def _count(history: list[Path], what: str) -> int:
    head = read_head(_newest(history, "polyMesh/owner"), _HEAD)
    if found := re.search(rf"{what}:\s*(\d+)".encode(), head):
        return int(found[1])
    raise InputError(f"the mesh does not give {what}")


def _values(history: list[Path], count: int, name: str, width: int) -> Array:
    """Return the ``(count, width)`` numbers of a file that holds one list, or a field."""
    # Only the mesh carries over from earlier times.
    data = read_bytes(_newest(history if name == _POINTS else history[:1], name))
    if not (header := _HEADER.search(data)):
        raise InputError("it has no header")
    start, uniform = header.end(), None
    if field := _FIELD.search(data, start):
        start, uniform = field.end(), field[1]
    if not count:
        return np.zeros((0, width))
    if uniform is not None:
        values = _numbers(uniform, width)
    elif not (opening := _LIST.match(data, start)):
        raise InputError("it has no list")
    else:
        size = width * (count if opening[2] == b"(" else 1)
        if re.search(rb"format\s+binary", header[1]):
            each = 4 if b"scalar=32" in header[1] else 8
            if size * each > len(data) - opening.end():
                raise InputError("its list is cut short")
            kind = f"{'>' if b'MSB' in header[1] else '<'}f{each}"
            values = np.frombuffer(data, kind, size, opening.end()).astype(float)
        else:
            values = _numbers(data[opening.end() :], size)
    values = np.broadcast_to(values.reshape(-1, width), (count, width))
    return values[:, SYMMETRIC_ORDER] if width == 6 else values


def _numbers(text: bytes, count: int) -> Array:
    return take_numbers(text.translate(_NO_BRACKETS), 0, count, float, "a field")[0]


def _rounds_to(double: Array, single: Array) -> bool:
    a, b = (columns(values).clip(-_LARGEST, _LARGEST) for values in (double, single))
    if a.shape[1] == 6:  # VTK leaves a uniform tensor in OpenFOAM's order
        a, b = np.sort(a), np.sort(b)
    return np.allclose(a, b, rtol=1e-6, atol=1e-30, equal_nan=True)
