"""PyVista finds these through entry points: the ``framelets`` accessor, and .mfz files."""

from typing import Any

import pyvista

from ..api.compression import compress
from ..api.decomposition import decompose
from ..api.denoising import denoise
from ..api.series import one_step
from ..api.smoothness import smoothness


@pyvista.register_dataset_accessor("framelets", pyvista.DataObject)
class Framelets:
    """``mesh.framelets``: each method takes the options of the function of its name.

    They return a new ``pyvista.UnstructuredGrid``, and leave the mesh untouched.
    """

    def __init__(self, mesh: Any) -> None:
        self._mesh = mesh

    def decompose(self, field: Any = None, **options: Any) -> Any:
        """Return the approximation, details and energies; see `meshframelets.decompose`."""
        return decompose(self._mesh, self._field(field), **options).to_pyvista()

    def smoothness(self, field: Any = None, **options: Any) -> Any:
        """Return where the field is under-resolved; see `meshframelets.smoothness`."""
        return smoothness(self._mesh, self._field(field), **options).to_pyvista()

    def denoise(self, field: Any = None, **options: Any) -> Any:
        """Return the field without its noise; see `meshframelets.denoise`."""
        return denoise(self._mesh, self._field(field), **options).to_pyvista()

    def _field(self, field: Any) -> Any:
        """With no field, take the active scalars, as PyVista's own filters do."""
        return getattr(self._mesh, "active_scalars_name", None) if field is None else field


def read(path: str, /, *, step: int | None = None) -> Any:
    """Return one step of an archive, by default the last."""
    return one_step(path, step).to_pyvista()


def write(dataset: Any, path: str, /, **options: Any) -> None:
    """Store a dataset with the options of `meshframelets.compress`, such as ``rel_tol``."""
    compress(dataset, path, **options)
