"""Store a time series within a bound, and read one step back."""

from pathlib import Path

import numpy as np

import meshframelets as mf

series = mf.read(Path(__file__).parents[1] / "data" / "heat.pvd")
report = mf.compress(series, "heat.mfz", rel_tol=1e-4)
print(f"ratio of the whole archive: {report['input'] / report['bytes']['total']:.0f}")

before = series[7].point_data["u"]
after = mf.decompress("heat.mfz")[7].point_data["u"]
print(
    f"error as a share of the bound: {np.abs(after - before).max() / (1e-4 * np.ptp(before)):.2f}"
)
