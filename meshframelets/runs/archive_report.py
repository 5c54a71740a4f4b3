"""What `compress` reports: an archive's bytes, and each field's errors at each step."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from ..codec.container.file import Reader
from ..errors import note
from ..io import mfz
from ..mesh.fields import quoted
from .analysis import Measure
from .history import History, Step

if TYPE_CHECKING:
    from ..codec.fields.bounds import FieldErrors
    from ..codec.packing import Finished

USED = Measure("used", "the largest error for its bound", {})
_SLIGHT, _MUCH = 0.01, 0.25  # shares of an archive: not worth a name, and worth a note


class Row(TypedDict):
    """A stored step, fit for JSON: each field's raw bytes and errors, and its group's moves."""

    time: float | None
    fingerprint: int
    fields: "dict[str, tuple[int, FieldErrors]]"
    extras: "dict[str, tuple[int, FieldErrors]]"
    move: float
    share: float
    altered: list[str]  # what the reader has left out, merged or changed, in or before its span


def rows_of(group: "Finished") -> list[Row]:
    """Return the rows of a group's steps."""
    steps = zip(group.packed.times, group.fingerprints, group.fields, group.extras, strict=True)
    return [
        Row(
            time=time,
            fingerprint=own,
            fields=fields,
            extras=extras,
            move=group.move,
            share=group.share,
            altered=[],
        )
        for time, own, fields, extras in steps
    ]


def report_of(path: Path, rows: Sequence[Row], size: int = 0, first: int = 0) -> dict[str, Any]:
    """Return the report on an archive's steps from `first` on, whose input files had this size."""
    found: dict[str, Any] = {}
    steps: list[Step[Any]] = [Step(i, row["time"], {}) for i, row in enumerate(rows, first)]
    for step, row in zip(steps, rows, strict=True):
        for name, (raw, errors) in row["fields"].items():
            step.fields[name] = errors | {"used": _used(errors)}
            entry = found.get(name, {"raw": 0})
            found[name] = _worst(entry, errors) | {"raw": entry["raw"] + raw}
    moves = {
        "move": max((row["move"] for row in rows), default=0.0),
        "share": max((row["share"] for row in rows), default=0.0),
    }
    report = {"bytes": mfz.sizes(path, found), "fields": found, "input": size or None}
    return report | {"mesh": moves} | History(steps, USED).json()


def kept_in(path: Path, rows: Sequence[Row]) -> dict[str, Any]:
    """Return what an archive keeps of a solver's files beside the steps.

    That is their ``"family"`` or None, what is ``"missing"`` and ``"left_out"``, and the
    ``"bytes"`` of it all, which are a part of the archive's ``"rest"``. ``"fields"`` has the lossy
    arrays among them, each with its ``"bytes"``, ``"raw"`` bytes, ``"error"`` and ``"bound"``.
    """
    from ..io.sources.kept import Kept

    kept, found = Kept(Reader(path)), dict[str, Any]()
    total, sizes = kept.sizes()
    for row in rows:
        for name, (raw, errors) in row["extras"].items():
            entry = found.get(name, {"raw": 0})
            found[name] = _worst(entry, errors) | {"raw": entry["raw"] + raw, "bytes": sizes[name]}
    if kept.family != "openfoam" and any(x[1]["bound"] for x in rows[-1]["fields"].values()):
        _note_exact({k: n for k, n in sizes.items() if k not in found and k[:1] != "/"}, path)
    lists = {"missing": kept.missing, "left_out": kept.left_out}
    return {"family": kept.family, **lists, "bytes": total, "fields": found}


def _note_exact(sizes: dict[str, int], path: Path) -> None:
    """Tell of a netCDF file's variables that take much of an archive for want of a tolerance."""
    whole = path.stat().st_size
    names = [name for name in sorted(sizes, key=sizes.__getitem__) if sizes[name] > _SLIGHT * whole]
    if (share := sum(map(sizes.__getitem__, names)) / whole) > _MUCH:
        note(
            f"what is on neither nodes nor cells is exact, and {share:.0%} of the archive goes to "
            f"{quoted(names[::-1])}; for a smaller one, give each a tolerance by its name"
        )


def _used(errors: "FieldErrors") -> float:
    """Return the largest of a field's errors, each as a share of its bound."""
    pairs = errors, errors.get("pointwise"), errors.get("gradient"), *errors.get("components", ())
    return max((x["error"] / x["bound"] for x in pairs if x and x["bound"]), default=0.0)


def _worst(a: Any, b: Any) -> Any:
    """Return the larger of each number in two steps' reports, either of which may lack some."""
    if a is None or b is None:
        return b if a is None else a
    if isinstance(a, dict):
        return {key: _worst(a.get(key), b.get(key)) for key in a | b}
    return [_worst(*pair) for pair in zip_longest(a, b)] if isinstance(a, list) else max(a, b)
