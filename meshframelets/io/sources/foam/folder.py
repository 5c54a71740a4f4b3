"""What in a case's folder belongs to the case, and what is a log or a stranger."""

import os
import posixpath
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError, moment
from ...openfoam.case import PROCESSORS, TIME
from ...openfoam.files import kind_of
from ...writing.tree import fault_of
from ..families import is_log
from .named import named_files

# Bytes of one stranger that is kept, and of all: enough for scripts, notes and a history of forces.
_SMALL, _ALL_SMALL = 1 << 20, 4 << 20
_INPUTS = re.compile(r"constant|system|0\.\D.*")  # the last are copies of the start, as 0.orig
_PACKED = ".mfz", ".tar", ".tgz", ".tar.gz", ".tar.xz", ".zip"


class Item(NamedTuple):
    """A file, a folder or a `link`, by its name from the case's folder."""

    name: str
    mode: int
    link: str = ""

    @property
    def is_file(self) -> bool:
        """Whether it has content."""
        return stat.S_ISREG(self.mode)


class Place(NamedTuple):
    """The parts of a name: its processor's folder or "", the `top` in that, and what is `below`."""

    processor: str
    top: str
    below: str

    @classmethod
    def of(cls, name: str) -> "Place":
        """Split a name."""
        first, _, rest = name.partition("/")
        if not PROCESSORS.fullmatch(first):
            return cls("", first, rest)
        top, _, below = rest.partition("/")
        return cls(first, top, below)

    @property
    def time(self) -> float | None:
        """The time whose folder it is, or is in."""
        return float(self.top) if TIME.fullmatch(self.top) else None

    @property
    def is_core(self) -> bool:
        """Whether the solver may need it, so that it is kept at any size."""
        return not self.top or self.time is not None or bool(_INPUTS.fullmatch(self.top))


class Folder:
    """Lists a case, less the `skipped` paths and the hidden files that are named after them.

    Attributes
    ----------
    items : list of Item
    left_out, missing, followed : list of str
        Logs and strangers; what cannot be read; and links whose content is kept in their place.
    named : set of str
        The files that its dictionaries name, which are kept wherever they lie in the case.
    outside : list of str
        Those that they include from elsewhere.
    """

    def __init__(self, root: Path, skipped: list[Path]) -> None:
        self._root = root.resolve()
        self._skipped = [(str(path.parent.resolve()), path.name) for path in skipped]
        self.left_out, self.missing, self.followed = list[str](), list[str](), list[str]()
        self._strangers: list[tuple[int, str, list[Item]]] = []
        items, room = list(self._inside("", (str(self._root),))), _ALL_SMALL
        for size, name, own in sorted(self._strangers):
            if size <= min(_SMALL, room):
                items, room = items + own, room - size
            else:
                self.left_out.append(name)
        inputs = (x.name for x in items if x.is_file and _is_input(x.name))
        self.named, self.outside = named_files(self._root, inputs)
        for name in self.named - {item.name for item in items if item.is_file}:
            if not any(x.link and f"{name}/".startswith(f"{x.name}/") for x in items):
                items.append(Item(name, (self._root / name).stat().st_mode))
        names = {item.name for item in items}
        unknown = (x for x in items if x.link and _target(x.name, x.link) not in names)
        lost = {x.name for x in unknown if (self._root / x.name).exists()}
        self.items = sorted(item for item in items if item.name not in lost)
        self.left_out = sorted({*self.left_out, *lost} - self.named)

    def _inside(self, folder: str, above: tuple[str, ...]) -> Iterator[Item]:
        """Yield all in a folder. `above` has its real path last, after those that lead to it."""
        try:
            names = sorted(os.listdir(above[-1]))  # noqa: PTH208
        except OSError as error:
            self.missing.append(f"{folder} ({error.strerror})")
            return
        own = [name for parent, name in self._skipped if parent == above[-1]]
        for last in names:
            if any(last == name or last.startswith(f".{name[:48]}.") for name in own):
                continue
            place = Place.of(name := folder + last)
            if fault := fault_of(name):
                self.missing.append(f"{name} (its name {fault})")
            elif place.is_core or place.below:
                yield from self._item(name, above)
            else:
                self._stranger(name, above)

    def _stranger(self, name: str, above: tuple[str, ...]) -> None:
        items, size, known = [], 0, len(self.left_out)
        for item in self._item(name, above):
            items.append(item)
            size += len(item.name) + (item.is_file and (self._root / item.name).stat().st_size)
            if size > _SMALL:
                del self.left_out[known:]  # it is named as a whole
                break
        if items:
            self._strangers.append((size, name + "/" * stat.S_ISDIR(items[0].mode), items))

    def _item(self, name: str, above: tuple[str, ...]) -> Iterator[Item]:
        path, place = Path(above[-1], last := posixpath.basename(name)), Place.of(name)
        try:
            status = path.lstat()
            if stat.S_ISLNK(status.st_mode):
                link, path = os.readlink(path), Path(os.path.realpath(path))  # noqa: PTH115
                if self._stays(name, link, path):
                    yield Item(name, stat.S_IFLNK, link)
                    return
                if place.is_core and not path.exists():
                    self.missing.append(f"{name} (a link to {link}, which is not there)")
                    return
                if not place.is_core or self._encloses(path, above):
                    self.left_out.append(name)
                    return
                self.followed.append(name)
                status = path.stat()
            if stat.S_ISDIR(status.st_mode) and not last.startswith("."):
                yield Item(name, status.st_mode)
                yield from self._inside(f"{name}/", (*above, str(path)))
            elif stat.S_ISREG(status.st_mode) and not _is_foreign(path, place, status.st_size):
                yield Item(name, status.st_mode)
            else:
                self.left_out.append(name + "/" * stat.S_ISDIR(status.st_mode))
        except OSError as error:
            self.missing.append(f"{name} ({error.strerror})")

    def _stays(self, name: str, link: str, real: Path) -> bool:
        """Tell whether a link leads straight to something that comes back whenever it does."""
        target = _target(name, link)
        own, other = Place.of(name), Place.of(target)
        # Going up only at its start, it cannot leave the case on its way.
        direct = posixpath.normpath(link) == link.rstrip("/").removeprefix("./")
        plain = direct and not fault_of(link, link=True)
        inside = plain and ".." not in target.split("/") and self._root / target == real
        return inside and other.time in (None, own.time) and other.is_core >= own.is_core

    @staticmethod
    def _encloses(real: Path, above: tuple[str, ...]) -> bool:
        return any(Path(folder).is_relative_to(real) for folder in above)


def later_times(names: Iterable[str], last: float) -> str:
    """Say so if some files are of a time after the `last` step's."""
    places = (place for place in map(Place.of, names) if place.below and place.time is not None)
    latest = max(places, key=lambda place: float(place.top), default=None)
    if not latest or float(latest.top) <= last:
        return ""
    return (
        f"the steps end at time {moment(last)}, and {posixpath.join(*latest[:2])} is later; "
        "it comes back only with the whole case"
    )


def _target(name: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(name), link))


def _is_input(name: str) -> bool:
    place = Place.of(name)
    return place.is_core and not (place.time or place.processor or "polyMesh/" in name)


def _is_foreign(path: Path, place: Place, size: int) -> bool:
    """Tell whether a file is a log, an archive, or a large one among results that is not OpenFOAM's."""
    if (
        is_log(place.below or place.top)
        or path.name.endswith(_PACKED)
        or (place.time and size > _SMALL)
    ):
        try:
            return not kind_of(path)
        except InputError:
            return False
    return False
