import csv
import json

import numpy as np
import pytest
import pyvista as pv
from matplotlib.figure import Figure
from PIL import Image

import meshframelets as mf

ODD = "a,b $\\oops$"


def wave(path, amplitude=1.0, n=32):
    mesh = pv.Plane(i_resolution=n, j_resolution=n).cast_to_unstructured_grid()
    mesh.clear_data()
    mesh["u"] = amplitude * np.cos(8 * np.pi * mesh.points[:, 0])
    mesh.cell_data[ODD] = mesh.cell_centers().points
    mesh.save(path)
    return path


def test_table_csv_json_and_function_agree(command, tmp_path):
    source, target = wave(tmp_path / "in.vtu"), tmp_path / "out.csv"
    assert "0.25" in command("spectrum", source).out
    report = json.loads(command("spectrum", source, "-o", target, "--json").out)
    with target.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert list(report["fields"]) == ["u", ODD]
    for name, bands in report["fields"].items():
        s = pv.read(source).framelets.spectrum(name)
        for key, values in (
            ("wavelength", s.wavelengths),
            ("energy", s.energy),
            ("density", s.density),
        ):
            assert bands[key] == [float(row[key]) for row in rows if row["field"] == name]
            assert bands[key] == pytest.approx(values)


def test_fields_share_one_table(command, tmp_path):
    source = wave(tmp_path / "in.vtu")
    _, header, *rows, totals = command("spectrum", source).out.strip().splitlines()
    assert header.split() == ["Wavelength", "u", *ODD.split(), "Resolved", "in"]
    for column, name in enumerate(["u", ODD], 1):
        energy = mf.spectrum(source, name).energy
        shares = [float(row.split()[column].rstrip("%")) for row in rows]
        assert shares == pytest.approx(100 * energy / energy.sum(), abs=0.006)
        assert float(totals.split()[column]) == pytest.approx(energy.sum(), rel=1e-3)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_series_gives_the_mean_of_its_steps(command, tmp_path, jobs):
    files = [wave(tmp_path / f"u_{i}.vtu", a) for i, a in enumerate([1, np.nan, 3])]
    one = mf.spectrum(files, "u", step=0).energy
    printed = command("spectrum", *files, "--field", "u", "--json", "--jobs", jobs)
    bands = json.loads(printed.out)["fields"]["u"]
    assert bands["steps"] == 2
    assert "2 steps with values" in printed.err
    assert bands["energy"] == pytest.approx(5 * one, abs=1e-5)


def test_steps_on_different_meshes_share_their_bands(tmp_path):
    files = [wave(tmp_path / f"u_{n}.vtu", n=n) for n in (32, 64)]
    mean = mf.spectrum(files, "u")
    each = [mf.spectrum(file, "u", wavelengths=mean.limits[1:-1]).energy for file in files]
    assert mean.energy == pytest.approx(np.mean(each, axis=0), abs=1e-4)
    assert mean.limits == pytest.approx(mf.spectrum(files[1], "u").limits)


def test_the_plot_shows_the_density(command, tmp_path):
    source = wave(tmp_path / "in.vtu")
    for file in source, wave(tmp_path / "rest.vtu", 0.0):
        command("spectrum", file, "-o", tmp_path / "out.png")
        assert np.asarray(Image.open(tmp_path / "out.png")).std() > 0
    s = mf.spectrum(source, ODD)
    ax = s.plot(Figure().add_subplot())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    drawn = np.nan_to_num(ax.lines[0].get_xydata())
    assert drawn == pytest.approx(np.c_[2 * np.pi / s.wavelengths, s.density])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--wavelengths", "0.5,x"], "wavelength"),
        (["--wavelengths", "0.5,-1"], "wavelength"),
        (["--wavelengths", "nan"], "wavelength"),
        (["--wavelengths", ""], "wavelength"),
        (["--wavelengths", "1e9"], "another unit"),
        (["--field", "v"], "no field 'v'"),
        (["--step", "1"], "no step 1"),
        (["-o", "out.vtu"], ".csv or .png"),
    ],
)
def test_a_mistake_is_named(command, tmp_path, options, cause):
    assert cause in command("spectrum", wave(tmp_path / "in.vtu"), *options, status=1).err


def test_the_input_is_never_replaced(command, tmp_path):
    source, link = wave(tmp_path / "in.vtu"), tmp_path / "out.csv"
    before = source.read_bytes()
    link.symlink_to(source)
    assert "replace the input" in command("spectrum", source, "-o", link, status=1).err
    with pytest.raises(mf.OutputError, match="replace the input"):
        mf.spectrum(source, "u").save(link)
    assert source.read_bytes() == before
