"""`error` against the true error of each cell, for problems solved with scikit-fem and NGSolve.

Each figure is the estimated total over the true one, and in brackets Spearman's rank correlation.
"""

from functools import partial

import numpy as np
import rough
import solves
from cases import PROBLEMS
from scipy.stats import spearmanr
from timing import table

import meshframelets as mf

DEGREES = (1, 2, 3, 4)
# The constants were chosen with these in view.
SEEN = {name: (partial(solves.plane, name), DEGREES) for name in PROBLEMS} | solves.OTHERS
SEEN["two materials"] = solves.two_materials, DEGREES
KEPT_ASIDE = {name: (partial(solves.with_ngsolve, name), DEGREES) for name in ("disc", "L", "ball")}


def figure(solve, norm):
    regions = "material" if "material" in solve.mesh.cell_data else None
    error = mf.smoothness(solve.mesh, "u", norm=norm, regions=regions, cells="native").error
    true = solve.errors[norm]
    return f"{np.linalg.norm(error) / np.linalg.norm(true):.2f} ({spearmanr(error, true)[0]:.2f})"


def rows(problems):
    for name, (make, degrees) in problems.items():
        solved = {p: make(p) for p in degrees}
        for norm in ("l2", "gradient"):
            yield [name, norm, *(figure(solved[p], norm) if p in solved else "" for p in DEGREES)]


def bent(cell, degree):
    mesh, true = solves.bent_layer(cell, degree)
    return f"{np.linalg.norm(mf.smoothness(mesh, 'u', cells='native').error) / true:.2f}"


def poor(name, make, degree):
    """The estimate of an interpolant and of a solve, in L² and in the gradient."""
    cells = make(seed=1)  # the constants saw other seeds and sizes
    # The solver's own rounding would show at such an aspect ratio.
    makers = [solves.interpolated, solves.galerkin][: 2 - ("10,000" in name)]
    ratios = (
        " / ".join(figure(solve, norm).split()[0] for norm in ("l2", "gradient"))
        for solve in (maker(*cells, degree) for maker in makers)
    )
    return "; ".join(ratios)


def loop(degree, hp, unknowns=3000):
    """The true error of an adaptive loop, interpolated to some number of unknowns."""
    counts, errors, _ = np.log(list(solves.adapted(unknowns, degree, hp))).T
    return f"{np.exp(np.interp(np.log(unknowns), counts, errors)):.1e}"


if __name__ == "__main__":
    for problems in (KEPT_ASIDE, SEEN):
        table(["Problem", "Norm", *(f"Degree {p}" for p in DEGREES)], rows(problems))
    table(
        ["Wall layer on bent cells, l2", "Degree 2", "Degree 3"],
        ([cell, bent(cell, 2), bent(cell, 3)] for cell in ("triangle", "quadrilateral")),
    )
    table(
        ["Interpolant; solve", "Degree 1", "Degree 2", "Degree 3"],
        ([name, *(poor(name, make, p) for p in (1, 2, 3))] for name, make in rough.MESHES.items()),
    )
    table(
        ["L-shape, from degree", "Following `marking`", "`split_only`"],
        ([p, loop(p, True), loop(p, False)] for p in (1, 2, 3)),
    )
    beams = [(shape, n, p) for shape in ("Tri", "Quad") for n, p in ((2, 1), (8, 1), (2, 2))]
    norms = ("l2", "gradient", "strain")
    table(
        ["Cantilever", "Cells deep", "Degree", *norms],
        ([s, n, p, *(figure(solves.cantilever(n, s, p), k) for k in norms)] for s, n, p in beams),
    )
