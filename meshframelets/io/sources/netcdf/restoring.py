"""Write the netCDF files that an archive describes."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ....arrays import Array
from ....codec import wire
from ....errors import counted, note
from ....progress import advance
from ....text import some
from ...exodus.files import tail_of
from ..kept import Kept, KeptStep
from .blocks import Block, blocks_at
from .library import Item
from .output import Output
from .recipes import assembled, held_as

if TYPE_CHECKING:
    from ...writing.tree import Tree

_MOST_OPEN = 64  # files; a process may have 256 on macOS. Further pieces are reopened at each step.


class Files:
    """The files of one stretch of steps, as an archive describes them."""

    def __init__(self, kept: Kept, steps: range) -> None:
        self.steps, self._kept = steps, kept
        described = self._json(steps.start, "files")
        self.headers: list[Item] = described["headers"]
        self._once: Item = described["recipes"]
        self._known: tuple[int, Item] = -1, {}
        counts = [header["steps"] for header in self.headers]
        if any(n < len(steps) or (kept.whole and n > len(steps)) for n in counts):  # or salvaged
            raise wire.damaged("a file of the source has other steps than the archive")

    def blocks(self, step: int, at: KeptStep, file: int) -> Iterator[tuple[Block, Array | None]]:
        """Yield a file's blocks at a step, with their values unless the archive lacks those."""
        recipes = self._recipes(step)
        for block in blocks_at(file, self.headers[file], step - self.steps.start):
            recipe = (recipes if block.kind == "step" else self._once)[block.key]
            yield block, recipe and assembled(recipe, at, block.shape, held_as(block.variable))

    def _recipes(self, step: int) -> Item:
        """Follow the changes since the latest step that has all, or that was asked for."""
        latest, recipes = self._known
        descriptions, since = self._kept.descriptions, step
        while since > self.steps.start and since != latest and "all" not in descriptions[since]:
            since -= 1
        if since != latest:
            recipes = self._json(since, "all")
        for later in range(since + 1, step + 1):
            if "changed" in descriptions[later]:
                recipes |= self._json(later, "changed")
        self._known = step, recipes
        return recipes

    def _json(self, step: int, key: str) -> Item:
        found = wire.parsed_json(self._kept.at(step).blob(self._kept.descriptions[step][key]))
        if not isinstance(found, dict):
            raise wire.damaged("the description of a file cannot be read")
        return found


def stretches_of(kept: Kept) -> list[range]:
    """Return the steps that come from the same files."""
    starts = [0, *(k for k, own in enumerate(kept.descriptions) if k and "files" in own)]
    return list(map(range, starts, [*starts[1:], len(kept.descriptions)]))


@contextmanager
def outputs(paths: dict[int, Path], files: Files, single: bool) -> Iterator[dict[int, Output]]:
    """Create some of the files, by their numbers, and close them in the end."""
    with ExitStack() as stack:
        made: dict[int, Output] = {}
        for number, path in paths.items():
            made[number] = output = Output(path, files.headers[number], single)
            stack.callback(lambda number: made[number].abandon(), number)
            _rest(number, output)
        yield made
        for output in made.values():
            output.close()


def _rest(number: int, output: Output) -> None:
    if number >= _MOST_OPEN and output.reopens:
        output.close()


def write(output: Output, block: Block, values: Array, row: int | None) -> None:
    """Write a block in its place; or, as the only step of the file, if that is this `row`."""
    start = [0] * len(block.variable["axes"])
    if block.kind == "step":
        values = np.expand_dims(values, block.axis)
    if row is not None:
        values = only(output.header, block, values, row)
    elif block.rows:
        start[block.axis] = block.rows.start
    output.put(block.number, start, values)


def only(header: Item, block: Block, values: Array, row: int) -> Array:
    """Return one row along any further axes of time, of values that have one along the first."""
    axes = enumerate(block.variable["axes"])
    further = [axis == header["time"] and k != block.axis for k, axis in axes]
    return values[(*(slice(row, row + 1) if cut else slice(None) for cut in further), ...)]


def restore(kept: Kept, tree: "Tree", target: Path, step: int | None) -> None:
    """Write the files of all steps, or those of one step with only that."""
    names, total = list[str](), len(kept.descriptions)
    for steps in stretches_of(kept):
        if step is not None and step not in steps:
            continue
        files, paths = Files(kept, steps), {}
        for number, header in enumerate(files.headers):
            if step is None or not header.get("idle"):
                names.append(_name(target, header, step is not None))
                paths[number] = tree.file(names[-1])
        row = None if step is None else step - steps.start
        with outputs(paths, files, row is not None) as made:
            for now in steps if step is None else sorted({steps.start, step}):
                at = kept.at(now)
                for number, output in made.items():
                    for block, values in files.blocks(now, at, number):
                        wanted = block.kind == "whole" or (block.kind == "step" and now == step)
                        if values is not None and (step is None or wanted):
                            write(output, block, values, row)
                    _rest(number, output)
                if step is None:
                    advance(now + 1, total)
    _tell(target, names, kept.family == "exodus")


def _name(target: Path, header: Item, single: bool) -> str:
    piece, mesh = header.get("piece", ""), "" if single else header.get("mesh", "")
    if not re.fullmatch(r"(-s\.?\d+)?(\.\d+\.\d+)?", mesh + piece):
        raise wire.damaged("a file of the source has an impossible name")
    member = "" if single or "member" not in header else f"_{int(header['member'])}"
    return f"{target.stem}{member}{target.suffix}{mesh}{piece}"


def _tell(target: Path, names: list[str], exodus: bool) -> None:
    if names != [target.name]:
        note(f"the run has {counted(len(names), 'file')}, as its source had: {some(names)}")
    # Readers find an Exodus run's files by their names, and would take these for part of it.
    with suppress(OSError):
        there = sorted(set(target.parent.iterdir()) - {target.with_name(name) for name in names})
        others = [p.name for p in there if p.name == target.name + "".join(tail_of(p))]
        if exodus and others:
            note(f"move {some(others)} away, or readers may take that for a part of this run")
