"""The heat equation on a square plate with cold edges, under a source that moves in a circle."""

import ngsolve as ng
from export import FOLDER, write
from netgen.geom2d import unit_square

DIFFUSIVITY = 0.01
FRAMES, STEPS_PER_FRAME, DT = 12, 20, 0.005

mesh = ng.Mesh(unit_square.GenerateMesh(maxh=0.031))
time = ng.Parameter(0)
angle = 1.5 * ng.pi * time
distance2 = (ng.x - 0.5 - 0.28 * ng.cos(angle)) ** 2 + (ng.y - 0.5 - 0.28 * ng.sin(angle)) ** 2
source = 30 * ng.exp(-distance2 / 0.04**2)

space = ng.H1(mesh, order=1, dirichlet=".*")
u, v = space.TnT()
solution = ng.GridFunction(space)
# Backward Euler.
a = ng.BilinearForm((u * v + DT * DIFFUSIVITY * ng.grad(u) * ng.grad(v)) * ng.dx).Assemble()
f = ng.LinearForm((solution + DT * source) * v * ng.dx(bonus_intorder=4))
inverse = a.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")

lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "  <Collection>"]
for frame in range(FRAMES):
    for _ in range(STEPS_PER_FRAME):
        time.Set(time.Get() + DT)
        solution.vec.data = inverse * f.Assemble().vec
    name = f"heat/heat_{frame:02}"
    write(name, mesh, 1, u=solution)
    lines.append(f'    <DataSet timestep="{time.Get():.6g}" part="0" file="{name}.vtu"/>')
lines += ["  </Collection>", "</VTKFile>", ""]
(FOLDER / "heat.pvd").write_text("\n".join(lines))
