"""`compare` as users meet it: its figures, its files, and its verdict as a regression test."""

import csv
import json

import numpy as np
import pytest
import pyvista as pv
from meshes import box
from numpy.testing import assert_allclose

import meshframelets as mf

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")


def unit(code, n, **fields):
    """The unit square or cube, with functions f(x, y) at its points."""
    mesh = box(code, 1, (n, n, n)).scale(1 / n)
    for name, f in fields.items():
        mesh.point_data[name] = np.transpose(f(*mesh.points.T[:2]))
    return mesh


def plane(x, y):
    return x + y


def save_series(path, meshes):
    """Write a .pvd of meshes by their times."""
    rows = []
    for i, (time, mesh) in enumerate(meshes.items()):
        mesh.save(file := path.with_name(f"{path.stem}{i}.vtu"))
        rows.append(f'<DataSet timestep="{time}" file="{file.name}"/>')
    path.write_text(
        f'<VTKFile type="Collection"><Collection>{"".join(rows)}</Collection></VTKFile>'
    )
    return path


@pytest.fixture
def compare(command, tmp_path):
    """Run the command on two meshes, or on dicts of them by time."""

    def saved(name, run):
        if isinstance(run, dict):
            return save_series(tmp_path / f"{name}.pvd", run)
        run.save(tmp_path / f"{name}.vtu")
        return tmp_path / f"{name}.vtu"

    return lambda a, b, *words, status=0: command(
        "compare", saved("a", a), saved("b", b), *words, status=status
    )


@pytest.fixture
def pair():
    """Two meshes on which the difference is x·y / 10, and the range of u is 2.1."""
    return unit(5, 3, u=plane), unit(9, 4, u=lambda x, y: x + y + x * y / 10)


def test_the_figures_and_the_arrays_of_a_known_difference(compare, pair, tmp_path):
    report = json.loads(compare(*pair, "-o", tmp_path / "d.vtu", "--json").out)
    found, out = report["fields"]["u"], pv.read(tmp_path / "d.vtu")
    assert_allclose([found[k] for k in ("l2", "gradient", "max")], [1 / 30, (2 / 300) ** 0.5, 0.1])
    assert_allclose(found["where"], [1, 1, 0])
    assert found["passed"] is report["passed"] is None
    assert_allclose(out["u_difference"], out.points[:, 0] * out.points[:, 1] / 10, atol=1e-14)
    levels = [out[name] for name in out.array_names if name.startswith("u_difference_")]
    assert len(levels) > 1
    assert_allclose(sum(levels), out["u_difference"], atol=1e-7)
    assert sum(found["energy"].values()) == pytest.approx(found["l2"] ** 2, rel=0.1)
    result = mf.compare(*pair)
    assert (result.l2, result.max) == (found["l2"], found["max"])
    assert_allclose(result.scales.approx, out["u_difference_approx"])
    assert "u_difference_approx" not in mf.compare(*pair, levels=0).to_pyvista().array_names
    assert list(mf.process("compare", [tmp_path / "d.vtu"] * 2)["fields"]) == ["u"]


