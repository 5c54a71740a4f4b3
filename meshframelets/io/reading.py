"""Open any supported file, and turn every failure into one clear error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ..errors import InputError, MeshFrameletsError, naming
from ..mesh.grid import Grid
from . import gzipped
from .formats import reader_of
from .steps import Steps
from .vtk import lists


def open_steps(path: Path, parents: tuple[Path, ...] = ()) -> Steps:
    """Return the steps of a file, which the files `parents` refer to in turn."""

    def opened() -> Steps:
        if path.resolve() in parents:
            raise InputError("it lists itself as one of its parts")
        if len(parents) > lists.DEEPEST_LIST:
            raise InputError(f"lists of files are nested more than {lists.DEEPEST_LIST} deep")
        module = reader_of(path, bool(parents))
        if module == "vtk.lists":
            return lists.read(path, lambda part: open_steps(part, (*parents, path.resolve())))
        return gzipped.read(path, module, import_module(f".{module}", __package__).read)

    return guarded_steps(path, opened)


def guarded_steps(path: Path, opened: Callable[[], Steps]) -> Steps:
    """Return a reader's steps, such that any failure, now or later, is an error naming `path`."""
    with guarded(path):
        steps = opened()
        if not len(steps):
            raise InputError("it holds no steps")

    def load(step: int) -> Grid:
        with guarded(path):
            return steps.load(step)

    return replace(steps, load=load)


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Turn any failure into an error that names `path`."""
    with naming(path):
        try:
            yield
        except (MeshFrameletsError, MemoryError, Warning):
            raise
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror or error}") from error
        except ImportError as error:
            raise InputError(f"its reader needs a package that does not load: {error}") from error
        except Exception as error:
            raise InputError(
                "the file is damaged, or of a variant that we cannot read "
                f"({type(error).__name__}: {error})"
            ) from error
