"""What `info` and the printed table say about an archive, and lossy field data."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
import pytest
import pyvista as pv
from archives.damage import assert_on_purpose, groups_of, write
from fuzzing import mutations

import meshframelets as mf
from meshframelets.cli.info import info

ARCHIVES = Path(__file__).parents[1] / "archives"


@pytest.fixture
def source(tmp_path):
    mesh = cases.grid_mesh(20)
    x, y, _ = mesh.points.T
    t = np.linspace(0, 9, 3000)
    mesh.point_data.update({"u": np.where(x < 0.9, np.sin(5 * x * y), np.nan), "n": x.astype(int)})
    mesh.cell_data.update({"u": np.arange(mesh.n_cells) / 7, "label": ["a"] * mesh.n_cells})
    mesh.field_data.update({"sigma_ip": np.c_[np.sin(t), np.cos(t)], "eps_ip": t, "by": ["x"]})
    mesh.field_data["sigma_ip"][5, 1] = np.nan
    mesh.save(tmp_path / "in.vtu")
    return tmp_path / "in.vtu"


def cold_info(tmp_path, *arguments):
    """Run `info` with an empty cache of kernels; return its report, and if Numba was loaded."""
    code = (
        "import atexit, runpy, sys; atexit.register(lambda: print('numba' in sys.modules));"
        "runpy.run_module('meshframelets', run_name='__main__')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "info", "--json", *map(str, arguments)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "compiling" not in done.stdout + done.stderr
    assert not list(tmp_path.rglob("*.nbc"))
    report, loaded = done.stdout.rsplit(maxsplit=1)
    return json.loads(report), loaded == "True"


def test_info_is_that_of_the_decoded_file_and_needs_no_numba(command, source, tmp_path):
    mf.compress(source, tmp_path / "x.mfz", rel_tol=1e-2)
    mf.decompress(tmp_path / "x.mfz", tmp_path / "out.vtu")
    expected = json.loads(command("info", tmp_path / "out.vtu", "--json").out)
    report, loaded = cold_info(tmp_path, tmp_path / "x.mfz")
    assert not loaded
    assert report.pop("bytes")["total"] == (tmp_path / "x.mfz").stat().st_size
    assert report | {"file": ""} == expected | {"file": ""}


@pytest.mark.parametrize(("name", "step"), [("series", 3), ("curved", 0), ("large", 0)])
def test_info_on_version_1_says_what_it_leaves_out(command, tmp_path, name, step):
    path = ARCHIVES / f"v1_{name}.mfz"
    report, _ = cold_info(tmp_path, path, "--step", step)
    mf.decompress(path)
    full = json.loads(command("info", path, "--json", "--step", step).out)
    if name != "large":  # under NumPy 1.26, the area's last digit varies between processes
        assert report.pop("area") == pytest.approx(full["area"], rel=1e-14)
        assert report["bounds"] == full["bounds"]
    assert "left out the ranges" in report.pop("notes")[0]

    def agrees(part, whole):
        if isinstance(part, dict):
            return all(agrees(part[key], whole[key]) for key in part)
        return part in (None, whole, [[None, None]] * 3)

    assert agrees(report, full)
    assert (report["points"], report["cells"]) == (full["points"], full["cells"])
    assert report["fields"].keys() == full["fields"].keys()


def test_a_damaged_summary_is_refused_or_printed(source, tmp_path):
    mf.compress(source, path := tmp_path / "x.mfz", rel_tol=1e-2)
    (group,), refused = groups_of(path), 0

    for description, summary in mutations(group.summary, 100):
        write(path, [replace(group, summary=summary)])
        try:
            info([path])
        except mf.InputError as error:
            assert_on_purpose(error, description)
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("options", [["1e-3", "--field", "sigma_ip"], ["sigma_ip=1e-3"]])
def test_field_data_is_lossy_when_named(command, source, tmp_path, options):
    command("compress", source, "-o", tmp_path / "x.mfz", "--rel-tol", *options)
    before, after = pv.read(source).field_data, mf.read(tmp_path / "x.mfz")[0].field_data
    finite = np.isfinite(before["sigma_ip"])
    assert 0 < np.abs(before["sigma_ip"][finite] - after["sigma_ip"][finite]).max() <= 2e-3
    assert np.isnan(after["sigma_ip"][5, 1])
    assert np.array_equal(before["eps_ip"], after["eps_ip"])


def test_the_table_and_info_list_every_byte(command, source, tmp_path):
    path = tmp_path / "x.mfz"
    out = command("compress", source, "-o", path, "--rel-tol", 0.01, "--rel-tol", "eps_ip=0.1").out
    rows = dict(re.findall(r"^(\S.*?)  +([\d,]+)\b", out, re.MULTILINE))
    assert {"eps_ip", "sigma_ip (field data)", "label (text)", "u_cell"} < rows.keys()
    listed = re.search(r"bytes: (.*)", command("info", path).out)[1].split("; ")
    for counts in rows.values(), [part.split()[-1] for part in listed]:
        assert sum(int(count.replace(",", "")) for count in counts) == path.stat().st_size
    assert (
        pv.read(source)["sigma_ip"].tobytes() == mf.read(path)[0].field_data["sigma_ip"].tobytes()
    )
