import numpy as np
import pytest
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.codec.container.file import Reader
from meshframelets.codec.container.records import Method


def wave(x, y):
    return 15 + np.sin(5 * x) * np.cos(3 * y)


def round_trip(folder, values, fill=None, **tolerance):
    mesh = lagrange(*square(24), 1, shared=True, u=wave)
    mesh.point_data["u"] = given = values(mesh.point_data["u"], mesh.points[:, 0])
    if fill is not None:
        mesh.field_data["u_FillValue"] = np.array([fill])
    report = mf.compress(mesh, folder / "x.mfz", **tolerance)
    assert Reader(folder / "x.mfz").groups[0].contents().tracks[0].method == Method.LOSSY
    return given, mf.read(folder / "x.mfz")[0].point_data["u"], report["fields"]["u"]["bound"]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shore", [0.2, 0.7])
@pytest.mark.parametrize(
    ("fill", "declared"), [(-99999, None), (9.96921e36, None), (15.001, 15.001)]
)
def test_fill_values_are_exact_and_outside_the_range(tmp_path, dtype, shore, fill, declared):
    def flooded(u, x):
        return np.c_[np.where(x < shore, fill, u), np.where(x > 0.9, np.nan, u)].astype(dtype)

    given, back, bound = round_trip(tmp_path, flooded, declared, rel_tol=1e-3)
    dry = (given == dtype(fill)) | np.isnan(given)
    assert back[dry].tobytes() == given[dry].tobytes()
    assert bound == pytest.approx(1e-3 * np.ptp(given[~dry]))
    assert np.abs(back - given)[~dry].max() <= bound


@pytest.mark.parametrize("size", [1e21, 1e-25, 1e36])
def test_single_precision_of_any_size(tmp_path, size):
    given, back, bound = round_trip(tmp_path, lambda u, _: np.float32(u * size), rel_tol=1e-3)
    assert bound / np.ptp(given.astype(float)) == pytest.approx(1e-3)
    assert 0 < np.abs(back.astype(float) - given).max() <= bound
