"""A small finite-volume solver for steady conservation laws, on scikit-fem's meshes."""

import numpy as np
import skfem
from scipy import sparse


def around_nodes(mesh):
    """Median-dual volumes: their places, their pairs and the faces' area vectors."""
    basis = skfem.Basis(mesh, mesh.elem())
    forms = [skfem.BilinearForm(lambda u, v, _, k=k: u.grad[k] * v) for k in range(mesh.dim())]
    slopes = [form.assemble(basis) for form in forms]
    i, j = sparse.triu(sum(map(abs, slopes)), 1).nonzero()
    return mesh.p, i, j, np.array([np.asarray((c - c.T)[i, j]).ravel() for c in slopes])


def around_cells(mesh):
    """The cells as volumes, in the same form."""
    x, inner = mesh.p[:, mesh.t].mean(axis=1), mesh.f2t[1] >= 0
    i, j = mesh.f2t[:, inner]
    a, b, *c = mesh.p[:, mesh.facets[:, inner]].swapaxes(0, 1)
    areas = np.cross(b - a, c[0] - a, axis=0) / 2 if c else (b - a)[::-1] * [[1], [-1]]
    return x, i, j, areas * np.sign((areas * (x[:, j] - x[:, i])).sum(axis=0))


def euler(u, n):
    """A perfect gas's flux through the area vectors `n`, and its slowest and fastest waves."""
    v = u[1:-1] / u[0]
    p = np.maximum(0.4 * (u[-1] - (u[1:-1] * v).sum(axis=0) / 2), 1e-6)
    across, sound = (v * n).sum(axis=0), np.sqrt(1.4 * p / u[0] * (n * n).sum(axis=0))
    flux = u * across
    flux[1:-1] += p * n
    flux[-1] += p * across
    return flux, across - sound, across + sound


def burgers(u, n):
    """The same for Burgers' equation, with y as its time."""
    speed = u[0] * n[0] + n[1]
    return u * (u * n[0] / 2 + n[1]), speed, speed


def hll(law, left, right, n):
    """Harten, Lax and van Leer's flux, and the fastest wave."""
    (f, a, b), (g, c, d) = law(left, n), law(right, n)
    low, high = np.minimum(np.minimum(a, c), -1e-12), np.maximum(np.maximum(b, d), 1e-12)
    return (high * f - low * g + low * high * (right - left)) / (high - low), np.maximum(high, -low)


def steady(volumes, law, exact, order, steps):
    """March from `exact`, which also gives the states outside, until the scheme has its own front.

    The second order is MUSCL, with least-squares gradients and van Albada's limiter.
    """
    x, i, j, areas = volumes
    unit = sparse.identity(x.shape[1], format="csr")
    change = unit[j] - unit[i]
    gather, both = change.T.tocsr(), abs(change).T.tocsr()
    outward = (gather @ areas.T).T  # what the faces leave open is the boundary
    rim = np.flatnonzero(np.linalg.norm(outward, axis=0) > 1e-10)
    d = (x[:, j] - x[:, i]).T
    moments = both @ (d[:, :, None] * d[:, None]).reshape(len(d), -1)
    inverse = np.linalg.pinv(moments.reshape(-1, len(x), len(x)))
    sums = [both @ sparse.diags(dk) @ change for dk in d.T]
    ahead = [  # the gradient at each end of a pair, times the step between them
        sum(
            sparse.diags(w) @ s[k]
            for w, s in zip(np.einsum("ea,eab->be", d, inverse[k]), sums, strict=True)
        )
        for k in (i, j)
    ]
    u = exact(x)
    outside = u[:, rim]
    for _ in range(steps):
        left, right = u.take(i, axis=1), u.take(j, axis=1)
        if order == 2:
            b = right - left
            for side, slope, half in zip((left, right), ahead, (0.5, -0.5), strict=True):
                a = 2 * (slope @ u.T).T - b
                side += half * np.maximum(a * b, 0) * (a + b) / (a * a + b * b + 1e-12)
        flux, speed = hll(law, left, right, areas)
        gain, rate = (gather @ flux.T).T, both @ speed
        flux, speed = hll(law, u[:, rim], outside, outward[:, rim])
        gain[:, rim] -= flux
        rate[rim] += speed
        u = u + gain / rate / order
    return u