def test_the_levels_tell_wiggles_from_an_offset():
    def shares(change):
        runs = [unit(9, 16, u=plane), unit(9, 16, u=lambda x, y: x + y + change(x, y))]
        energy = list(mf.process("compare", runs)["fields"]["u"]["energy"].values())
        return np.divide(energy, sum(energy))

    assert shares(lambda x, y: 1)[0] > 0.99
    assert shares(lambda x, y: np.cos(16 * np.pi * x))[-1] > 0.9


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("--abs-tol 0.101", 0),
        ("--abs-tol 0.099", 3),
        ("--rel-tol 0.048", 0),
        ("--rel-tol 0.047", 3),
        ("--rel-tol 1e-9 --abs-tol u=0.2", 0),
        ("--abs-tol 1 --rel-tol u=1e-9", 3),
        ("--pointwise-tol 0.048", 0),
        ("--abs-tol 1 --pointwise-tol 0.047", 3),
        ("--abs-tol 0.08 --up-to-constant u", 0),
        ("--abs-tol 0.07 --up-to-constant u", 3),
    ],
)
def test_tolerances(compare, pair, words, status):
    last = compare(*pair, *words.split(), status=status).out.splitlines()[-1]
    assert last.startswith("  u: " if status else "Passed")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--abs-tol uu=1", "did you mean 'u'"),
        ("--up-to-constant p", "no field 'p'"),
        ("--abs-tol 1 --rel-tol 1", "not both"),
        ("--abs-tol -1", "from 0 up"),
        ("--abs-tol u", "NAME=number"),
        ("third.vtu", "give two runs"),
    ],
)
def test_slips_are_errors_and_no_verdicts(compare, pair, words, message):
    assert message in compare(*pair, *words.split(), status=1).err


def test_each_component_may_have_its_own_range():
    a = unit(9, 2, v=lambda x, y: [x, y / 100])
    b = unit(9, 2, v=lambda x, y: [x, y / 99])
    assert mf.compare(a, b, rel_tol=1e-3).passed
    assert "component y" in mf.compare(a, b, rel_tol=1e-3, per_component=True).failures[0]
    a, b = (unit(9, n, v=lambda x, y, n=n: [1e5 + x, n * 1e-9 * y]) for n in (2, 3))
    assert not mf.compare(a, b, rel_tol=1e-3, per_component=True).passed


def test_a_constant_passes_on_another_mesh():
    a, b = (unit(code, n, u=lambda x, y: 0 * x + 101325.1) for code, n in [(5, 3), (9, 7)])
    assert mf.compare(a, b, rel_tol=1e-6).passed


@pytest.mark.parametrize("order", [1, -1])
def test_what_only_one_run_has_fails_any_tolerance(compare, order):
    whole = unit(9, 4, u=plane, v=plane)
    spoiled, vector = whole.copy(), unit(9, 4, u=plane, v=lambda x, y: [x, y])
    spoiled["u"][7] = np.nan
    for other, text in [
        (unit(9, 4, u=plane), "lacks 'v'"),
        (unit(9, 4, w=plane), "lacks 'u', 'v'"),
        (vector, "1 component in A" if order > 0 else "and 1 in B"),
        (spoiled, "1 NaN"),
        (whole.extract_cells(range(15), pass_point_ids=False, pass_cell_ids=False), "u, v: 6."),
    ]:
        runs = [whole, other][::order]
        assert text in compare(*runs, "--abs-tol", 1e9, status=3).out
    assert "lacks" in compare(whole, unit(9, 4, u=plane)).err
    compare(whole, unit(9, 4, u=plane), "--abs-tol", 0, "--field", "u")
    compare(whole, unit(9, 4, u=plane), "--abs-tol", 0, "--field", "v", status=3)
    compare(spoiled, spoiled, "--abs-tol", 0)


def test_series_are_matched_by_time(compare, tmp_path):
    def run(n, times, bump=0.0):
        return {t: unit(9, n, u=lambda x, y, t=t: t * x + bump * (t == 0.5)) for t in times}

    a, b = run(2, [0, 0.5, 1.5]), run(3, [0, 0.25, 0.5, 1.5], 0.01)
    files = "-o", tmp_path / "d.pvd", "--history", tmp_path / "h.csv"
    assert "Worst of 3 steps for u: step 2 (time 0.5)" in compare(a, b, *files).out
    assert mf.read(tmp_path / "d.pvd").times == (0, 0.5, 1.5)
    rows = csv.DictReader((tmp_path / "h.csv").read_text().splitlines())
    assert_allclose([float(row["max"]) for row in rows], [0, 0.01, 0], atol=1e-12)
    assert "only B has the time 0.25" in compare(a, b, "--abs-tol", 1, status=3).out
    assert "only A has the time 0.25" in compare(b, a, "--abs-tol", 1, status=3).out
    del b[0.25]
    report = json.loads(compare(a, b, "--abs-tol", 1e-3, "--json", status=3).out)
    assert [step["fields"]["u"]["passed"] for step in report["steps"]] == [True, False, True]
    assert report["fields"]["u"]["passed"] is report["passed"] is False
    compare(a, b, "--abs-tol", 1e-3, "--step", -1)
    assert "no time in common" in compare(run(2, [0.1, 0.2]), b, status=1).err


