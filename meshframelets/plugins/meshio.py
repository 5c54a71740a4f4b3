"""Teach meshio the .mfz format. It has no entry points, so this waits for both to be imported."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


def _read(path: Any) -> Any:
    from ..api.series import one_step
    from ..io.objects.meshio import to_meshio

    return to_meshio(one_step(path, None))


def _write(path: Any, mesh: Any, **options: Any) -> None:
    from ..runs.compression import compress

    compress(mesh, path, **options)


def _register(meshio: ModuleType) -> None:
    if hasattr(meshio, "register_format") and ".mfz" not in meshio.extension_to_filetypes:
        meshio.register_format("mfz", [".mfz"], _read, {"mfz": _write})


class _AfterImport:
    """Registers the format once meshio has loaded, which costs too much to do unasked."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: Any = None
    ) -> ModuleSpec | None:
        if name != "meshio" or not (spec := PathFinder.find_spec(name, path)) or not spec.loader:
            return None
        load = spec.loader.exec_module

        def load_and_register(module: ModuleType) -> None:
            load(module)
            _register(module)

        spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec


def install() -> None:
    """Register the format now, or as soon as meshio is imported."""
    if module := sys.modules.get("meshio"):
        _register(module)
    else:
        sys.meta_path.insert(0, _AfterImport())
