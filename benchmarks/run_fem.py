"""Transient problems on Gmsh's meshes, solved with scikit-fem's linear elements."""

from contextlib import contextmanager

import gmsh
import numpy as np
import skfem
from run_cases import Run
from scipy import sparse
from scipy.sparse.linalg import cg, splu
from skfem.helpers import ddot, div, dot, grad, sym_grad

occ = gmsh.model.occ


@contextmanager
def meshing(size):
    """Open Gmsh. `size` is the cells' size, as a formula in x, y and z."""
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        field = gmsh.model.mesh.field
        field.setString(field.add("MathEval"), "F", size)
        field.setAsBackgroundMesh(1)
        yield
    finally:
        gmsh.finalize()


def generated():
    """Mesh what is drawn, and return its points ``(n, 3)`` and cells ``(m, k)``."""
    occ.synchronize()
    gmsh.model.mesh.generate(dimension := gmsh.model.getDimension())
    tags, points, _ = gmsh.model.mesh.getNodes()
    _, [cells], [nodes] = gmsh.model.mesh.getElements(dimension)
    used, nodes = np.unique(nodes, return_inverse=True)
    order = np.argsort(tags)
    points = points.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    return points, nodes.reshape(len(cells), -1)


def sheet(width, height, holes=()):
    """Draw a rectangle less the discs ``(x, y, radius)``."""
    whole = [(2, occ.addRectangle(0, 0, 0, width, height))]
    discs = [(2, occ.addDisk(x, y, 0, r, r)) for x, y, r in holes]
    return occ.cut(whole, discs)[0] if discs else whole


class _Space:
    """Linear elements on what `draw` makes, with their mass and its row sums."""

    def __init__(self, size, draw):
        with meshing(size):
            draw()
            self.points, self.cells = generated()
        d = self.cells.shape[1] - 1
        self.x = np.ascontiguousarray(self.points.T[:d])
        kind = skfem.MeshTri if d == 2 else skfem.MeshTet
        self.mesh = kind(self.x, np.ascontiguousarray(self.cells.T))
        self.basis = skfem.Basis(self.mesh, self.mesh.elem())
        self.mass = self.matrix(lambda u, v, x: u * v)
        self.lumped = self.mass @ np.ones(len(self.points))

    def matrix(self, form):
        return skfem.BilinearForm(lambda u, v, w: form(u, v, w.x)).assemble(self.basis)

    def stiffness(self, coefficient=lambda *x: 1):
        return self.matrix(lambda u, v, x: coefficient(*x) * dot(grad(u), grad(v)))

    def bump(self, centre, width):
        return np.exp(-((self.x.T - centre) ** 2).sum(axis=1) / width**2)

    def run(self, step, state, dt, steps, every, written=lambda state: state):
        """March by ``step(state, time)``, and write `steps` times, once in `every`."""
        values = []
        for k in range(1, steps * every + 1):
            state = step(state, k * dt)
            if k % every == 0:
                values.append(np.array(written(state)))
        m, size = self.cells.shape
        types, offsets = np.full(m, 5 if size == 3 else 10, np.uint8), size * np.arange(m + 1)
        times = dt * every * np.arange(1, steps + 1)
        return Run(self.points, types, offsets, self.cells.ravel(), times, np.array(values), False)


def _leapfrog(stiffness, mass, dt, force, damping=0):
    """Return the step of ``(u, velocity)`` for ``M ü + damping M u̇ + K u = M force(t)``."""
    operator = (sparse.diags(1 / mass) @ stiffness).tocsr()

    def step(state, t):
        u, v = state
        v = (v + dt * (force(t) - operator @ u)) / (1 + dt * damping)
        return u + dt * v, v

    return step


def _ricker(t, frequency):
    square = (np.pi * (frequency * t - 1.2)) ** 2
    return (1 - 2 * square) * np.exp(-square)


