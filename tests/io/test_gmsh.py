import codecs
import struct
import tracemalloc
import warnings
from itertools import product

import numpy as np
import pytest
from fuzzing import fuzz
from gmsh_files import (
    FORMATS,
    gmsh,
    mesh,
    model,
    options,
    path,
    save,
    session,
    unit_cell,
    vtk_coordinates,
)

from meshframelets.core.cell import TRIANGLE as REFERENCE
from meshframelets.core.nodes import equispaced, interpolation
from meshframelets.errors import InputError, MeshFrameletsWarning
from meshframelets.io.gmsh import read
from meshframelets.io.gmsh.kinds import KINDS
from meshframelets.mesh.cells import CELL_TYPES

__all__ = ["path", "session"]  # fixtures

formats = pytest.mark.parametrize("form", FORMATS, ids=str)
INSIDE = np.array([[0.2, 0.3], [0.6, 0.1], [0.15, 0.7]])


def square(order=1, size=0.5):
    model.occ.addRectangle(0, 0, 0, 1, 1)
    model.occ.synchronize()
    options(MeshSizeMin=size, MeshSizeMax=size)
    mesh.generate(2)
    mesh.setOrder(order)


def plane(points):
    return points @ [1.0, 2.0, 3.0]


def node_view(name="u", times=(0.0,), scale=1):
    tags, points, _ = mesh.getNodes()
    view = gmsh.view.add(name)
    for step, time in enumerate(times):
        values = scale * plane(points.reshape(-1, 3)) + step
        gmsh.view.addHomogeneousModelData(view, step, "", "NodeData", tags, values, time)
    return view


def corners_of(code):
    tags, nodes = mesh.getElementsByType(code)
    return tags, np.array([mesh.getNode(n)[0] for n in nodes]).reshape(len(tags), -1, 3)


def element_node_view(name, code, degree, function):
    """Sample a function at the Lagrange nodes of straight triangles."""
    tags, points = corners_of(code)
    values = function(interpolation(REFERENCE, 1, equispaced(REFERENCE, degree)) @ points[:, :3])
    view = gmsh.view.add(name)
    gmsh.view.addModelData(view, 0, "", "ElementNodeData", tags, values.tolist(), numComponents=1)
    return view


def triangles(grid):
    cells = np.flatnonzero(np.isin(grid.types, (5, 22, 69)))
    return cells, grid.nodes_of(cells, grid.sizes[cells[0]])


def inside(values):
    """Evaluate ``(cells, nodes, components)`` Lagrange values at the points INSIDE."""
    return (
        interpolation(REFERENCE, round((np.sqrt(8 * values.shape[1] + 1) - 3) / 2), INSIDE) @ values
    )


def assert_same_rows(ours, theirs):
    ours, theirs = (np.array(sorted(np.round(a, 9).tolist())) for a in (ours, theirs))
    np.testing.assert_allclose(ours, theirs, atol=2e-9)


