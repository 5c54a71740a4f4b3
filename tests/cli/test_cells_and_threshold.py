import re

import numpy as np
import pytest
import pyvista as pv
from meshes import box

import meshframelets as mf

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")


def with_fields(*parts):
    mesh = pv.merge(parts, merge_points=False) if parts[1:] else parts[0]
    x = mesh.points
    mesh["u"] = np.tanh(3 * (x @ (1, 0.5, 0.2) - 1.5))
    mesh["v"] = np.sin(x[:, ::-1] * x + x)
    return mesh


@pytest.mark.parametrize(
    ("codes", "default", "native", "offer"),
    [
        ([9], {5}, {9}, "--cells native takes quadrilaterals"),
        ([23], {69}, {70}, "--cells native takes quadrilaterals"),
        ([5, 10], {5}, {10}, "--cells native takes the volume cells"),
        ([9, 12], {5}, {12}, "--cells native takes the volume cells"),
        ([70], {70}, {70}, None),
        ([9, 70], {9, 70}, {9, 70}, None),
        ([70, 72], {72}, {72}, None),
        ([12, 13, 14], {12, 13, 14}, {12, 13, 14}, None),
    ],
)
def test_the_layout(codes, default, native, offer, command, tmp_path):
    source, out = tmp_path / "in.vtu", tmp_path / "out.vtu"
    with_fields(*(box(c, 3).translate((3 * i, 0, 0)) for i, c in enumerate(codes))).save(source)
    notes = " ".join(command("decompose", source, "-o", out).err.split())
    assert set(pv.read(out).celltypes) == default
    assert offer in notes if offer else "--cells" not in notes
    assert "--cells" not in command("decompose", source, "-o", out, "--cells", "native").err
    assert set(pv.read(out).celltypes) == native


@pytest.mark.parametrize("scope", ["element", "mesh"])
@pytest.mark.parametrize("codes", [[69], [70], [10], [72], [12, 13, 14, 24]], ids=str)
def test_threshold(codes, scope, command, tmp_path):
    source, out = tmp_path / "in.vtu", tmp_path / "out.vtm"
    parts = [box(c, 3, (3, 3, 2)).translate((3 * i, 0, 0)) for i, c in enumerate(codes)]
    with_fields(*parts).save(source)
    printed = command("decompose", source, "-o", out, "--scope", scope, "--threshold", 0.02).out
    fields, cloud = pv.read(out)
    wanted, expected = False, {}
    for name in "uv":
        d = mf.decompose(source, name, scope=scope)
        rebuilt, whole = d.threshold(0.02).reconstruct(), d.to_pyvista(coefficients=True)
        assert np.allclose(fields[f"{name}_reconstructed"], rebuilt, 0, 1e-7)
        values = whole[name].reshape(whole.n_points, -1)
        kept = (np.abs(values) > 0.02) | (whole["channel"] == 0)[:, None]
        wanted, expected[name] = wanted | kept.any(axis=1), values * kept
        line = re.search(
            rf"{name}: kept (\S+) of (\S+) coefficients \((\S+)%\); the error is (\S+) "
            r"typically, and (\S+) at most",
            " ".join(printed.replace(",", "").replace("typically", "typically,").split()),
        )
        count, total, share, rms, largest = map(float, line.groups())
        assert (count, total) == (kept.sum(), kept.size)
        assert 0 < count < total
        assert share == pytest.approx(100 * kept.mean(), abs=0.006)
        error = np.abs(rebuilt - d.values)
        assert (rms, largest) == pytest.approx((np.sqrt(np.mean(error**2)), error.max()), rel=0.05)
        alone = mf.decompose(source, name, scope=scope, threshold=0.02)
        assert alone.to_pyvista(coefficients=True).n_points == kept.any(axis=1).sum()
        assert np.allclose(alone.to_pyvista()[f"{name}_reconstructed"], rebuilt, 0, 1e-7)
    assert np.array_equal(cloud.points, whole.points[wanted])
    for name, values in expected.items():
        assert np.allclose(cloud[name].reshape(cloud.n_points, -1), values[wanted], 0, 1e-7)


@pytest.mark.parametrize("scope", ["element", "mesh"])
def test_threshold_of_a_cell_field_and_of_missing_values(scope):
    mesh = with_fields(box(12, blocks=(4, 4, 4)))
    mesh.cell_data["c"] = np.cos(np.arange(64.0))
    mesh["u"][0] = np.nan
    for name in "cu":
        d = mf.decompose(mesh, name, scope=scope, threshold=0.1)
        rebuilt = mf.decompose(mesh, name, scope=scope).threshold(0.1).reconstruct()
        np.testing.assert_allclose(d.to_pyvista()[f"{name}_reconstructed"], rebuilt, atol=1e-7)
        assert np.isfinite(d.to_pyvista(coefficients=True)[name]).all()


def test_a_negative_threshold_is_refused(command, data, tmp_path):
    out = tmp_path / "out.vtu"
    printed = command("decompose", data / "corner.vtu", "-o", out, "--threshold", -1, status=1)
    assert "zero or positive" in printed.err
    assert not out.exists()


@pytest.mark.parametrize("threshold", [None, 0.05])
def test_series_and_pieces(threshold, tmp_path):
    parts = [with_fields(box(c, 3).translate((2 * i, 0, 0))) for i, c in enumerate([9, 70, 69])]
    for i, part in enumerate(parts):
        part.save(tmp_path / f"part{i}.vtu")
    (tmp_path / "in.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
        + "".join(f'<Piece Source="part{i}.vtu"/>' for i in range(3))
        + "</PUnstructuredGrid></VTKFile>"
    )
    options = {"cells": "native", "threshold": threshold}
    expected = [mf.decompose(part, "u", **options).to_pyvista() for part in parts]
    mf.process("decompose", tmp_path / "in.pvtu", tmp_path / "out.pvtu", **options)
    mf.process("decompose", str(tmp_path / "part*.vtu"), tmp_path / "steps.pvd", **options)
    name = "u_reconstructed" if threshold else "u_detail2"
    whole = mf.decompose(tmp_path / "in.pvtu", "u", **options).to_pyvista()
    assert np.allclose(pv.read(tmp_path / "out.pvtu")[name], whole[name])
    for step, wanted in zip(mf.read(tmp_path / "steps.pvd"), expected, strict=True):
        assert np.allclose(step.point_data[name], wanted[name])
