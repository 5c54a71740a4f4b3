"""How the library reports: it raises these errors and issues notes as warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import SupportsInt


class MeshFrameletsError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(MeshFrameletsError):
    """A file or mesh is missing, damaged, or holds something that cannot be read exactly."""


class NoCells(InputError):
    """A mesh has nothing to analyse, which for one piece of many is no fault."""


class OutputError(MeshFrameletsError):
    """A result cannot be written or drawn."""


class ArgumentError(MeshFrameletsError, ValueError):
    """An argument is not valid, such as an unknown field or an array of the wrong shape."""


class MeshFrameletsWarning(UserWarning):
    """A note on something that was skipped, split or approximated."""


_REMEMBERED = 200  # looking through all notes would stall a file with one for each array
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    """Tell the user what was skipped, split or approximated."""
    if (notes := _NOTES.get()) is None:
        warnings.warn(message, MeshFrameletsWarning, stacklevel=2)
    elif message not in notes[-_REMEMBERED:]:
        notes.append(message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's notes in a list, to be passed on elsewhere."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def counted(number: SupportsInt, noun: str, plural: str | None = None) -> str:
    """Return ``1 cell`` or ``1,200 cells``."""
    return f"{int(number):,} {noun if int(number) == 1 else plural or noun + 's'}"


def moment(time: float) -> str:
    """Return a step's time: to six digits, or to a thousandth where it counts from an epoch."""
    return f"{time:.{min(max(6, len(f'{abs(time):.0f}') + 3), 15)}g}"


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any error about the input with its name, unless that is None."""
    try:
        yield
    except (InputError, ArgumentError) as error:
        if source is not None and not str(error).startswith(f"{source}: "):
            error.args = (f"{source}: {error}",)
        raise
