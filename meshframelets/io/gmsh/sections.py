"""The sections that hold a view's values: their headers now, and their numbers on demand."""

from dataclasses import dataclass
from math import isfinite

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..text import decode_name, parse_numbers, quoted
from .schemes import Scheme
from .stream import Format, Stream, Text, check_records, reals_of, rows_at, small_at, walk, words_of

NODE, ELEMENT, ELEMENT_NODE = "NodeData", "ElementData", "ElementNodeData"


@dataclass(eq=False)
class Section:
    """One step of a view, or one partition of that."""

    kind: str
    name: str
    scheme_name: str
    time: float
    step: int
    components: int
    count: int
    partition: int
    format: Format
    span: tuple[int, int]
    scheme: Scheme | None = None

    @property
    def what(self) -> str:
        return f"${self.kind} {quoted(self.name)}"

    def length(self, stream: Stream) -> int:
        """Return how many bytes or words it holds, which is much cheaper than parsing them."""
        if self.format.order:
            return self.span[1] - self.span[0]
        blank = np.frombuffer(stream.between(*self.span), np.uint8) <= 32
        return int(np.count_nonzero(blank[1:] > blank[:-1]))

    def read(self, stream: Stream) -> list[tuple[Array, Array]]:
        """Return tags and ``(tags, size, components)`` values, for each size that occurs."""
        order, data = self.format.order, stream.between(*self.span)
        text = None if order else Text(data, self.what)
        words = text.values if text else words_of(data, order, self.what)
        width = self.components * (1 if text else 2)
        if self.kind != ELEMENT_NODE:
            found, extra = divmod(len(words), 1 + width)
            check_records(found, self.count, not extra, self.what)
            table = words.reshape(found, 1 + width)
            tags = text.integers_at(slice(0, None, 1 + width)) if text else table[:, 0]
            parts = [(tags, table[:, 1:])]
        else:

            def lengths_at(starts: Array) -> Array:
                sizes = small_at(words, starts + 1)
                return np.where(sizes > 0, 2 + sizes * width, 0)

            bounds = walk(len(words), lengths_at)
            check_records(len(bounds) - 1, self.count, bounds[-1] == len(words), self.what)
            lengths, parts = np.diff(bounds), []
            for length in np.flatnonzero(np.bincount(lengths)).tolist():
                starts = bounds[:-1][lengths == length]
                tags = text.integers_at(starts) if text else words[starts]
                parts.append((tags, rows_at(words, starts + 2, length - 2)))
        return [
            (
                tags.astype(np.int64, copy=False),
                (rows if text else reals_of(rows, order)).reshape(len(tags), -1, self.components),
            )
            for tags, rows in parts
            if len(tags)
        ]


def unquoted(line: bytes) -> str:
    """Return the name on a line, which is usually in double quotes."""
    first, last = line.find(b'"'), line.rfind(b'"')
    return decode_name(line[first + 1 : last] if first < last else line)


def index_section(stream: Stream, kind: str) -> Section:
    """Read a section's header, and move past its values."""

    def tags(what: str) -> list[bytes]:
        count = stream.count(kind, f"{what} tags")
        if count > 1000:
            raise InputError(f"${kind} claims {count:,} {what} tags")
        return [stream.line(kind) for _ in range(count)]

    def numbers(what: str, dtype: type) -> list:
        lines = tags(what)
        values = parse_numbers(b" ".join(lines), dtype, f"the header of ${kind}")
        if len(values) != len(lines):
            raise InputError(f"the header of ${kind} does not have one {what} tag per line")
        return values.tolist()

    name, scheme, *_ = [*map(unquoted, tags("string")), "", ""]
    time, *_ = [*numbers("real", np.float64), 0.0]
    integers = numbers("integer", np.int64)
    if len(integers) < 3:
        raise InputError(f"${kind} {quoted(name)} lacks its step, components or count")
    step, components, count, partition, *_ = [*integers, 0]
    span = stream.skip(kind)
    section = Section(
        kind, name or "view", scheme, time, step, components, count, partition, stream.format, span
    )
    if not isfinite(time) or step < 0:
        raise InputError(f"{section.what} has step {step} and time {time}")
    if not 0 < components < 2**30 or not 0 <= count * components <= span[1] - span[0]:
        raise InputError(
            f"{section.what} claims {count:,} records of {components:,} components, "
            "which it cannot hold"
        )
    return section
