"""PyVista finds these through entry points: the ``framelets`` accessor, and .mfz files."""

from collections.abc import Sequence
from typing import Any

import pyvista

from ..analyses.compare import compare
from ..analyses.converge import converge
from ..analyses.decompose import decompose
from ..analyses.denoise import denoise
from ..analyses.probe import probe
from ..analyses.size_field import size_field
from ..analyses.smoothness import smoothness
from ..analyses.spectrum import spectrum
from ..api.probes import Probes
from ..api.series import one_step
from ..api.spectrum import Spectrum
from ..mesh.fields import field_names
from ..runs.compression import compress


@pyvista.register_dataset_accessor("framelets", pyvista.DataObject)
class Framelets:
    """``mesh.framelets``: each method takes the options of the function of its name.

    They leave the mesh untouched, and all but `spectrum` and `probe` return a new
    ``pyvista.UnstructuredGrid``.
    """

    def __init__(self, mesh: Any) -> None:
        self._mesh = mesh

    def compare(self, reference: Any, field: str | None = None, **options: Any) -> Any:
        """Return this mesh's field less that of a `reference`; see `meshframelets.compare`."""
        return compare(reference, self._mesh, self._field(field), **options).to_pyvista()

    def converge(self, coarser: Sequence[Any], field: str | None = None, **options: Any) -> Any:
        """Return the study of this mesh and some `coarser` ones; see `meshframelets.converge`."""
        return converge([*coarser, self._mesh], self._field(field), **options)

    def decompose(self, field: Any = None, **options: Any) -> Any:
        """Return the approximation, details and energies; see `meshframelets.decompose`."""
        return decompose(self._mesh, self._field(field), **options).to_pyvista()

    def smoothness(self, field: Any = None, **options: Any) -> Any:
        """Return where the field is under-resolved; see `meshframelets.smoothness`."""
        return smoothness(self._mesh, self._field(field), **options).to_pyvista()

    def denoise(self, field: Any = None, **options: Any) -> Any:
        """Return the field without its noise; see `meshframelets.denoise`."""
        return denoise(self._mesh, self._field(field), **options).to_pyvista()

    def spectrum(self, field: Any = None, **options: Any) -> Spectrum:
        """Return the energy against the wavelength; see `meshframelets.spectrum`."""
        return spectrum(self._mesh, self._field(field), **options)

    def probe(self, points: Any, field: Any = None, **options: Any) -> Probes:
        """Return the values at some points; see `meshframelets.probe`."""
        return probe(self._mesh, points, self._field(field), **options)

    def size_field(self, field: Any = None, **options: Any) -> Any:
        """Return the cell sizes for a better mesh; see `meshframelets.size_field`."""
        return size_field(self._mesh, self._field(field), **options).to_pyvista()

    def _field(self, field: Any) -> Any:
        """With no field, take the active scalars, as PyVista's own filters do."""
        name = getattr(self._mesh, "active_scalars_name", None)
        if field is not None or name is None:
            return field
        where = self._mesh.active_scalars_info.association.name.lower()
        names = field_names(self._mesh.point_data.keys(), self._mesh.cell_data.keys())
        return next((key for key, entry in names.items() if entry == (where, name)), name)


def read(path: str, /, *, step: int | None = None) -> Any:
    """Return one step of an archive, by default the last."""
    return one_step(path, step).to_pyvista()


def write(dataset: Any, path: str, /, **options: Any) -> None:
    """Store a dataset with the options of `meshframelets.compress`, such as ``rel_tol``."""
    compress(dataset, path, **options)
