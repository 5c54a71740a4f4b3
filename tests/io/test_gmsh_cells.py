"""Every shape and order of Gmsh's, against its own shape functions and against VTK's."""

import numpy as np
import pytest
from gmsh_files import FORMATS, gmsh, mesh, model, options, path, save, session, unit_cell
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import meshframelets as mf
from meshframelets.errors import MeshFrameletsWarning
from meshframelets.io.gmsh import read
from meshframelets.io.gmsh.kinds import KINDS
from meshframelets.mesh.elements import Elements

__all__ = ["path", "session"]  # fixtures

CODES = {kind: code for code, kind in KINDS.items()}
SHAPES = {
    "triangle": 2,
    "quadrilateral": 3,
    "tetrahedron": 4,
    "hexahedron": 5,
    "prism": 6,
    "pyramid": 7,
}
INSIDE = np.array([[0.2, 0.3, 0.1], [0.55, 0.1, 0.3], [0.1, 0.15, 0.65]])
KNOWN = [
    code
    for code, k in KINDS.items()
    if k.dimension > 1
    and k.order <= (10 if k.dimension == 2 else 5)
    and (k.complete or k.family != "pyramid")
    and (k.order < 3 or k.family != "prism")  # Gmsh does not evaluate the higher ones
]


def name(code):
    return KINDS[code].plural.replace(" ", "-")


def in_gmsh(family):
    """Return the points INSIDE in Gmsh's reference cell."""
    uvw = INSIDE * (np.arange(3) < KINDS[SHAPES[family]].dimension)
    axes = {"quadrilateral": [0, 1], "hexahedron": [0, 1, 2], "prism": [2], "pyramid": [0, 1]}
    uvw[:, axes.get(family, [])] = 2 * uvw[:, axes.get(family, [])] - 1
    if family == "pyramid":
        uvw[:, :2] *= 1 - uvw[:, 2:]
    return uvw


def shapes(code):
    uvw = in_gmsh(KINDS[code].family).ravel()
    return mesh.getBasisFunctions(code, uvw, "Lagrange")[1].reshape(len(INSIDE), -1)


def curved_nodes(code):
    _, dimension, _, size, local, _ = mesh.getElementProperties(code)
    points = np.pad(local.reshape(size, -1), ((0, 0), (0, 3 - dimension)))
    return points + 0.05 * np.sin(2 * points[:, [1, 2, 0]] + points)


def curved_cell(code):
    """Make one element with displaced nodes, and return them."""
    points, dimension, size = curved_nodes(code), KINDS[code].dimension, KINDS[code].size
    model.addDiscreteEntity(dimension, 1)
    mesh.addNodes(dimension, 1, np.arange(size) + 1, points.ravel())
    mesh.addElementsByType(1, code, [1], np.arange(size) + 1)
    return points


def view_of(kind, values, name="u"):
    view, tags = gmsh.view.add(name), np.arange(len(values)) + 1 if kind == "NodeData" else [1]
    gmsh.view.addHomogeneousModelData(view, 0, "", kind, tags, values, 0, 1)
    return view


def write_by_hand(path, code, points, values):
    def rows(table):
        return [" ".join(map(str, [i, *row])) for i, row in enumerate(table.tolist(), 1)]

    sections = {
        "MeshFormat": ["2.2 0 8"],
        "Nodes": [len(points), *rows(points)],
        "Elements": [1, *rows(np.r_[code, 0, 1 : len(points) + 1][None])],
        "NodeData": [1, '"u"', 1, 0, 3, 0, 1, len(values), *rows(values[:, None])],
    }
    lines = [line for k, body in sections.items() for line in (f"${k}", *body, f"$End{k}")]
    path.write_text("\n".join(map(str, lines)))


def probed(path, field="u"):
    """Return where VTK puts the points INSIDE of our output's cell, and the field there."""
    result, output = mf.decompose(path, field, cells="native"), path.with_suffix(".vtu")
    result.save(output)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(output))
    reader.Update()
    grid = reader.GetOutput()
    cell, values = grid.GetCell(0), vtk_to_numpy(grid.GetPointData().GetArray(field))
    nodes = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
    places, weights = np.zeros((len(INSIDE), 3)), np.zeros((len(INSIDE), len(nodes)))
    for at, place, row in zip(INSIDE, places, weights, strict=True):
        cell.EvaluateLocation(reference(0), at, place, row)
    return places, weights @ values[nodes]