def test_a_missing_step_fails_a_test_however_it_is_missing(compare):
    mesh = unit(9, 2, u=plane)
    whole, short, late = (dict.fromkeys(x, mesh) for x in ([0, 0.1, 0.2], [0, 0.1], [0.5, 0.6]))
    report = json.loads(compare(whole, late, "--abs-tol", 1, "--json", status=3).out)
    assert "no time in common" in report["failures"][0]
    for other in short, whole | {0.1: unit(9, 2, v=plane)}:
        report = json.loads(compare(whole, other, "--abs-tol", 1, "--json", status=3).out)
        assert report["fields"]["u"]["passed"] is False
    assert "no step 2" in compare(whole, short, "--abs-tol", 1, "--step", 2, status=3).out
    assert "at time 0.2" in compare(short, whole, "--abs-tol", 1, "--step", 2, status=3).out
    compare(whole, short, "--abs-tol", 1, "--step", 3, status=1)


def test_the_function_tests_all_steps_of_its_one_field(tmp_path):
    mesh, off = unit(9, 2, u=plane, p=plane), unit(9, 2, u=lambda x, y: x + y + 1, p=plane)
    a = save_series(tmp_path / "a.pvd", {0: mesh, 0.1: mesh, 0.2: mesh})
    b = save_series(tmp_path / "b.pvd", {0: mesh, 0.1: off, 0.2: mesh})
    short = save_series(tmp_path / "c.pvd", {0: mesh, 0.1: mesh})
    bounds = {"abs_tol": {"u": 0.5, "p": 0}}
    assert "step 1" in mf.compare(a, b, "u", **bounds).failures[0]
    assert mf.compare(a, b, "u", step=-1, **bounds).passed
    assert mf.compare(a, b, "p", up_to_constant="u", **bounds).passed
    assert mf.compare(a, short, "u", **bounds).passed is False
    with pytest.raises(mf.ArgumentError, match="'u' has no tolerance"):
        mf.compare(a, b, "u", abs_tol={"p": 0})


def test_a_test_passes_nothing_over_in_silence(compare):
    a, b = (unit(9, 2, p=plane, p_difference=plane) for _ in "ab")
    a["phase"], b["phase"] = np.arange(9), np.arange(9) + 1
    a.field_data["drag"], b.field_data["drag"] = [1.0], [2.0]
    b.points[4, 0] += 1e-4
    notes = compare(a, b, "--abs-tol", 0).err
    assert "'phase' changed" in notes
    assert "'drag' changed" in notes
    for name in "phase", "coordinates":
        assert f"{name}: the diff" in compare(a, b, "--abs-tol", f"{name}=1e-5", status=3).out
    b["p_difference"] += 1
    assert "p_difference: the diff" in compare(a, b, "--abs-tol", 0, status=3).out


@pytest.mark.parametrize("order", [1, -1])
def test_one_bad_value_fails_in_either_run(order):
    coarse, fine = (unit(9, n, u=lambda x, y: 1 + x) for n in (2, 8))
    assert mf.compare(*[coarse, fine][::order], pointwise_tol=1e-3).passed
    fine["u"][10] *= 1.01
    assert "0.0099," in mf.compare(*[coarse, fine][::order], pointwise_tol=1e-3).failures[0]
    for mesh in coarse, fine:
        mesh.cell_data["c"] = np.ones(mesh.n_cells)
    fine["c"][0] = np.nan
    assert "1 NaN" in mf.compare(*[coarse, fine][::order], "c", abs_tol=1).failures[0]
    other = coarse.copy()
    for changed in np.nan, -np.inf:
        coarse["u"][0], other["u"][0] = np.inf, changed
        assert not mf.compare(*[coarse, other][::order], "u", abs_tol=1).passed


