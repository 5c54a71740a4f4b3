"""The formats that we leave to meshio, with guards where it would hang, print or misread."""

import gzip
import io
import re
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..errors import InputError, counted, note
from .meshio_objects import from_meshio
from .steps import Steps
from .text import decode_name, parse_count, quoted, without_bom

_SUPPORTED = (
    "VTK (.vtu, .vtp, .vtk, .pvtu, .pvd, .vtm, .vtkhdf), XDMF (.xdmf), Gmsh (.msh), Exodus (.e), "
    ".ply, .obj, .stl, .off, .gltf, .glb, and what meshio reads (.su2, .mesh, .inp, .med, ...)"
)
_NAMES = {
    "abaqus": "Abaqus", "ansys": "Gmsh or ANSYS", "avsucd": "AVS UCD", "dolfin-xml": "DOLFIN XML",
    "medit": "Medit", "nastran": "Nastran", "netgen": "Netgen", "tecplot": "Tecplot ASCII",
    "tetgen": "TetGen",
}  # fmt: skip
_TEXT = {"abaqus", "avsucd", "dolfin-xml", "mdpa", "medit", "nastran", "netgen", "permas", "su2"}
_TEXT |= {"tecplot", "tetgen", "wkt"}
# What a whole file holds near its end.
_ENDS = {
    "dolfin-xml": r"</dolfin>",
    "medit": r"(?m)^\s*+End\b",
    "nastran": r"(?m)^ENDDATA",
    "netgen": r"(?m)^endmesh|^points\s[^a-z]*+(?:e[-+][^a-z]*+)*+[a-z]",
    "permas": r"(?im)^\s*+\$(?:FIN|END STRUCTURE)",
}
# The counts by which meshio allocates.
_CLAIMS = {
    "avsucd": r"\A(?:#.*\n)*\s*(\d+)\s+(\d+)",
    "dolfin-xml": r'\bsize="(\d+)"',
    "medit": r"(?m)^ *[A-Z]\w+\s+(\d+)",
    "netgen": r"(?m)^points\s+(\d+)",
    "su2": r"(?:NPOIN|NELEM|MARKER_ELEMS)\s*=\s*(\d+)",
    "tetgen": r"\A(?:#.*\n)*\s*(\d+)",
}
_NETGEN_KEPT = (
    r"mesh3d|dimension|points|(?:point|volume)elements|surfaceelements(?:gi|uv)?|"
    r"edgesegments(?:gi2?)?|surf1|materials|bcnames"
)
_LOCK = threading.Lock()


def read(path: Path) -> Steps:
    """Read a file in one of meshio's formats, which its extension tells."""
    kind = _format(path)
    files: list[Path] = []
    try:
        with tempfile.TemporaryDirectory() as folder, _listening() as said:
            mesh = _read(path, kind, Path(folder), files, said)
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:160]
        if isinstance(error, KeyError) and len(reason) < 30:
            reason = f"meshio does not know {reason}"
        raise InputError(
            f"cannot be read as {_NAMES.get(kind, kind.upper())}: it is damaged, cut short, or "
            f"beyond meshio ({reason or type(error).__name__})"
        ) from error
    if mesh.points.ndim != 2 or not len(mesh.points) or not any(map(len, mesh.cells)):
        raise InputError(f"holds no {_NAMES.get(kind, kind.upper())} mesh, or is cut short")
    if any("before GmfEnd" in message for message in said):
        raise InputError("the file is cut short: it has no end mark")
    grid = from_meshio(mesh).check()
    for message in dict.fromkeys(said):
        note(message)
    return Steps(lambda _: grid, files=files)


def _format(path: Path) -> str:
    import meshio

    suffixes = [suffix.lower() for suffix in path.suffixes]
    for extension in ("".join(suffixes[-2:]), "".join(suffixes[-1:])):
        for kind in meshio.extension_to_filetypes.get(extension, []):
            if kind != "gmsh" and kind in meshio._helpers.reader_map:
                return str(kind)
    problem = f"the extension {quoted(path.suffix)} is unknown" if path.suffix else "no extension"
    raise InputError(f"{problem}; the formats read are {_SUPPORTED}")


@contextmanager
def _listening() -> Iterator[list[str]]:
    """Collect what meshio would print or warn of, and leave the process's streams alone."""
    from meshio import _common

    said: list[str] = []

    def hear(text: str, **_: Any) -> None:
        text = re.sub(r"\[/?(?:bold|yellow|red)\]|Warning:|Info:", "", text)
        said.append("meshio: " + " ".join(text.split())[:200])

    with _LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        # Older NumPy only warns of a word that is not a number.
        warnings.filterwarnings("error", "string or file could not be read")
        console, _common.Console = _common.Console, lambda **_: SimpleNamespace(print=hear)
        try:
            yield said
        finally:
            _common.Console = console
    for warning in caught:
        hear(str(warning.message))


