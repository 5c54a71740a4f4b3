"""What all filters share. This module runs in ParaView's own Python."""

from typing import Any, ClassVar

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...api.series import read
from ...errors import ArgumentError
from ...runs.analysis import Analysis
from .messages import Messages
from .properties import blank, properties_of


def _fill(text: str | None) -> float | None:
    try:
        return float(text) if text and text.strip() else None
    except ValueError:
        raise ArgumentError(f"Fill Value must be a number or empty, not {text!r}") from None


class Filter(VTKPythonAlgorithmBase):
    """ParaView sends every property, default or not, before it asks for the output."""

    analysis: ClassVar[type[Analysis]]
    title: ClassVar[str]
    outputs: ClassVar[tuple[str, ...]] = ("vtkUnstructuredGrid",)
    # The name of each input port, and whether a port takes any number of sources.
    inputs: ClassVar[tuple[str, ...]] = ("Input",)
    repeatable: ClassVar[bool] = False
    # The options that it has no property for.
    hidden: ClassVar[tuple[str, ...]] = ()

    def __init__(self) -> None:
        # Asking for any data object brings all blocks at once, and not one after another.
        super().__init__(len(self.inputs), "vtkDataObject", len(self.outputs))
        self._properties: dict[str, Any] = {"fields": ()}
        self._messages = Messages(self.title)

    def FillInputPortInformation(self, port: int, info: Any) -> int:
        info.Set(self.INPUT_IS_REPEATABLE(), self.repeatable)
        return super().FillInputPortInformation(port, info)

    def FillOutputPortInformation(self, port: int, info: Any) -> int:
        info.Set(vtkDataObject.DATA_TYPE_NAME(), self.outputs[port])
        return 1

    def AddField(self, name: str) -> None:
        if name:
            self._set("fields", (*self._properties["fields"], name))

    def ClearFields(self) -> None:
        self._set("fields", ())

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        targets = [vtkDataObject.GetData(outputs, i) for i in range(len(self.outputs))]
        with self._messages.reporting():
            p = self._properties
            cells = "native" if p.get("cells") else None
            analysis = self.analysis(fields=p["fields"], cells=cells, **self._options())
            source = self._read(analysis, inputs, bool(p["surface"]), _fill(p["fill_value"]))
            self._run(analysis, source, targets)
        # After an error the output is empty. Returning 0 would bury the message under VTK's own.
        return 1

    def _set(self, name: str, value: Any) -> None:
        if name not in self._properties or self._properties[name] != value:
            self._properties[name] = value
            self._messages.forget()
            self.Modified()

    def _options(self) -> dict[str, Any]:
        """Return the options that are set, and that the panel shows in the chosen scope."""
        p = self._properties
        return {
            x.keyword: x.kind(value)
            for x in properties_of(self.analysis)
            if (value := p.get(x.keyword)) not in (None, blank(x))
            and x.option.scope in (None, p.get("scope"))
        }

    def _read(self, analysis: Any, inputs: Any, surface: bool, fill_value: float | None) -> Any:
        """Return the input, as a series of one step."""
        return read(vtkDataObject.GetData(inputs[0]), surface=surface, fill_value=fill_value)

    def _run(self, analysis: Any, source: Any, /, targets: list[Any]) -> None:
        """Fill the outputs from what `_read` gave."""
        raise NotImplementedError
