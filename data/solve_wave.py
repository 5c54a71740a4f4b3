"""Helmholtz: a plane wave from the left is focused by a lens and scattered by a round hole."""

import ngsolve as ng
from export import write
from netgen.geom2d import SplineGeometry

DEGREE = 8
WAVENUMBER = 11.0
WIDTH, HEIGHT, LAYER = 7.0, 5.0, 1.0
LENS, LENS_RADIUS = (2.3, 2.9), 1.6
HOLE, HOLE_RADIUS = (5.1, 1.45), 0.6

geometry = SplineGeometry()
geometry.AddRectangle((-LAYER, -LAYER), (WIDTH + LAYER, HEIGHT + LAYER), leftdomain=2, bc="far")
geometry.AddRectangle((0, 0), (WIDTH, HEIGHT), leftdomain=1, rightdomain=2, bc="frame")
geometry.AddCircle(HOLE, HOLE_RADIUS, leftdomain=0, rightdomain=1, bc="hole")
geometry.SetMaterial(1, "window")
geometry.SetMaterial(2, "layer")
mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.42))
mesh.Curve(DEGREE)
# A perfectly matched layer round the window absorbs the scattered wave.
mesh.SetPML(ng.pml.Cartesian((0, 0), (WIDTH, HEIGHT), 1j), "layer")

# The refractive index falls smoothly from 1.7 to 1, so the mesh need not follow the lens.
inside = 1 - ((ng.x - LENS[0]) ** 2 + (ng.y - LENS[1]) ** 2) / LENS_RADIUS**2
index = 1 + 0.7 * ng.IfPos(inside, inside**2, 0)
contrast = WAVENUMBER**2 * (index**2 - 1)
incident = ng.exp(1j * WAVENUMBER * ng.x)

space = ng.H1(mesh, order=DEGREE, complex=True, dirichlet="hole")
u, v = space.TnT()
a = ng.BilinearForm(space, symmetric=True)
a += (ng.grad(u) * ng.grad(v) - WAVENUMBER**2 * u * v) * ng.dx(bonus_intorder=6)
a += -contrast * u * v * ng.dx("window", bonus_intorder=6)
a.Assemble()
f = ng.LinearForm(contrast * incident * v * ng.dx("window", bonus_intorder=6)).Assemble()

scattered = ng.GridFunction(space)
scattered.Set(-incident, definedon=mesh.Boundaries("hole"))
inverse = a.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
scattered.vec.data += inverse * (f.vec - a.mat * scattered.vec).Evaluate()

mesh.UnSetPML("layer")
write("wave", mesh, DEGREE, region=mesh.Materials("window"), u=(incident + scattered).real)
