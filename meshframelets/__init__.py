"""See a finite-element solution scale by scale, find where it is under-resolved, compress it."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .errors import (
    ArgumentError,
    InputError,
    MeshFrameletsError,
    MeshFrameletsWarning,
    OutputError,
)
from .plugins.meshio import install as _install_meshio_format

if _TYPE_CHECKING:
    from .api.batch import process
    from .api.compression import compress, decompress
    from .api.decomposition import Decomposition, decompose
    from .api.denoising import Denoised, denoise
    from .api.series import Mesh, Series, read
    from .api.smoothness import Smoothness, smoothness
    from .core.coefficients import Coefficients
    from .core.filters import FilterBank
    from .core.transform import FrameletTransform

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "Coefficients",
    "Decomposition",
    "Denoised",
    "FilterBank",
    "FrameletTransform",
    "InputError",
    "Mesh",
    "MeshFrameletsError",
    "MeshFrameletsWarning",
    "OutputError",
    "Series",
    "Smoothness",
    "compress",
    "decompose",
    "decompress",
    "denoise",
    "process",
    "read",
    "smoothness",
]

# Loaded on first use, so that the command's help starts without NumPy.
_HOMES = {
    "Coefficients": "core.coefficients",
    "Decomposition": "api.decomposition",
    "FilterBank": "core.filters",
    "FrameletTransform": "core.transform",
    "Mesh": "api.series",
    "Series": "api.series",
    "decompose": "api.decomposition",
    "compress": "api.compression",
    "decompress": "api.compression",
    "process": "api.batch",
    "read": "api.series",
    "Denoised": "api.denoising",
    "denoise": "api.denoising",
    "Smoothness": "api.smoothness",
    "smoothness": "api.smoothness",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_install_meshio_format()
