"""Real solver files. Those with no record are compared with Gmsh or VTK beside their reader."""

import json

import numpy as np
import pytest
import pyvista as pv
from conftest import CORPUS, every_file_in


@every_file_in(CORPUS)
def test_the_file_opens_and_meets_its_record(entry, corpus, command, tmp_path):
    path, record = corpus / entry["file"], entry.get("expected", {})
    assert json.loads(command("info", path, "--json").out)["triangles"] > 0
    name = record.get("field", "coordinates")
    command(
        "decompose",
        path,
        "-o",
        tmp_path / "out.vtu",
        "--field",
        name,
        "--step",
        record.get("step", 0),
    )
    out = pv.read(tmp_path / "out.vtu")
    u = out.point_data[name].reshape(out.n_points, -1)[:, 0].astype(float)
    parts = [v.reshape(len(u), -1)[:, 0] for k, v in out.point_data.items() if k != name]
    assert np.allclose(sum(parts), u, rtol=0, atol=1e-6 * np.abs(u).max())
    if not record:
        return
    corners = out.cell_offsets[:-1, None] + np.arange(3)
    x = out.points[corners].astype(float)
    area = np.linalg.norm(np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]), axis=1) / 2
    low, side = x.min(axis=(0, 1)), np.ptp(x, axis=(0, 1)).max()
    weight = area * (1 + (x.mean(axis=1) - low) @ [1, 2, 3] / side)
    found = {
        "triangles": out.n_cells,
        "area": area.sum(),
        "min": u.min(),
        "max": u.max(),
        "moment": weight @ u[corners].mean(axis=1) / weight.sum(),
    }
    assert found == pytest.approx({key: record[key] for key in found}, rel=1e-9, abs=0)