def assert_as_gmsh_reads(path):
    """Compare the nodes, the cells and the last step of every view."""
    steps = read(path)
    grid = steps.load(len(steps) - 1)
    gmsh.clear()
    gmsh.open(str(path))
    tags, points, _ = mesh.getNodes()
    where = np.zeros((int(tags.max()) + 1, 3))
    where[tags] = points.reshape(-1, 3)
    if b"$ElementNodeData" not in path.read_bytes():
        assert_same_rows(grid.points, where[tags])
    dimensions = np.array([CELL_TYPES[code].dimension for code in grid.types])
    for dimension in range(4):
        ours = np.flatnonzero(dimensions == dimension)
        theirs = [
            where[nodes.reshape(len(cells), -1)[:, : dimension + 1]]
            for cells, nodes in zip(*mesh.getElements(dimension)[1:], strict=True)
        ]
        first = grid.connectivity[grid.offsets[ours, None] + np.arange(dimension + 1)]
        assert len(ours) == sum(map(len, theirs))
        if theirs:
            assert_same_rows(
                grid.points[first].reshape(len(ours), -1), np.vstack(theirs).reshape(len(ours), -1)
            )

    (code,) = [c for c in mesh.getElementTypes(2) if "Tri" in mesh.getElementProperties(c)[0]]
    elements, their_nodes = mesh.getElementsByType(code)
    their_nodes = their_nodes.reshape(len(elements), -1)
    cells, nodes = triangles(grid)
    place = {grid.points[row[:3]].tobytes(): i for i, row in enumerate(nodes)}
    order = [place[where[row[:3]].tobytes()] for row in their_nodes]
    cells, nodes = cells[order], nodes[order]
    uvw = np.pad(INSIDE, ((0, 0), (0, 1))).ravel()
    shape = mesh.getBasisFunctions(code, uvw, "Lagrange")[1].reshape(len(INSIDE), -1)
    np.testing.assert_allclose(inside(grid.points[nodes]), shape @ where[their_nodes], atol=1e-8)
    for view in gmsh.view.getTags():
        name = gmsh.view.option.getString(view, "Name")
        kind, keys, data, _, width = gmsh.view.getModelData(view, len(steps) - 1)
        data = dict(zip(keys, data, strict=True))
        if kind == "ElementData":
            theirs = np.array([data[tag] for tag in elements])
            np.testing.assert_array_equal(grid.cell_data[name][cells].reshape(-1, width), theirs)
            continue
        if kind == "NodeData":
            theirs = np.array([[data[tag] for tag in row] for row in their_nodes])
        else:
            theirs = np.array([data[tag].reshape(-1, width) for tag in elements])
        if theirs.shape[1] == shape.shape[1]:
            ours = inside(grid.point_data[name].reshape(-1, width)[nodes])
            np.testing.assert_allclose(ours, shape @ theirs, atol=1e-10)
    return grid


NODES = "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 1 1 0\n$EndNodes\n"
ELEMENTS = "$Elements\n2\n1 2 2 7 1 1 2 3\n2 2 2 7 1 2 4 3\n$EndElements\n"
HEADER = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
TWO = HEADER + NODES + ELEMENTS
LINEAR = "3 3\n1 -1 -1\n0 1 0\n0 0 1\n3 2\n0 0\n1 0\n0 1\n"


def data(rows, kind="NodeData", name="u", time=0, step=0, part=0, scheme=None):
    names = f'1\n"{name}"' if scheme is None else f'2\n"{name}"\n"{scheme}"'
    head = f"{names}\n1\n{time}\n4\n{step}\n1\n{len(rows)}\n{part}"
    return "\n".join([f"${kind}", head, *rows, f"$End{kind}\n"])


def scheme(matrices, count=2):
    return f'$InterpolationScheme\n"s"\n1\n3\n{count}\n{matrices}$EndInterpolationScheme\n'


def opened(path, text):
    path.write_bytes(text.encode())
    return read(path)


@formats
@pytest.mark.parametrize("parametric", [0, 1])
def test_formats_with_gaps_in_the_tags(path, form, parametric):
    square(3)
    tags = mesh.getNodes()[0]
    mesh.renumberNodes(tags, np.random.default_rng(0).permutation(len(tags)) * 50 + 3)
    view = node_view()
    options(SaveParametric=parametric)
    # Gmsh leaves out the parameters when it saves a view.
    save(path, form, *([] if parametric else [view]))
    assert (b"$ParametricNodes" in path.read_bytes()) == (parametric and form[0] == 2.2)
    grid = assert_as_gmsh_reads(path)
    assert read(path).times is None
    if not parametric:
        np.testing.assert_allclose(grid.point_data["u"], plane(grid.points), atol=1e-14)


@formats
def test_partitions(path, form):
    square(size=0.2)
    model.addPhysicalGroup(2, [1], 7)
    count = len(mesh.getElementsByType(2)[0])
    options(PartitionCreateGhostCells=1)
    mesh.partition(3)
    grid = read(save(path, form)).load(0)
    cells, _ = triangles(grid)
    assert len(cells) == count
    assert set(grid.cell_data["gmsh:physical"][cells]) == {7}
    assert set(grid.cell_data["gmsh:geometrical"][cells]) == {1}


def test_one_file_per_partition_marks_its_ghosts(path):
    square(size=0.2)
    count = len(mesh.getElementsByType(2)[0])
    options(PartitionCreateGhostCells=1, PartitionSplitMeshFiles=1)
    mesh.partition(2)
    save(path)
    grids = [read(part).load(0) for part in path.parent.glob("a_*.msh")]
    assert sum(((g.types == 5) & (g.cell_data["vtkGhostType"] == 0)).sum() for g in grids) == count


