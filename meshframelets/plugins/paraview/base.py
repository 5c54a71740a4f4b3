"""What all filters share. This module runs in ParaView's own Python."""

from collections.abc import Callable
from typing import Any

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...api.series import Series, read
from ...errors import ArgumentError
from .messages import Messages


def setter(name: str) -> Callable[[Any, Any], None]:
    def set_value(self: "Filter", value: Any) -> None:
        self._set(name, value)

    return set_value


def _fill(text: str | None) -> float | None:
    """The property is text, because every number, 0 and NaN too, means something."""
    try:
        return float(text) if text and text.strip() else None
    except ValueError:
        raise ArgumentError(f"Fill Value must be a number or empty, not {text!r}") from None


class Filter(VTKPythonAlgorithmBase):
    """ParaView sends every property, default or not, before it asks for the output."""

    def __init__(self, label: str, outputs: int = 1, kind: str = "vtkUnstructuredGrid") -> None:
        # Asking for any data object brings all blocks at once, and not one after another.
        super().__init__(1, "vtkDataObject", outputs, kind)
        self._options: dict[str, Any] = {"fields": ()}
        self._messages = Messages(label)

    SetOuterSurface = setter("surface")
    SetNativeCells = setter("native")
    SetFillValue = setter("fill_value")

    def AddField(self, name: str) -> None:
        if name:
            self._set("fields", (*self._options["fields"], name))

    def ClearFields(self) -> None:
        self._set("fields", ())

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        targets = [vtkDataObject.GetData(outputs, i) for i in range(self.GetNumberOfOutputPorts())]
        with self._messages.reporting():
            o, source = self._options, vtkDataObject.GetData(inputs[0])
            series = read(source, surface=bool(o["surface"]), fill_value=_fill(o["fill_value"]))
            self._run(series, "native" if o["native"] else None, targets)
        # After an error the output is empty. Returning 0 would bury the message under VTK's own.
        return 1

    def _set(self, name: str, value: Any) -> None:
        if name not in self._options or self._options[name] != value:
            self._options[name] = value
            self._messages.forget()
            self.Modified()

    def _run(self, series: Series, cells: str | None, targets: list[Any]) -> None:
        """Fill the outputs from the input, which is a series of one step."""
        raise NotImplementedError
