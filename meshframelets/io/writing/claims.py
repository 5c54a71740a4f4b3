"""Before the work, a run claims its output, and finds names for its parts that harm no file."""

import glob
import itertools
import os
from collections.abc import Callable, Collection, Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import OutputError, note
from . import marks
from .locks import Lock, locking
from .marks import RESULTS, Mark

NAME_LENGTH = 80  # so much of a name goes into the hidden one under which it is written
WAITING = ".new."  # starts the name of a finished part whose own name is still taken


@dataclass(frozen=True)
class Claim:
    """An output that a run holds.

    Attributes
    ----------
    path, folder : Path
        What the user named, and where its parts go.
    maker : str
        One of those in `marks`.
    inherited : set of str
        Names in the folder that are known to be ours, though their files have no mark.
    """

    path: Path
    folder: Path
    maker: str
    lock: Lock
    inherited: frozenset[str] = frozenset()

    @property
    def role(self) -> str:
        """The role of its parts, which keeps those of a .pvd and a .pvtu of one name apart."""
        return self.path.suffix.lower()[1:]

    def absolute(self) -> "Claim":
        """Return it for a worker, whose current folder is another."""
        return replace(self, path=self.path.absolute(), folder=self.folder.absolute())

    def may_write(self, part: Path) -> bool:
        """Tell whether a part's name is free, or has only an earlier part of this output."""
        known = part.name in self.inherited or part.name.startswith(WAITING)
        return known or is_free(part, Mark(self.maker, self.role))

    def check(self, parts: Collection[Path] = ()) -> None:
        """Refuse to finish if the output, or a part's name, has become someone else's meanwhile."""
        if not self.lock.is_held():
            raise OutputError(f"{self.path}: another run has taken over this output")
        for part in parts:
            if not self.may_write(part):
                raise OutputError(f"{part}: something else wrote this during the run; run again")


def is_free(path: Path, mark: Mark) -> bool:
    """Tell whether a file with this mark may take a name that the user did not choose."""
    if not os.path.lexists(path):
        return True
    old = None if path.is_symlink() else marks.mark_of(path)
    return old is not None and old.role == mark.role and old.yields_to(mark.maker)


def variants(path: Path, suffix: str = "") -> Iterator[Path]:
    """Yield a name, and then those that stand in for it: ``run``, ``run_mf2``, ``run_mf3``."""
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.name.removesuffix(suffix)}_mf{number}{suffix}")


def free_name(path: Path, usable: Callable[[Path], bool], suffix: str = "") -> Path:
    """Return the first usable variant of a name, with a note if it is not the name itself."""
    found = next(filter(usable, variants(path, suffix)))
    if found != path:
        note(f"{path} is in use and stays as it is; took the name {found}")
    return found


def remove_leftovers(folder: Path, start: str) -> None:
    """Remove what killed runs left unfinished, of the files whose names match `start`."""
    for path in folder.glob(f".{start}.{'[0-9a-f]' * 8}.part"):
        with suppress(OSError):
            path.unlink()


@contextmanager
def holding(real: Path, named: Path) -> Iterator[Lock]:
    """Hold the lock on an output, or refuse it under the name that the user gave."""
    with locking(real) as lock:
        if not lock:
            raise OutputError(
                f"{named}: another run is writing this; wait for it, or choose another name"
            )
        yield lock


@contextmanager
def claiming(
    path: Path,
    inputs: Container[Path],
    maker: str = RESULTS,
    parts: Sequence[str] = (),
    spoiled: Callable[[Path], Collection[str]] | None = None,
) -> Iterator[Claim]:
    """Hold an output, and a folder in which parts of these names replace nothing but our own.

    `spoiled` gives the names in a folder that the caller knows for remains of its own parts.
    """
    with ExitStack() as stack:
        with writing(path):
            real = path.resolve()
            lock = stack.enter_context(holding(real, path))
            if len(real.name) < NAME_LENGTH:  # a longer name's start may be another run's too
                remove_leftovers(real.parent, glob.escape(real.name))
            claim, listed = Claim(path, path.with_suffix(""), maker, lock), marks.links(path)

            def within(folder: Path) -> Claim:
                unmarked = (
                    name
                    for place, _, name in (link.partition("/") for link in listed)
                    if place == folder.name and is_free(folder / name, Mark(maker, None))
                )
                return replace(
                    claim,
                    folder=folder,
                    inherited=frozenset([*unmarked, *(spoiled(folder) if spoiled else ())]),
                )

            def usable(folder: Path) -> bool:
                if os.path.lexists(folder) and not (folder.is_dir() and os.access(folder, os.W_OK)):
                    return False
                trial, files = within(folder), (folder / name for name in parts)
                return all(trial.may_write(file) and file not in inputs for file in files) and bool(
                    stack.enter_context(locking(folder))
                )

            if parts:
                # A rerun stays in its folder, even if the first name has become free.
                last = path.parent / (listed[0].partition("/")[0] if listed else path.stem)
                stays = last.name.startswith(f"{path.stem}_mf") and usable(last)
                claim = within(last if stays else free_name(claim.folder, usable))
        try:
            yield claim
        finally:
            for start in ("", WAITING) if parts and lock.is_held() else ():
                stem = f"{start}{path.stem}_"[:NAME_LENGTH]
                remove_leftovers(claim.folder, f"{glob.escape(stem)}*")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report the operating system's errors as failures to write `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror or error}") from error
