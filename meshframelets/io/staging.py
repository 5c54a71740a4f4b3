"""Output appears whole or not at all, and never replaces an input."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from ..errors import OutputError


class Inputs:
    """The files that a run reads. They are listed only once an output's name turns out taken."""

    def __init__(self, files: Callable[[], Iterable[Path]] = tuple) -> None:
        self._files = files

    def __contains__(self, path: Path) -> bool:
        identity = _identity(path)
        return identity is not None and identity in self._identities

    @cached_property
    def _identities(self) -> set[tuple[int, int] | None]:
        return {_identity(file) for file in self._files()}


NO_INPUTS = Inputs()


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def check_target(path: Path, inputs: Inputs, suffixes: Iterable[str] | None = None) -> None:
    """Refuse an output that cannot work, so that it fails before the work and not after."""
    if suffixes is not None and path.suffix.lower() not in (known := list(suffixes)):
        raise OutputError(f"{path}: the output's name must end in {' or '.join(known)}")
    with writing(path):
        if path.is_dir():
            raise OutputError(f"{path}: this is a folder; name a file")
        if path in inputs:
            raise OutputError(f"{path}: this would replace the input; choose another name")
        if not path.parent.is_dir():
            raise OutputError(f"{path}: the folder {path.parent} does not exist; create it first")
        if not os.access(path.parent, os.W_OK):
            raise OutputError(f"{path}: no permission to write in {path.parent}; choose another")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report the operating system's errors as failures to write `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror or error}") from error


def remove_leftovers(folder: Path) -> None:
    """Remove the unfinished files of processes that were killed while writing in a folder."""
    for path in folder.glob(".*.????????.part"):
        with suppress(OSError):
            path.unlink()


class Staging:
    """Files are written under hidden names, and all take their own when the block ends well."""

    def __init__(self, inputs: Inputs = NO_INPUTS) -> None:
        self._inputs = inputs
        self._moves: dict[Path, Path] = {}
        self._folders: list[Path] = []

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            if kind is None:
                for path, hidden in self._moves.items():
                    with writing(path):
                        hidden.replace(path)
        finally:
            for hidden in self._moves.values():
                with suppress(OSError):
                    hidden.unlink()
            for folder in reversed(self._folders):
                with suppress(OSError):
                    folder.rmdir()

    def folder(self, path: Path) -> Path:
        """Make a folder for an output's parts; it is removed again if it stays empty."""
        if not path.is_dir():
            if path.exists():
                raise OutputError(f"{path}: a file has the name of the output's folder; rename one")
            with writing(path):
                path.mkdir(exist_ok=True)
            self._folders.append(path)
        return path

    @contextmanager
    def file(self, path: Path) -> Iterator[Path]:
        """Give the hidden name under which to write `path`."""
        check_target(path, self._inputs)
        if path.resolve() in self._moves:
            raise OutputError(f"{path}: two outputs have this name")
        hidden = path.resolve().with_name(f".{path.name[:80]}.{os.urandom(4).hex()}.part")
        self._moves[path.resolve()] = hidden
        with writing(path):
            yield hidden