def test_a_uniform_field_may_differ_by_its_rounding():
    a, b, c = (unit(9, 2, T=lambda x, y, d=d: 300 + d * x) for d in (0, 1e-13, 1e-6))
    assert mf.compare(a, b, rel_tol=1e-6).passed
    assert not mf.compare(a, b, rel_tol=0).passed
    assert not mf.compare(a, c, rel_tol=1e-6).passed
    c["T"][:] = 301
    assert "absolute tolerance" in mf.compare(a, c, rel_tol=1e-6).failures[0]


def test_an_archive_of_arrays_with_times_in_their_names(tmp_path):
    unit(9, 3, **{"T_@_t=0": plane, "T_@_t=1": plane}).save(file := tmp_path / "a.vtu")
    mf.compress(file, archive := tmp_path / "a.mfz", rel_tol=1e-3)
    assert mf.process("compare", [file, archive], rel_tol=1e-3)["passed"]


def test_a_snapshot_meets_the_step_at_its_time(data):
    assert mf.compare(data / "heat.pvd", mf.read(data / "heat.pvd")[3]).max == 0


def test_a_field_of_nans_has_no_figures(compare):
    runs = unit(9, 2, u=plane), unit(9, 3, u=lambda x, y: x * np.nan)
    found = json.loads(compare(*runs, "--json", "--abs-tol", 1, status=3).out)["fields"]["u"]
    assert found["max"] is found["l2"] is None
    assert "nan" in compare(*runs).out


def test_scikit_fems_solutions():
    import skfem

    def solution(element, f):
        basis = skfem.Basis(skfem.MeshTri().refined(1), element)
        return basis, basis.project(f)

    a = solution(skfem.ElementTriP1(), lambda x: x[0])
    b = solution(skfem.ElementTriP2(), lambda x: x[0] + x[1] ** 2)
    assert mf.compare(a, b).l2 == pytest.approx(0.2**0.5)


def test_steady_runs_are_compared_at_their_ends(compare, pair):
    start = unit(9, 2, u=lambda x, y: 0 * x)
    a, b = {0: start, 143: pair[0]}, {0: start, 377: pair[1]}
    assert json.loads(compare(a, b, "--json").out)["fields"]["u"]["max"] == pytest.approx(0.1)
    assert "--step -1" in compare(a, b, "--abs-tol", 1, status=3).out
    compare(a, b, "--abs-tol", 1, "--step", -1)


def test_fields_with_other_names_places_and_components(compare):
    a, b = unit(5, 3, DISP=lambda x, y: [x, y, 0 * x]), unit(9, 4)
    b.cell_data["u"] = b.cell_centers().points[:, :2]
    assert "--field DISP=u" in compare(a, b, status=1).err
    compare(a, b, "--field", "DISP=u", "--abs-tol", "DISP=1e-9")
    assert mf.compare(b, a, "u=DISP").difference.shape == (a.n_points, 3)


def test_cell_values_are_not_held_against_their_copy_on_the_points():
    case = unit(9, 3)
    case.cell_data["p"] = np.arange(9.0) ** 2
    exported = case.cell_data_to_point_data(pass_cell_data=True)
    for runs in [case, exported], [exported, case]:
        assert mf.process("compare", runs, abs_tol={"p": 0})["passed"]
        assert mf.compare(*runs, "p", abs_tol={"p": 0}).passed
    raised = exported.copy()
    raised.point_data["p"] += 1
    raised.cell_data["p"] += 1
    assert mf.process("compare", [exported, raised], abs_tol=1e-9, up_to_constant="p")["passed"]
    assert len(mf.process("compare", [exported, exported])["fields"]) == 2


