"""Between an array for each step and a history for each node, in pieces that fit the cache."""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...chunks import for_each

_PIECE = 2**17  # values


def _pieces(nodes: int, count: int) -> list[slice]:
    size = _PIECE // count + 8  # rows a power of two apart would evict each other from the cache
    return [slice(start, start + size) for start in range(0, nodes, size)]


def by_node(columns: Sequence[Array], room: Array) -> Array:
    """Return the ``(n, T)`` doubles of ``T`` steps, in some flat `room` that is large enough."""
    out = room[: len(columns[0]) * len(columns)].reshape(-1, len(columns))

    def work(piece: slice) -> None:
        out[piece] = np.array([column[piece] for column in columns]).T

    for_each(work, pieces := _pieces(*out.shape), len(pieces) // 4)
    return out


def by_step(
    values: Array, out: Array, steps: Array, change: Callable[[Array], Array] | None
) -> None:
    """Write ``(n, L)`` values, after a `change`, to ``L`` ascending `steps` of ``(T, n)``."""
    where = slice(steps[0], steps[-1] + 1) if steps[-1] - steps[0] < len(steps) else steps

    def work(piece: slice) -> None:
        out[where, piece] = (change(values[piece]) if change else values[piece]).T

    for_each(work, pieces := _pieces(*values.shape), len(pieces) // 4)
