"""A finished hidden folder goes into the user's, by renames alone, which lose nothing if killed."""

import filecmp
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath

from ...errors import OutputError, note
from ...text import some
from .staging import Inputs, backup_names

MOST_LINKS = 40  # in one name; Linux too takes more for a loop


class Merge:
    """Which of the `hidden` names move into `root`, and which of the user's make way for them."""

    def __init__(self, hidden: Path, root: Path, inputs: Inputs) -> None:
        self._hidden, self._root = hidden, root
        self._new, self._displaced = set[str](), set[str]()
        self._linked = set[str]()  # the user's links that stay, as they lead to the same content
        for entry in hidden.iterdir():
            self._plan(entry.name)
        while spoiled := self._spoiled():
            self._linked -= spoiled
            self._new |= spoiled
            self._displaced |= spoiled
        for name in self._displaced:
            path = root / name
            if path in inputs or (_is_folder(path) and any(x in inputs for x in path.rglob("*"))):
                raise OutputError(
                    f"{path}: this would replace the input; restore into another folder"
                )

    def _plan(self, name: str) -> None:
        new, old = self._hidden / name, self._root / name
        if not os.path.lexists(old):
            self._new.add(name)
        elif _is_folder(new) and _is_folder(old):
            for entry in new.iterdir():
                self._plan(f"{name}/{entry.name}")
        elif not _has_all(old, new):
            self._new.add(name)
            self._displaced.add(name)
        elif old.is_symlink() and not new.is_symlink():
            self._linked.add(name)

    def _spoiled(self) -> set[str]:
        """Return the user's links that lead through, or to, something that is displaced."""
        gone = {self._root / name for name in self._displaced} if self._linked else set()
        above = {folder for path in gone for folder in path.parents}
        return {
            name
            for name in self._linked
            if (path := self._root / name).resolve() in above or not gone.isdisjoint(_passed(path))
        }

    def is_new(self, name: str) -> bool:
        """Tell whether a hidden name will be moved into place."""
        return _within(name, self._new)

    def link_after(self, name: str) -> str | None:
        """Return the text of the link that will have this name, if it will be one."""
        ours = self.is_new(name) or (
            name not in self._linked and os.path.lexists(self._hidden / name)
        )
        return link_at((self._hidden if ours else self._root) / name)

    def carry_out(self, target: Path) -> None:
        """Move all into place, or on a failure all back. `target` goes first, and comes last."""
        tops = [entry.name for entry in self._hidden.iterdir()]
        single = tops == [target.name]
        taken = {name.casefold() for name in tops}
        names = backup_names(self._root / target.name, target.suffix if single else "")
        backup = next(name for name in names if name.name.casefold() not in taken)
        displaced = sorted(self._displaced, key=lambda name: (name != target.name, name))
        with ExitStack() as undo:

            def move(source: Path, to: Path) -> None:
                for folder in reversed(to.relative_to(self._root).parents):
                    if not (self._root / folder).is_dir():
                        undo.callback(_quietly, (self._root / folder).rmdir)
                        (self._root / folder).mkdir()
                if os.path.lexists(to):
                    raise OutputError(f"{to}: something else wrote this during the run; run again")
                undo.callback(_quietly, lambda: os.path.lexists(source) or to.rename(source))
                source.rename(to)

            for name in displaced:
                move(self._root / name, backup if single else backup / name)
            for name in sorted(self._new, key=lambda name: (name == target.name, name)):
                move(self._hidden / name, self._root / name)
            undo.pop_all()
        if displaced:
            kept = "it as" if single else "them in" if displaced[1:] else "it in"
            note(
                f"{some(displaced)} differed from what is restored; kept {kept} "
                f"{target.with_name(backup.name)}"
            )


def link_at(path: Path) -> str | None:
    """Return the text of a symbolic link, or None for anything else."""
    try:
        return os.readlink(path)  # noqa: PTH115 (a Path would tidy the text)
    except OSError:
        return None


def _is_folder(path: Path) -> bool:
    return not path.is_symlink() and path.is_dir()


def _within(name: str, names: set[str]) -> bool:
    return name in names or any(str(above) in names for above in PurePosixPath(name).parents)


def _has_all(old: Path, new: Path) -> bool:
    """Tell whether one who reads `old`, through any links, finds all that is in `new`."""
    try:
        if new.is_symlink():
            return link_at(old) == link_at(new)
        if new.is_dir():
            return old.is_dir() and all(_has_all(old / x.name, x) for x in new.iterdir())
        return filecmp.cmp(old, new, shallow=False)
    except OSError:
        return False


def _passed(path: Path, depth: int = 0) -> Iterator[Path]:
    """Yield each place that the system looks at on its way to a path."""
    for step in (path, *path.parents):
        yield (place := Path(os.path.realpath(step.parent)) / step.name)
        if depth < MOST_LINKS and (text := link_at(place)) is not None:
            yield from _passed(place.parent / text, depth + 1)


def _quietly(action: Callable[[], object]) -> None:
    with suppress(OSError):
        action()
