"""Long work says how far it is; the command line listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[int, int], None] | None] = ContextVar("listener", default=None)


def advance(done: int, total: int) -> None:
    """Say that `done` of `total` parts are finished."""
    if listener := _LISTENER.get():
        listener(done, total)


@contextmanager
def stage(number: int, count: int) -> Iterator[None]:
    """Let the work in the block be one of `count` equal stages, counted from 0."""
    outer = _LISTENER.get() or (lambda *_: None)
    with watching(lambda done, total: outer(number * total + done, count * total)):
        yield


@contextmanager
def watching(listener: Callable[[int, int], None]) -> Iterator[None]:
    """Pass every `advance` on to `listener`."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
