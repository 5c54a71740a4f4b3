"""VTK files that list other files: pieces (.pvtu), blocks (.vtm) and steps (.pvd, .series)."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias
from xml.etree.ElementTree import Element

from ...arrays import identical
from ...errors import InputError, altered, collecting, note
from ...mesh.grid import Grid
from ...mesh.merge import TIME_ARRAYS, merge, merge_blocks
from ..failures import postponed
from ..overlap import same_place
from ..steps import Steps
from ..text import read_head, real_path
from .cells import DEEPEST_BLOCK
from .functions import combined
from .listed import PARTITIONS, PIECES, Listing, is_list, with_parts
from .timeline import Blocks, timeline
from .times import stated_time
from .xml import DATASETS, field_data_of
from .xml_arrays import ArrayDecoder
from .xml_document import opened

Opener: TypeAlias = Callable[[Path], Steps]

DEEPEST_LIST = 8
# Lists that name each other many times would multiply the work at every level.
MOST_REPEATS = 100
# Writers put field data before the pieces, so the name of a time shows this early.
_HEAD = 1 << 16


@dataclass
class _Tally:
    """The files that have been read for one step, through any of its lists."""

    reads: set[Path] = field(default_factory=set)
    repeats: int = 0

    def add(self, file: Path) -> None:
        real = real_path(file)
        self.repeats += real in self.reads
        self.reads.add(real)
        if self.repeats > MOST_REPEATS:
            raise InputError(f"one step lists the same files again over {MOST_REPEATS} times")


_TALLY: ContextVar[_Tally | None] = ContextVar("tally", default=None)


@contextmanager
def _tallied() -> Iterator[_Tally]:
    tally = _TALLY.get() or _Tally()
    token = _TALLY.set(tally)
    try:
        yield tally
    finally:
        _TALLY.reset(token)


def read(path: Path, open_part: Opener) -> Steps:
    """Return the steps of a list of files, each of which `open_part` opens."""
    listing = Listing(path)

    def part(file: Path) -> Grid:
        with _tallied() as tally:
            tally.add(file)
            steps = open_part(file)
            if len(steps) != 1:
                raise InputError(f"its part {file} is a series, not a single step")
            return steps.load(0)

    def load(blocks: Blocks) -> list[tuple[str, Grid]]:
        with _tallied():
            return [(name, merge(map(part, files))) for name, files in blocks]

    def files_of(blocks: Blocks) -> list[Path]:
        return with_parts((file for _, files in blocks for file in files), path)

    if listing.element.tag == "Collection":
        times, steps = timeline(listing, part)
        if listing.field_data:
            altered("the list's own field data was skipped")

        def step(i: int) -> Grid:
            grids = combined(load(steps[i]))
            return _labelled(grids) if len(grids) > 1 else grids[0][1]

        return Steps(step, times, parts=lambda i: files_of(steps[i]))

    if listing.element.tag in PARTITIONS:
        blocks = [("", listing.pieces(listing.element))]
    else:
        blocks = list(_blocks(listing, listing.element))
    if not any(files for _, files in blocks):
        raise InputError("it lists no data files")

    def whole(_: int) -> Grid:
        grids = load(blocks)
        grid = _labelled(grids) if blocks[0][0] else grids[0][1]
        # A parallel writer may state the time in the list alone.
        return replace(grid, field_data=listing.field_data | grid.field_data)

    # The time of a list that is itself a part is of no use.
    time = None if _TALLY.get() else stated_time(listing.field_data) or _time_in(blocks[0][1][0])
    return Steps(whole, time, parts=lambda _: files_of(blocks))


def pieces_of(path: Path) -> list[Path]:
    """Return the pieces of a partitioned file, or none for any other file."""
    if path.suffix.lower() not in (".pvtu", ".pvtp"):
        return []
    listing = Listing(path)
    return listing.files() if listing.element.tag in PIECES else []


def _labelled(blocks: list[tuple[str, Grid]]) -> Grid:
    grids = [grid for _, grid in blocks]
    if len(grids) > 1 and len(grids[0].types):
        if grids[0].same_mesh(grids[1]):
            note("two blocks have the very same mesh, so that its area counts twice")
        elif identical(grids[0].connectivity, grids[1].connectivity) and same_place(*grids[:2]):
            note("two blocks have the same cells in nearly one place, so their area counts twice")
    return merge_blocks(grids, [name for name, _ in blocks])


def _blocks(
    listing: Listing, parent: Element, above: tuple[str, ...] = ()
) -> Iterator[tuple[str, list[Path]]]:
    if len(above) > DEEPEST_BLOCK:
        raise InputError(f"its blocks are nested more than {DEEPEST_BLOCK} deep")
    for i, child in enumerate(parent):
        names = (*above, child.get("name") or f"block {child.get('index', i)}")
        if child.tag == "Block":
            yield from _blocks(listing, child, names)
        elif child.get("file", "").lower().endswith(".vtt"):
            note(f"the block {names[-1]!r} is a table, and was skipped")
        elif files := listing.pieces(child):  # a dataset, or the pieces of one
            yield "/".join(names), files


def _time_in(path: Path) -> list[float] | None:
    """Return the time that a first piece states, without reading its mesh."""
    with postponed(), collecting():
        for _ in range(DEEPEST_LIST):
            if not is_list(path):
                break
            listing = Listing(path)
            if (time := stated_time(listing.field_data)) or not listing.files():
                return time
            path = listing.files()[0]
        head = read_head(path, _HEAD).replace(b"'", b'"')
        if any(f'"{name}"'.encode() in head for name in TIME_ARRAYS):
            with opened(path) as (root, appended):
                dataset = next((child for child in root if child.tag in DATASETS), root)
                return stated_time(field_data_of(ArrayDecoder(root, appended), dataset))
    return None
