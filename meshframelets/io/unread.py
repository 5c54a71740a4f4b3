"""What the files of XDMF and VTKHDF hold beside all that their readers look at."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py

from . import hdf5
from .text import quoted, read_bytes
from .xdmf.document import Document
from .xdmf.items import Items, Use, covers

_READ = (
    "Time",
    "Topology",
    "Geometry",
    "Attribute",
    "Set",
)  # the reader names the sets that it skips
_VTKHDF = re.compile(
    r"VTKHDF/(?:(?:(?:Point|Cell|Field)Data|Steps)/.*|NumberOf\w+|Points|Types"
    r"|(?:Face|Polyhedron)?(?:Connectivity|Offsets)|PolyhedronToFaces)",
    re.S,
)


def in_xdmf(lists: Sequence[Path], files: Sequence[Path]) -> Iterator[str]:
    """Yield in words what is passed over in some XDMF files, and in the `files` that they name."""
    uses = defaultdict[tuple[Path, str], list[Use]](list)
    for path in lists:
        document = Document(read_bytes(path))
        root, items = document.root, Items(document, path.parent)
        if any(
            x.get("Value") or (x.text or "").strip() or len(x) for x in root.iter("Information")
        ):
            yield "XDMF's Information was skipped"
        read = (x for g in root.iter("Grid") for tag in _READ for x in document.children(g, tag))
        with items.reading():
            for use in (use for element in dict.fromkeys(read) for use in items.uses(element)):
                uses[use.path.resolve(), _plain(use.name)].append(use)
    for file in filter(h5py.is_hdf5, files):
        place, shapes = file.resolve(), _datasets(file)
        yield from _skipped(file, [name for name in shapes if (place, name) not in uses])
        for name, shape in shapes.items():
            if (place, name) in uses and not covers(uses[place, name], shape):
                yield f"only a part of the dataset {quoted(name)} in {file.name} is referred to"
                break


def in_vtkhdf(lists: Sequence[Path], files: Sequence[Path]) -> Iterator[str]:
    """Do as `in_xdmf`, for VTKHDF files."""
    for path in lists:
        yield from _skipped(path, [x for x in _datasets(path) if not _VTKHDF.fullmatch(x)])
    if files:
        yield f"only what is linked was read of {files[0].name}"


def _plain(name: str) -> str:
    return "/".join(filter(None, name.strip().split("/")))


def _datasets(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shapes of a file's datasets, by their names."""
    found = {}

    def add(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset):
            found[hdf5.as_text(name)] = item.shape

    with hdf5.opened(path) as file:
        file.visititems(add)
    return found


def _skipped(path: Path, names: list[str]) -> Iterator[str]:
    if names:
        yield f"{path.name} also has the dataset {quoted(names[0])}" + " and more" * bool(names[1:])
