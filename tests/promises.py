"""What compression promises, and the meshes and fields on which that is tried."""

from itertools import combinations

import numpy as np
from awkward import FIELDS, MESHES, cloud, field
from meshes import square

KINDS = f"{FIELDS},decades,signed decades,walls,plateaus,dry,uneven".split(",")


def mesh_of(kind, rng):
    if kind in MESHES:
        points, triangles = cloud(kind, rng)
        return points, np.array(triangles)
    points, triangles = square(12)
    if kind == "slivers":
        return points ** [1, 6, 1][: points.shape[1]] * [1, 1e-4, 1][: points.shape[1]], triangles
    if kind == "unused":
        return np.r_[points, points[:20] + 1e-3, points[:5]], triangles
    apart = np.arange(triangles.size).reshape(-1, 3)
    noise = rng.normal(0, 1e-9 * (kind == "cracks"), (triangles.size, points.shape[1]))
    return points[triangles.ravel()] + noise, apart


def values_of(kind, x, rng):
    s = np.nan_to_num(x).sum(axis=1)
    s = (s - s.min()) / (np.ptp(s) or 1)
    wave = np.sin(9 * s)
    more = {
        "decades": np.exp(-60 * s),
        "signed decades": np.exp(-40 * s) * wave,
        "walls": np.where((s < 0.2) | (rng.random(len(s)) < 0.05), 0, wave),
        "plateaus": np.clip(3 * wave, 0.1, 0.7),
        "dry": np.select([s < 0.2, s > 0.8], [-99999, 0], wave),
        "uneven": np.c_[wave, 1e-5 * np.cos(7 * s), s * 0, np.maximum(wave, 0)],
    }
    return more[kind] if kind in more else field(kind, x, rng)


def steepest(values, x, pairs):
    a, b = pairs.T
    lengths = np.linalg.norm(x[a] - x[b], axis=1)
    rises = np.abs(values[a] - values[b])[lengths > 0] / lengths[lengths > 0, None]
    return np.nan_to_num(rises).max(axis=0, initial=0)


def parts(values):
    return [values.real, values.imag] if values.dtype.kind == "c" else [values]


def check(given, back, x, pairs, asked):
    """Assert every promise, from the definitions in the manual."""
    assert (back.dtype, back.shape) == (given.dtype, given.shape)
    given, back = given.reshape(len(x), -1), back.reshape(len(x), -1)
    there = (
        np.isfinite(given) & (given != -99999) & (np.abs(given) != given.real.dtype.type(9.97e36))
    )
    for u, v in zip(parts(given), parts(back), strict=True):
        assert u[~there].tobytes() == v[~there].tobytes()
        assert not v[u == 0].any()
    u, v = (np.where(there, a, np.nan).astype(np.result_type(a, float)) for a in (given, back))
    spans = 0
    for before, after in zip(parts(u), parts(v), strict=True):
        low, high = (f.reduce(np.where(there, before, np.nan)) for f in (np.fmin, np.fmax))
        assert ((low <= after) & (after <= high))[there].all()
        own = asked.get("per_component")
        spans = np.fmax(spans, high - low if own else np.fmax.reduce(high) - np.fmin.reduce(low))
    bounds = {"abs_tol": 1, "rel_tol": spans, "pointwise_tol": np.abs(u)}
    for name in bounds.keys() & asked.keys():
        assert (np.abs(v - u) <= asked[name] * bounds[name])[there].all(), name
    if "grad_tol" in asked:
        largest = steepest(u, x, pairs)
        largest = largest if asked.get("per_component") else largest.max()
        assert (steepest(v - u, x, pairs) <= asked["grad_tol"] * largest).all()


def edges_of(triangles):
    return triangles[:, list(combinations(range(3), 2))].reshape(-1, 2)
