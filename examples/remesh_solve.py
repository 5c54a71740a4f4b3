"""Solve, write a metric, remesh with MMG and solve again: a boundary layer in three dimensions.

The problem is u − ε²Δu = 0 in a cube, with layers at two walls. It needs scikit-fem and mmgpy.
"""

import subprocess
import sys
import warnings
from pathlib import Path

import meshio
import numpy as np
import skfem
from skfem.models import laplace, mass

import meshframelets as mf

EPSILON = 0.03
MMG = Path(sys.executable).with_name("mmg3d_O3")  # where mmgpy puts it
warnings.filterwarnings("ignore", "the input has no boundary cells")


def exact(x, y, z):
    return np.exp(-x / EPSILON) + np.exp(-z / EPSILON)


def solve(mesh):
    basis = skfem.Basis(mesh, skfem.ElementTetP1(), intorder=4)
    matrix = mass.assemble(basis) + EPSILON**2 * laplace.assemble(basis)
    u = skfem.solve(*skfem.condense(matrix, x=exact(*basis.doflocs), D=basis.get_dofs()))
    error = skfem.Functional(lambda w: (w.u - exact(*w.x)) ** 2).assemble(basis, u=u) ** 0.5
    return basis, u, error


mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 8)] * 3)
count = mesh.nelements
basis, u, first = solve(mesh)
for _ in range(3):
    metric, old = mf.size_field(basis, u, count=count, anisotropic=True).save("layer.sol")
    arguments = ["-in", old, "-sol", metric, "-out", "new.mesh", "-hgrad", "-1"]
    subprocess.run([MMG, *arguments], check=True, capture_output=True)
    new = meshio.read("new.mesh")
    mesh = skfem.MeshTet(new.points.T.copy(), new.cells_dict["tetra"].T.copy())
    basis, u, error = solve(mesh)

print(f"from {count} tetrahedra to {mesh.nelements}, the error falls {first / error:.0f} times")
