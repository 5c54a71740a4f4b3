"""Poisson in a grounded cube: three clouds of charge, each a third as wide as the one before."""

import ngsolve as ng
from export import write
from netgen.csg import unit_cube
from netgen.meshing import MeshingParameters

DEGREE = 4
# Centre, width and sign. The charge is scaled so that each cloud gives a similar potential.
CLOUDS = [((0.36, 0.6, 0.5), 0.24, 1), ((0.7, 0.36, 0.5), 0.08, -1), ((0.3, 0.24, 0.5), 0.027, 1)]

sizes = MeshingParameters(maxh=0.2, grading=0.6)
for (x, y, z), width, _ in CLOUDS[1:]:
    sizes.RestrictH(x=x, y=y, z=z, h=0.05 + width / 2)
mesh = ng.Mesh(unit_cube.GenerateMesh(sizes))

charge = sum(
    sign * ng.exp(-((ng.x - x) ** 2 + (ng.y - y) ** 2 + (ng.z - z) ** 2) / width**2) / width**2
    for (x, y, z), width, sign in CLOUDS
)
space = ng.H1(mesh, order=DEGREE, dirichlet=".*")
u, v = space.TnT()
a = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble()
f = ng.LinearForm(4 * charge * v * ng.dx(bonus_intorder=10)).Assemble()

potential = ng.GridFunction(space)
potential.vec.data = a.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * f.vec
write("charges", mesh, DEGREE, region=mesh.Materials(".*"), u=potential)
