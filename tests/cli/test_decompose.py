import json
import shutil
import subprocess
import sys

import meshio
import numpy as np
import pytest
import pyvista as pv
from meshes import lagrange, square


def test_the_main_job(command, data, tmp_path):
    printed = command("decompose", data / "corner.vtu", "-o", tmp_path / "out.vtm")
    assert "detail4" in printed.out
    assert "out.vtm" in printed.out
    assert not printed.err
    blocks = pv.read(tmp_path / "out.vtm")
    fields, source = blocks["fields"], pv.read(data / "corner.vtu")
    assert fields.point_data.keys() == ["u", "u_approx", *(f"u_detail{j}" for j in range(1, 5))]
    assert fields.cell_data.keys() == ["u_energy_approx", *(f"u_energy{j}" for j in range(1, 5))]
    np.testing.assert_array_equal(fields.points, source.points[source.cell_connectivity])
    assert np.allclose(sum(fields.point_data.values()[1:]), source["u"][source.cell_connectivity])
    assert blocks["coefficients"].array_names == ["u", "level", "channel", "cell_id"]
    assert blocks["coefficients"].n_points == 141 * source.n_cells


def test_meshio_reads_our_output_as_vtk_does(command, tmp_path):
    rng = np.random.default_rng(0)
    # Arrays of one size make meshio's offsets collide unless they are stored last to first.
    mesh = lagrange(*square(3), 1, **{f"f{i}": lambda x, y: rng.random(len(x)) for i in range(9)})
    mesh.save(tmp_path / "in.vtu")
    command("decompose", tmp_path / "in.vtu", "-o", tmp_path / "out.vtu")
    theirs = meshio.read(tmp_path / "out.vtu")
    for name, values in pv.read(tmp_path / "out.vtu").point_data.items():
        np.testing.assert_array_equal(theirs.point_data[name], values)


def test_names_stay_text(command, tmp_path):
    name = '[red]<a & "é">\x1b[2J'
    text = lagrange(*square(2), 1, NAME=np.add)
    text.save(tmp_path / "in.vtk", binary=False)
    escaped = "".join(f"%{byte:02X}" for byte in name.encode())
    (tmp_path / "in.vtk").write_text((tmp_path / "in.vtk").read_text().replace("NAME", escaped))
    printed = command("decompose", tmp_path / "in.vtk", "-o", tmp_path / "a & b.vtm")
    assert '[red]<a & "é">\\x1b[2J' in printed.out
    assert pv.read(tmp_path / "a & b.vtm")["fields"].point_data.keys()[0] == name.replace(
        "\x1b", "\ufffd"
    )


def test_cell_data_is_kept_and_our_own_output_is_an_input(command, tmp_path):
    mesh = lagrange(*square(2), 2, u=np.add)
    mesh.cell_data["material"] = np.array([7, 9], np.int16)
    mesh.save(tmp_path / "in.vtu")
    command("decompose", tmp_path / "in.vtu", "-o", tmp_path / "a.vtu")
    printed = command("decompose", tmp_path / "a.vtu", "-o", tmp_path / "b.vtu")
    assert "earlier results" in printed.err
    a, b = pv.read(tmp_path / "a.vtu"), pv.read(tmp_path / "b.vtu")
    assert sorted(a.array_names) == sorted(b.array_names)
    assert b["material"].dtype == np.int16
    assert b["material"].tolist() == [7, 9]


def test_kronecker_coefficients(command, data, tmp_path):
    options = "--rule", "kronecker", "--coefficients", tmp_path / "c.vtp", "--field", "u"
    command("decompose", data / "sphere.vtu", "-o", tmp_path / "out.vtu", *options)
    assert (
        pv.read(tmp_path / "c.vtp").n_points
        == (2 + 2 * (17 + 65)) * pv.read(data / "sphere.vtu").n_cells
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "out.txt"], "must end in .vtu"),
        (["-o", "missing/out.vtu"], "does not exist"),
        (["-o", "in.vtu"], "would replace the input"),
        (["-o", "out.vtu", "--field", "U"], "in.vtu: there is no field 'U'; did you mean 'u'?"),
        (["-o", "out.vtm", "--coefficients", "missing/c.vtp"], "does not exist"),
        (["-o", "out.vtu", "--step", "3"], "no step 3"),
    ],
)
def test_a_mistake_gives_one_line_and_no_output(
    command, data, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(data / "corner.vtu", "in.vtu")
    printed = command("decompose", "in.vtu", *arguments, status=1)
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.vtu"]
    assert (tmp_path / "in.vtu").read_bytes() == (data / "corner.vtu").read_bytes()


def test_info(command, data):
    report = json.loads(command("info", data / "corner.vtu", "--json").out)
    assert report["degrees"] == {"4": 298}
    assert report["area"] == pytest.approx(3)
    assert report["fields"]["u"]["max"] == pv.read(data / "corner.vtu")["u"].max()
    assert "298 of degree 4" in command("info", data / "corner.vtu").out


def test_python_m_is_the_same_program():
    result = subprocess.run(
        [sys.executable, "-m", "meshframelets", "--help"], capture_output=True, text=True
    )
    assert result.stdout.startswith("Usage: meshframelets")
