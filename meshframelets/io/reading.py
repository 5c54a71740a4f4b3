"""Open any supported file: choose its reader, and turn every failure into one clear error."""

import codecs
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ..errors import InputError, MeshFrameletsError, naming
from ..mesh.grid import Grid
from . import vtk_collections
from .steps import Steps

# Each reader's module, what to call its format, and its extensions.
_FORMATS = {
    "vtk_xml": ("VTK XML", ".vtu .vtp .vts .vtr .vti"),
    "vtk_collections": ("VTK XML", ".pvtu .pvtp .pvts .pvtr .pvti .vtm .vtmb .vtpc .vtpd .pvd"),
    "vtk_legacy": ("legacy VTK", ".vtk"),
    "vtkhdf": ("VTKHDF", ".vtkhdf .hdf"),
    "gmsh": ("Gmsh", ".msh .msh2 .msh4 .gmsh"),
    "xdmf": ("XDMF", ".xdmf .xmf .xdmf2 .xdmf3 .xmf2 .xmf3"),
    "exodus": ("Exodus", ".e .exo .ex2 .exii .g .gen"),
    "mfz": ("a meshframelets archive", ".mfz"),
    "ply": ("PLY", ".ply"),
    "obj_off": ("OBJ or OFF", ".obj .off"),
    "trimesh_files": ("STL or glTF", ".stl .gltf .glb"),
}
_BY_SUFFIX = {s: module for module, (_, suffixes) in _FORMATS.items() for s in suffixes.split()}
_XML_START = r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>\[]*(?:\[.*?\])?\s*>\s*|#[^\n]*\n\s*)*+"
_LISTS = "|".join(vtk_collections.KINDS)
_SIGNATURES = {
    "vtk_collections": _XML_START + rf"""<VTKFile[^>]*\stype\s*=\s*["'](?:{_LISTS})["']""",
    "vtk_xml": _XML_START + "<VTKFile",
    "xdmf": _XML_START + "<Xdmf",
    "vtk_legacy": r"\s*#\s*(?i:vtk)",
    "gmsh": r"\s*\$(?:MeshFormat|Comments|NOD)",
    "mfz": r"\x89MFZ",
    "ply": r"ply\s",
    "exodus": r"CDF[\x01\x02\x05]",
}
_POINTERS = {
    "version https://git-lfs": "this is a Git LFS pointer and not the data; run `git lfs pull`",
    "\x1f\x8b": "this file is compressed with gzip; unpack it first",
    "PK\x03\x04": "this is a zip archive; unpack it first",
}


def open_steps(path: Path, parents: tuple[Path, ...] = ()) -> Steps:
    """Return the steps of a file, which the files `parents` refer to in turn."""

    def opened() -> Steps:
        if path.resolve() in parents:
            raise InputError("it lists itself as one of its parts")
        module = reader_of(path, bool(parents))
        if module == "vtk_collections":
            return vtk_collections.read(
                path, lambda part: open_steps(part, (*parents, path.resolve()))
            )
        steps = import_module(f".{module}", __package__).read(path)
        if module in ("vtk_xml", "vtk_legacy"):  # these are in memory already
            time = steps.load(0).field_data.get("TimeValue")
            if (
                time is not None
                and time.size == 1
                and time.dtype.kind == "f"
                and math.isfinite(time.item())
            ):
                return replace(steps, times=[time.item()])
        return steps

    return guarded_steps(path, opened)


def guarded_steps(path: Path, opened: Callable[[], Steps]) -> Steps:
    """Return a reader's steps, such that any failure, now or later, is an error naming `path`."""
    with _guarded(path):
        steps = opened()
        if not len(steps):
            raise InputError("it holds no steps")

    def load(step: int) -> Grid:
        with _guarded(path):
            return steps.load(step)

    return replace(steps, load=load)


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    with naming(path):
        try:
            yield
        except (MeshFrameletsError, MemoryError, Warning):
            raise
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror or error}") from error
        except Exception as error:
            raise InputError(f"the file is damaged ({type(error).__name__}: {error})") from error


def reader_of(path: Path, listed: bool = False) -> str:
    """Return the module that reads a file, which another may have `listed` as its part."""
    if path.suffix.lower() == ".bp":
        raise InputError("ADIOS2 files are not supported; write .pvd or XDMF instead")
    if path.is_dir():
        raise InputError("this is a folder; name a file in it")
    if not path.exists():
        raise InputError("this part is missing; copy it too" if listed else "there is no such file")
    with path.open("rb") as file:
        raw = file.read(8192)
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    head = (
        raw.decode("utf-16", "replace")
        if wide
        else raw.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    )
    if not head.strip() and len(raw) < 8192:
        raise InputError("the file is empty")

    named = _BY_SUFFIX.get(path.suffix.lower())
    found = next((m for m, start in _SIGNATURES.items() if re.match(start, head, re.S)), None)
    if found:
        if named and _FORMATS[named][0] != _FORMATS[found][0]:
            raise InputError(
                f"the name says {_FORMATS[named][0]}, but the content is {_FORMATS[found][0]}; "
                f"rename it to end in {_FORMATS[found][1].split()[0]}"
            )
        return found
    if named != "trimesh_files" and not path.name.lower().endswith(
        (".vol.gz", ".post.gz", ".dato.gz")
    ):
        for start, cause in _POINTERS.items():
            if head.startswith(start):
                raise InputError(cause)
    if named == "gmsh" and head.lstrip().startswith("("):
        return "meshio_files"  # ANSYS Fluent has the same extension
    if not named and path.suffix.lower() in (".h5", ".hdf5"):
        for index in (path.with_suffix(".xdmf"), path.with_suffix(".xmf")):
            if index.exists():
                raise InputError(f"this holds only the arrays; open {index.name} instead")
        return "vtkhdf"
    if not named and re.search(r"\.(e|exo)(-s\d+|\.\d+\.\d+)$", path.name.lower()):
        return "exodus"
    return named or "meshio_files"
