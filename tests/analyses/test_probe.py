"""Values at points over a series, against closed forms."""

import csv
import json
from pathlib import Path

import cases
import numpy as np
import pytest
import pyvista as pv
from meshes import box, lagrange, square
from pytest import approx

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.methods.probing import places

TIMES = np.arange(24) / 10


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def saved(meshes, times=TIMES):
    entries = ""
    for i, (mesh, time) in enumerate(zip(meshes, times, strict=False)):
        mesh.save(f"{i}.vtu")
        entries += f'<DataSet timestep="{time}" file="{i}.vtu"/>'
    text = f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    Path("run.pvd").write_text(text)
    return "run.pvd"


def wave(x, y, t):
    return x * y + (1 + x * x) * np.sin(2 * np.pi * 1.3 * t)


def quadratic(t, n=3, shift=0.0):
    """The square from −0.5 to 0.5, on which `wave` is exact."""
    points, triangles = square(n)
    points = points + np.array([shift - 0.5, -0.5, 0])[: points.shape[1]]
    return lagrange(points, triangles, 2, shared=True, u=lambda x, y: wave(x, y, t))


def columns(path):
    header, *rows = csv.reader(Path(path).read_text().splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def test_the_command_its_files_and_an_archive(command, monkeypatch):
    from matplotlib.image import imread

    source, calls, locate = saved(map(quadratic, TIMES)), [], places.locate
    monkeypatch.setattr(places, "locate", lambda *given: calls.append(1) or locate(*given))
    printed = command("probe", source, "--at", "-0.3,-0.1,0", "-o", "u.csv")
    assert len(calls) == 1
    assert printed.out.splitlines()[2].split()[-2:] == ["1.3", "0.7692"]
    found = columns("u.csv")
    assert list(found) == ["time", "u"]
    assert found["time"] == approx(TIMES)
    assert found["u"] == approx(wave(-0.3, -0.1, TIMES), abs=1e-12)

    two = "--at", "-0.3,-0.1", "--at", "0.5,0.5"
    report = json.loads(command("probe", source, *two, "-o", "u.csv", "--json").out)
    assert list(columns("u.csv")) == ["time", "u(-0.3 -0.1)", "u(0.5 0.5)"]
    corner = report["fields"]["u"]["probes"][1]
    assert (corner["point"], corner["frequency"]) == ([0.5, 0.5], approx(1.3))
    assert corner["values"] == approx(wave(0.5, 0.5, TIMES))
    command("probe", source, *two, "-o", "u.png")
    assert imread("u.png").std() > 0

    per_step = command("probe", *(f"{i}.vtu" for i in range(len(TIMES))), *two)
    assert (" 0.13 " in per_step.out, "cycles per step" in per_step.err) == (True, True)
    assert not printed.err

    mf.compress(source, "run.mfz", abs_tol=1e-6)
    assert mf.probe("run.mfz", (-0.3, -0.1)).values["u"][:, 0] == approx(found["u"], abs=2e-6)


def test_a_mesh_that_changes_and_moves_past_a_point():
    source = saved(quadratic(t, 3 + i % 2, t) for i, t in enumerate(TIMES[:6]))
    with collecting() as notes:
        found = mf.probe(source, [(0.3, 0.2), (-0.25, 0.2)])
    expected = wave(np.array([0.3, -0.25]), 0.2, TIMES[:6, None])
    expected[3:, 1] = np.nan
    np.testing.assert_allclose(found.values["u"], expected, atol=1e-12)
    assert ["(-0.25, 0.2) lies outside the mesh in 3 of 6 steps" in x for x in notes] == [True]


def test_a_field_that_some_steps_lack():
    meshes = [quadratic(t) for t in TIMES[:3]]
    meshes[1]["v"] = meshes[1].points[:, 0]
    found = mf.probe(saved(meshes), (0.1, 0.2))
    np.testing.assert_allclose(found.values["v"][:, 0], [np.nan, 0.1, np.nan])


@pytest.mark.parametrize("code", [pv.CellType.TETRA, pv.CellType.HEXAHEDRON, pv.CellType.WEDGE])
def test_linear_fields_on_points_and_cells(code):
    mesh = box(code, blocks=(3, 3, 3))
    mesh.clear_data()
    mesh["u"], mesh["c"] = mesh.points @ [1.0, 2, 3], mesh.cell_centers().points @ [1.0, 2, 3]
    at = np.random.default_rng(0).uniform(0, 3, (20, 3))
    found = mf.probe(mesh, at)
    for name in "uc":
        assert found.values[name][0] == approx(at @ [1, 2, 3])
    constant = mesh.framelets.probe(at, "c", cell_fields="constant").values["c"][0]
    if code != pv.CellType.WEDGE:  # VTK takes a wedge's neighbour for it
        assert constant == approx(mesh["c"][mesh.find_containing_cell(at)])


def test_vectors_and_tensors(command):
    def step(t):
        mesh, swing = quadratic(t), np.sin(2 * np.pi * 1.3 * t)
        mesh.clear_data()
        mesh["U"] = np.tile([2, swing, 0], (mesh.n_points, 1))
        mesh["S"] = np.tile([t, t, t, -t, 0, 0], (mesh.n_points, 1))
        return mesh

    source, swing = saved(map(step, TIMES)), np.sin(2 * np.pi * 1.3 * TIMES)
    with collecting() as notes:
        found = mf.probe(source, (0, 0))
    assert found.measures == {"U": "length", "S": "von Mises"}
    assert found.values["U"][:, 0] == approx(np.hypot(2, swing))
    assert found.values["S"][:, 0] == approx(3**0.5 * TIMES)
    assert [*found.frequency["U"], *found.frequency["S"]] == approx([1.3, np.nan], nan_ok=True)
    assert any("its length oscillates twice as fast" in text for text in notes)
    assert mf.probe(source, (0, 0), "S", component="yx").values["S"][:, 0] == approx(-TIMES)
    command("probe", source, "--at", "0,0", "--field", "U", "--component", "all", "-o", "U.csv")
    assert list(columns("U.csv")) == ["time", "U", "U_x", "U_y", "U_z"]
    assert columns("U.csv")["U_y"] == approx(swing)


def test_two_coordinates_in_a_mesh_one_cell_thick():
    x = np.linspace(0, 1, 6) ** 2
    mesh = pv.RectilinearGrid(x, x, [0.5, 0.6]).cast_to_unstructured_grid()
    mesh["p"] = mesh.cell_centers().points @ [1, 2, 0]
    assert mf.probe(mesh, [(0.3, 0.1), (0.3, 0.1, 0.5)]).values["p"][0] == approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name a point, as in --at 0.5,0.2,0"),
        (["--at", "1"], "--at takes a point as X,Y,Z or X,Y, not '1'"),
        (["--at", "0,nan,0"], "takes a point"),
        (["--at", "0.5,0.5"], "(0.5, 0.5) needs three coordinates"),
        (["--at", "-1,0,0"], "(-1, 0, 0) lies outside the mesh, which has x from 0 to 3,"),
        (["--at", "1.5,1.5,1.5"], "it is in a hole"),
        (["--at", "0,0,0", "--component", "w"], "there is no component 'w'"),
    ],
)
def test_mistakes(command, words, message):
    mesh = box(pv.CellType.HEXAHEDRON, blocks=(3, 3, 3)).remove_cells([13])
    mesh["U"] = np.array(mesh.points, float)
    mesh.save("hollow.vtu")
    printed = command("probe", "hollow.vtu", "--field", "U", *words, "-o", "U.csv", status=1)
    assert message in printed.err
    assert not Path("U.csv").exists()


def test_a_plot_has_the_values_and_the_users_text():
    from matplotlib.figure import Figure

    meshes = [cases.grid_mesh(3) for _ in range(3)]
    for i, mesh in enumerate(meshes):
        mesh["=$\\x$"] = np.full(mesh.n_points, float(i))
    found = mf.probe(saved(meshes), (0.5, 0.5), "=$\\x$")
    assert found.plot(Figure().add_subplot()).lines[0].get_ydata() == approx([0, 1, 2])
    found.save("u.png")
    found.save("u.csv")
    assert list(columns("u.csv")) == ["time", "'=$\\x$"]


def test_names_stay_apart_and_stay_text_in_a_csv(command):
    mesh = box(9, 1, (1, 1, 1))
    mesh["time"], mesh["=1"] = np.full(4, 7.0), np.ones(4)
    command("probe", saved([mesh] * 2), "--at", "0,0", "-o", "u.csv", "--history", "h.csv")
    assert list(columns("u.csv")) == ["time", "time_2", "'=1"]
    assert ",'=1," in Path("h.csv").read_text()
