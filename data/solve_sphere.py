"""Swift-Hohenberg on the unit sphere: broad stripes that turn fine in one cap.

The equation is du/dt = GROWTH u - L²u - u³ with Lu = u + div(length² grad u), which selects
stripes of wavelength 2π length.
"""

import ngsolve as ng
import numpy as np
from export import write
from netgen.csg import CSGeometry, Pnt, Sphere
from netgen.meshing import MeshingStep
from scipy import sparse
from scipy.sparse.linalg import splu

GROWTH, DT, STEPS = 0.4, 0.5, 150

geometry = CSGeometry()
geometry.Add(Sphere(Pnt(0, 0, 0), 1))
mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.053, perfstepsend=MeshingStep.MESHSURFACE))

# The cap is centred on (1, 1, 1), which a default isometric view looks at.
height = (ng.x + ng.y + ng.z) / 3**0.5
wavelength = 0.25 + 1.35 / (1 + ng.exp(25 * (height - 0.55)))
length = wavelength / (2 * ng.pi)

space = ng.H1(mesh, order=1)
u, v = space.TnT()
a = ng.BilinearForm(length**2 * ng.grad(u).Trace() * ng.grad(v).Trace() * ng.ds).Assemble()
stiffness = sparse.csr_array(tuple(np.array(part) for part in a.mat.CSR()))
# A lumped mass matrix keeps the fourth-order operator sparse.
mass = ng.LinearForm(v * ng.ds).Assemble().vec.FV().NumPy().copy()
identity = sparse.diags(np.ones(space.ndof))
operator = identity - sparse.diags(1 / mass) @ stiffness
step = splu(((1 - DT * GROWTH) * identity + DT * operator @ operator).tocsc())

values = 0.1 * np.random.default_rng(0).standard_normal(space.ndof)
for _ in range(STEPS):
    values = step.solve(values - DT * values**3)

solution = ng.GridFunction(space)
solution.vec.FV().NumPy()[:] = values
write("sphere", mesh, 1, u=solution)
