"""Entropy-code the flags and the integers of moved points, in both directions."""

from ...arrays import Array
from ..fields.stream import _modelled, _plain
from ..jit import lean

# An integer's contexts: a tree for its bit length, then its sign and its next two bits.
_SIGN, _BITS, INTEGER = 64, 65, 65 + 4 * 8


@lean
def code_flag(mode: int, coder: Array, stream: Array, model: Array, context: int, bit: bool) -> int:
    return _modelled(mode, coder, stream, model, context, int(bit))


@lean
def code_integer(
    mode: int, coder: Array, stream: Array, model: Array, context: int, pivot: int, q: int
) -> int:
    """Code whether an integer is 0, its bit length up or down from `pivot`, its sign and bits."""
    size = abs(q)
    if not code_flag(mode, coder, stream, model, context, size > 0):
        return 0
    length = pivot
    if pivot == 1 or code_flag(mode, coder, stream, model, context + 1, size >> (pivot - 1) > 0):
        while length < 52 and code_flag(
            mode, coder, stream, model, context + 2 + min(length - pivot, 30), size >> length > 0
        ):
            length += 1
    else:
        length -= 1
        while length > 1 and code_flag(
            mode,
            coder,
            stream,
            model,
            context + 32 + min(pivot - length, 31),
            size >> (length - 1) == 0,
        ):
            length -= 1
    negative = code_flag(mode, coder, stream, model, context + _SIGN, q < 0)
    top, rest = 1, length - 1
    while rest and top < 4:
        rest -= 1
        where = context + _BITS + 4 * min(max(length - pivot + 5, 0), 7) + top
        top = 2 * top + code_flag(mode, coder, stream, model, where, size >> rest & 1 == 1)
    size = top << rest | _plain(mode, coder, stream, rest, size)
    return -size if negative else size
