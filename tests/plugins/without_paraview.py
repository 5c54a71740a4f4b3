"""Run the cases of cases.json with VTK alone, and a stand-in for ParaView's decorators.

The argument is a file for the reader. Its worker opens any format, so no codec need be compiled.
"""

import json
import runpy
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace
from xml.etree import ElementTree

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

TYPES = {"IntVectorProperty": int, "DoubleVectorProperty": float, "StringVectorProperty": str}


def stand_in():
    def ignored(*_, **__):
        return lambda cls: cls

    def kept(xml):
        def keep(cls):
            cls.panel = ElementTree.fromstring(f"<Proxy>{xml}</Proxy>")
            return cls

        return keep

    module = sys.modules["paraview.util.vtkAlgorithm"] = ModuleType("vtkAlgorithm")
    module.smproperty, module.smhint = SimpleNamespace(xml=kept), SimpleNamespace(xml=ignored)
    module.smproxy = SimpleNamespace(filter=ignored, reader=ignored)


def made(cls, sources, properties):
    """Make a filter and send it every property, as ParaView does."""
    result = cls()
    for i, source in enumerate(sources if cls.repeatable else sources[::-1]):
        result.AddInputConnection(0 if cls.repeatable else i, source.GetOutputPort())
    for name in properties.get("Fields", ()):
        result.AddField(name)
    for entry in cls.panel.iterfind("*[@default_values]"):
        value = properties.get(entry.get("name"), entry.get("default_values"))
        getattr(result, entry.get("command"))(TYPES[entry.tag](value))
    return result


def save(name, source, port=0):
    source.Update()
    data = source.GetOutputDataObject(port)
    rows = data.IsA("vtkTable")
    tables = [data.GetRowData()] if rows else [data.GetPointData(), data.GetCellData()]
    arrays = [t.GetArray(i) for t in tables for i in range(t.GetNumberOfArrays())]
    np.savez(name, **{a.GetName(): vtk_to_numpy(a) for a in arrays})


def main():
    stand_in()
    file, cases = json.loads(Path("cases.json").read_text())
    plugin = runpy.run_path(file)
    for name, (paths, kind, properties) in cases.items():
        sources = [vtkXMLGenericDataObjectReader() for _ in paths]
        for source, path in zip(sources, paths, strict=True):
            source.SetFileName(path)
        result = made(plugin["Framelet" + kind], sources, properties)
        save(name, result)
        if kind == "Decomposition":
            save(name + "_cloud", result, port=1)
    archive = plugin["MFZReader"]()
    archive.SetFileName(sys.argv[1])
    save("archive", archive)
    filters = [name for name in plugin if name.startswith("Framelet")]
    print(json.dumps({"python": sys.version_info[:2], "filters": filters}))


if __name__ == "__main__":
    main()