def test_workers_give_the_same_and_a_changed_reference_is_not_resumed(tmp_path, monkeypatch):
    def save(name, n, factor):
        meshes = {t: unit(9, n, u=lambda x, y, t=t: factor * t * x) for t in (0.5, 1.5)}
        return save_series(tmp_path / name, meshes)

    def largest(**options):
        report = mf.process("compare", runs, tmp_path / "d.pvd", abs_tol={"u": 1}, **options)
        return [step["fields"]["u"]["max"] for step in report["steps"]]

    runs = [save("a.pvd", 2, 1), save("b.pvd", 3, 2)]
    assert_allclose(largest(jobs=2), [0.5, 1.5])
    with monkeypatch.context() as patch:
        patch.setattr("meshframelets.methods.comparison.difference.difference", None)
        assert_allclose(largest(resume=True), [0.5, 1.5])
    save("a.pvd", 2, 4)
    assert_allclose(largest(resume=True), [1, 3])


def test_a_tensor_is_the_same_in_any_order_and_with_nine_entries():
    def tensor(entries, named):
        sizes = {"xx": 1, "yy": 2, "zz": 3, "xy": 4, "yz": 5, "xz": 6}
        factors = [sizes["".join(sorted(x[-2:].lower()))] for x in entries.split()]
        mesh = unit(9, 2, s=lambda x, y: np.outer(factors, x))
        for i, name in enumerate(entries.split() * named):
            mesh.GetPointData().GetArray("s").SetComponentName(i, name)
        return mesh

    six, nine = tensor("xx yy zz xy yz xz", False), tensor("xx xy xz yx yy yz zx zy zz", False)
    for other in nine, tensor("SXX SXY SZX SYY SYZ SZZ", True):
        assert mf.compare(six, other).max == mf.compare(other, six).max == 0
    nine["s"][:, 3] *= 2
    assert mf.compare(six, nine).max == 4
    assert mf.process("compare", [nine, six], abs_tol=9)["failures"] == [
        "'s' has 9 components in A and 6 in B"
    ]


@pytest.mark.parametrize("mesh_tol", [None, 0.1])
@pytest.mark.parametrize("code", [5, 23, 25, 12])
def test_an_archive_passes_at_its_tolerance_and_no_tighter(tmp_path, code, mesh_tol):
    mesh, random = box(code, 1, (4, 4, 3)), np.random.default_rng(code)
    mesh.point_data["u"] = random.normal(size=(mesh.n_points, 3)).astype(np.float32)
    mesh.cell_data["c"] = random.normal(size=mesh.n_cells)
    mf.compress(mesh, archive := tmp_path / "a.mfz", rel_tol=0.01, mesh_tol=mesh_tol)
    for runs in [mesh, archive], [archive, mesh]:
        assert mf.process("compare", runs, rel_tol=0.01)["failures"] == []
    assert len(mf.process("compare", [mesh, archive], rel_tol=0.005)["failures"]) == 2


def test_a_layer_has_its_place_and_its_arrays_on_the_users_mesh(pair):
    layer = box(12, 1, (4, 4, 1)).scale(0.25).translate((0, 0, 2))
    x, y, _ = layer.points.T
    layer.point_data["u"] = x + y + x * y / 10
    result = mf.compare(pair[0], layer)
    assert result.l2 == pytest.approx(1 / 30)
    assert_allclose(result.difference, x * y / 10, atol=1e-12)
    assert_allclose(result.where, [1, 1, 2.125])


def test_pictures(compare, pair, tmp_path, rendering):
    compare(*pair, "-o", tmp_path / "d.png")
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")
    plotter = mf.compare(*pair, levels=0).plot("scales", show=False, off_screen=True)
    assert len(plotter.renderers) >= 3
    plotter.close()
