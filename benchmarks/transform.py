"""`FrameletTransform.decompose` against one dense `values @ matrix` of the same shape."""

import numpy as np
from timing import best_of, table

import meshframelets as mf


def row(degree, cells):
    rng = np.random.default_rng(0)
    t = mf.FrameletTransform(degree)
    values = rng.normal(size=(cells, len(t.nodes)))
    c = t.decompose(values[0])
    count = c.approx.size + sum(w.size for w in c.details.values())
    matrix = rng.normal(size=(len(t.nodes), count))
    ours, dense = best_of(7, lambda: t.decompose(values), lambda: values @ matrix)
    return degree, f"{cells:,}", f"{count:,}", f"{ours * 1e3:.0f}", f"{ours / dense:.2f}"


if __name__ == "__main__":
    cases = [(1, 1_000_000), (4, 200_000), (8, 50_000), (63, 1_000)]
    table(["Degree", "Cells", "Coefficients", "ms", "÷ dense product"], (row(*c) for c in cases))
