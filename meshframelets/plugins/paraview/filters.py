"""The filters that add arrays to a mesh. This module runs in ParaView's own Python."""

from dataclasses import replace
from typing import Any

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...api.series import Series
from ...errors import ArgumentError, note
from ...io.objects.vtk import to_vtk
from ...runs.jobs import Assess, Decompose, Denoise, Job, Outcome, Runner
from .base import Filter, setter
from .properties import NORM, REGIONS, coordinates_option, framelet_filter, option


class _Filter(Filter):
    """Runs a job, and keeps what depends only on an unchanged mesh."""

    def __init__(self, label: str, outputs: int = 1) -> None:
        super().__init__(label, outputs)
        self._runner = Runner()

    def _run(self, series: Series, cells: str | None, targets: list[Any]) -> None:
        job = replace(self._job(**self._options), cells=cells)
        self._deliver(self._runner(job, series[0]), targets)

    def _job(self, **options: Any) -> Job:
        """Return the job, without the options that the panel hides in the chosen scope."""
        raise NotImplementedError

    def _deliver(self, outcome: Outcome, targets: list[Any]) -> None:
        targets[0].ShallowCopy(to_vtk(outcome.grid))


_LEVELS = "How many detail levels to take, from the finest down. 0 chooses automatically."


@framelet_filter(
    "Framelet Decomposition",
    "Split fields into an approximation and details, coarse to fine. "
    "For a field u, the arrays u_approx, u_detail1, u_detail2, ... add up to u, and u_energy1, ... "
    "give each level's energy in each cell. The second output holds the coefficients.",
    '<OutputPort name="Fields" index="0"/><OutputPort name="Coefficients" index="1"/>',
    option(
        "Scope",
        "element",
        "Scales inside each element, or across the mesh, which suits degrees 1 and 2.",
        choices=("element", "mesh"),
    ),
    option("Levels", 0, _LEVELS),
    option(
        "Wavelengths",
        "",
        "Cut the levels at these lengths, as in 0.5,0.1. Empty: in element sizes. Mesh scope only.",
        scope="mesh",
    ),
    coordinates_option(scope="mesh"),
    option(
        "Rule",
        Decompose.rule,
        "Where coefficients sit in a cell. Element scope only.",
        choices=("gauss", "kronecker"),
        scope="element",
    ),
    option(
        "Threshold",
        0.0,
        "Keep only the coefficients above this, in the field's units, and give the field "
        "u_reconstructed that they rebuild. 0 keeps all.",
    ),
    option("Coefficients", True, "Fill the second output. Turn this off to save memory and time."),
    # The cloud would cover the fields, so it waits for a click on its eye.
    hints='<View type="None" port="1"/>',
)
class FrameletDecomposition(_Filter):
    """``meshframelets decompose``."""

    def __init__(self) -> None:
        super().__init__("Framelet Decomposition", outputs=2)

    SetScope = setter("scope")
    SetLevels = setter("levels")
    SetWavelengths = setter("wavelengths")
    SetCoordinates = setter("coordinates")
    SetRule = setter("rule")
    SetThreshold = setter("threshold")
    SetCoefficients = setter("coefficients")

    def FillOutputPortInformation(self, port: int, info: Any) -> int:
        info.Set(vtkDataObject.DATA_TYPE_NAME(), "vtkPolyData" if port else "vtkUnstructuredGrid")
        return 1

    def _job(self, **o: Any) -> Job:
        rule = o["rule"] if o["scope"] == "element" else Decompose.rule
        job = Decompose(o["fields"], o["scope"], o["levels"] or None, rule, o["threshold"] or None)
        if o["scope"] == "element" or not o.get("wavelengths"):
            return job
        coordinates = None if o["coordinates"] == "auto" else o["coordinates"]
        return replace(job, wavelengths=o["wavelengths"], coordinates=coordinates)

    def _deliver(self, outcome: Outcome, targets: list[Any]) -> None:
        super()._deliver(outcome, targets)
        try:
            if self._options["coefficients"] and (cloud := outcome.cloud()):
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
    "Find where fields are under-resolved, and what to refine. "
    "For a field u, it gives u_error, u_decay, u_troubled, u_persson, u_roughness and u_marking "
    "(0 keep, 1 raise the degree, 2 split).",
    option("Tolerance", 0.0, "Mark the cells whose error exceeds this. 0 uses Fraction instead."),
    option(
        "Fraction",
        Assess.fraction,
        "With no Tolerance, mark the worst cells that hold this share of the squared error.",
    ),
    NORM,
    REGIONS,
    option("Box", "", "Mark only among the cells within X0,X1,Y0,Y1 or X0,X1,Y0,Y1,Z0,Z1."),
    option("Split Only", False, "Never mark a cell to raise its degree."),
)
class FrameletSmoothness(_Filter):
    """``meshframelets smoothness``."""

    def __init__(self) -> None:
        super().__init__("Framelet Smoothness")

    SetTolerance = setter("tolerance")
    SetFraction = setter("fraction")
    SetNorm = setter("norm")
    SetRegions = setter("regions")
    SetBox = setter("box")
    SetSplitOnly = setter("split_only")

    def _job(self, **o: Any) -> Job:
        return Assess(
            o["fields"],
            o["tolerance"] or None,
            o["fraction"],
            o["norm"],
            o["regions"] or None,
            o["box"] or None,
            bool(o["split_only"]),
        )


@framelet_filter(
    "Framelet Denoise",
    "Remove noise from fields, and keep their fronts sharp. For a field u, it gives u_denoised.",
    option(
        "Scope",
        Denoise.scope,
        "Remove noise across the mesh, or Gibbs ringing inside each element.",
        choices=("mesh", "element"),
    ),
    option(
        "Sigma",
        0.0,
        "The noise's standard deviation. 0 estimates it. Mesh scope only.",
        scope="mesh",
    ),
    option("Levels", 0, f"{_LEVELS} Mesh scope only.", scope="mesh"),
    option("Strength", 1.0, "The filter's power. Element scope only.", scope="element"),
    option(
        "Troubled Only",
        False,
        "Filter only at and beside troubled cells. Element scope only.",
        scope="element",
    ),
)
class FrameletDenoise(_Filter):
    """``meshframelets denoise``."""

    def __init__(self) -> None:
        super().__init__("Framelet Denoise")

    SetScope = setter("scope")
    SetSigma = setter("sigma")
    SetLevels = setter("levels")
    SetStrength = setter("strength")
    SetTroubledOnly = setter("troubled_only")

    def _job(self, **o: Any) -> Job:
        if o["scope"] == "element":
            return Denoise(
                o["fields"], None, "element", None, o["strength"], bool(o["troubled_only"])
            )
        return Denoise(o["fields"], o["sigma"] or None, o["scope"], o["levels"] or None)
