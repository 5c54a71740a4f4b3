"""`compare` and `converge` on CalculiX's eigenmodes, which have no time and no sign."""

import json
from copy import copy

import numpy as np
import pytest
from calculix_decks import E, block, model, run

import meshframelets as mf
from meshframelets.errors import collecting

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")

OUTPUT = "*NODE FILE\nU\n*EL FILE\nS\n*END STEP\n"
STATIC = f"*STEP\n*STATIC\n*DLOAD\nEALL, GRAV, 1, 0, 1, 0\n{OUTPUT}"
MODES = f"*STEP\n*FREQUENCY\n2\n{OUTPUT}"
BUCKLING = f"*STEP\n*BUCKLE\n2\n*DLOAD\nEALL, GRAV, 1000, -1, 0, 0\n{OUTPUT}"


@pytest.fixture(scope="module")
def solve(tmp_path_factory):
    """Solve a cantilever of 8 × 1 × 1.5 with ``n`` cells across."""
    solved = {}

    def solve(steps, n=1, stiffer=1):
        if (key := (steps, n, stiffer)) not in solved:
            points, cells = block("hexahedron", True, (4 * n, n, n))
            deck = model("C3D20", points * [2, 1, 1.5] / n, cells) + "*BOUNDARY\nLEFT, 1, 3\n"
            deck = deck.replace(f"{E},", f"{E * stiffer},")
            solved[key] = run(tmp_path_factory.mktemp("ccx"), deck + steps)
        return solved[key]

    return solve


def turned(mesh):
    """The step with the other sign, as the solver might as well have written it."""
    other = copy(mesh)
    other.point_data = mesh.point_data | {k: -mesh.point_data[k] for k in ("DISP", "STRESS")}
    return other


def test_a_study_takes_the_static_step_and_leaves_out_the_solvers_estimate(solve, command):
    runs = [solve(STATIC + MODES, n) for n in (1, 2)]
    done = command("converge", *runs, "--order", 3, "--json")
    report = json.loads(done.out)
    assert [mesh["time"] for mesh in report["meshes"]] == [1, 1]
    assert list(report["fields"]) == ["DISP", "STRESS"]
    assert "--step 1 takes mode 1" in done.err
    assert "left out 'ERROR'" in done.err
    assert mf.converge(runs, "ERROR", order=1).name == "ERROR"
    assert "ERROR" in mf.process("compare", runs, step=0, levels=0)["fields"]


def test_another_solvers_field_called_error_stays(solve):
    meshes = [mf.read(solve(STATIC + MODES, n))[0] for n in (1, 2)]
    for mesh in meshes:
        mesh.field_data = {}
    assert "ERROR" in mf.process("converge", meshes, order=3)["fields"]


@pytest.mark.parametrize(
    ("steps", "step", "place", "words"),
    [
        (STATIC + MODES, 2, 2, "the frequency of mode 2 is"),
        (MODES, None, 0, "the frequency of mode 1 is"),
        (BUCKLING, None, 1, "the buckling factor of buckling mode 1 is"),
    ],
    ids=["chosen", "first", "buckling"],
)
def test_modes_are_paired_by_number(solve, steps, step, place, words):
    runs = [solve(steps, n) for n in (1, 2)]
    with collecting() as notes:
        found = mf.compare(*runs, "DISP", step=step)
    a, b = (mf.read(path)[place] for path in runs)
    assert a.time != b.time
    assert any(words in text and f"{b.time:.6g}" in text for text in notes)
    assert found.l2 == mf.compare(a, b, "DISP").l2
    assert found.max < 0.05 * np.abs(b.point_data["DISP"]).max()


def test_a_study_does_not_see_a_modes_sign(solve):
    coarse, fine = (mf.read(solve(MODES, n))[0] for n in (1, 2))
    one, other = (mf.converge([x, fine], "STRESS", order=2) for x in (coarse, turned(coarse)))
    assert one.error == other.error


def test_only_modes_are_turned_and_all_their_fields_alike(solve):
    static, mode, second = mf.read(solve(STATIC + MODES))

    def failed(a, b):
        fields = mf.process("compare", [a, b], abs_tol=0)["fields"]
        return [name for name, figures in fields.items() if not figures["passed"]]

    with collecting() as notes:
        assert failed(turned(mode), mode) == []  # and so ERROR has kept its sign
    assert any("the sign" in text for text in notes)
    assert failed(turned(static), static) == ["DISP", "STRESS"]
    wrong, unknown = turned(mode), turned(mode)
    wrong.point_data["STRESS"], unknown.field_data = mode.point_data["STRESS"], {}
    assert failed(wrong, mode) == ["STRESS"]
    assert not mf.compare(wrong, mode, "STRESS", abs_tol=0).passed
    assert failed(unknown, mode) == ["DISP", "STRESS"]
    with collecting() as notes:
        mf.compare(second, mode, "DISP")
    assert any("has another shape" in text for text in notes)


def test_a_changed_frequency_fails_a_test(solve, command):
    """With 2% more stiffness, the shapes stay and the frequencies rise by 1%."""
    runs = solve(MODES), solve(MODES, stiffer=1.02)

    def failures(*words, status):
        done = command("compare", *runs, "--field", "DISP", "--json", *words, status=status)
        return json.loads(done.out)["failures"]

    for words in ("--rel-tol", 1e-3), ("--abs-tol", 1e3), ("--rel-tol", "DISP=0.1"):
        first, second = failures(*words, status=3)
        assert first.startswith("the frequency of mode 1 changes")
        assert second.startswith("the frequency of mode 2 changes")
    failures("--rel-tol", 0.011, status=0)
    failures("--rel-tol", 1e-3, "--rel-tol", "frequency=0.011", status=0)
    for step in None, 1:
        assert not mf.compare(*runs, "DISP", rel_tol=1e-3, step=step).passed
        assert mf.compare(*runs, "DISP", rel_tol={None: 1e-3, "frequency": 0.011}, step=step).passed


def test_a_missing_mode_fails_a_test(solve):
    runs = [solve(MODES), solve(STATIC + MODES.replace("\n2\n", "\n3\n"))]
    report = mf.process("compare", runs, rel_tol=1e-3, fields="DISP")
    assert report["failures"] == ["only B has the time 1 and mode 3"]


def test_an_archive_keeps_its_modes(solve, tmp_path):
    archive = tmp_path / "modes.mfz"
    mf.compress(solve(STATIC + MODES), archive, rel_tol=1e-3)
    assert mf.process("compare", [solve(STATIC + MODES), archive], rel_tol=1e-3)["passed"]
    assert mf.compare(archive, solve(STATIC + MODES, 2), "DISP", step=1).l2 > 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_named_field_that_one_run_lacks_fails_a_test(solve, command, order, tmp_path):
    runs = [solve(MODES), solve(MODES.replace("*EL FILE\nS\n", ""))][::order]
    for output in (), ("-o", tmp_path / "none.png"):
        done = command("compare", *runs, "--field", "STRESS", "--rel-tol", 1, *output, status=3)
        assert "lacks 'STRESS'" in done.out
    assert "Did not write" in done.out
