"""Temperature in a steady Navier-Stokes flow past three heated cylinders of different sizes."""

import ngsolve as ng
from export import write
from netgen.occ import OCCGeometry, WorkPlane, X
from ngsolve.solvers import Newton

VISCOSITY, DIFFUSIVITY = 0.025, 0.004
CYLINDERS = [((0, 0), 0.5), ((1.8, 1.2), 0.18), ((3.2, -1.1), 0.06)]

channel = WorkPlane().MoveTo(-2, -2.5).Rectangle(9, 5).Face()
channel.edges.name = "side"
channel.edges.Min(X).name = "inlet"
channel.edges.Max(X).name = "outlet"
for centre, radius in CYLINDERS:
    disc = WorkPlane().Circle(*centre, radius).Face()
    disc.edges.name = "hot"
    disc.edges.maxh = 0.024 * radius**0.5
    channel -= disc
mesh = ng.Mesh(OCCGeometry(channel, dim=2).GenerateMesh(maxh=0.115, grading=0.08))

# Taylor-Hood elements for velocity and pressure, with slip along the sides.
mixed = ng.VectorH1(mesh, order=2, dirichlet="inlet|hot", dirichlety="side") * ng.H1(mesh)
(w, p), (z, q) = mixed.TnT()
viscous = VISCOSITY * ng.InnerProduct(ng.Grad(w), ng.Grad(z))
momentum = ng.BilinearForm(mixed)
momentum += (viscous + ng.Grad(w) * w * z - ng.div(z) * p - ng.div(w) * q).Compile() * ng.dx
flow = ng.GridFunction(mixed)
wind = flow.components[0]
wind.Set((1, 0), definedon=mesh.Boundaries("inlet"))
status, _ = Newton(momentum, flow, maxit=12, maxerr=1e-8, inverse="umfpack", printing=False)
assert status == 0, "Newton's method did not converge"

# Streamline upwinding (SUPG), because convection dominates away from the cylinders.
space = ng.H1(mesh, order=1, dirichlet="inlet|hot")
u, v = space.TnT()
h = ng.specialcf.mesh_size
tau = 1 / ng.sqrt(4 * wind * wind / h**2 + (12 * DIFFUSIVITY / h**2) ** 2)
a = ng.BilinearForm(space)
a += DIFFUSIVITY * ng.grad(u) * ng.grad(v) * ng.dx
a += (wind * ng.grad(u)) * (v + tau * wind * ng.grad(v)) * ng.dx(bonus_intorder=3)
a.Assemble()

temperature = ng.GridFunction(space)
temperature.Set(1, definedon=mesh.Boundaries("hot"))
inverse = a.mat.Inverse(space.FreeDofs(), inverse="umfpack")
temperature.vec.data -= inverse * (a.mat * temperature.vec).Evaluate()

write("flow", mesh, 1, u=temperature, velocity=ng.CF((wind[0], wind[1], 0)))
