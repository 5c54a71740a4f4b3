"""The files of one Exodus run, found by their names: ``out.e[-s002][.PIECES.RANK]``."""

import re
from itertools import islice
from pathlib import Path

from ...errors import InputError, note

_TAIL = r"(?:-s\.?(?P<part>\d+))?(?:\.(?P<count>\d+)\.(?P<rank>\d+))?"
_SHOWN = 3


def find(path: Path) -> list[list[Path]]:
    """Return, for each mesh of the run in turn, its pieces by rank.

    The run's first file stands for the whole run. A later one stands for its own mesh only.
    """
    own = re.fullmatch(r"(?P<base>.+?)" + _TAIL, path.name, re.S)
    if own is None or (own["count"] and int(own["rank"]) >= int(own["count"])):
        return [[path]]
    base, first, count = own["base"], int(own["part"] or 0), int(own["count"] or 0)
    pattern = re.compile(re.escape(base) + _TAIL)
    try:
        names = sorted(file.name for file in path.parent.iterdir())
    except PermissionError:
        names = []
    # By the number of the mesh, the number of pieces (0 for a whole file), and the rank.
    found: dict[int, dict[int, dict[int, Path]]] = {}
    for match in filter(None, map(pattern.fullmatch, [*names, path.name])):
        part, size, rank = (int(match[key] or 0) for key in ("part", "count", "rank"))
        if bool(size) == bool(count) and (not own["part"] or part == first):
            found.setdefault(part, {}).setdefault(size, {})[rank] = path.with_name(match[0])
    numbers = sorted(found)
    if len(numbers) > 1 and numbers[-1] > len(numbers):
        lost = next(n for n in range(2, numbers[-1]) if n not in found)
        note(f"the series has no file {base}-s{lost:03}, so some steps may be missing")
    return [_pieces(found[number], count) for number in numbers]


def tail_of(path: Path) -> tuple[str, str]:
    """Return the ends of a file's name that count its mesh and its piece, as ``-s002`` and ``.4.0``."""
    own = re.fullmatch(r"(?P<base>.+?)" + _TAIL, path.name, re.S)
    if own is None or (own["count"] and int(own["rank"]) >= int(own["count"])):
        return "", ""
    middle = own.start("count") - 1 if own["count"] else len(path.name)
    return path.name[own.end("base") : middle], path.name[middle:]


def _pieces(splits: dict[int, dict[int, Path]], count: int) -> list[Path]:
    """Return the pieces of one mesh, which a restart may have split among other ranks."""
    if count not in splits:
        if len(splits) > 1:
            names = " and ".join(min(files.values()).name for files in splits.values())
            raise InputError(f"{names} are from different runs; move one run's files away")
        (count,) = splits
    files = splits[count]
    if not count:
        return [files[0]]
    if missing := count - sum(rank < count for rank in files):
        stem, _, digits = files[min(files)].name.rpartition(".")
        lost = (f"{stem}.{rank:0{len(digits)}}" for rank in range(count) if rank not in files)
        raise InputError(
            f"{missing:,} of the mesh's {count:,} pieces {'is' if missing == 1 else 'are'} "
            f"missing: {', '.join(islice(lost, _SHOWN))}{', ...' * (missing > _SHOWN)}; "
            "copy them all, or rename a piece to end in .e to read it alone"
        )
    return [files[rank] for rank in range(count)]
