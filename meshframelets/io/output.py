"""Results as files: a .vtu of fields, a .vtm of fields and coefficients, a .pvd of steps."""

from collections.abc import Sequence
from pathlib import Path

from ..mesh.grid import Grid
from .staging import Staging
from .vtk_writer import attributes, document, write_cloud, write_vtu

SUFFIXES = (".vtu", ".vtm", ".pvd")


def parts_folder(path: Path) -> Path:
    """Return the folder in which a .vtm or .pvd keeps its parts."""
    return path.with_suffix("")


def step_file(path: Path, step: int, suffix: str = ".vtu") -> Path:
    """Return where a .pvd keeps one step."""
    return parts_folder(path) / f"{path.stem}_{step:04d}{suffix}"


def save(
    staging: Staging, path: Path, grid: Grid, cloud: Grid | None = None, time: float | None = None
) -> None:
    """Write one snapshot in the format that the name asks for; only a .vtm takes `cloud`."""
    suffix = path.suffix.lower()
    if suffix == ".vtu":
        with staging.file(path) as hidden:
            write_vtu(hidden, grid)
        return
    folder = staging.folder(parts_folder(path))
    if suffix == ".pvd":
        save(staging, step_file(path, 0), grid)
        save_collection(staging, path, [(time or 0.0, step_file(path, 0))])
        return
    parts = {"fields": folder / f"{path.stem}_fields.vtu"}
    save(staging, parts["fields"], grid)
    if cloud is not None:
        parts["coefficients"] = folder / f"{path.stem}_coefficients.vtp"
        save_cloud(staging, parts["coefficients"], cloud)
    entries = [
        {"index": i, "name": k, "file": _link(path, v)} for i, (k, v) in enumerate(parts.items())
    ]
    _save_index(staging, path, "vtkMultiBlockDataSet", entries)


def save_cloud(staging: Staging, path: Path, cloud: Grid) -> None:
    """Write coefficients as a .vtp."""
    with staging.file(path) as hidden:
        write_cloud(hidden, cloud)


def save_collection(staging: Staging, path: Path, steps: Sequence[tuple[float, Path]]) -> None:
    """Write the .pvd that lists each time and its file."""
    entries = [{"timestep": repr(float(t)), "part": 0, "file": _link(path, f)} for t, f in steps]
    _save_index(staging, path, "Collection", entries)


def _link(index: Path, part: Path) -> str:
    return part.relative_to(index.parent).as_posix()


def _save_index(staging: Staging, path: Path, kind: str, entries: list[dict[str, object]]) -> None:
    lines = [f"<{kind}>", *(f"<DataSet{attributes(entry)}/>" for entry in entries), f"</{kind}>"]
    with staging.file(path) as hidden:
        hidden.write_bytes(document(kind, lines))