def weld():
    """A torch weaves along a steel plate, which radiates. Kelvin, millimetres and seconds."""
    space = _Space("0.62 + 0.065*Abs(y-20) + 0.06*(8-z)", lambda: occ.addBox(0, 0, 0, 100, 40, 8))
    dt, top = 0.1, space.x[2] > 8 - 1e-9
    system = (sparse.diags(space.lumped) + dt * 8 * space.stiffness()).tocsr()
    jacobi = sparse.diags(1 / system.diagonal())

    def step(u, t):
        torch = 2500 * space.bump((8 + 4 * t, 20 + 3 * np.sin(1.3 * t), 8), 3) * (t < 21)
        load = space.lumped * (u + dt * (torch - 2e-11 * top * (u**4 - 293.0**4)))
        return cg(system, load, u, rtol=1e-11, M=jacobi)[0]

    return space.run(step, np.full(len(top), 293.0), dt, 80, 3)


def waves():
    """A pulse of pressure echoes in a room with three pillars."""
    holes = (0.7, 0.35, 0.12), (1.1, 0.7, 0.09), (1.25, 0.25, 0.06)
    space, dt = _Space("0.0145", lambda: sheet(1.6, 1, holes)), 0.004
    source = 1e3 * space.bump((0.3, 0.6), 0.04)
    step = _leapfrog(space.stiffness(), space.lumped, dt, lambda t: source * _ricker(t, 3))
    return space.run(step, (0 * source,) * 2, dt, 96, 6, lambda state: state[0])


def spinodal():
    """A mixture separates and coarsens, by Cahn and Hilliard's equation with Eyre's splitting."""
    space, dt = _Space("1.15", lambda: occ.addDisk(0, 0, 0, 55, 55)), 0.25
    k = space.stiffness()
    fourth = k @ sparse.diags(1 / space.lumped) @ k
    solve = splu((sparse.diags(space.lumped) + dt * (2 * k + 1.5 * fourth)).tocsc()).solve

    def step(u, t):
        return solve(space.lumped * u - dt * (k @ (u**3 - 3 * u)))

    start = np.random.default_rng(0).normal(-0.1, 0.2, len(space.lumped))
    return space.run(step, start, dt, 80, 24)


def dye():
    """Two blobs are wound up by a vortex, by Crank and Nicolson's rule."""
    space, dt = _Space("0.062", lambda: occ.addDisk(0, 0, 0, 1, 1)), 0.02

    def carried(u, v, x):
        return (1.6 - dot(x, x)) * (x[0] * grad(u)[1] - x[1] * grad(u)[0]) * v

    half = dt / 2 * (space.matrix(carried) + 6e-4 * space.stiffness())
    solve, explicit = splu((space.mass + half).tocsc()).solve, space.mass - half
    start = space.bump((0.5, 0), 0.2) + 0.6 * space.bump((-0.3, 0.45), 0.15)
    return space.run(lambda u, t: solve(explicit @ u), start, dt, 64, 5)


def tsunami():
    """Long waves from a fault cross a shelf with islands. Kilometres and seconds, heights in metres."""
    holes = (260, 110, 18), (310, 210, 12), (440, 150, 70)
    space, dt = _Space("10.5 - 0.0125*x", lambda: sheet(400, 300, holes)), 8
    stiffness = space.stiffness(lambda x, y: 9.81e-3 * (2.1 - 1.9 * np.tanh((x - 240) / 70)))
    x, y = space.x
    sponge = 0.01 * np.exp(-np.minimum(x, np.minimum(y, 300 - y)) / 15)
    lift = 2 * space.bump((110, 140), 35) - 1.2 * space.bump((140, 155), 35)
    step = _leapfrog(stiffness, space.lumped, dt, lambda t: 0, sponge)
    return space.run(step, (lift, 0 * lift), dt, 24, 22, lambda state: state[0])


def quake():
    """The displacement in plane strain, as waves from a buried source enter a soft basin."""
    space, dt = _Space("0.0068 - 0.0035*y", lambda: sheet(2, 1)), 0.0008
    basis = skfem.Basis(space.mesh, skfem.ElementVector(space.mesh.elem()), intorder=1)

    def elastic(u, v, w):
        soft = np.hypot((w.x[0] - 1.2) / 2, w.x[1] - 1) < 0.22
        return np.where(soft, 0.3, 1) * (2 * ddot(sym_grad(u), sym_grad(v)) + div(u) * div(v))

    x, y = space.x
    sponge = np.repeat(40 * np.exp(-np.minimum(y, np.minimum(x, 2 - x)) / 0.05), 2)
    source = np.outer(1e3 * space.bump((0.6, 0.45), 0.02), (1, 0.5)).ravel()
    stiffness, mass = skfem.BilinearForm(elastic).assemble(basis), np.repeat(space.lumped, 2)
    step = _leapfrog(stiffness, mass, dt, lambda t: source * _ricker(t, 5), sponge)
    return space.run(step, (0 * source,) * 2, dt, 60, 25, lambda state: state[0].reshape(-1, 2))


