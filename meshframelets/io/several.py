"""Several files as one series."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, InternalError, collecting, counted, note
from ..mesh.grid import Grid
from .steps import Steps
from .text import real_path

# A file of these kinds is read whole when it is opened, and refers to no other.
_SNAPSHOTS = (".vtu", ".vtp", ".vtk", ".vts", ".vtr", ".vti", ".ply", ".obj", ".off", ".stl")
_NUMBER = re.compile(r"((?<!\d\.)(?<!\d)\d+(?:\.\d+)?(?:[eE][-+]\d+)?(?!\.?\d)|\d+)")
# The files in the folder that ADIOS2 writes.
ADIOS_MEMBER = re.compile(r"md\.idx|(?:m?md|data)\.\d+|profiling\.json")


class Member(NamedTuple):
    """One file of a series, with its own times and the files that each step reads."""

    path: Path
    times: Sequence[float] | None
    parts: Sequence[Sequence[Path]]


def expand(names: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the files that some names or patterns stand for, once each and in natural order."""
    found: dict[str, Path] = {}
    for name in map(os.fsdecode, names):
        matches: list[str] = [name]
        if re.search(r"[*?[]", name) and not os.path.lexists(name):
            matches = glob.glob(name)  # noqa: PTH207
            matches = [m for m in matches if _is_input(Path(m))] or matches
            if not matches:
                raise InputError(f"{name}: there is no such file, and none matches it")
        found |= {os.path.normpath(path): path for path in map(_whole, map(Path, matches))}
    return sorted(found.values(), key=natural)


def _is_input(path: Path) -> bool:
    """Tell a file, or a folder that stands for one, from other folders."""
    return not path.is_dir() or os.path.lexists(path / "md.idx")


def _whole(path: Path) -> Path:
    """Return ADIOS2's ``.bp`` for one of its parts, and any other path as it is."""
    # In version 3 it is a file, and its arrays are in a folder beside it.
    for folder in (path, path.parent):
        if folder.name.endswith(".bp.dir") and os.path.lexists(folder.with_suffix("")):
            return folder.with_suffix("") if os.path.lexists(path) else path
    inside = ADIOS_MEMBER.fullmatch(path.name) and os.path.lexists(path.with_name("md.idx"))
    return path.parent if inside and os.path.lexists(path) else path


def natural(path: Path) -> list[tuple[str, float]]:
    """Return a key that puts ``u_9`` before ``u_10``, and ``0.15/p`` before ``0.2/p``."""
    words = [*_NUMBER.split(str(path.with_suffix("") if path.suffix[1:].isalpha() else path)), "-1"]
    return [*zip(words[::2], map(float, words[1::2]), strict=True), (str(path), 0)]


def survey(paths: Sequence[Path], opener: Callable[[Path], Steps]) -> list[Member]:
    """Find each file's steps, and leave out the files that are parts of another."""

    def member(path: Path) -> Member:
        with collecting():  # said when the step is read
            steps = opener(path)
        return Member(path, steps.times, [steps.files_at(i) for i in range(len(steps))])

    def listed(m: Member) -> set[Path]:
        return set(map(real_path, set().union(*m.parts))) - {real_path(m.path)}

    # Where neither end has a time, the files between are not read twice to look for one.
    if (
        all(path.suffix.lower() in _SNAPSHOTS and path.is_file() for path in paths)
        and member(paths[0]).times is None
        and member(paths[-1]).times is None
    ):
        return [Member(path, None, [[]]) for path in paths]
    members, parts, failures = [], set(), {}
    for path in paths:
        if real_path(path) not in parts:
            try:
                members.append(member(path))
                parts |= listed(members[-1])
            except InternalError:
                raise
            except InputError as error:  # it may be the arrays of a file that comes later
                failures[real_path(path)] = error
    for path, failure in failures.items():
        if path not in parts:
            raise failure
    return [m for m in members if real_path(m.path) not in parts]


def joined(members: Sequence[Member], opener: Callable[[Path], Steps]) -> Steps:
    """Return the steps of all files in turn; only the one in use stays open."""
    places = [(m, i) for m in members for i in range(len(m.parts))]
    opened, units = lru_cache(1)(opener), set[str]()

    def load(step: int) -> Grid:
        member, i = places[step]
        steps = opened(member.path)
        if len(steps) < len(member.parts) or (member.times is None and len(steps) > 1):
            raise InputError(
                f"{member.path}: it holds {counted(len(steps), 'step')}; open it alone"
            )
        grid = steps.load(i)
        units.update(map(str, grid.field_data.get("time_units", ())))
        if len(units) > 1:
            note(
                f"the files count time differently ({'; '.join(sorted(units))}), and keep their own"
            )
        return grid

    def parts(step: int) -> list[Path]:
        member, i = places[step]
        return [member.path, *member.parts[i]]

    times = [m.times[i] for m, i in places if m.times is not None]
    if numbered := len(times) < len(places) or len(set(times)) == 1:
        if times:
            cause = "some files have no time" if len(times) < len(places) else "all have one time"
            note(f"the steps are numbered from 0 in place of times, as {cause}")
        times = list(range(len(places)))
    elif any(a >= b for a, b in pairwise(times)):
        note("in the order of their names, the files' times do not always rise", harmless=True)
    return Steps(load, times, parts=parts, numbered=numbered)
