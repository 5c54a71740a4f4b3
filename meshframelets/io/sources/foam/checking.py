"""The restored case against the original, one file at a time and in memory."""

import stat
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....arrays import Array
from ....codec.fields.tolerances import Tolerance, Tolerances
from ....errors import InputError, collecting
from ....progress import advance
from ...openfoam import read
from ...openfoam.files import Document, documents
from ..keeping import Keeper
from ..kept import Kept
from .pieces import File
from .restoring import Contents
from .scanning import results
from .source import CaseSource

Limits = dict[tuple[int, int], tuple[Tolerance, Array]]  # by a document's `id`, and a list's start


def differences(kept: Kept, source: CaseSource, tolerances: Tolerances) -> Iterator[str]:
    """Yield where the restored case would differ from the source beyond the bounds."""
    entries: dict[str, Any] = {
        x["name"]: (k, x) for k, own in enumerate(kept.descriptions) for x in own
    }
    asked = Tolerances({k: own.scaled(1 / source.share) for k, own in tolerances.by_name.items()})
    with collecting():
        steps = read(source.path)
    for step, items in enumerate(source.items):
        with collecting():
            keeper, limits = Keeper(steps.load(step), asked), Limits()
            files = source.files(step, keeper.missing)
            for field in source.fields(list(files.values()), step, keeper):
                tolerance, bounds = field.bounds(keeper)
                if tolerance:
                    places = ((id(own.found.document), own.found.start) for own in field.lists)
                    limits |= dict.fromkeys(places, (tolerance, bounds))
        contents = Contents(kept.at(step))
        for item in (item for item in items if item.name in files or not item.is_file):
            at, entry = entries.pop(item.name, (None, {}))
            if at != step:
                yield f"{item.name} is not in the archive"
            elif entry.get("link", "") != item.link or ("pieces" in entry) != item.is_file:
                yield f"{item.name} is of another kind"
            elif item.is_file and entry["mode"] != stat.S_IMODE(item.mode):
                yield f"{item.name} has other permissions"
            elif item.is_file and (how := _difference(files[item.name], entry, contents, limits)):
                yield f"{item.name} {how}"
        advance(step + 1, len(source.items))
    yield from (f"{name} is no longer in the case" for name in entries)


def _difference(file: File, entry: dict[str, Any], contents: Contents, limits: Limits) -> str:
    data = contents.of(entry["pieces"])
    if data == (file.data if entry.get("gzip") else file.stored):
        return ""
    try:
        parts = documents(data)
        if len(parts) != len(file.documents) or entry.get("gzip", False) == (
            file.data is file.stored
        ):
            return "differs"
        found = (_beyond(*pair, limits) for pair in zip(file.documents, parts, strict=True))
        return next(filter(None, found), "")
    except InputError:
        return "differs"


def _beyond(old: Document, new: Document, limits: Limits) -> str:
    """Say how a document differs, other than by results within their bounds."""
    olds, news, (here, there) = results(old), results(new), (0, 0)
    for (before, _), (after, _) in zip(olds, news, strict=False):
        if (limit := limits.get((id(old), before.start))) is None:
            continue
        a, b = before.values(), after.values()
        if old.data[here : before.start] != new.data[there : after.start] or a.shape != b.shape:
            return "differs"
        here, there, (tolerance, bounds) = before.stop, after.stop, limit
        with np.errstate(invalid="ignore", over="ignore"):
            if tolerance.pointwise is not None:
                bounds = np.minimum(bounds, tolerance.pointwise * np.abs(a))
            if not ((np.abs(b - a) <= bounds) | (a == b) | (np.isnan(a) & np.isnan(b))).all():
                return "has values beyond their bound"
    return "" if old.data[here:] == new.data[there:] else "differs"
