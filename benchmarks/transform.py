"""`FrameletTransform.decompose` against one dense `values @ matrix` of the same shape."""

import numpy as np
from timing import best_of, table

import meshframelets as mf


def row(cell, degree, cells):
    rng = np.random.default_rng(0)
    t = mf.FrameletTransform(degree, cell=cell)
    values = rng.normal(size=(cells, len(t.nodes)))
    c = t.decompose(values[0])
    count = c.approx.size + sum(w.size for w in c.details.values())
    matrix = rng.normal(size=(len(t.nodes), count))
    ours, dense = best_of(7, lambda: t.decompose(values), lambda: values @ matrix)
    return cell, degree, f"{cells:,}", f"{count:,}", f"{ours * 1e3:.0f}", f"{ours / dense:.2f}"


if __name__ == "__main__":
    cases = [("triangle", p, m) for p, m in ((1, 10**6), (4, 200_000), (8, 50_000), (63, 1000))]
    cases += [("quadrilateral", p, m) for p, m in ((1, 10**6), (4, 100_000), (20, 10_000))]
    for cell in "tetrahedron", "wedge", "hexahedron":
        cases += [(cell, p, m) for p, m in ((1, 500_000), (2, 100_000), (8, 5000))]
    header = ["Cell", "Degree", "Cells", "Coefficients", "ms", "÷ dense product"]
    table(header, (row(*case) for case in cases))
