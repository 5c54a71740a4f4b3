"""What the files of XDMF and VTKHDF hold beside all that their readers look at."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py

from . import hdf5
from .text import quoted, read_bytes
from .xdmf.document import Document

_VTKHDF = re.compile(
    r"VTKHDF/(?:(?:(?:Point|Cell|Field)Data|Steps)/.*|NumberOf\w+|Points|Types"
    r"|(?:Face|Polyhedron)?(?:Connectivity|Offsets)|PolyhedronToFaces)",
    re.S,
)


def in_xdmf(lists: Sequence[Path], files: Sequence[Path]) -> Iterator[str]:
    """Yield in words what is passed over in some XDMF files, and in the `files` that they name."""
    named = set[str]()
    for path in lists:
        root = Document(read_bytes(path)).root
        if any(
            x.get("Value") or (x.text or "").strip() or len(x) for x in root.iter("Information")
        ):
            yield "XDMF's Information was skipped"
        for item in root.iter("DataItem"):
            parts = (item.text or "").split(":", 8)  # the file's name may have colons too
            named |= {_plain(":".join(parts[k:])) for k in range(1, len(parts))}
    for file in filter(h5py.is_hdf5, files):
        yield from _skipped(file, [name for name in _datasets(file) if name not in named])


def in_vtkhdf(lists: Sequence[Path], files: Sequence[Path]) -> Iterator[str]:
    """Do as `in_xdmf`, for VTKHDF files."""
    for path in lists:
        yield from _skipped(path, [x for x in _datasets(path) if not _VTKHDF.fullmatch(x)])
    if files:
        yield f"only what is linked was read of {files[0].name}"


def _plain(name: str) -> str:
    return "/".join(filter(None, name.strip().split("/")))


def _datasets(path: Path) -> list[str]:
    found: list[str] = []
    with hdf5.opened(path) as file:
        file.visititems(
            lambda name, x: (
                found.append(hdf5.as_text(name)) if isinstance(x, h5py.Dataset) else None
            )
        )
    return found


def _skipped(path: Path, names: list[str]) -> Iterator[str]:
    if names:
        yield f"{path.name} also has the dataset {quoted(names[0])}" + " and more" * bool(names[1:])
