"""Which folders of a case hold its run, its times, its regions and each time's mesh."""

import math
import os
import re
from bisect import bisect_right
from functools import cached_property
from pathlib import Path

from ...errors import InputError, counted, note
from ..text import read_bytes
from ..writing.marks import mark_of

_MESH_FILES = (0, "points"), (1, "faces"), (1, "owner"), (1, "neighbour")  # by `mesh_at`
_MISSING = "the folder of processor{} is missing; copy it too"
TIME = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
# One processor's folder, or a collated one for all of so many, or for a range of them.
PROCESSORS = re.compile(
    r"processor(\d{1,9})|processors(\d{0,9})(?:_(\d{1,9})-(\d{1,9}))?", re.ASCII
)
_NEIGHBOUR = re.compile(rb"\bneighbProcNo\s+(\d{1,9})\s*;")
_SUBDOMAINS = re.compile(rb"^(?:[^/\n]*\})?\s*numberOfSubdomains\s+(\d{1,9})\s*;", re.M)


def listing(folder: Path | str) -> tuple[list[str], list[str]]:
    """Return the sorted names of a folder's files and folders, but for hidden ones."""
    try:
        with os.scandir(folder) as found:
            entries = [entry for entry in found if not entry.name.startswith(".")]
    except (FileNotFoundError, NotADirectoryError):
        return [], []
    files = sorted([entry.name for entry in entries if entry.is_file()])
    return files, sorted([entry.name for entry in entries if entry.is_dir()])


def stored(folder: Path, name: str) -> Path | None:
    """Return a file, which may be compressed."""
    return next(filter(Path.is_file, (folder / name, folder / f"{name}.gz")), None)


