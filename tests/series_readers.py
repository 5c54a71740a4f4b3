"""The steps of a series as VTK's readers give them. ParaView's own Python runs this too."""

import json
import sys
from pathlib import Path

from vtkmodules.vtkCommonCore import vtkIdList
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline


def steps_in(reader, path):
    """Each step's time and contents, as plain lists. They are read last to first, as users may."""
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    steps = []
    for time in (times or [None])[::-1]:
        reader.Update() if time is None else reader.UpdateTimeStep(time)
        steps.append({"time": time} | contents(reader.GetOutputDataObject(0)))
    return steps[::-1]


def contents(mesh):
    ids, cells = vtkIdList(), []
    for cell in range(mesh.GetNumberOfCells()):
        code = mesh.GetCellType(cell)
        (mesh.GetFaceStream if code == 42 else mesh.GetCellPoints)(cell, ids)
        cells.append([code, *map(ids.GetId, range(ids.GetNumberOfIds()))])
    found = {"points": [list(mesh.GetPoint(i)) for i in range(mesh.GetNumberOfPoints())]}
    for section in ("Point", "Cell", "Field"):
        table = getattr(mesh, f"Get{section}Data")()
        arrays = map(table.GetAbstractArray, range(table.GetNumberOfArrays()))
        found[f"{section.lower()}_data"] = {array.GetName(): _rows(array) for array in arrays}
    return found | {"cells": cells}


def _rows(array):
    value = array.GetValue
    if array.IsA("vtkCharArray"):  # which Python would take for text
        value = lambda i: array.GetVariantValue(i).ToInt()  # noqa: E731
    values = list(map(value, range(array.GetNumberOfValues())))
    width = array.GetNumberOfComponents()
    return [values[i : i + width] for i in range(0, len(values), width)]


if __name__ == "__main__":
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
    from vtkmodules.vtkIOXdmf3 import vtkXdmf3Reader

    kind = {"2": vtkXdmfReader, "3": vtkXdmf3Reader}[sys.argv[1]]
    for name in sys.argv[2:]:
        Path(name).with_suffix(".json").write_text(json.dumps(steps_in(kind(), name)))
