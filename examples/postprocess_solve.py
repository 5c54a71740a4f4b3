"""Solve with scikit-fem, and hand the basis and the solution over at their full degree."""

import numpy as np
import skfem
from skfem.models import laplace, unit_load

import meshframelets as mf

basis = skfem.Basis(skfem.MeshTri.init_lshaped().refined(3), skfem.ElementTriP4())
matrix, load = laplace.assemble(basis), unit_load.assemble(basis)
u = skfem.solve(*skfem.condense(matrix, load, D=basis.get_dofs()))

d = mf.decompose(basis, u)
energies = [d.energy(level).sum() for level in ("approx", *d.levels)]
print(f"integral of u²: {sum(energies):.6f}")
print(f"share of the cell means: {energies[0] / sum(energies):.3f}")

worst = mf.smoothness(basis, u).error.argmax()
centre = basis.mesh.p[:, basis.mesh.t[:, worst]].mean(axis=1)
print(f"worst cell's distance from the corner: {np.hypot(*centre):.3f}")
d.save("solve_scales.vtm")
