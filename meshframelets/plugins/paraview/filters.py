"""The filters that add arrays to a mesh. This module runs in ParaView's own Python."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...analyses.compare import CompareAnalysis
from ...analyses.converge import ConvergeAnalysis
from ...analyses.decompose import DecomposeAnalysis
from ...analyses.denoise import DenoiseAnalysis
from ...analyses.smoothness import SmoothnessAnalysis
from ...api.series import Series
from ...errors import ArgumentError, note
from ...io.objects.vtk import to_vtk
from ...runs.companions import Lineup, lined_up, opened
from ...runs.options import Declared, Option
from ...runs.task import Outcome, Stepper
from .base import Filter
from .properties import framelet_filter


class _Filter(Filter):
    """Keeps what depends only on an unchanged mesh."""

    def __init__(self) -> None:
        super().__init__()
        self._stepper = Stepper()

    def _run(self, analysis: Any, series: Series, targets: list[Any]) -> None:
        self._deliver(self._stepper(analysis, series[0]), targets)

    def _deliver(self, outcome: Outcome, targets: list[Any]) -> None:
        targets[0].ShallowCopy(to_vtk(outcome.grid))


class _AcrossFilter(_Filter):
    """Takes each source as one run. Unless the analysis ranks them, the first port has the main one."""

    hidden: ClassVar[tuple[str, ...]] = ("cells",)
    # The keys of each field's numbers that it gives as field data.
    figures: ClassVar[tuple[str, ...]] = ()

    def _read(self, analysis: Any, inputs: Any, surface: bool, fill_value: float | None) -> Lineup:
        sources = [
            vtkDataObject.GetData(port, i)
            for port in inputs[::-1]
            for i in range(port.GetNumberOfInformationObjects())
        ]
        return lined_up(analysis, opened(analysis, sources, surface, fill_value), None, every=False)

    def _run(self, analysis: Any, lineup: Any, targets: list[Any]) -> None:
        others, main = lineup.meshes(0), lineup.main[0]
        outcome = self._stepper(analysis, main, companions=others, labels=lineup.labels)
        data = dict(outcome.grid.field_data)
        for name, result in outcome.results.items():
            found = analysis.summary(result, outcome.grid)
            data |= {f"{name}_{key}": np.array([found[key]], float) for key in self.figures}
            if verdict := found.get("verdict"):
                note(f"{name}: {verdict}")
        self._deliver(outcome._replace(grid=replace(outcome.grid, field_data=data)), targets)


@framelet_filter(
    "Framelet Decomposition",
    "For a field u, the arrays u_approx, u_detail1, u_detail2, ... add up to u, and u_energy1, ... "
    "give each level's energy in each cell. The second output holds the coefficients.",
    Declared(
        "coefficients",
        bool,
        True,
        Option("Fill the second output. Turn this off to save memory and time."),
    ),
    ports='<OutputPort name="Fields" index="0"/><OutputPort name="Coefficients" index="1"/>',
    # The cloud would cover the fields, so it waits for a click on its eye.
    hints='<View type="None" port="1"/>',
)
class FrameletDecomposition(_Filter):
    """``meshframelets decompose``."""

    analysis = DecomposeAnalysis
    outputs = "vtkUnstructuredGrid", "vtkPolyData"

    def _options(self) -> dict[str, Any]:
        options = super()._options()
        return options if "wavelengths" in options else options | {"coordinates": None}

    def _deliver(self, outcome: Outcome, targets: list[Any]) -> None:
        super()._deliver(outcome, targets)
        try:
            if self._properties["coefficients"] and (cloud := outcome.cloud()):
                targets[1].ShallowCopy(to_vtk(cloud, cloud=True))
        except (ArgumentError, MemoryError) as error:
            # The library's remedy, after the semicolon, is about files.
            reason = str(error).partition(";")[0] or "out of memory"
            note(
                f"left out the coefficients: {reason}; "
                "set a Threshold, take fewer Fields, or turn Coefficients off"
            )


@framelet_filter(
    "Framelet Smoothness",
    "For a field u, it gives u_error, u_decay, u_troubled, u_persson, u_roughness and u_marking "
    "(0 keep, 1 raise the degree, 2 split).",
)
class FrameletSmoothness(_Filter):
    """``meshframelets smoothness``."""

    analysis = SmoothnessAnalysis


@framelet_filter("Framelet Denoise", "For a field u, it gives u_denoised.")
class FrameletDenoise(_Filter):
    """``meshframelets denoise``."""

    analysis = DenoiseAnalysis


@framelet_filter(
    "Framelet Compare",
    "For a field u, it gives u_difference, the Input (B) less the Reference (A), on the Input's "
    "mesh, with its levels. The field data has u_l2, u_gradient, u_max and u_where.",
)
class FrameletCompare(_AcrossFilter):
    """``meshframelets compare``, for the current step."""

    analysis = CompareAnalysis
    inputs = "Input", "Reference"
    hidden = "cells", "rel_tol", "abs_tol", "pointwise_tol", "per_component", "per_component_of"
    figures = "l2", "gradient", "max", "where"


@framelet_filter(
    "Framelet Converge",
    "Select the results on three or more meshes. For a field u, it gives u_error, u_error_local and "
    "u_error_carried on the finest. The field data has u_order, u_relative and u_uncertainty.",
)
class FrameletConverge(_AcrossFilter):
    """``meshframelets converge``, for the current step."""

    analysis = ConvergeAnalysis
    repeatable = True
    hidden = "cells", "probe", "component"
    figures = "order", "error", "relative", "uncertainty"