class Case:
    """The layout of a case, given as its folder or as a file in that.

    Attributes
    ----------
    root : Path
    folders : list of Path
        Those with the most times: the case's own, or its processors'.
    times : list of float
    names : list of str
        Each time's folder. With no times, there is one step all the same, which has only the mesh.
    passed : list of str
        The times that are not among them, in words.
    """

    def __init__(self, path: Path) -> None:
        self.root = root = path if path.is_dir() else path.parent
        layouts = [(folders, _times(folders[0])) for folders in _layouts(root)]
        self.folders, found = max(layouts, key=lambda x: (len(x[1]), max(x[1].values(), default=0)))
        if not found and not (root / "constant/polyMesh").is_dir():
            self.folders = next((f for f, _ in layouts[1:]), self.folders)
        if self.folders[0] is not root:
            _check_numbers(self.folders)
        by_time = {time: name for name, time in sorted(found.items(), reverse=True)}
        self.times = sorted(by_time)
        bare = self.times[1:] and _is_bare(self.folders[0] / by_time[self.times[-1]])
        begun = by_time[self.times.pop()] if bare else ""
        self.names = [by_time[time] for time in self.times] or ["constant"]
        self.passed = [
            f"the second folder {name}" for name in found if by_time[found[name]] != name
        ]
        if begun:
            self.passed.append(f"the last time {begun} with no fields yet")
        if not self.times and (root / "0.orig").is_dir():
            self.passed.append("0.orig/")
        for folders, times in layouts:
            if others := set(times.values()) - by_time.keys():
                where = "the case's own folder" if folders == [root] else folders[0].name
                self.passed.append(f"{counted(len(others), 'further time')} in {where}")
        self._meshes: dict[tuple[str, int], tuple[str, ...]] = {}

    @cached_property
    def regions(self) -> list[str]:
        """The names of the meshes. The one that lies in no region's folder has the name ""."""
        homes = [self.folders[0] / name for name in ("constant", self.names[0])]
        found = {x for home in homes for x in listing(home)[1] if (home / x / "polyMesh").is_dir()}
        named = [region for region in sorted(found) if self.mesh_at(region, len(self.names) - 1)]
        return [""] * bool(not named or self.mesh_at("", 0)) + named

    @cached_property
    def first_meshed(self) -> int:
        """The first step at which all regions have a mesh."""
        steps = range(len(self.names))
        return next((i for i in steps if all(self.mesh_at(x, i) for x in self.regions)), 0)

    def mesh_at(self, region: str, step: int) -> tuple[str, ...]:
        """Return the latest folders up to a step's with points and with faces, or none."""
        known = step  # -1 stands for `constant`
        while known >= -1 and (region, known) not in self._meshes:
            known -= 1
        homes = self._meshes.get((region, known), ())
        for later in range(known + 1, step + 1):
            home = f"{self.home(region, later)}/polyMesh"
            if os.access(folder := f"{self.folders[0]}/{home}", os.F_OK):
                files = {name.removesuffix(".gz") for name in listing(folder)[0]}
                if "faces" in files:
                    homes = home, home
                elif "points" in files and homes:
                    homes = home, homes[1]
            self._meshes[region, later] = homes
        return homes

    def check_processors(self) -> None:
        """Refuse a run without its last processors, whose absence leaves no gap in the numbers."""
        count, last = len(self.folders), len(self.names) - 1
        if self.folders[0] != self.root / "processor0":
            return
        homes = (homes[1] for region in self.regions if (homes := self.mesh_at(region, last)))
        files = [stored(part / home, "boundary") for home in homes for part in self.folders]
        ranks = [int(x) for file in files if file for x in _NEIGHBOUR.findall(read_bytes(file))]
        if max(ranks, default=0) >= count:
            raise InputError(_MISSING.format(count))
        plan = stored(self.root / "system", "decomposeParDict")
        stated = plan and _SUBDOMAINS.search(read_bytes(plan))
        if stated and int(stated[1]) > count:
            cause = f"decomposeParDict has `numberOfSubdomains` {int(stated[1])}"
            if not ranks:
                raise InputError(f"{cause}, but {_MISSING.format(count)}")
            # The patches all have their neighbours, and the file is often changed after a run.
            note(f"{cause}, but there are {count} processor folders, which border on no other")

    def home(self, region: str, step: int) -> str:
        """Return the path of a region's folder at a step, from any of the `folders`."""
        time = self.names[step] if step >= 0 else "constant"
        return f"{time}/{region}" if region else time

    def files_at(self, step: int) -> list[Path]:
        """Return the files of a step's mesh and of its time."""
        meshes = [homes for region in self.regions if (homes := self.mesh_at(region, step))]
        files = [
            stored(folder / homes[i], name)
            for folder in self.folders
            for homes in meshes
            for i, name in _MESH_FILES
        ]
        for folder in self.folders if self.times else ():
            for parent, inner, names in os.walk(folder / self.names[step]):
                inner[:] = [name for name in sorted(inner) if name != "sets"]  # we may write those
                files += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        return list(dict.fromkeys(filter(None, files)))

    def only_mesh(self, time: float) -> Path:
        """Return the folder with the cells of one time, unless the case has several meshes."""
        if self.folders != [self.root]:
            raise InputError(
                "its results are in processor folders, which number the cells apart; "
                "for `cell_set=`, run reconstructPar first"
            )
        if regions := ", ".join(filter(None, self.regions)):
            raise InputError(
                f"`cell_set=` takes a case of one mesh, and this has the regions {regions}"
            )
        if not (homes := self.mesh_at("", bisect_right(self.times, time) - 1)):
            raise InputError("its mesh is gone since it was opened")
        return self.root / homes[1]

    def owns(self, file: Path) -> bool:
        """Tell whether a file is one of the case's, and not a set that we wrote."""
        root, path = self.root.resolve(), file.parent.resolve() / file.name
        if not (path.is_file() and path.parent.is_relative_to(root)):
            return False
        top = path.relative_to(root).parts[0]
        inside = top in ("constant", "system") or TIME.fullmatch(top) or PROCESSORS.fullmatch(top)
        return bool(inside) and not (path.parent.name == "sets" and mark_of(path))


def _layouts(root: Path) -> list[list[Path]]:
    """Return the case's own folder, and then the folders of each decomposition in their order."""
    groups: dict[str | None, list[tuple[int, Path]]] = {}
    for name in listing(root)[1]:
        if found := PROCESSORS.fullmatch(name):
            groups.setdefault(found[2], []).append((int(found[1] or found[3] or 0), root / name))
    return [[root], *([folder for _, folder in sorted(group)] for group in groups.values())]


def _check_numbers(folders: list[Path]) -> None:
    """Refuse processors of which one is missing."""
    expected = total = 0
    for found in filter(None, (PROCESSORS.fullmatch(folder.name) for folder in folders)):
        if (first := int(found[1] or found[3] or 0)) != expected:
            break
        total = int(found[2] or 0)
        expected = int(found[4]) + 1 if found[4] else total or first + 1
    else:
        if expected >= total:
            return
    raise InputError(_MISSING.format(expected))


def _is_bare(folder: Path) -> bool:
    """Tell whether a time has no more than ``uniform/``, which a solver writes first."""
    files, inner = listing(folder)
    return not files and not any(
        listing(folder / x)[0] or listing(folder / x / "polyMesh")[0]
        for x in set(inner) - {"uniform"}
    )


def _times(folder: Path) -> dict[str, float]:
    names = filter(TIME.fullmatch, listing(folder)[1])
    return {name: time for name in names if math.isfinite(time := float(name))}