def tides():
    """Three constituents drive shallow water with quadratic friction. Metres and seconds."""
    holes = (30e3, 12e3, 4e3), (42e3, 27e3, 3e3), (62e3, -2e3, 19e3), (64e3, 44e3, 16e3)
    space, dt = _Space("750 - 0.007*x", lambda: sheet(70e3, 40e3, holes)), 300
    x, y = space.x
    depth = (4 + 26 * (1 - x / 70e3) ** 2 + 2 * np.sin(x / 4e3) * np.cos(y / 3e3))[space.cells]
    slope = np.array([shape[0].grad[:, :, 0] for shape in space.basis.basis])  # (3, 2, m)
    nodes, m = space.mesh.t.T.ravel(), len(space.cells)
    rows = 3 * np.arange(m + 1)
    gradient = sparse.vstack(
        [sparse.csr_matrix((g.T.ravel(), nodes, rows)) for g in slope.swapaxes(0, 1)]
    ).tocsr()
    areas, still, sea = (
        np.tile(space.basis.dx.sum(axis=1), 2),
        np.tile(depth.mean(axis=1), 2),
        x < 1,
    )
    # The gravity waves of still water are implicit; friction and the changing depth are explicit.
    waves = 9.81 * dt**2 * gradient.T @ sparse.diags(areas * still) @ gradient
    solve = splu(skfem.enforce((space.mass + waves).tocsr(), D=np.flatnonzero(sea)).tocsc()).solve
    periods, heights = 3600 * np.array([12.4206, 12, 23.9345]), np.array([1.2, 0.4, 0.25])

    def step(state, t):
        level, flow = state
        total = still + np.tile(level[space.cells].mean(axis=1), 2)
        flow = flow / (1 + dt * 2.5e-3 * np.tile(np.hypot(*flow.reshape(2, -1)), 2) / total)
        load = space.mass @ level + dt * (gradient.T @ (areas * total * flow))
        phases = 2 * np.pi * t / periods - y[sea, None] / 3e5
        load[sea] = np.tanh(t / 2e4) * np.sin(phases) @ heights
        level = solve(load)
        return level, flow - 9.81 * dt * (gradient @ level)

    return space.run(step, (0 * x, 0 * areas), dt, 300, 6, lambda state: state[0])


def spiral():
    """A broken front curls up in Barkley's excitable medium."""
    space, dt = _Space("0.5", lambda: sheet(30, 30, [(21, 20, 2.5)])), 0.005
    diffusion = sparse.diags(1 / space.lumped) @ space.stiffness()

    def step(state, t):
        u, v = state
        reaction = u * (1 - u) * (u - (v + 0.02) / 0.75) / 0.04
        return u + dt * (reaction - diffusion @ u), v + dt * (u - v)

    x, y = space.x
    return space.run(step, (1.0 * (y > 13), 0.4 * (x < 13)), dt, 20, 160, lambda state: state[0])


def aquifer():
    """The water table by Boussinesq's equation, with showers and three wells that go on and off."""
    space, dt = _Space("68", lambda: sheet(1000, 650)), 0.05  # metres and days
    rng, river = np.random.default_rng(0), space.x[0] < 1
    stiffness = space.stiffness(lambda x, y: 10 * np.exp(np.sin(x / 130) * np.cos(y / 90)))
    wells = np.array([space.bump(at, 50) for at in ((350, 200), (600, 450), (850, 180))])
    pumping = 0.1 * np.repeat(rng.random((21, 3)) < 0.5, 5, axis=0)
    rain = rng.exponential(0.01, 101) * (rng.random(101) < 0.3)

    def step(h, t):
        gain = rain[int(t)] - pumping[int(t)] @ wells - stiffness @ (h * h / 2) / space.lumped
        return np.where(river, 20 + 0.5 * np.sin(t / 9), h + dt * gain / 0.2)

    return space.run(step, np.full(len(river), 20.0), dt, 100, 20)