class _Stream(io.BufferedReader):
    """A file that raises when a reader keeps asking at its end, as several of meshio's do.

    It decodes by itself, because `numpy.fromfile` loses its place in Python's text files.
    """

    def __init__(self, path: Path, *, text: bool) -> None:
        super().__init__(io.FileIO(path))
        self._text, self._patience = text, 100

    def _given(self, data: bytes) -> bytes | str:
        self._patience = 100 if data else self._patience - 1
        if self._patience < 0:
            raise InputError("the file is cut short: it ends inside a section")
        return data.decode() if self._text else data

    def read(self, size: int | None = -1, /) -> Any:
        return self._given(super().read(size))

    def readline(self, size: int | None = -1, /) -> Any:
        return self._given(super().readline(size))

    def __next__(self) -> Any:
        if line := self.readline():
            return line
        raise StopIteration


def _read(path: Path, kind: str, folder: Path, files: list[Path], said: list[str]) -> Any:
    # Not meshio.read, which prints and exits.
    from meshio._helpers import reader_map
    from meshio.medit._medit import read_binary_buffer

    reader = reader_map[kind]
    binary_medit = path.suffix.lower() == ".meshb"
    if kind == "ansys" or binary_medit:
        with _Stream(path, text=False) as stream:
            return (read_binary_buffer if binary_medit else reader)(stream)
    if kind not in _TEXT:
        return reader(str(path))
    if kind == "tetgen":
        for suffix in (".node", ".ele"):
            files.append(path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix))
            text = _checked(re.sub(r"#.*", "", _text(files[-1])), kind, said)
            (folder / f"mesh{suffix}").write_bytes(text.encode())
        return reader(folder / "mesh.node")
    text = _checked(_abaqus(path, files) if kind == "abaqus" else _text(path), kind, said)
    copy = folder / "mesh.xml"
    if kind == "dolfin-xml":
        copy.write_bytes(_dolfin(text, path, folder, files, said).encode())
        return reader(str(copy))
    copy.write_bytes((_netgen(text, said) if kind == "netgen" else text).encode())
    with _Stream(copy, text=kind != "mdpa") as stream:
        mesh = reader(stream)
    if kind == "su2":
        _finish_su2(mesh, text)
    return mesh


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"it needs the file {path.name!r}, which is missing")
    data = path.read_bytes()
    data = without_bom(gzip.decompress(data) if path.suffix.lower() == ".gz" else data)
    return decode_name(data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))


def _checked(text: str, kind: str, said: list[str]) -> str:
    """Refuse what meshio would misread, and even out the spellings that it would skip."""
    if not text.strip():
        raise InputError("holds no data, or needs a file that holds none")
    if text.startswith("MFEM "):
        raise InputError("is in MFEM's own format; save it with a ParaViewDataCollection")
    if not re.search(_ENDS.get(kind, ""), text):
        raise InputError(f"is cut short, or is not in the {_NAMES.get(kind, kind.upper())} format")
    for claim in re.finditer(_CLAIMS.get(kind, r"\A"), text):
        for count in claim.groups():
            if parse_count(count, "a count") > len(text):
                raise InputError(f"claims {int(count):,} entries, more than the file can hold")
    if kind in ("abaqus", "avsucd", "su2", "tecplot", "tetgen") and not text[-1].isspace():
        said.append("the last line has no end; if the file is cut short, its last value is wrong")
    if kind == "su2":
        text = re.sub(r"[ \t]+=", "=", re.sub(r"(?m)^[ \t]*(?:%.*)?\n|%.*", "", text))
        if text.count("NPOIN=") > 1:
            raise InputError("holds several zones, which meshio would mix up; save one per file")
        if re.search(r"NELEM=.*\n\s*2[1-9]\s", text):
            raise InputError("holds second-order SU2 cells, which meshio lacks; save it as .msh")
    elif kind == "medit" and (curved := re.search(r"(?m)^\s*+([A-Za-z]+[PQ]\d)\b", text)):
        raise InputError(f"holds {quoted(curved[1])} cells, which meshio lacks; save it as .msh")
    elif kind == "tecplot" and (zones := len(re.findall(r"(?im)^ *ZONE\b", text))) > 1:
        said.append(f"only the first of {zones:,} Tecplot zones was read")
    elif kind == "nastran" and "BEGIN BULK" not in text:
        # Gmsh writes only the bulk data.
        text = "BEGIN BULK\n" + text
    elif kind == "wkt":
        # meshio's own pattern takes exponential time to fail.
        shape = "".join(re.sub(r"[-+]?\d++\.?+\d*+(?=[\s,)])", "n", text).split())
        if not re.fullmatch(r"TIN\((?:\(\((?:n{3,4},){3}n{3,4}\)\),?)*+\)", shape):
            raise InputError("is not a whole WKT TIN with plain decimal numbers")
    return text if kind == "nastran" else text.replace("\t", " ")


