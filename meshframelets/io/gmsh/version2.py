"""The nodes and elements of version 2, in which every record gives its own type."""

import numpy as np

from ...arrays import Array, ragged_range
from ...errors import InputError
from .kinds import SIZES, kind_of
from .mesh import Elements, Nodes
from .stream import Stream, Text, check_records, reals_of, rows_at, small_at, walk, words_of


def read_nodes(stream: Stream) -> Nodes:
    """Read $Nodes."""
    count = stream.count("Nodes", "nodes")
    numbers = stream.numbers("Nodes")
    nodes = Nodes(*numbers.tagged(count, 3))
    numbers.finish()
    return nodes


def read_parametric_nodes(stream: Stream) -> Nodes:
    """Read $ParametricNodes, where a node on a curve or surface has one or two more numbers."""
    section, what, order = "ParametricNodes", "$ParametricNodes", stream.format.order
    count = stream.count(section, "nodes")
    data = stream.rest(section)
    text = None if order else Text(data, what)
    values = text.values if text else words_of(data, order, what)
    real = 1 if text else 2

    def lengths_at(starts: Array) -> Array:
        dimension = small_at(values, starts + 1 + 3 * real)
        return np.where((dimension >= 0) & (dimension <= 3), 3 + real * (3 + dimension % 3), 0)

    bounds = walk(len(values), lengths_at)
    check_records(len(bounds) - 1, count, bounds[-1] == len(values), what)
    starts = bounds[:-1]
    points = rows_at(values, starts + 1, 3 * real)
    if text:
        return Nodes(text.integers_at(starts), points)
    return Nodes(values[starts].astype(np.int64), reals_of(points, order))


def read_elements(stream: Stream) -> Elements:
    """Read $Elements."""
    count = stream.count("Elements", "elements")
    if stream.format.order:
        values = words_of(stream.rest("Elements"), stream.format.order, "$Elements")
        tags, types, labels, first = _binary_records(values, count)
    else:
        values = Text(stream.rest("Elements"), "$Elements", np.int64).values
        tags, types, labels, first = _text_records(values, count)
    physical, entity = (
        np.where(labels > i, values.take(first + i, mode="clip"), 0).astype(np.int64, copy=False)
        for i in (0, 1)
    )
    first += labels
    if count and np.ptp(types) == 0:
        nodes = rows_at(values, first, SIZES[types[0]]).ravel()
    else:
        nodes = values[ragged_range(first, SIZES[types])]
    return Elements(tags, types.astype(np.uint8), physical, entity, nodes)


def _text_records(values: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """Return each element's tag, its type, its number of labels, and where those start."""

    def lengths_at(starts: Array) -> Array:
        sizes = SIZES.take(values.take(starts + 1, mode="clip"), mode="clip")
        labels = small_at(values, starts + 2)
        return np.where((sizes > 0) & (labels >= 0), 3 + labels + sizes, 0)

    bounds = walk(len(values), lengths_at)
    if bounds[-1] + 1 < len(values):
        _check_type(int(values[bounds[-1] + 1]), len(bounds) - 1)
    check_records(len(bounds) - 1, count, bounds[-1] == len(values), "$Elements")
    starts = bounds[:-1]
    return values[starts], values[starts + 1], values[starts + 2], starts + 3


def _binary_records(values: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """Return the same for blocks of elements. Gmsh gives each element a block of its own."""

    def lengths_at(starts: Array) -> Array:
        sizes = SIZES.take(values.take(starts, mode="clip"), mode="clip")
        members, labels = small_at(values, starts + 1), small_at(values, starts + 2)
        valid = (sizes > 0) & (members >= 0) & (labels >= 0)
        return np.where(valid, 3 + members * (1 + labels + sizes), 0)

    bounds = walk(len(values), lengths_at)
    starts = bounds[:-1]
    types, members, labels = (values[starts + i].astype(np.int64) for i in range(3))
    if bounds[-1] < len(values):
        _check_type(int(values[bounds[-1]]), int(members.sum()))
    check_records(int(members.sum()), count, bounds[-1] == len(values), "$Elements")
    starts += 3
    if (members != 1).any():
        types, labels = np.repeat(types, members), np.repeat(labels, members)
        within = ragged_range(np.zeros_like(members), members)
        starts = np.repeat(starts, members) + within * (1 + labels + SIZES[types])
    return values[starts], types, labels, starts + 1


def _check_type(code: int, before: int) -> None:
    try:
        kind_of(code)
    except InputError as error:
        raise InputError(f"{error}; see record {before + 1:,}") from None
