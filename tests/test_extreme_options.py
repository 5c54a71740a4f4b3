"""Every number that a user can give has a sound result, or one clear error, and never a warning."""

import inspect
import json
import warnings
from itertools import product

import numpy as np
import pytest
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.analyses import ANALYSES, analysis_named
from meshframelets.errors import InternalError, collecting
from meshframelets.runs.options import cuts, options_of
from meshframelets.view.crops import parse_box
from meshframelets.view.planes import parse_plane

VALUES = [1.7e308, 1e99, 1e-99, 5e-324, 0, -1, np.nan, np.inf, -np.inf, 10**18, 10**400]
VALUES += [np.float32(3e38)]


def declared():
    """Yield each analysis with each option that takes numbers, and how it takes one."""
    for name in ANALYSES:
        for keyword, kind, _, option in options_of(analysis_named(name)):
            others = {"scope": option.scope} if option.scope and option.check is not cuts else {}
            if name == "size-field":
                others |= {"anisotropic": True} | ({} if keyword == "error" else {"count": 99})
            if kind in (int, float) or option.check is cuts or keyword == "box":
                yield pytest.param(name, keyword, others, id=f"{name}-{keyword}")


@pytest.fixture(scope="module")
def mesh():
    """In single precision, which overflows first."""
    made = lagrange(*square(4), 2, shared=True, u=lambda x, y: np.tanh(20 * x - 10) + y)
    noise = np.random.default_rng(0).normal(0, 0.02, made.n_points)
    made["u"] = (made["u"] + noise).astype(np.float32)
    return mf.read(made)[0]


def results(call, values=VALUES):
    """Return the results for the values that are not refused."""
    found = []
    for value in values:
        with warnings.catch_warnings(), collecting():
            warnings.simplefilter("error")
            try:
                found.append(call(value))
            except InternalError:
                raise
            except mf.ArgumentError as error:
                assert "\n" not in str(error)
    return found


@pytest.mark.parametrize(("name", "keyword", "others"), list(declared()))
def test_the_options_of_every_analysis(mesh, tmp_path, name, keyword, others):
    def run(value):
        path = tmp_path / ("o.csv" if name == "spectrum" else "o.vtu")
        given = others | {keyword: [0, value, 0, 1] if keyword == "box" else value}
        coarser = [
            lagrange(*square(n), 2, shared=True, u=lambda x, y, n=n: y + x / n) for n in (2, 3)
        ]
        source = {"compare": [mesh, mesh], "converge": [*coarser, mesh]}.get(name, mesh)
        json.dumps(mf.process(name, source, path, **given), allow_nan=False)
        if name in ("denoise", "size-field", "decompose"):
            assert all(np.isfinite(x).all() for x in mf.read(path)[0].point_data.values())

    results(run)


def numeric(function):
    for keyword, parameter in inspect.signature(function).parameters.items():
        if getattr(parameter.annotation, "__args__", [parameter.annotation])[0] in (int, float):
            yield keyword


@pytest.mark.parametrize("keyword", [*numeric(mf.process), "degree"])
def test_the_keywords_that_all_analyses_share(mesh, keyword):
    field = "u" if keyword != "degree" else lambda x, y: x
    results(lambda value: mf.spectrum(mesh, field, wavelengths=0.5, **{keyword: value}))


@pytest.mark.parametrize("keyword", list(numeric(mf.compress)))
def test_the_keywords_of_compress(mesh, tmp_path, keyword):
    def run(value):
        given = ({} if keyword == "abs_tol" else {"rel_tol": 0.01}) | {keyword: value}
        bound = mf.compress(mesh, tmp_path / "o.mfz", **given)["fields"]["u"]["bound"]
        back = np.sort(mf.read(tmp_path / "o.mfz")[0].point_data["u"]).astype(float)
        assert np.abs(back - np.sort(mesh.point_data["u"])).max() <= bound

    results(run)


def test_the_transform_and_its_results(mesh):
    for keyword in numeric(mf.FrameletTransform):
        results(lambda value, k=keyword: mf.FrameletTransform(**{"degree": 2, k: value}))
    coefficients = mf.FrameletTransform(1).decompose(np.arange(3, dtype=np.float32))
    parts = mf.decompose(mesh)
    for result, mode in product([coefficients, parts], ["hard", "soft"]):
        results(lambda value, result=result, mode=mode: result.threshold(value, mode))
    results(parts.detail)
    results(parts.energy)


def test_the_plane_and_the_box_of_a_picture():
    planes = results(lambda value: parse_plane([[1, 1, 0], [value, value, 0]]))
    planes += results(lambda value: parse_plane(f"z={value}"))
    assert np.isfinite([plane.offset for plane in planes]).all()
    results(lambda value: parse_box([-value, value, value, value, 0, 1]))


def test_sizes_at_both_extremes(mesh):
    def run(given):
        return mf.size_field(
            mesh, **dict(zip(["error", "min_size", "max_size"], given, strict=True))
        )

    for sizes in results(lambda given: run(given).sizes, product([1e-300, 1e300], repeat=3)):
        assert (np.isfinite(sizes) & (sizes > 0)).all()


def test_more_noise_than_there_is_field_changes_nothing_further(mesh):
    some, more = (mf.denoise(mesh, sigma=sigma).denoised for sigma in (1e3, 1e300))
    assert more == pytest.approx(some)