@formats
def test_an_element_in_two_groups_counts_once(path, form):
    square()
    model.addPhysicalGroup(2, [1], 7)
    model.addPhysicalGroup(2, [1], 8)
    tags, points = corners_of(2)
    view = gmsh.view.add("c")
    gmsh.view.addHomogeneousModelData(view, 0, "", "ElementData", tags, plane(points.mean(axis=1)))
    with pytest.warns(MeshFrameletsWarning, match="several physical groups"):
        grid = read(save(path, form, view)).load(0)
    assert grid.cell_data["gmsh:physical"].tolist() == [7] * len(tags)
    np.testing.assert_allclose(grid.cell_data["c"], plane(grid.points[triangles(grid)[1]].mean(1)))


@pytest.mark.parametrize(
    ("version", "order", "size"), list(product(("2.2", "4.0", "4.1"), "<>", "QI"))
)
def test_binary_forms_that_gmsh_does_not_write_here(path, version, order, size):
    size = size if version == "4.1" else "Q"

    def pack(codes, *values):
        return struct.pack(order + codes.replace("S", size), *values)

    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)]
    tagged = b"".join(pack("i3d", i + 1, *point) for i, point in enumerate(points))
    table = 1, 1, 2, 3, 2, 2, 4, 3
    if version == "2.2":
        nodes, cells = b"4\n" + tagged, b"2\n" + pack("11i", 2, 2, 0, *table)
    elif version == "4.0":
        nodes = pack("2S3iS", 1, 4, 1, 2, 0, 4) + tagged
        cells = pack("2S3iS8i", 1, 2, 1, 2, 2, 2, *table)
    else:
        nodes = pack("4S3i5S12d", 1, 4, 1, 4, 2, 1, 0, 4, 1, 2, 3, 4, *np.ravel(points))
        cells = pack("4S3i9S", 1, 2, 1, 2, 2, 1, 2, 2, *table)
    head = b'1\n"%s"\n0\n3\n0\n1\n1\n'
    sections = {
        b"MeshFormat": f"{version} 1 {len(pack('S', 0))}\n".encode() + pack("i", 1),
        b"Nodes": nodes,
        b"Elements": cells,
        b"ElementData": head % b"c" + pack("id", 2, 0.5),
        b"ElementNodeData": head % b"u" + pack("2i3d", 1, 3, 4, 5, 6),
    }
    path.write_bytes(b"".join(b"$%s\n%s\n$End%s\n" % (k, v, k) for k, v in sections.items()))
    grid = read(path).load(0)
    np.testing.assert_array_equal(grid.points, np.array(points)[[0, 1, 2, 1, 3, 2]])
    np.testing.assert_array_equal(grid.cell_data["c"], [np.nan, 0.5])
    np.testing.assert_array_equal(grid.point_data["u"], [4, 5, 6, np.nan, np.nan, np.nan])


@pytest.mark.parametrize("code", range(1, 7))
def test_nodes_lie_at_vtks_parametric_coordinates(path, code):
    for order, incomplete in [(2, True), *product(range(1, 11 if code < 5 else 8), [False])]:
        unit_cell(code, order, incomplete)
        grid = read(save(path)).load(0)
        assert len(grid.connectivity) == len(grid.points)
        expected = vtk_coordinates(grid.types[0], len(grid.points))
        np.testing.assert_allclose(grid.points[grid.connectivity], expected, atol=1e-7)


def test_the_quadratic_pyramid(path):
    unit_cell(7, 2, True)
    grid = read(save(path)).load(0)
    assert grid.types.tolist() == [27]
    # VTK's parametric pyramid is a collapsed cube, so its midpoints are checked by edge.
    points = grid.points[grid.connectivity]
    np.testing.assert_allclose(points[5:9], (points[:4] + points[[1, 2, 3, 0]]) / 2)
    np.testing.assert_allclose(points[9:], (points[:4] + points[4]) / 2)


def test_the_table_of_types_is_gmshs():
    for code, kind in KINDS.items():
        if kind.family != "point":
            family = kind.family.replace("quadrilateral", "quadrangle")
            assert mesh.getElementType(family, kind.order, not kind.complete) == code


