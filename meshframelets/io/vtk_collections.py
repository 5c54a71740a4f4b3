"""VTK files that list other files: pieces (.pvtu), blocks (.vtm) and steps (.pvd)."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias
from xml.etree.ElementTree import Element

from ..arrays import Array
from ..errors import InputError, note
from ..mesh.grid import Grid
from ..mesh.merge import merge, merge_blocks
from .steps import Steps
from .text import parse_numbers, quoted
from .vtk_xml_document import parse_xml

Opener: TypeAlias = Callable[[Path], Steps]

PIECES = ("PUnstructuredGrid", "PPolyData", "PStructuredGrid", "PRectilinearGrid", "PImageData")
BLOCKS = ("vtkMultiBlockDataSet", "vtkPartitionedDataSetCollection", "vtkPartitionedDataSet")
KINDS = (*PIECES, *BLOCKS, "Collection")
_LISTS = (".pvtu", ".pvtp", ".pvts", ".pvtr", ".pvti", ".vtm", ".vtmb", ".vtpc", ".vtpd", ".pvd")


def read(path: Path, open_part: Opener) -> Steps:
    """Return the steps of a list of files, each of which `open_part` opens."""
    listing = _listing(path)

    def part(file: Path) -> Grid:
        steps = open_part(file)
        if len(steps) != 1:
            raise InputError(f"its part {file} is a series, not a single step")
        return steps.load(0)

    def load(blocks: list[tuple[str, list[Path]]], numbered: bool) -> Grid:
        grids = [merge(map(part, files)) for _, files in blocks]
        if len(grids) > 1 and len(grids[0].types) and grids[0].same_mesh(grids[1]):
            note("two blocks have the very same mesh, so that its area counts twice")
        return merge_blocks(grids, [name for name, _ in blocks]) if numbered else grids[0]

    if listing.tag == "Collection":
        times, steps = _timeline(path, listing)
        return Steps(
            lambda i: load(steps[i], len(steps[i]) > 1),
            times,
            parts=lambda i: [
                f for _, files in steps[i] for file in files for f in _with_parts(file)
            ],
        )
    if listing.tag in PIECES or listing.tag == "vtkPartitionedDataSet":
        blocks = [("", _files(path, listing))]
    else:
        blocks = list(_blocks(path, listing, ""))
    if not any(files for _, files in blocks):
        raise InputError("it lists no data files")

    def whole(_: int) -> Grid:
        grid = load(blocks, bool(blocks[0][0]))
        # A parallel writer may state the time in the list alone.
        return replace(grid, field_data=_own_field_data(listing) | grid.field_data)

    return Steps(whole, parts=lambda _: _with_parts(path)[1:])


def pieces_of(path: Path) -> list[Path]:
    """Return the pieces of a partitioned file, or none for any other file."""
    if path.suffix.lower() not in (".pvtu", ".pvtp"):
        return []
    listing = _listing(path)
    return _files(path, listing) if listing.tag in PIECES else []


def _listing(path: Path) -> Element:
    listing = next((e for e in parse_xml(path.read_bytes()) if e.tag in KINDS), None)
    if listing is None:
        raise InputError("this VTK file holds no list of pieces, blocks or steps")
    return listing


def _own_field_data(listing: Element) -> dict[str, Array]:
    for array in listing.findall("FieldData/DataArray[@Name='TimeValue'][@format='ascii']"):
        return {"TimeValue": parse_numbers(array.text or "", float, "the time")}
    return {}


def _files(path: Path, parent: Element) -> list[Path]:
    names = (element.get("Source") or element.get("file") for element in parent.iter())
    return [_locate(path, name) for name in names if name]


def _locate(path: Path, name: str) -> Path:
    """Resolve a listed name, also one written on Windows or in a folder that has since moved."""
    listed = path.parent / name
    if "\\" not in name and not Path(name).is_absolute():
        return listed
    portable = path.parent / name.replace("\\", "/")
    with suppress(OSError, ValueError):
        for candidate in (listed, portable):
            if candidate.exists():
                return candidate
        if (beside := path.parent / portable.name).exists():
            note(f"the files listed in {portable.parent} are not there; took those beside the list")
            return beside
    return portable


def _with_parts(path: Path, depth: int = 0) -> list[Path]:
    files = [path]
    if path.suffix.lower() in _LISTS and depth < 4:
        with suppress(OSError, ValueError, InputError):  # reported when the step is read
            files += [
                f for file in _files(path, _listing(path)) for f in _with_parts(file, depth + 1)
            ]
    return files


def _blocks(path: Path, parent: Element, prefix: str) -> Iterator[tuple[str, list[Path]]]:
    for i, child in enumerate(parent):
        name = prefix + (child.get("name") or f"block {child.get('index', i)}")
        if child.tag == "Block":
            yield from _blocks(path, child, f"{name}/")
        elif files := _files(path, child):  # a dataset, or the pieces of one
            yield name, files


def _timeline(
    path: Path, listing: Element
) -> tuple[list[float] | None, list[list[tuple[str, list[Path]]]]]:
    entries = [entry for entry in listing.iter("DataSet") if entry.get("file")]
    if not entries:
        raise InputError("it lists no data files")
    timed = ["timestep" in entry.attrib for entry in entries]
    if any(timed) and not all(timed):
        raise InputError("some of its entries have no timestep")
    steps: dict[tuple[float, int], list[tuple[str, list[Path]]]] = {}
    seen: dict[tuple[object, ...], int] = {}
    place, last = 0, None
    for entry in entries:
        time = _time(entry.get("timestep", "0"))
        # Entries with no part number are parts while they follow each other at one time.
        place, last = place + 1 if time == last else 0, time
        # A part that comes again at the same time is a new step; merged, it would count twice.
        key = (time, entry.get("part", str(place)), entry.get("group"), entry.get("name"))
        repeat = seen[key] = seen.get(key, -1) + 1
        blocks = steps.setdefault((time, repeat), [])
        blocks.append(
            (entry.get("name") or f"part {entry.get('part', len(blocks))}", _files(path, entry))
        )
    if any(seen.values()):
        note("some times are listed more than once; each listing counts as a step")
    order = sorted(steps)
    times = [time for time, _ in order] if any(timed) or len(order) > 1 else None
    return times, [steps[key] for key in order]


def _time(text: str) -> float:
    values = parse_numbers(text, float, "a timestep")
    if len(values) != 1 or not math.isfinite(values[0]):
        raise InputError(f"the timestep {quoted(text)} is not a number")
    return float(values[0])
