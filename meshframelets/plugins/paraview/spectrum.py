"""The filter that gives a spectrum as a table. This module runs in ParaView's own Python."""

from typing import Any

from vtkmodules.util.numpy_support import numpy_to_vtk

from ...api.series import Series
from ...api.spectrum import columns
from ...runs.spectra import Measure, of_series
from ...view.spectra import on_log_axis
from .base import Filter, setter
from .properties import coordinates_option, framelet_filter, option

# The other columns describe the bands, which all fields share.
_BY_FIELD = ("energy", "density", "coverage")


@framelet_filter(
    "Framelet Spectrum",
    "Give the energy of fields against the wavelength, as a table with a row for each band. "
    "For a field u, plot u_density against wavenumber, on logarithmic axes.",
    option(
        "Wavelengths",
        "",
        "Cut the bands at these lengths, as in 0.5,0.1. Empty: two bands to the octave.",
    ),
    coordinates_option(),
    hints='<View type="XYChartView"/><Plotable/>',
)
class FrameletSpectrum(Filter):
    """``meshframelets spectrum``, for the current step."""

    def __init__(self) -> None:
        super().__init__("Framelet Spectrum", kind="vtkTable")

    SetWavelengths = setter("wavelengths")
    SetCoordinates = setter("coordinates")

    def _run(self, series: Series, cells: str | None, targets: list[Any]) -> None:
        o = self._options
        coordinates = None if o["coordinates"] == "auto" else o["coordinates"]
        job = Measure(o["fields"], o["wavelengths"] or None, cells, coordinates)
        table: dict[str, Any] = {}
        for result in of_series(job, series, 0):
            bands = columns(result) | {"density": on_log_axis(result.density)}
            table |= {f"{result.name}_{k}" if k in _BY_FIELD else k: v for k, v in bands.items()}
        for name, values in table.items():
            column = numpy_to_vtk(values, deep=True)
            column.SetName(name)
            targets[0].AddColumn(column)