@pytest.mark.parametrize(("code", "size", "name"), [(111, 24, "prisms"), (125, 21, "pyramids")])
def test_cells_that_gmsh_cannot_interpolate_are_refused(path, code, size, name):
    with pytest.raises(InputError, match=f"incomplete {size}-node {name}"):
        opened(path, f"{HEADER}{NODES}$Elements\n1\n1 {code} 0{' 1' * size}\n$EndElements\n")


def test_alternating_types_keep_their_order(path):
    rows = [f"{i + 1} {('2 0 1 2 3', '1 1 5 2 4')[i % 2]}" for i in range(600)]
    text = HEADER + NODES + "$Elements\n600\n" + "\n".join(rows) + "\n$EndElements\n"
    grid = opened(path, text).load(0)
    assert grid.types.tolist() == [5, 3] * 300
    assert grid.connectivity.tolist() == [0, 1, 2, 1, 3] * 300
    assert grid.cell_data["gmsh:physical"].tolist() == [0, 5] * 300


def test_huge_tags_are_exact_and_take_no_memory(path):
    a, b = 2**60, 2**60 + 1
    text = f"{HEADER}$Nodes\n3\n{b} 0 0 0\n5 1 0 0\n{a} 0 1 0\n$EndNodes\n"
    text += f"$Elements\n1\n{a} 2 0 {a} {b} 5\n$EndElements\n" + data([f"{a} 1", f"{b} 2"])
    grid = opened(path, text).load(0)
    assert grid.connectivity.tolist() == [2, 0, 1]
    np.testing.assert_array_equal(grid.point_data["u"], [2, np.nan, 1])


@formats
def test_series_and_appended_views(path, form):
    square(2)
    count = len(mesh.getNodes()[0])
    views = node_view("u", (0.5, 1.5, 4.0)), node_view("k", scale=2), node_view("k", scale=3)
    steps = read(save(path, form, *views))
    assert steps.times == [0.5, 1.5, 4.0]
    first, last = steps.load(0), steps.load(2)
    assert first.points is last.points and first.connectivity is last.connectivity
    assert len(last.points) == count and len(triangles(last)[0]) == len(corners_of(9)[0])
    exact = plane(last.points)
    for name, values in {"u": exact + 2, "k": 2 * exact, "k_2": 3 * exact}.items():
        np.testing.assert_allclose(last.point_data[name], values, atol=1e-14)


def test_steps_are_parsed_when_loaded(path):
    steps = opened(path, TWO + data(["1 5"]) + data(["1 x"], time=1, step=1))
    assert steps.load(0).point_data["u"][0] == 5
    with pytest.raises(InputError, match="'x' where a number"):
        steps.load(1)
    path.write_text(TWO)
    with pytest.raises(InputError, match="changed"):
        steps.load(0)


def test_times(path):
    assert opened(path, TWO + data(["1 5"], time=2.5)).times == [2.5]
    with pytest.warns(MeshFrameletsWarning, match="same time"):
        assert opened(path, TWO + data(["1 5"]) + data(["1 6"], step=1)).times == [0, 1]
    text = TWO + "".join(data([f"1 {t}"], time=t, step=t) for t in range(3))
    text += "".join(data([f"1 {t}"], name="v", time=2 * t, step=t) for t in range(2))
    with pytest.warns(MeshFrameletsWarning, match="2 of the 3 steps"):
        steps = opened(path, text)
    values = [steps.load(i).point_data["v"][0] for i in range(3)]
    np.testing.assert_array_equal(values, [0, np.nan, 1])


@pytest.mark.parametrize("parts", [(1, 2), (0, 0)])
def test_a_view_in_parts_is_joined(path, parts):
    text = TWO + data(["1 5", "2 6"], part=parts[0]) + data(["3 7", "2 6"], part=parts[1])
    (values,) = opened(path, text).load(0).point_data.values()
    np.testing.assert_array_equal(values, [5, 6, 7, np.nan])


def test_partial_views_that_disagree_are_both_kept(path):
    arrays = opened(path, TWO + data(["1 5", "2 6"]) + data(["3 7", "2 0"])).load(0).point_data
    assert (arrays["u"][1], arrays["u_2"][1]) == (6, 0)