@pytest.mark.parametrize("code", KNOWN, ids=name)
def test_vtk_finds_gmshs_values_in_our_output(path, code):
    points = curved_nodes(code)
    values = np.random.default_rng(code).random(len(points))
    if code in (100, 101):  # Gmsh evaluates these, but crashes when it is to make one
        write_by_hand(path, code, points, values)
    else:
        curved_cell(code)
        save(path, FORMATS[code % len(FORMATS)], view_of("NodeData", values))
    places, found = probed(path)
    np.testing.assert_allclose(places, shapes(code) @ points, atol=1e-8)
    np.testing.assert_allclose(found, shapes(code) @ values, atol=1e-6)


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize(("order", "degree"), [(1, 2), (2, 1), (2, 2), (1, 4), (3, 1), (3, 3)])
@pytest.mark.parametrize("matrices", [0, 1])
def test_views_above_and_below_the_cells_order(path, family, order, degree, matrices):
    if family == "prism" and max(order, degree) > 2:
        return check_high_prism(path, order, degree)
    code, own = (CODES[family, p, True] for p in (order, degree))
    points, values = curved_cell(code), np.random.default_rng(0).random(KINDS[own].size)
    gmsh.option.setNumber("PostProcessing.SaveInterpolationMatrices", matrices)
    views = view_of("ElementNodeData", values), view_of("NodeData", points[:, 0] ** 2, "n")
    grid = read(save(path, (4.1, 1), *views)).load(0)
    if max(order, degree) > 2:
        lower = {"u": degree, "n": order}
        assert grid.field_degrees == {k: p for k, p in lower.items() if p < max(order, degree)}
    places, found = probed(path)
    np.testing.assert_allclose(places, shapes(code) @ points, atol=1e-10)
    np.testing.assert_allclose(found, shapes(own) @ values, atol=1e-10)
    np.testing.assert_allclose(probed(path, "n")[1], shapes(code) @ points[:, 0] ** 2, atol=1e-10)


def check_high_prism(path, order, degree):
    """Gmsh places the nodes of these, but does not evaluate them; so use a closed form."""

    def function(x):
        return ((x[:, 0] + 2 * x[:, 1]) * x[:, 2]) ** degree

    def nodes_at(order):
        unit_cell(6, order)
        tags, nodes = mesh.getElementsByType(CODES["prism", order, True])
        return tags[0], np.array([mesh.getNode(n)[0] for n in nodes])

    values, (tag, _) = function(nodes_at(degree)[1]), nodes_at(order)
    row = " ".join(map(str, [tag, len(values), *values]))
    text = f'$ElementNodeData\n1\n"u"\n1\n0\n3\n0\n1\n1\n{row}\n$EndElementNodeData\n'
    path.write_text(save(path).read_text() + text)
    places, found = probed(path)
    np.testing.assert_allclose(found, function(places), atol=1e-7)


@pytest.mark.parametrize("code", [3, 16, 4, 5, 17, 6, 18, 7, 19], ids=name)
def test_a_scheme_of_monomials(path, code):
    family, points = KINDS[code].family, curved_cell(code)
    view = view_of("ElementNodeData", [3, 5])
    powers = [2, 0, 1] if KINDS[code].dimension == 3 else [2, 3, 0]
    title = family.replace("quadrilateral", "quadrangle").title()
    gmsh.view.setInterpolationMatrices(view, title, 2, [1, 0, 0, 2], [0, 0, 0, *powers])
    places, found = probed(save(path, (2.2, 0), view))
    np.testing.assert_allclose(found, 3 + 10 * (in_gmsh(family) ** powers).prod(axis=1))
    np.testing.assert_allclose(places, shapes(code) @ points, atol=1e-12)


@pytest.mark.parametrize("form", FORMATS, ids=str)
def test_a_curved_mixed_mesh_has_gmshs_volume(path, form):
    model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
    model.occ.synchronize()
    mesh.setRecombine(2, 2)
    options(MeshSizeMin=0.9, MeshSizeMax=0.9)
    mesh.generate(3)
    mesh.setOrder(3)
    assert set(mesh.getElementTypes(3)) == {29, 118}
    volume = 0
    for code in (29, 118):
        at, weights = mesh.getIntegrationPoints(code, "Gauss12")
        volume += (mesh.getJacobians(code, at)[1].reshape(-1, len(weights)) @ weights).sum()
    with pytest.warns(MeshFrameletsWarning, match="collapsed 64-node hexahedra"):
        grid = read(save(path, form)).load(0)
    assert Elements(grid, "native").sizes.sum() == pytest.approx(volume, rel=1e-9)


def test_a_bilinear_view_keeps_its_twist_on_split_quadrilaterals(path):
    curved_cell(10)
    save(path, (4.1, 0), view_of("ElementNodeData", [1, -1, 1, -1]))
    assert read(path).load(0).field_degrees == {}
