"""`error` against the true L² error of each cell, for Poisson problems solved with scikit-fem.

The figures are Spearman's rank correlation, and in brackets the estimated over the true total.
"""

import numpy as np
from cases import PROBLEMS, solve
from scipy.stats import spearmanr
from timing import table

import meshframelets as mf


def figure(problem, degree):
    mesh, true = solve(problem, degree)
    error = mf.smoothness(mesh, "u").error
    return f"{spearmanr(error, true)[0]:.2f} ({np.linalg.norm(error) / np.linalg.norm(true):.2f})"


if __name__ == "__main__":
    table(
        ["Degree", *PROBLEMS], ([p, *(figure(name, p) for name in PROBLEMS)] for p in (1, 2, 3, 4))
    )
