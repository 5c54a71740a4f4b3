"""A run's worst step, its history, and JSON from every command."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
import typer
from clusters import local_client

import meshframelets as mf
from meshframelets.cli import app
from meshframelets.errors import collecting
from meshframelets.progress import watching

FAULTS = {
    "jump": lambda u, x: u + 50 * (x > 0.1),
    "noise": lambda u, x: u + np.random.default_rng(0).normal(size=len(u)),
    "vast": lambda u, x: 1e200 * np.cos(40 * x + u),
    "partly vast": lambda u, x: np.where(x > 0.2, 3e200, u),
    "like a fill": lambda u, x: np.where(x > 0.2, 1e300, u),
    "huge constant": lambda u, x: np.full_like(u, 1e30),
    "nan": lambda u, x: u * np.nan,
    "infinite": lambda u, x: np.where(x == x.max(), np.inf, u),
}


@pytest.fixture
def series(tmp_path, monkeypatch):
    """Write five steps, of which step 3 has a fault in ``u``; ``v`` gets finer to the end."""
    monkeypatch.chdir(tmp_path)

    def write(fault="jump", masked=False):
        mesh = pv.Plane(i_resolution=16, j_resolution=16).triangulate().cast_to_unstructured_grid()
        mesh.clear_data()
        x, y, _ = mesh.points.T.astype(float)
        for i in range(5):
            u = np.sin(3 * x + i / 5) * np.cos(2 * y)
            u[: int(masked)] = np.nan
            mesh["u"], mesh["v"] = FAULTS[fault](u, x) if i == 3 else u, np.cos((i + 1) * x + y)
            mesh.save(f"in{i}.vtu")
        rows = "".join(f'<DataSet timestep="{i / 2}" file="in{i}.vtu"/>' for i in range(5))
        (tmp_path / "in.pvd").write_text(
            f'<VTKFile type="Collection"><Collection>{rows}</Collection></VTKFile>'
        )
        return "in.pvd"

    return write


def strict(printed):
    return json.loads(printed.out, parse_constant=pytest.fail)


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


on_series = pytest.mark.parametrize(
    "words",
    [
        "smoothness",
        "smoothness -o out.vtu",
        "decompose",
        "decompose -o out.pvd",
        "decompose -o out.vtu --history h.csv",
        "denoise",
        "denoise -o out.pvd",
        "denoise --history h.csv",
        "spectrum",
        "size-field -o out.vtu --count 300",
    ],
)


@on_series
@pytest.mark.parametrize("fault", ["noise", "nan", "infinite"])
def test_the_worst_step_is_named(command, series, words, fault):
    arguments = *words.split(), series(fault), "--field", "u"
    assert "Worst of 5 steps for u: step 3 (time 1.5)" in command(*arguments).out
    report = strict(command(*arguments, "--json"))
    assert report["worst"]["u"]["step"] == 3
    assert [(s["step"], s["time"]) for s in report["steps"]] == [(i, i / 2) for i in range(5)]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_values_that_overflow_are_the_worst(command, series):
    printed = command("smoothness", series("vast"), "--fill-value", "nan", "--json")
    assert strict(printed)["worst"]["u"]["step"] == 3


@on_series
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("fault", "peak"),
    [("like a fill", "1e+300"), ("huge constant", "1e+30"), ("partly vast", "3e+200")],
)
def test_a_leap_to_huge_values_is_named(command, series, words, fault, peak):
    printed = command(*words.split(), series(fault), "--json")
    assert f"'u' reaches {peak} in step 3" in printed.err
    assert "'v' reaches" not in printed.err
    assert "peak" not in printed.out


def test_a_declared_fill_value_is_no_leap(command, series):
    assert "reaches" not in command("spectrum", series("like a fill"), "--fill-value", "1e300").err


def test_a_jump_has_the_most_short_waves(command, series):
    assert strict(command("spectrum", series(), "--json"))["worst"]["u"]["step"] == 3


def test_fields_share_a_table_at_their_own_worst_steps(command, series):
    printed = command("smoothness", series(masked=True), "-o", "out.vtu")
    header, u, v = (line.split() for line in printed.out.splitlines()[:3])
    assert (u[:2], v[:2]) == (["u", "3"], ["v", "4"])
    assert int(u[header.index("Troubled")]) == mf.smoothness("in3.vtu", "u").troubled.sum() > 0
    assert "NaN" not in printed.out
    assert "took the last of 5 steps" in printed.err
    assert not pv.read("out.vtu")["u_troubled"].any()


@pytest.mark.parametrize("words", ["decompose -o o.vtm", "denoise -o o.vtu", "plot -o o.png"])
def test_a_single_step_is_named_with_the_way_to_the_others(command, series, words, request):
    if plot := "plot" in words:
        request.getfixturevalue("rendering")
    printed = command(*words.split(), series())
    assert "took the last of 5 steps (step 4, time 2); choose another with --step" in printed.err
    assert (".pvd" in printed.err, "smoothness" in printed.err) == (not plot, plot)


@pytest.mark.parametrize("name", ["decompose", "denoise", "smoothness"])
def test_a_report_needs_no_output(command, series, name, tmp_path):
    series()
    before = set(tmp_path.iterdir())
    assert "Wrote no file" in command(name, "in.pvd").out
    assert [s["step"] for s in strict(command(name, "in.pvd", "--step", 1, "--json"))["steps"]] == [
        1
    ]
    assert set(tmp_path.iterdir()) == before


def test_a_field_that_never_changes_or_holds_only_rounding_has_no_worst_step(command, series):
    series()
    for i in range(5):
        mesh = pv.read(f"in{i}.vtu")
        x = mesh.points[:, 0].astype(float)
        mesh["bed"], mesh["plane"] = np.exp(3 * x), 293 + np.sqrt(i) * x
        mesh.save(f"in{i}.vtu")
    lines = command("smoothness", "in.pvd").out.splitlines()
    steps = dict(line.split()[:2] for line in lines[1:5])
    assert steps == {"u": "3", "v": "4", "bed": "-", "plane": "-"}
    assert "None of the 5 steps is worse than another for bed, plane." in lines
    assert "Step" not in command("smoothness", "in0.vtu").out


def test_times_from_an_epoch_are_told_apart(command, series, tmp_path):
    listed = tmp_path / series()
    listed.write_text(listed.read_text().replace('timestep="', 'timestep="156807360'))
    assert "step 3 (time 1568073601.5)" in command("smoothness", listed, "--field", "u").out
    assert "1568073600 to 1568073602;" in command("info", listed).out


def test_the_history_of_a_spectrum(command, series):
    command("spectrum", series(), "--field", "u", "--history", "h.csv")
    each = [mf.spectrum(f"in{i}.vtu", "u").energy.sum() for i in range(5)]
    assert [float(row["energy"]) for row in rows_of("h.csv")] == pytest.approx(each)


def test_a_step_with_no_values_has_no_error_of_zero(command, series):
    assert strict(command("smoothness", series("nan"), "--json"))["worst"]["u"]["error"] is None


@pytest.mark.parametrize(
    "words", ["", "-o o.pvd --resume", "-o o.vtu --step 1", "-o o.pvtu", "--jobs 2 --resume"]
)
def test_a_history_has_each_step_and_field(command, series, words, tmp_path):
    command("smoothness", series(), "--history", "h.csv", *words.split())
    rows = rows_of("h.csv")
    assert [(int(r["step"]), float(r["time"]), r["field"]) for r in rows] == [
        (i, i / 2, name) for i in range(5) for name in "uv"
    ]
    for row in rows:
        alone = mf.smoothness(f"in{row['step']}.vtu", row["field"])
        assert float(row["error"]) == pytest.approx(np.linalg.norm(alone.error))
        assert int(row["troubled"]) == alone.troubled.sum()
    assert not list(tmp_path.glob(".h*"))


def test_an_interrupted_history_resumes(series):
    def stop(done, total):
        if (done, total) == (2, 5):
            raise KeyboardInterrupt

    mf.process("decompose", series(), history="whole.csv", scope="mesh")
    with collecting() as notes:
        with watching(stop), pytest.raises(KeyboardInterrupt):
            mf.process("decompose", "in.pvd", None, history="h.csv", scope="mesh")
        mf.process("decompose", "in.pvd", history="h.csv", scope="mesh", resume=True)
    assert any("2 of 5 parts" in text for text in notes)
    assert rows_of("h.csv") == rows_of("whole.csv")


def test_a_history_on_a_cluster(series):
    mf.process("denoise", series("noise"), history="here.csv")
    with local_client(1, processes=False) as client:
        mf.process("denoise", "in.pvd", history="there.csv", client=client)
    assert rows_of("there.csv") == rows_of("here.csv")


@pytest.mark.parametrize("name", ["smoothness", "decompose", "denoise", "spectrum"])
def test_a_history_is_plotted(command, series, name):
    from matplotlib.image import imread

    command(name, series("nan"), "--history", "h.png")
    red, green, *_ = imread("h.png").T
    assert ((red > 0.8) & (green < 0.2)).any()  # the mark of the broken step


def test_a_lost_step_stops_a_history_but_not_the_last_steps_output(command, series, tmp_path):
    series()
    (tmp_path / "in1.vtu").write_text("<VTKFile")
    assert "leaves out 1 step" in command("smoothness", "in.pvd", "-o", "out.vtu").err
    assert "in1.vtu" in command("smoothness", "in.pvd", "--history", "h.csv", status=1).err
    assert not list(tmp_path.glob("*h.csv*"))


def test_mistakes_are_named(command, series):
    with pytest.raises(mf.ArgumentError, match="unknown command 'blur'"):
        mf.process("blur", series())
    assert (
        "--step" in command("spectrum", "in.pvd", "--history", "h.csv", "--step", 1, status=1).err
    )
    assert "plot draws" in command("smoothness", "in.pvd", "-o", "a.png", status=1).err
    both = "-o", "h.csv", "--history", "h.csv"
    assert "two outputs" in command("spectrum", "in.pvd", *both, status=1).err
    assert ".csv or .png" in command("smoothness", "in.pvd", "--history", "h.txt", status=1).err


def test_json_of_the_commands_that_only_write(command, series, tmp_path):
    assert strict(command("demo", "-o", "demo.vtu", "--json"))["input"] == "demo_input.vtu"
    assert (tmp_path / strict(command("paraview-plugin", "plugin", "--json"))["output"]).is_file()
    for name, found in typer.main.get_command(app).commands.items():
        assert any("--json" in option.opts for option in found.params), name


def test_an_archive_reports_each_step(command, series):
    words = "compress", series(), "-o", "a.mfz", "--abs-tol", "0.01"
    report = strict(command(*words, "--json"))
    pairs = zip(mf.read("in.pvd"), mf.read("a.mfz"), strict=True)
    used = [abs(a.point_data["u"] - b.point_data["u"]).max() / 0.01 for a, b in pairs]
    assert [step["fields"]["u"]["used"] for step in report["steps"]] == pytest.approx(used)
    assert report["worst"]["u"]["step"] == np.argmax(used)
    name, worst = max(report["worst"].items(), key=lambda item: item[1]["used"])
    assert f"Nearest to its bound is {name}: step {worst['step']} (" in command(*words).out
    assert strict(command("decompress", "a.mfz", "-o", "b.pvd", "--json"))["count"] == 5