@formats
@pytest.mark.parametrize(("order", "degree"), [(1, 1), (1, 4), (3, 1), (2, 5), (8, 8)])
def test_element_node_data_at_its_own_degree(path, form, order, degree):
    square(order)
    code = mesh.getElementType("Triangle", order)
    views = element_node_view("p", code, degree, lambda x: plane(x) ** degree), node_view()
    grid = read(save(path, form, *views)).load(0)
    cells, nodes = triangles(grid)
    top = max(order, degree)
    assert nodes.shape[1] == len(equispaced(REFERENCE, top)) and len(grid.points) == len(
        grid.connectivity
    )
    exact = plane(grid.points)
    np.testing.assert_allclose(grid.point_data["p"][nodes], exact[nodes] ** degree, atol=1e-7)
    np.testing.assert_allclose(grid.point_data["u"], exact, atol=1e-12)
    assert np.isnan(grid.point_data["p"][: grid.offsets[cells[0]]]).all()
    assert grid.field_degrees == {k: d for k, d in [("p", degree), ("u", order)] if d < top}


@formats
def test_a_monomial_scheme(path, form):
    square()
    tags, _ = corners_of(2)
    view = gmsh.view.add("p")
    gmsh.view.addModelData(view, 0, "", "ElementNodeData", tags, [[3, 5]] * len(tags), 0, 1)
    gmsh.view.setInterpolationMatrices(view, "Triangle", 2, [1, 0, 0, 2], [0, 0, 0, 2, 1, 0])
    grid = read(save(path, form, view)).load(0)
    u, v = equispaced(REFERENCE, 3).T
    np.testing.assert_allclose(
        grid.point_data["p"][triangles(grid)[1]], [3 + 10 * u * u * v] * len(tags)
    )


def test_a_scheme_of_degree_zero_gives_a_cell_array(path):
    text = TWO + scheme("1 1\n2\n1 2\n0 0\n") + data(["2 1 4"], "ElementNodeData", scheme="s")
    np.testing.assert_array_equal(opened(path, text).load(0).cell_data["u"], [np.nan, 8])


def test_geometry_matrices(path):
    view = data(["1 3 4 5 6"], "ElementNodeData", scheme="s")
    plain = opened(path, TWO + scheme(LINEAR * 2, 4) + view).load(0)
    assert plain.points[:3, :2].tolist() == [[0, 0], [1, 0], [0, 1]]
    # x = u + uv and y = v
    curved = "3 4\n1 -1 -1 -1\n0 1 0 1\n0 0 1 0\n4 2\n0 0\n1 0\n0 1\n1 1\n"
    grid = opened(path, TWO + scheme(LINEAR + curved, 4) + view).load(0)
    u, v = equispaced(REFERENCE, 2).T
    np.testing.assert_allclose(grid.points[:6, :2], np.c_[u + u * v, v], atol=1e-15)
    np.testing.assert_allclose(grid.point_data["u"][:6], 4 + u + 2 * v)
    assert grid.field_degrees == {"u": 1}


def test_a_degree_that_rises_in_time_leaves_one_mesh(path):
    text = TWO + data(["1 3 1 2 3"], "ElementNodeData")
    steps = opened(path, text + data(["1 6 1 2 3 4 5 6"], "ElementNodeData", time=1, step=1))
    assert steps.load(0).points is steps.load(1).points
    np.testing.assert_allclose(steps.load(0).point_data["u"][:6], [1, 2, 3, 1.5, 2.5, 2])
    assert steps.load(1).point_data["u"][:6].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("code", [1, 3, 4, 5, 6])
@pytest.mark.parametrize(("incomplete", "matrices", "linear"), list(product((0, 1), repeat=3)))
def test_element_node_data_on_other_cells(path, code, incomplete, matrices, linear):
    unit_cell(code, 2, incomplete)
    tags, points = corners_of(mesh.getElementTypes()[0])
    values = plane(points[:, : KINDS[code].size]) if linear else plane(points) ** 2
    view = gmsh.view.add("p")
    gmsh.view.addModelData(view, 0, "", "ElementNodeData", tags, values.tolist(), 0, 1)
    gmsh.option.setNumber("PostProcessing.SaveInterpolationMatrices", matrices)
    grid = read(save(path, (4.1, 0), view)).load(0)
    np.testing.assert_allclose(grid.point_data["p"], plane(grid.points) ** (2 - linear), atol=1e-12)


