"""A binary arithmetic coder that mixes what several contexts have learnt.

One body serves both directions: a kernel passes the bit that it would encode, and gets back the
bit that was coded. A decoder's argument is ignored.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ..jit import inlined, lean

Coder = tuple[Array, Array, Array, Array]  # the state, the stream, the counters, the weights

wide: Any = np.int64  # so that a constant or a narrow integer compiles no further signature
LOW, HIGH, VALUE, POSITION, DECODING = range(5)
QUESTIONS, CONTEXTS = 16, 5
_SLOT_BITS = 18
_ODD = 0x2545F4914F6CDD1D
_MEMORY = 1000.0  # a counter follows about so many of its last bits
_RATE = 0.004  # of the weights' descent
# Mixing is skipped, for speed, where the first context has all but never been wrong.
_SURE, _SURE_AFTER = 0.4995, 1000.0

# The logistic function from -12 to 12 in steps of 1/64, and its inverse, without `exp` or `log`.
_REACH = 768
_POWERS = np.cumprod(np.r_[1.0, np.full(_REACH, 1.0157477085866857)])
_SQUASH = np.r_[1 / (1 + _POWERS[:0:-1]), _POWERS / (1 + _POWERS)]
_STRETCH = (np.searchsorted(_SQUASH, (np.arange(4097) + 0.5) / 4097) - _REACH) / 64


def encoder(room: int) -> Coder:
    """Return an encoder with room for so many bytes."""
    return _coder(np.empty(room, np.uint8), 0, 0)


def decoder(data: bytes) -> Coder:
    """Return the decoder of what `finished` gave."""
    stream = np.frombuffer(data, np.uint8).copy()
    return _coder(stream, int.from_bytes(data[:4].ljust(4, b"\0")), 1)


def _coder(stream: Array, value: int, decoding: int) -> Coder:
    state = np.array([0, 2**32 - 1, value, 0, decoding], np.int64)
    return state, stream, np.zeros((2**_SLOT_BITS, 2)), np.full((QUESTIONS, CONTEXTS), 0.3)


def finished(coder: Coder) -> bytes | None:
    """Return the bytes of what was coded, or None if they had no room.

    A decoder that has read all of a sound stream gives that stream.
    """
    state, stream = coder[:2]
    if state[POSITION] > len(stream):
        return None
    return stream[: state[POSITION]].tobytes() + int(state[LOW]).to_bytes(4)


@inlined
def join(a: int, b: int) -> int:
    """Return one context for two numbers. The arithmetic wraps at 64 bits."""
    return (a + 1) * _ODD + b


@inlined
def _bit(state: Array, stream: Array, chance: float, bit: int) -> int:
    low, high = state[LOW], state[HIGH]
    middle = low + ((high - low) * (int(chance * 65534.0) + 1) >> 16)
    if state[DECODING]:
        bit = 1 if state[VALUE] <= middle else 0
    if bit:
        high = middle
    else:
        low = middle + 1
    while (low ^ high) >> 24 == 0:
        at = state[POSITION]
        if state[DECODING]:
            following = stream[at + 4] if at + 4 < len(stream) else 0
            state[VALUE] = (state[VALUE] << 8 & 0xFFFFFFFF) | following
        elif at < len(stream):
            stream[at] = low >> 24
        state[POSITION] = at + 1
        low, high = low << 8 & 0xFFFFFFFF, (high << 8 & 0xFFFFFFFF) | 255
    state[LOW], state[HIGH] = low, high
    return bit


@inlined
def _slot(question: int, k: int, context: int) -> int:
    return join(context, 8 * question + k) * _ODD >> 64 - _SLOT_BITS & 2**_SLOT_BITS - 1


@inlined
def _learn(counters: Array, slot: int, bit: int, memory: float) -> None:
    """Update a counter, which holds its chance less one half, and how many bits it has seen."""
    seen = counters[slot, 1]
    counters[slot, 0] += (bit - 0.5 - counters[slot, 0]) / (seen + 1.5)
    counters[slot, 1] = min(seen + 1.0, memory)


@lean
def _mixed(coder: Coder, question: int, contexts: tuple[int, ...], bit: int) -> int:
    state, stream, counters, weights = coder
    first = _slot(question, 0, contexts[0])
    if abs(counters[first, 0]) > _SURE and counters[first, 1] >= _SURE_AFTER:
        bit = _bit(state, stream, counters[first, 0] + 0.5, bit)
        _learn(counters, first, bit, 30 * _MEMORY)
        return bit
    total = 0.0
    for k in range(CONTEXTS):
        lean_to = counters[_slot(question, k, contexts[k]), 0]
        total += weights[question, k] * _STRETCH[int((lean_to + 0.5) * 4096.0)]
    chance = _SQUASH[int(min(max(total * 64.0 + (_REACH + 0.5), 0.0), 2.0 * _REACH))]
    bit = _bit(state, stream, chance, bit)
    step = _RATE * (bit - chance)
    for k in range(CONTEXTS):
        slot = _slot(question, k, contexts[k])
        weights[question, k] += step * _STRETCH[int((counters[slot, 0] + 0.5) * 4096.0)]
        _learn(counters, slot, bit, _MEMORY)
    return bit


@inlined
def ask(coder: Coder, question: int, contexts: tuple[int, ...], answer: bool) -> bool:
    """Code the answer to one of the `QUESTIONS`, given a tuple of `CONTEXTS` 64-bit integers."""
    return _mixed(coder, wide(question), contexts, wide(answer)) == 1


@lean
def _number(coder: Coder, question: int, context: int, value: int) -> int:
    state, stream, counters, _ = coder
    length = 0
    while length < 32:
        slot = _slot(question, 6, join(context, length))
        longer = _bit(state, stream, counters[slot, 0] + 0.5, 1 if value + 1 >> length + 1 else 0)
        _learn(counters, slot, longer, _MEMORY)
        if not longer:
            break
        length += 1
    result = 1
    for k in range(length - 1, -1, -1):
        slot = _slot(question, 7, join(join(context, length), result if result < 8 else 0))
        bit = _bit(state, stream, counters[slot, 0] + 0.5, value + 1 >> k & 1)
        _learn(counters, slot, bit, _MEMORY)
        result = 2 * result + bit
    return result - 1


@inlined
def number(coder: Coder, question: int, context: int, value: int) -> int:
    """Code a number from 0 to ``2**32``: its length in unary, then its bits."""
    return _number(coder, wide(question), wide(context), wide(value))
