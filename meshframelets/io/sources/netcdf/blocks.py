"""The blocks into which a file's variables are cut: whole ones, single steps, and later steps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ....arrays import Array
from .header import shape_of
from .library import Item
from .stored import Stored


class Block(NamedTuple):
    """Some values of a variable, of which there is one recipe.

    Attributes
    ----------
    kind : str
        "whole" for a variable with no time; "step" for one row along its `axis` of time, which
        `shape` then lacks; "later" for the `rows` after the last that became a step.
    """

    file: int
    number: int
    variable: Item
    kind: str
    shape: tuple[int, ...]
    axis: int = 0
    rows: range | None = None

    @property
    def key(self) -> str:
        """Its name among the recipes."""
        return f"{self.file} {self.number} {self.kind}"

    @property
    def what(self) -> str:
        """Its name in a message."""
        return (
            f"the {'last steps' if self.kind == 'later' else 'values'} of {self.variable['name']!r}"
        )

    def read(self, file: Stored) -> Array:
        """Return its values in a file."""
        return file.read(self.variable, self.axis, self.rows).reshape(self.shape)


def blocks_at(file: int, header: Item, row: int) -> Iterator[Block]:
    """Yield the blocks of a file that go with one of its steps."""
    time, steps = header["time"], header["steps"]
    for number, variable in enumerate(header["variables"]):
        shape = shape_of(header, variable)
        if variable.get("lost") or variable.get("unwritten") or not math.prod(shape):
            continue
        if time not in variable["axes"]:
            if not row:
                yield Block(file, number, variable, "whole", shape)
            continue
        axis = variable["axes"].index(time)
        before, length, after = shape[:axis], shape[axis], shape[axis + 1 :]
        if row < length:
            yield Block(file, number, variable, "step", before + after, axis, range(row, row + 1))
        if not row and length > steps:
            later = (*before, length - steps, *after)
            yield Block(file, number, variable, "later", later, axis, range(steps, length))
