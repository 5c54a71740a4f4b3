"""What the folder of one time and region holds: the fields that we read, and all that we do not."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, collecting, naming, note
from ...text import some
from ..failures import postponed
from ..text import read_head
from .case import Case, listing, stored
from .fields import FieldClass, field_class
from .files import GAP, NO_HEADER, kind_of

# What is not read, as a kind and a name. A kind with no names has the name "".
Unread = tuple[str, str]
Fields = dict[str, tuple[str, FieldClass]]
_KINDS = "", "face field", "finite-area field", "particle cloud", "file"
_MOST_NAMES = 5  # of one kind in the note
COPY = re.compile(r"(.+?)(?:\.(?:orig|bak|BAK|old|save|template)|~)")
_BESIDE = re.compile(r"(.+)(?:_0|\.org)")  # copies only beside their field; _0 is for a restart
_CLOUDS = "lagrangian", "Lagrangian"
_KNOWN = "polyMesh", "include", *_CLOUDS  # folders that are read, or named in another way
_HEAD = 1 << 12  # bytes that hold a banner and a header
_BEGUN = re.compile(rb"\A/\*-|FoamFile")
_FILLED = re.compile(rb"\}%b[1-9]" % GAP)  # a header, and then a list that is not empty


class Contents(NamedTuple):
    """A folder's path from its case or processor, each field's file and class, and the rest."""

    home: str
    fields: Fields
    unread: list[Unread]


class Survey:
    """Sorts the files of a region's times by their headers, anew only where the names change.

    A field has the name of its file, as in OpenFOAM: a header often keeps that of another field.
    """

    def __init__(self, case: Case, region: str) -> None:
        self._case, self._region = case, region
        self._known: tuple[list[str], Fields, list[Unread]] = [], {}, []

    def contents(self, step: int, lenient: bool = False) -> Contents:
        """Return what a step's folder holds. Unless `lenient`, a damaged header is an error."""
        case, home = self._case, self._case.home(self._region, step)
        files, inner = listing(f"{case.folders[0]}/{home}") if case.times else ([], [])
        if not (files or (case.folders[0] / case.names[step]).is_dir()):
            raise InputError(f"the folder {case.names[step]} is gone since the case was opened")
        names, fields, unread = self._known
        if files != names:
            fields, unread = self._sorted(step, files, lenient)
            self._known = self._known if lenient else (files, fields, unread)
        others: list[Unread] = []
        for name in _CLOUDS:
            if name in inner or case.folders[1:]:  # a processor may have none without particles
                clouds = (x for part in case.folders for x in listing(f"{part}/{home}/{name}")[1])
                others += [("particle cloud", cloud) for cloud in clouds]
        for name in inner:
            if name not in _KNOWN and (self._region or name not in case.regions):
                others.append(("", f"{name}/"))
        return Contents(home, fields, unread + others)

    def check_last(self, last: Contents) -> None:
        """Point out a last time without the fields of the time before: a run may have died in it."""
        with collecting():
            before = self.contents(len(self._case.times) - 2, lenient=True).fields
        if lacking := [name for name in before if name not in last.fields]:
            if not (last.fields or (self._case.folders[0] / last.home / "polyMesh").is_dir()):
                raise InputError(
                    f"the folder {last.home} has no fields; if it is only half written, remove it"
                )
            note(f"the last time, {last.home}, lacks {', '.join(lacking)}; it may be half written")

    def zones(self, step: int) -> list[Unread]:
        """Return the kinds of zones that a step's mesh has."""
        folder = self._case.folders[0] / self._case.mesh_at(self._region, step)[1]
        files = {name: stored(folder, name) for name in ("cellZones", "faceZones", "pointZones")}
        return [("", k) for k, x in files.items() if x and _FILLED.search(read_head(x, _HEAD))]

    def _sorted(self, step: int, files: list[str], lenient: bool) -> tuple[Fields, list[Unread]]:
        fields: Fields = {}
        unread: list[Unread] = []
        names = {file.removesuffix(".gz") for file in files}
        for name in sorted(names):
            copy = COPY.fullmatch(name)
            spare = (beside := _BESIDE.fullmatch(name)) and beside[1] in names
            if spare or (copy and (copy[1] in names or name != f"{copy[1]}.orig")):
                unread.append(("file", name))
            elif found := field_class(kind := self._kind(step, name, lenient)):
                if copy:
                    note(f"where {copy[1]!r} is missing, it was read from its copy {name}")
                fields[copy[1] if copy else name] = name, found
            elif kind.startswith(("area", "edge")):
                unread.append(("finite-area field", name))
            else:
                unread.append(("face field" if kind.startswith("surface") else "file", name))
        if not all(kind.internal for _, kind in fields.values()):
            unread.insert(0, ("", "patch values"))
        # VTK's reader has the fields without patches last.
        return dict(sorted(fields.items(), key=lambda field: field[1][1].internal)), unread

    def _kind(self, step: int, name: str, lenient: bool) -> str:
        """Return a file's class, or "" for a stranger. A field's damaged file is no stranger."""
        case = self._case
        if not (path := self._file(step, name)):
            return ""
        with postponed() if lenient else naming(path.relative_to(case.root).as_posix()):
            if kind := kind_of(path):
                return kind
            near = (self._file(i, name) for i in (step - 1, step + 1) if 0 <= i < len(case.times))
            if _BEGUN.search(read_head(path, _HEAD)) or any(map(kind_of, filter(None, near))):
                raise InputError(NO_HEADER)
        return ""

    def _file(self, step: int, name: str) -> Path | None:
        return stored(self._case.folders[0] / self._case.home(self._region, step), name)


def in_words(unread: Iterable[Unread]) -> str:
    """Return, for instance, ``patch values, uniform/; the face fields phi, Uf``."""
    groups: dict[str, list[str]] = {kind: [] for kind in _KINDS}
    for kind, name in dict.fromkeys(unread):
        groups[kind].append(name if name.isprintable() else ascii(name))
    parts = []
    for kind, names in groups.items():
        if kind and names:
            parts.append(f"the {kind}{'s' * bool(names[1:])} {some(names, most=_MOST_NAMES)}")
        else:
            parts.append(", ".join(names))
    return "; ".join(filter(None, parts))
