"""Laplace on the L-shaped domain, whose solution r^(2/3) sin(2θ/3) is singular at the origin."""

import ngsolve as ng
from export import write
from netgen.geom2d import SplineGeometry

DEGREE = 4

geometry = SplineGeometry()
outline = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
corners = [geometry.AppendPoint(*point) for point in outline]
for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
    geometry.Append(["line", start, end], bc="notch" if corners[0] in (start, end) else "outer")
mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.15))

# Measuring from the bisector puts the branch cut in the missing quadrant.
theta = 0.75 * ng.pi + ng.atan2(-ng.x - ng.y, ng.y - ng.x)
exact = (ng.x**2 + ng.y**2) ** (1 / 3) * ng.sin(2 * theta / 3)

space = ng.H1(mesh, order=DEGREE, dirichlet="notch|outer")
u, v = space.TnT()
a = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx).Assemble()

solution = ng.GridFunction(space)
solution.Set(exact, definedon=mesh.Boundaries("outer"))
inverse = a.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
solution.vec.data -= inverse * (a.mat * solution.vec).Evaluate()

write("corner", mesh, DEGREE, u=solution)
