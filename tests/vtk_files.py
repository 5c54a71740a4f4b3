"""Small VTK files for tests: as text to alter, or written by VTK."""

import base64

import numpy as np
from meshes import lagrange, square
from vtkmodules import vtkIOLegacy, vtkIOXML

FIELD = '<DataArray type="Float64" Name="u" format="ascii">1 2 3</DataArray>'
PIECE = f"""<Piece NumberOfPoints="3" NumberOfCells="1">
<Points><DataArray type="Float32" NumberOfComponents="3" format="ascii">
0 0 0 1 0 0 0 1 0</DataArray></Points>
<Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">0 1 2</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">3</DataArray>
<DataArray type="Int32" Name="types" format="ascii">5</DataArray>
</Cells>
<PointData>{FIELD}</PointData>
</Piece>"""
TRIANGLE = f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">
<UnstructuredGrid>{PIECE}</UnstructuredGrid>
</VTKFile>
"""
LEGACY_TRIANGLE = """# vtk DataFile Version 2.0
a title
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 3 float
0 0 0 1 0 0 0 1 0
CELLS 1 4
3 0 1 2
CELL_TYPES 1
5
POINT_DATA 3
SCALARS u double
LOOKUP_TABLE default
1 2 3
"""


def write_xml(mesh, path, mode="ascii", compressor="None", header=32, order="Little", block=64):
    kind = mesh.GetClassName().removeprefix("vtk")
    writer = getattr(vtkIOXML, f"vtkXML{kind}Writer")()
    writer.SetInputData(mesh)
    writer.SetFileName(str(path))
    writer.SetDataMode({"ascii": 0, "inline": 1}.get(mode, 2))
    writer.SetEncodeAppendedData(mode == "base64")
    writer.SetHeaderType(header)
    writer.SetBlockSize(block)
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    getattr(writer, f"SetByteOrderTo{order}Endian")()
    assert writer.Write()
    return path


def write_legacy(mesh, path, version=51, binary=False):
    kind = mesh.GetClassName().removeprefix("vtk").replace("ImageData", "StructuredPoints")
    writer = getattr(vtkIOLegacy, f"vtk{kind}Writer")()
    writer.SetInputData(mesh)
    writer.SetFileName(str(path))
    writer.SetFileVersion(version)
    writer.SetFileType(2 if binary else 1)
    assert writer.Write()
    return path


def with_binary_field(*runs, compressor=""):
    text = "".join(base64.b64encode(run).decode() for run in runs)
    document = TRIANGLE.replace('"ascii">1 2 3', f'"binary">{text}')
    return document.replace("<VTKFile", f'<VTKFile compressor="{compressor}"')


def piece(path, shift=0.0, ghosts=None):
    mesh = lagrange(*square(3, jitter=0), 1, shared=True, u=lambda x, y: x + shift)
    mesh.points[:, 0] += shift
    if ghosts is not None:
        mesh.cell_data["vtkGhostType"] = ghosts(mesh.cell_centers().points[:, 0]).astype(np.uint8)
    mesh.save(path)
    return mesh


def listing(path, kind, entries):
    path.write_text(f'<VTKFile type="{kind}"><{kind}>\n{entries}\n</{kind}></VTKFile>\n')
    return path