def _finish_su2(mesh: Any, text: str) -> None:
    claimed = sum(map(int, re.findall(r"(?:NELEM|MARKER_ELEMS)= *(\d+)", text)))
    markers = sum(map(int, re.findall(r"NMARK= *(\d+)", text)))
    if claimed != sum(map(len, mesh.cells)) or markers != text.count("MARKER_ELEMS="):
        raise InputError("is cut short or damaged: its cells or markers do not match their counts")
    for block in mesh.cells:
        # SU2's wedges are in VTK's order, and meshio passes them on as if in its own.
        if block.type == "wedge":
            block.data = block.data[:, [0, 2, 1, 3, 5, 4]]


def _netgen(text: str, said: list[str]) -> str:
    """Drop the sections that meshio stops at, which current Netgen always writes."""
    text = re.sub(r"(?m)^ *#.*\n", "", text.partition("\nendmesh")[0])
    kept = []
    for section in re.split(r"(?m)^(?= *[a-z]\w*(?: +surf2 .*)? *$)", text):
        name, count = [*section.split(None, 2), "", ""][:2]
        if re.fullmatch(_NETGEN_KEPT, name):
            kept.append(section)
        elif name.startswith("edgesegments") and count != "0":
            said.append("Netgen's edge segments were skipped: meshio cannot read this version")
        elif name == "curvedelements":
            said.append("Netgen's curved geometry was skipped: the cells are read as straight")
    return "".join(kept)


def _abaqus(path: Path, files: list[Path]) -> str:
    """Return the text with its included files in place."""

    def include(match: re.Match[str]) -> str:
        other = path.parent / match[1].strip().strip('"')
        if other in files or len(files) > 1000:
            raise InputError(f"includes {other.name!r} more than once")
        files.append(other)
        return expand(other).rstrip("\n")

    def expand(source: Path) -> str:
        return re.sub(r"(?im)^\*INCLUDE *, *INPUT *=(.*)", include, _text(source))

    text = expand(path)
    if len(re.findall(r"(?im)^\*NODE *(?:,|$)", text)) > 1:
        raise InputError("has several *NODE sections, which meshio would mix up; save one part")
    # meshio knows only a few of the names for triangles.
    plane = r"(?i)(TYPE *= *)(?:CPE|CPS|CAX|DC2D|DCAX|AC2D|M3D|DS)"
    return re.sub(plane + r"6[HMT]*\b", r"\1CPE6", re.sub(plane + r"3[HT]?\b", r"\1CPS3", text))


def _dolfin(text: str, path: Path, folder: Path, files: list[Path], said: list[str]) -> str:
    """Check the mesh, and put those of its mesh functions that live on cells into the folder."""

    def size(source: str, holder: str, item: str) -> int:
        # meshio leaves the rows that a file omits uninitialised.
        claim = re.search(rf"<{holder}\b[^>]*\bsize=[\"'](\d+)", source)
        found = set(re.findall(rf"<{item}\b[^>]*\bindex=[\"']0*(\d+)", source))
        return len(found) if claim and int(claim[1]) == len(found) else -1

    count = size(text, "cells", "(?:triangle|tetrahedron)")
    if min(count, size(text, "vertices", "vertex")) < 0:
        raise InputError("is not a whole DOLFIN XML mesh of triangles or tetrahedra")
    dimension = f'dim="{3 if "<tetrahedron" in text else 2}"'
    declaration = re.compile(r"<\?xml[^>]*>")
    for other in sorted(path.parent.iterdir()):
        if name := re.fullmatch(re.escape(path.stem) + r"(_[^.]+\.xml)", other.name):
            values = _text(other)
            if dimension in values and size(values, "mesh_function", "entity") == count:
                values = declaration.sub("", values).replace('type="double"', 'type="float"')
                (folder / f"mesh{name[1]}").write_bytes(values.encode())
                files.append(other)
            elif "<mesh_function" in values:
                said.append(f"skipped {other.name!r}: not values on the {counted(count, 'cell')}")
    return declaration.sub("", text)
