"""Whether an archive can replace its source. When in doubt, it cannot."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..api.series import Series, files_at, has_files, settings_of
from ..codec.container.file import Reader
from ..errors import InputError, collecting, note
from ..io.formats import reader_of
from ..io.sources.families import FAMILIES
from ..io.text import plain_name
from ..text import some
from .archive_report import Row, kept_in

_OWN = {".pvd", ".vtu"}  # of VTK's XML formats, those that come back


def verdict(
    archive: Path, rows: Sequence[Row], series: Series | None, mesh_tol: float, altered: list[str]
) -> dict[str, Any]:
    """Return `kept_in`, with whether the source is "replaceable", and the "suffix" that restores it.

    `altered` has what the reader recorded as it opened the files; the rows have the rest.
    """
    found = kept_in(archive, rows)
    missing, suffix = list(found["missing"]), None
    if not (series and has_files(series)):
        missing.append("a source: it was made from meshes in memory")
    else:
        files = [files_at(series, step) for step in range(len(series))]
        given = list(dict.fromkeys(own[0] for own in files))
        if entry := FAMILIES.get(found["family"]):
            own = given[0].suffix.lower()
            suffix = own if own in entry.suffixes else entry.suffixes[0]
            case = given[0] if given[0].is_dir() else given[0].parent
            if entry.module == "foam" and archive.resolve().is_relative_to(case.resolve()):
                note(f"{archive} lies inside the case; move it out before you delete that")
        else:
            altered = [*altered, *(text for row in rows for text in row["altered"])]
            parts = list(dict.fromkeys(file for own in files for file in own[1:]))
            with collecting():  # said when they were read
                suffix, lacks = _of_steps(given, parts, len(series), altered)
            missing += lacks
        if settings_of(series)[0]:
            missing.append("the volume inside the surface")
    if mesh_tol:
        missing.append("the exact mesh and its numbering, which `mesh_tol=` gives up")
    head = {"replaceable": not missing, "verified": False, "suffix": suffix}
    return head | found | {"missing": missing}


def _of_steps(
    given: list[Path], parts: list[Path], steps: int, altered: list[str]
) -> tuple[str | None, list[str]]:
    """Return the suffix under which files come back from their steps alone, and what they lack."""
    suffixes = {plain_name(file).suffix.lower() for file in given}
    readers = set(map(reader_of, given))
    reader = readers.pop() if len(readers) == 1 else None
    if reader in FAMILIES:
        return None, ["the solver's own files"]
    if reader == "mfz":
        if held := list(filter(_holds_files, given)):
            return None, [f"the solver's files that {held[0].name} holds"]
        suffix = ".pvd" if steps > 1 else ".vtu"
    elif reader in ("xdmf", "vtk.hdf"):
        suffix = ".xdmf" if reader == "xdmf" else ".vtkhdf"
        altered = [*altered, *_unread(reader, given, parts)]
    else:
        if reader in ("vtk.xml", "vtk.lists"):
            suffixes |= {plain_name(file).suffix.lower() for file in parts}
        if (others := suffixes - _OWN) or reader not in ("vtk.xml", "vtk.lists"):
            kinds = some(sorted(filter(None, others))) or "such"
            return None, [
                f"a way back to {kinds} files (it comes back only as VTU, XDMF or VTKHDF)"
            ]
        suffix = ".vtu" if steps == 1 and ".pvd" not in suffixes else ".pvd"
    changes = some(list(dict.fromkeys(altered)), "; ")
    return suffix, [f"what was changed or left out in reading ({changes})"] * bool(altered)


def _unread(reader: str, given: list[Path], parts: list[Path]) -> Iterator[str]:
    from ..io import unread

    try:
        yield from (unread.in_xdmf if reader == "xdmf" else unread.in_vtkhdf)(given, parts)
    except InputError as error:
        yield str(error)


def _holds_files(archive: Path) -> bool:
    from ..io.sources.kept import Kept

    try:
        return Kept(Reader(archive)).family is not None
    except InputError:
        return True
