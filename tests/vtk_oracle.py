"""Datasets built with VTK, and the comparison of a grid with what VTK holds."""

import numpy as np
import pyvista as pv
from numpy.testing import assert_array_equal
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkBitArray, vtkIdList, vtkStringArray
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

TETRA_FACES = [4, 3, 0, 1, 2, 3, 0, 1, 5, 3, 0, 2, 5, 3, 1, 2, 5]
PYRAMID_FACES = [5, 4, 1, 2, 3, 4, 3, 1, 2, 9, 3, 2, 3, 9, 3, 3, 4, 9, 3, 4, 1, 9]


def unstructured(cells=None, points=12):
    cells = cells or [
        (5, [0, 1, 2]),
        (42, TETRA_FACES),
        (9, [3, 4, 5, 6]),
        (69, range(10)),
        (42, PYRAMID_FACES),
        (3, [10, 11]),
    ]
    flat = [i for _, nodes in cells for i in (len(nodes), *nodes)]
    coordinates = np.random.default_rng(0).integers(-99, 99, (points, 3)) / 8
    return pv.UnstructuredGrid(flat, [code for code, _ in cells], coordinates)


def polydata():
    return pv.PolyData(
        unstructured().points.astype(np.float32),
        verts=[1, 0, 2, 1, 2],
        lines=[3, 0, 1, 2, 2, 4, 5],
        faces=[4, 0, 1, 2, 3, 3, 4, 5, 6, 5, 7, 8, 9, 10, 11],
        strips=[4, 0, 1, 2, 3, 3, 5, 6, 7],
    )


def lattice(kind, shape):
    axes = [np.arange(n) ** 2 / 4 + i for i, n in enumerate(shape)]
    if kind == "image":
        return pv.ImageData(dimensions=shape, spacing=(0.5, 2, 4), origin=(1, 2, 3))
    grid = pv.RectilinearGrid(*axes)
    return grid if kind == "rectilinear" else grid.cast_to_structured_grid()


def strings(name, words):
    array = vtkStringArray()
    array.SetName(name)
    for word in words:
        array.InsertNextValue(word)
    return array


def with_arrays(mesh):
    """Add arrays of every type, with roles, component names and information keys."""
    rng = np.random.default_rng(1)

    def add(table, name, values):
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        table.AddArray(array)
        return array

    points, cells, n = mesh.GetPointData(), mesh.GetCellData(), mesh.n_points
    for dtype in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"):
        limits = np.iinfo(dtype)
        values = rng.integers(limits.min, limits.max, mesh.n_cells, dtype, endpoint=True)
        add(cells, dtype, values)
    add(points, "p é%", rng.integers(-99, 99, n).astype("f4") / 4)
    vector = add(points, "v", rng.integers(-99, 99, (n, 3)) / 16)
    vector.SetComponentName(0, "along x")
    vector.SetComponentName(2, "up")
    vector.GetRange(-1)
    points.SetActiveScalars("p é%")
    points.SetActiveVectors("v")
    bits = vtkBitArray()
    bits.SetName("bits")
    for bit in rng.integers(0, 2, n):
        bits.InsertNextValue(int(bit))
    points.AddArray(bits)
    points.AddArray(strings("words", [["a b", "", "é%", "x" * 70][i % 4] for i in range(n)]))
    add(mesh.GetFieldData(), "TimeValue", np.array([0.25]))
    mesh.GetFieldData().AddArray(strings("about", ["one", "two words"]))
    return mesh


def vtk_read(path):
    legacy = path.suffix == ".vtk"
    reader = vtkDataSetReader() if legacy else vtkXMLGenericDataObjectReader()
    if legacy:
        for kind in (
            "Scalars",
            "ColorScalars",
            "Vectors",
            "Normals",
            "Tensors",
            "TCoords",
            "Fields",
        ):
            getattr(reader, f"ReadAll{kind}On")()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def values_of(array):
    if array.IsA("vtkStringArray") or array.IsA("vtkBitArray"):
        values = [array.GetValue(i) for i in range(array.GetNumberOfValues())]
        return np.array(values, np.uint8 if array.IsA("vtkBitArray") else str)
    return vtk_to_numpy(array)


def assert_equals_vtk(grid, mesh):
    """Compare the points, cells, faces, arrays with their dtypes, names and roles."""
    assert_array_equal(grid.points, pv.wrap(mesh).points)
    ids = vtkIdList()
    types, sizes, nodes = [], [], []
    for cell in range(mesh.GetNumberOfCells()):
        types.append(mesh.GetCellType(cell))
        if types[-1] == 42:
            mesh.GetFaceStream(cell, ids)
            faces = grid.faces[grid.face_offsets[cell] : grid.face_offsets[cell + 1]]
            assert faces.tolist() == [ids.GetId(i) for i in range(ids.GetNumberOfIds())]
        mesh.GetCellPoints(cell, ids)
        sizes.append(ids.GetNumberOfIds())
        nodes += map(ids.GetId, range(sizes[-1]))
    assert_array_equal(grid.types, types)
    assert_array_equal(grid.sizes, sizes)
    assert_array_equal(grid.connectivity, nodes)
    assert {grid.offsets.dtype.name, grid.connectivity.dtype.name} <= {"int32", "int64"}
    roles, names = {}, {}
    tables = {
        "PointData": grid.point_data,
        "CellData": grid.cell_data,
        "FieldData": grid.field_data,
    }
    for where, ours in tables.items():
        table = getattr(mesh, f"Get{where}")()
        arrays = [table.GetAbstractArray(i) for i in range(table.GetNumberOfArrays())]
        assert set(ours) == {array.GetName() for array in arrays}
        for array in arrays:
            name = array.GetName()
            assert_array_equal(ours[name], values_of(array), err_msg=name, strict=True)
            assert ours[name].flags.aligned
            if array.HasAComponentName():
                components = range(array.GetNumberOfComponents())
                names[name] = [array.GetComponentName(c) or "" for c in components]
        for role in range(0 if where == "FieldData" else table.NUM_ATTRIBUTES):
            if (array := table.GetAbstractAttribute(role)) is not None:
                roles[f"{where}.{table.GetAttributeTypeAsString(role)}"] = array.GetName()
    assert grid.roles == roles
    assert grid.component_names == names
