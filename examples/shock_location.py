"""Locate the front of a discontinuous-Galerkin solution more closely than its cells do."""

from pathlib import Path

import numpy as np

import meshframelets as mf

s = mf.smoothness(Path(__file__).parents[1] / "data" / "front.vtu", "u")
print(f"troubled cells: {s.troubled.sum()} of {len(s.troubled)}")

# The roughness, as a weight on each troubled cell's nodes, says where in it the front runs.
nodes = s.points.reshape(len(s.troubled), -1, 3)[s.troubled]
weights = s.roughness.reshape(len(s.troubled), -1, 1)[s.troubled] ** 4
located = (weights * nodes).sum(axis=1) / weights.sum(axis=1)

for name, (x, y, _) in {"cell centres": nodes.mean(axis=1).T, "roughness": located.T}.items():
    print(
        f"distance from the exact front, by {name}: {np.median(abs(y - 0.48 - 0.2 * np.sin(4 * x))):.3f}"
    )
s.save("front_smoothness.vtu")