def test_values_that_fit_no_element(path):
    text = (
        HEADER + NODES + "$Elements\n3\n1 2 0 1 2 3\n2 4 0 1 2 3 4\n3 3 0 1 2 4 3\n$EndElements\n"
    )
    with pytest.warns(MeshFrameletsWarning, match="4-node tetrahedra.*NaN"):
        grid = opened(path, text + data(["1 3 1 2 3", "2 3 1 2 3"], "ElementNodeData")).load(0)
    np.testing.assert_array_equal(grid.point_data["u"][:5], [1, 2, 3, np.nan, np.nan])
    with pytest.raises(InputError, match="4-node quadrilaterals"):
        opened(path, text + data(["3 7" + " 1" * 7], "ElementNodeData"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_unknown_sections(path, encoding, line_end):
    text = HEADER + "$Mine\n$Nodes\n$EndMine\n" + NODES + ELEMENTS + data(["4 5"], name="é $ b")
    path.write_bytes(codecs.encode(text.replace("\n", line_end).rstrip(), encoding))
    with pytest.warns(MeshFrameletsWarning, match=r"unknown section '\$Mine'"):
        assert read(path).load(0).point_data["é $ b"][3] == 5


BAD = {
    "views but no mesh": HEADER + data(["1 5"]),
    "no elements": HEADER + NODES,
    "no MSH file": "solid cube\n",
    "version 1": "$NOD\n",
    "version 3.0": TWO.replace("2.2", "3"),
    "byte order": TWO.replace("2.2 0", "2.2 1"),
    "cut short": TWO[:-20],
    "fewer numbers": TWO.replace("$Nodes\n4", "$Nodes\n99999999999"),
    "more numbers": TWO.replace("$Nodes\n4", "$Nodes\n3"),
    "claims 3 records but holds 2": TWO.replace("$Elements\n2", "$Elements\n3"),
    "unknown element type 200": TWO.replace("\n2 2 2", "\n2 200 2"),
    "polygons": TWO.replace("\n2 2 2", "\n2 34 2"),
    "refers to node 9": TWO.replace("2 4 3", "2 9 3"),
    "1.5 where an integer": TWO.replace("\n2 1 0 0", "\n1.5 1 0 0"),
    "refers to node 5": TWO + data(["5 1"]),
    "refers to element 3": TWO + data(["3 1"], "ElementData"),
    "two different values": TWO + data(["1 1", "1 2"]),
    "node 4 is defined twice": TWO + NODES.replace("4 1 1", "4 2 2"),
    "two different elements": TWO + ELEMENTS.replace("2 4 3", "2 4 1"),
    "never started": TWO + data(["1 1"]).replace("$NodeData", ""),
    "cannot hold": TWO + data(["1 1"]).replace("\n0\n1\n1\n", "\n0\n999999999\n1\n"),
    "fit no degree": TWO + data(["1 4 1 2 3 4"], "ElementNodeData"),
    "scheme 's', which": TWO + data(["1 3 1 2 3"], "ElementNodeData", scheme="s"),
    "degree 90": TWO + scheme("1 1\n1\n1 2\n90 0\n"),
    "has 1 functions": TWO
    + scheme("1 1\n1\n1 2\n1 0\n")
    + data(["1 3 1 2 3"], "ElementNodeData", scheme="s"),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_names_its_cause(path, cause):
    with pytest.raises(InputError, match=cause):
        opened(path, BAD[cause]).load(0)


def test_a_false_binary_count_allocates_nothing(path):
    square()
    content = bytearray(save(path, (4.1, 1)).read_bytes())
    at = content.index(b"$Nodes\n") + 7 + 32 + 12
    content[at : at + 8] = struct.pack("=Q", 10**8)
    path.write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="claims more than it holds"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", list(product((2.2, 4.1), (0, 1))), ids=str)
def test_damaged_files(path, form):
    square(2, size=2)
    save(path, form, node_view(times=(0, 1)))
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.view.write(element_node_view("p", 9, 2, plane), str(path), append=True)

    def load(path):
        steps = read(path)
        return [steps.load(i) for i in range(len(steps))]

    whole = load(path)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        cut, _ = fuzz(load, path)
    # Only a cut between two sections can go unnoticed.
    for description, grids in cut:
        size = int(description.split()[2])
        assert path.read_bytes()[:size].split()[-1].startswith(b"$End"), description
        assert len(grids[0].types) == len(whole.types)


def test_the_corpus_against_gmsh(corpus):
    paths = sorted(corpus.glob("*.msh"))
    assert len(paths) >= 9
    for file in paths:
        assert_as_gmsh_reads(file)


def test_the_corpus_scheme_of_degree_8(corpus):
    path = corpus / "gmsh20_p8_interpolation_scheme.msh"
    grid = read(path).load(0)
    assert (grid.types.tolist(), grid.sizes.tolist()) == ([69], [45])
    gmsh.open(str(path))
    values = gmsh.view.getModelData(gmsh.view.getTags()[0], 0)[2][0]
    # Gmsh's probe ignores schemes, so the polynomial is summed here.
    words = path.read_text().split("$InterpolationScheme")[1].split()[6:-1]
    coefficients = np.array(words[: 45 * 45], float).reshape(45, 45)
    powers = np.array(words[45 * 45 + 2 :][: 45 * 3], float).reshape(45, 3)[:, :2]
    exact = np.prod(INSIDE[:, None] ** powers, axis=2) @ coefficients.T @ values
    ours = inside(grid.point_data["test"][None, :, None])
    np.testing.assert_allclose(ours.ravel(), exact, atol=1e-7)


def test_the_corpus_series_and_three_kinds(corpus):
    series = read(corpus / "gmsh20_flow123d_elementnodedata_series.msh")
    assert series.times == [0, 5, 10, 15, 20]
    grid = read(corpus / "gmsh20_flow123d_three_data_kinds.msh").load(0)
    assert grid.point_data["velocity_p0"].shape == (len(grid.points), 3)
    assert np.isfinite(grid.point_data["velocity_p0"]).all()
    assert np.isfinite(grid.cell_data["pressure_p0"]).all()


@formats
@pytest.mark.parametrize("components", [1, 9])
@pytest.mark.parametrize("kind", ["NodeData", "ElementData", "ElementNodeData"])
def test_views_reach_beyond_the_physical_groups(path, form, kind, components):
    model.occ.addRectangle(-3, 0, 0, 1, 1)
    kept = model.occ.addDisk(0, 0, 0, 1, 1)
    model.occ.addRectangle(3, 0, 0, 1, 1)
    model.occ.synchronize()
    model.addPhysicalGroup(2, [kept])
    options(MeshSizeMin=0.6, MeshSizeMax=0.6)
    mesh.generate(2)
    tags, points = mesh.getNodes()[:2] if kind == "NodeData" else corners_of(2)
    points = points.mean(axis=1) if kind == "ElementData" else points
    factors = np.arange(1, components + 1)
    values = np.outer(plane(points.reshape(-1, 3)), factors).ravel()
    view = gmsh.view.add("u")
    gmsh.view.addHomogeneousModelData(view, 0, "", kind, tags, values, 0, components)
    save(path, form, view)
    if form[0] == 2.2 and kind != "NodeData":  # Gmsh gives saved and unsaved elements one tag
        with pytest.raises(InputError, match="with physical groups, save as version 4"):
            read(path).load(0)
        return
    grid = read(path).load(0)
    cells, nodes = triangles(grid)
    assert len(cells) == len(mesh.getElementsByType(2, kept)[0])
    if kind == "ElementData":
        found, places = grid.cell_data["u"][cells], grid.points[nodes].mean(axis=1)
    else:
        found, places = grid.point_data["u"], grid.points
    assert np.allclose(found.reshape(len(places), -1), np.outer(plane(places), factors))


def test_values_for_nodes_that_were_not_saved_are_skipped_with_a_note(path):
    with pytest.warns(MeshFrameletsWarning, match="on 3 nodes that the file lacks"):
        grid = opened(path, TWO + data(["0 7", "0 8", "1 1", "2 2", "3 3", "4 4", "9 9"])).load(0)
    assert grid.point_data["u"].tolist() == [1, 2, 3, 4]
