"""Upwind discontinuous Galerkin: a wavy profile with a jump, carried along curved streamlines."""

import ngsolve as ng
from export import write
from netgen.geom2d import SplineGeometry

DEGREE = 4

geometry = SplineGeometry()
geometry.AddRectangle((0, 0), (1.5, 1))
mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.065))

# The exact solution is constant where `stream` is, so it also supplies the inflow values.
stream = ng.y - 0.2 * ng.sin(4 * ng.x)
wind = ng.CF((stream.Diff(ng.y), -stream.Diff(ng.x)))
exact = 0.25 * ng.sin(14 * stream) + ng.IfPos(stream - 0.48, 1, 0)

space = ng.L2(mesh, order=DEGREE, dgjumps=True)
u, v = space.TnT()
flux = wind * ng.specialcf.normal(2)
inner_edges = ng.dx(skeleton=True, bonus_intorder=4)
outer_edges = ng.ds(skeleton=True, bonus_intorder=20)
a = ng.BilinearForm(space)
a += -u * wind * ng.grad(v) * ng.dx(bonus_intorder=4)
a += flux * ng.IfPos(flux, u, u.Other()) * (v - v.Other()) * inner_edges
a += ng.IfPos(flux, flux, 0) * u * v * outer_edges
a.Assemble()
f = ng.LinearForm(ng.IfPos(flux, 0, -flux) * exact * v * outer_edges).Assemble()

solution = ng.GridFunction(space)
solution.vec.data = a.mat.Inverse(inverse="umfpack") * f.vec

write("front", mesh, DEGREE, continuous=False, u=solution)
