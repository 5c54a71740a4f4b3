"""The files that a list names: where they are, and what they hold, without reading their data."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element

from ...arrays import Array
from ...errors import InputError, note
from ..failures import postponed
from ..text import decode_name, parse_json, plain_name, read_bytes, real_path, without_bom
from .xml import field_data_of
from .xml_arrays import ArrayDecoder
from .xml_document import opened

PIECES = ("PUnstructuredGrid", "PPolyData", "PStructuredGrid", "PRectilinearGrid", "PImageData")
PARTITIONS = (*PIECES, "vtkPartitionedDataSet", "vtkMultiPieceDataSet")
BLOCKS = ("vtkMultiBlockDataSet", "vtkPartitionedDataSetCollection", "vtkMultiGroupDataSet")
KINDS = (*PARTITIONS, *BLOCKS, "Collection")
_LISTS = re.compile(r"\.(pvt[upsri]|vtmb?|vtp[cd]|pvd|series)", re.IGNORECASE)
# A moved file is sought by at most this many of its folders.
_MOST_FOLDERS = 32
# Unlike Path.exists, this also says no to a name that is too long.
_exists = os.path.exists


class Listing:
    """A list's element, such as ``Collection``, with its field data and the paths of its files."""

    def __init__(self, path: Path) -> None:
        self.field_data: dict[str, Array] = {}
        if plain_name(path).suffix.lower() == ".series":
            self.element = _series(path)
        else:
            with opened(path) as (root, appended):
                element = next((child for child in root if child.tag in KINDS), None)
                if element is None:
                    raise InputError("this VTK file holds no list of pieces, blocks or steps")
                self.element = element
                for parent in (root, element):
                    if parent.find("FieldData") is not None:
                        self.field_data |= field_data_of(ArrayDecoder(root, appended), parent)
        self._paths = _located(path.parent, _names(self.element))

    def files(self, parent: Element | None = None) -> list[Path]:
        """Return the files of one element, or of all, in order and each once."""
        names = _names(self.element if parent is None else parent)
        return list(dict.fromkeys(self._paths[name] for name in names))

    def pieces(self, parent: Element) -> list[Path]:
        """Return the files that make up one dataset, with a note if one is named again."""
        files = self.files(parent)
        if len(files) < len(_names(parent)):
            note("a piece is listed more than once; it is read once", harmless=True)
        return files


def is_list(path: Path) -> bool:
    """Tell by its name whether a file lists others."""
    return bool(_LISTS.fullmatch(plain_name(path).suffix))


def with_parts(files: Iterable[Path], parent: Path) -> list[Path]:
    """Return files of the list `parent`, each followed by all that it lists in turn."""
    found, seen = [], {real_path(parent)}
    pending = list(files)[::-1]
    while pending:
        found.append(file := pending.pop())
        with postponed():
            if is_list(file) and (real := real_path(file)) not in seen:
                seen.add(real)
                pending += Listing(file).files()[::-1]
    return list(dict.fromkeys(found))


def _names(parent: Element) -> list[str]:
    names = (element.get("Source") or element.get("file") for element in parent.iter())
    return [name for name in names if name]


def _series(path: Path) -> Element:
    """Return ParaView's JSON list of steps as the collection that says the same."""
    text = decode_name(without_bom(read_bytes(path)))
    # Lists that a solver extends step by step tend to keep a last comma.
    text = re.sub(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*[\]}])', lambda match: match[1] or "", text)
    document = parse_json(text, "this series")
    entries = document.get("files") if isinstance(document, dict) else None
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and isinstance(entry.get("name"), str) for entry in entries
    ):
        raise InputError('a series needs a list "files", whose entries each have a "name"')
    timed = any("time" in entry for entry in entries)
    collection = Element("Collection")
    for place, entry in enumerate(entries):
        if re.search(r"[\0\ud800-\udc7f\udd00-\udfff]", entry["name"]):
            raise InputError(f"no file can have the name {entry['name']!r}")
        time = str(entry.get("time", "" if timed else place))
        collection.append(Element("DataSet", file=entry["name"], timestep=time, part="0"))
    return collection


def _located(folder: Path, names: list[str]) -> dict[str, Path]:
    """Resolve listed names, also those written on Windows or in a folder that has since moved."""
    paths = {name: folder / name for name in dict.fromkeys(names)}
    foreign = [name for name in paths if "\\" in name or Path(name).is_absolute()]
    lost = [name for name in foreign if not _exists(paths[name])]
    if not lost:
        return paths
    portable = {name: Path(name.replace("\\", "/")) for name in paths}
    # An ending that two names share, such as that of t0/u.vtu and t1/u.vtu, could be either.
    uses = Counter(end for path in set(portable.values()) for end in _endings(path))
    for name in lost:
        paths[name] = folder / portable[name]
        if _exists(paths[name]):
            continue
        for end in _endings(portable[name]):
            if uses[end] == 1 and _exists(moved := folder.joinpath(*end)):
                note(
                    "some files are not where the list says; took those beside the list",
                    harmless=True,
                )
                paths[name] = moved
                break
    return paths


def _endings(path: Path) -> list[tuple[str, ...]]:
    parts = path.parts[bool(path.anchor) :][-_MOST_FOLDERS - 1 :]
    return [parts[start:] for start in range(len(parts))]
