"""Drive adaptive refinement of the L-shaped problem in scikit-fem with the `error` estimate.

With linear elements the L² error can fall like 1/N in the number of unknowns, and the energy error
like 1/√N. The corner holds uniform refinement back to N^(-2/3) and N^(-1/3).
"""

import numpy as np
import skfem
from skfem.models import laplace

import meshframelets as mf


def exact(x, y):
    """Return the solution and its two derivatives."""
    z = (x + 1j * y) * np.exp(-1.25j * np.pi)  # turned so that the branch cut lies outside
    slope = 2 / 3 * z ** (-1 / 3) * np.exp(-1.25j * np.pi) if np.all(z) else 0 * z
    return (z ** (2 / 3)).real, slope.real, -slope.imag


@skfem.Functional
def squared_errors(w):
    u, dx, dy = exact(*w.x)
    return np.array([(w.u - u) ** 2, (w.u.grad[0] - dx) ** 2 + (w.u.grad[1] - dy) ** 2])


def rates(adaptive):
    mesh, history = skfem.MeshTri.init_lshaped().refined(2), []
    while mesh.nvertices < 20_000:
        basis = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=6)
        boundary = {"x": exact(*basis.doflocs)[0], "D": basis.get_dofs()}
        u = skfem.solve(*skfem.condense(laplace.assemble(basis), **boundary))
        history.append([basis.N, *np.sqrt(squared_errors.assemble(basis, u=u))])
        if adaptive:
            marks = mf.smoothness(basis, u, split_only=True).marking
            mesh = mesh.refined(np.flatnonzero(marks))
        else:
            mesh = mesh.refined()
    size, *errors = np.log([row for row in history if row[0] > 500]).T
    return [np.polyfit(size, error, 1)[0] for error in errors]


for name in ("uniform", "adaptive"):
    l2, energy = rates(name == "adaptive")
    print(f"{name}: L2 error ~ N^{l2:.2f}, energy error ~ N^{energy:.2f}")
