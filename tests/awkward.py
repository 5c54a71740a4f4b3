"""Meshes and fields on which a bound is hard to keep."""

import numpy as np
from meshes import square

MESHES = "plain,one triangle,collinear,coincident,all the same,graded,far away,in space,undefined"
FIELDS = "smooth,noise,spikes,constant,offset,tiny,wide,gaps,markers,all NaN,vector"


def cloud(kind, rng):
    points, triangles = square(2 if kind == "one triangle" else 14)
    if kind == "one triangle":
        points, triangles = points[triangles[0]], [[0, 1, 2]]
    moved = {
        "collinear": points[:, :1] * [1, 2, 3],
        "coincident": points.round(0 if rng.random() < 0.5 else 1),
        "all the same": points * 0 + 7,
        "graded": points**12,
        "far away": points + 3e6,
        "in space": rng.normal(size=points.shape),
        "undefined": np.where(rng.random(points.shape) < 0.1, np.nan, points),
    }
    return moved.get(kind, points), triangles


def field(kind, x, rng):
    smooth, pick = np.sin(5 * np.nan_to_num(x).sum(axis=1)), rng.random(len(x))
    return {
        "smooth": smooth,
        "noise": rng.normal(size=len(x)),
        "spikes": smooth + 1e9 * (pick < 0.03),
        "constant": np.full(len(x), 0.1),
        "offset": smooth + 10.0 ** rng.integers(3, 15),
        "tiny": smooth * 1e-30,
        "wide": rng.normal(size=len(x)) * 10.0 ** rng.integers(-37, 37, len(x)),
        "gaps": np.select([pick < 0.2, pick < 0.3, pick < 0.4], [np.nan, np.inf, -np.inf], smooth),
        "markers": np.where(pick < 0.2, 9.97e36, smooth),
        "all NaN": smooth * np.nan,
        "vector": np.c_[smooth, pick, 0 * pick],
    }[kind]
