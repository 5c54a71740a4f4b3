"""By what factor `denoise`, with no sigma, cuts the RMS error of a noisy field of degree 1."""

import itertools

import numpy as np
from cases import NOISY, grid_mesh, laplacian_best
from timing import table

import meshframelets as mf


def row(name, n, sigma):
    mesh = grid_mesh(n, 1, NOISY[name])
    clean = np.array(mesh["u"])
    noisy = clean + np.random.default_rng(1).normal(0, sigma, len(clean))
    result = mf.denoise(mesh, noisy)
    ours = np.sqrt(np.mean((result.denoised - clean) ** 2))
    theirs = laplacian_best(mesh, noisy, clean)
    return (
        name,
        f"{n * n:,}",
        sigma,
        f"{result.sigma:.3f}",
        f"{sigma / ours:.1f}",
        f"{sigma / theirs:.1f}",
    )


if __name__ == "__main__":
    cases = itertools.product(NOISY, [(60, 0.05), (150, 0.05), (150, 0.15)])
    header = ["Field", "Nodes", "Noise", "Estimated", "`denoise`", "Best Laplacian smoothing"]
    table(header, (row(name, *size) for name, size in cases))
