"""Hand over a solution from any solver that evaluates at reference points; here, NGSolve.

No file lies in between: the solver gives each element's positions and values at our nodes.
"""

import meshio
import ngsolve as ng
import numpy as np
from netgen.occ import Circle, OCCGeometry

import meshframelets as mf

DEGREE = 6

mesh = ng.Mesh(OCCGeometry(Circle((0, 0), 1).Face(), dim=2).GenerateMesh(maxh=0.3))
mesh.Curve(DEGREE)
space = ng.H1(mesh, order=DEGREE, dirichlet=".*")
trial, test = space.TnT()
matrix = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx).Assemble().mat
u = ng.GridFunction(space)
u.vec.data = matrix.Inverse(space.FreeDofs()) * ng.LinearForm(4 * test * ng.dx).Assemble().vec

nodes = mf.FrameletTransform(DEGREE).nodes
at = mesh.MapToAllElements(ng.IntegrationRule(nodes.tolist(), [0] * len(nodes)), ng.VOL)
points = ng.CF((ng.x, ng.y))(at)
cells = np.arange(len(points)).reshape(mesh.ne, len(nodes))

d = mf.decompose(
    meshio.Mesh(points, [("VTK_LAGRANGE_TRIANGLE", cells)]), u(at).reshape(cells.shape)
)
total = sum(d.energy(level).sum() for level in ("approx", *d.levels))
print(f"levels: {len(d.levels)}")
print(f"integral of u²: {total:.2f}, and exactly {np.pi / 3:.2f}")
