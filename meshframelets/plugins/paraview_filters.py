"""ParaView's filters. This module runs in ParaView's own Python."""

from collections.abc import Callable
from typing import Any

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..api.jobs import Assess, Decompose, Denoise, Job, Outcome, Runner
from ..api.series import read
from ..errors import ArgumentError, note
from ..io.vtk_objects import to_vtk
from .paraview_messages import Messages
from .paraview_properties import framelet_filter, option


def _setter(name: str) -> Callable[[Any, Any], None]:
    def set_value(self: "_Filter", value: Any) -> None:
        self._set(name, value)

    return set_value


class _Filter(VTKPythonAlgorithmBase):
    """Runs a job on its input. ParaView sends every property, default or not, before that."""

    def __init__(self, label: str, outputs: int = 1) -> None:
        # Asking for any data object brings all blocks at once, and not one after another.
        super().__init__(1, "vtkDataObject", outputs, "vtkUnstructuredGrid")
        self._options: dict[str, Any] = {"fields": ()}
        self._runner, self._messages = Runner(), Messages(label)

    SetOuterSurface = _setter("surface")

    def AddField(self, name: str) -> None:
        if name:
            self._set("fields", (*self._options["fields"], name))

    def ClearFields(self) -> None:
        self._set("fields", ())

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        targets = [vtkDataObject.GetData(outputs, i) for i in range(self.GetNumberOfOutputPorts())]
        with self._messages.reporting():
            grid = read(vtkDataObject.GetData(inputs[0]), surface=bool(self._options["surface"]))[0]
            self._deliver(self._runner(self._job(**self._options), grid), targets)
        # After an error the output is empty. Returning 0 would bury the message under VTK's own.
        return 1

    def _set(self, name: str, value: Any) -> None:
        if self._options.get(name) != value:
            self._options[name] = value
            self._messages.forget()
            self.Modified()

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
        Decompose.scope,
        "Scales inside each element, or across the mesh, which suits degrees 1 and 2.",
        choices=("element", "mesh"),
    ),
    option("Levels", 0, _LEVELS),
    option(
        "Rule",
        Decompose.rule,
        "Where coefficients sit in a cell. Element scope only.",
        choices=("gauss", "kronecker"),
        scope="element",
    ),
    option("Coefficients", True, "Fill the second output. Turn this off to save memory and time."),
    # The cloud would cover the fields, so it waits for a click on its eye.
    hints='<View type="None" port="1"/>',
)
class FrameletDecomposition(_Filter):
    """``meshframelets decompose``."""

    def __init__(self) -> None:
        super().__init__("Framelet Decomposition", outputs=2)

    SetScope = _setter("scope")
    SetLevels = _setter("levels")
    SetRule = _setter("rule")
    SetCoefficients = _setter("coefficients")

    def FillOutputPortInformation(self, port: int, info: Any) -> int:
        info.Set(vtkDataObject.DATA_TYPE_NAME(), "vtkPolyData" if port else "vtkUnstructuredGrid")
        return 1

    def _job(self, **o: Any) -> Job:
        rule = o["rule"] if o["scope"] == "element" else Decompose.rule
        return Decompose(o["fields"], o["scope"], o["levels"] or None, rule)

    def _deliver(self, outcome: Outcome, targets: list[Any]) -> None:
        super()._deliver(outcome, targets)
        try:
            if self._options["coefficients"] and (cloud := outcome.cloud()):
                targets[1].ShallowCopy(to_vtk(cloud, cloud=True))
        except (ArgumentError, MemoryError) as error:
            # The library's remedy, after the semicolon, is about files.
            reason = str(error).partition(";")[0] or "out of memory"
            note(
                f"left out the coefficients: {reason}; take fewer Fields, or turn Coefficients off"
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
)
class FrameletSmoothness(_Filter):
    """``meshframelets smoothness``."""

    def __init__(self) -> None:
        super().__init__("Framelet Smoothness")

    SetTolerance = _setter("tolerance")
    SetFraction = _setter("fraction")

    def _job(self, **o: Any) -> Job:
        return Assess(o["fields"], o["tolerance"] or None, o["fraction"])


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
        "Troubled Only", False, "Filter troubled cells only. Element scope only.", scope="element"
    ),
)
class FrameletDenoise(_Filter):
    """``meshframelets denoise``."""

    def __init__(self) -> None:
        super().__init__("Framelet Denoise")

    SetScope = _setter("scope")
    SetSigma = _setter("sigma")
    SetLevels = _setter("levels")
    SetStrength = _setter("strength")
    SetTroubledOnly = _setter("troubled_only")

    def _job(self, **o: Any) -> Job:
        if o["scope"] == "element":
            return Denoise(
                o["fields"], None, "element", None, o["strength"], bool(o["troubled_only"])
            )
        return Denoise(o["fields"], o["sigma"] or None, o["scope"], o["levels"] or None)
