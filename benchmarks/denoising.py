"""How far `denoise`, with no sigma, cuts white noise, and what it leaves of wiggles and ringing."""

import itertools
from pathlib import Path

import numpy as np
import solves
from cases import NOISY, PROBLEMS, grid_mesh, laplacian_best
from solver_noise import KINDS, PATTERNS, STRENGTHS, cavity, convection, overshoot, rms, wiggly
from timing import table

import meshframelets as mf

FRONT = Path(__file__).parents[1] / "data" / "front.vtu"  # exactly, from −0.25 to 1.25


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


def left(mesh, u, clean):
    return rms(mf.denoise(mesh, u, cells="native").denoised - clean) / rms(u - clean)


def wiggles(kind, on_cells):
    def worst(strength):
        each = (wiggly(kind, on_cells, pattern, strength) for pattern in PATTERNS)
        return max(left(mesh, clean + wiggle, clean) for mesh, clean, wiggle in each)

    return kind, "cells" if on_cells else "nodes", *(f"{worst(s):.1%}" for s in STRENGTHS)


def ringing(troubled_only):
    result = mf.denoise(FRONT, scope="element", troubled_only=troubled_only)
    both = result.values, result.denoised
    return "yes" if troubled_only else "no", *(f"{overshoot(u, -0.25, 1.25):.2f}" for u in both)


def harm(degree):
    result = mf.denoise(solves.plane("waves", degree).mesh, "u", scope="element")
    exact = PROBLEMS["waves"][0](*result.points.T[:2])
    return degree, f"{rms(result.denoised - exact) / rms(result.values - exact):.2f}"


if __name__ == "__main__":
    cases = itertools.product(NOISY, [(60, 0.05), (150, 0.05), (150, 0.15)])
    header = ["Field", "Nodes", "Noise", "Estimated", "`denoise`", "Best Laplacian smoothing"]
    table(header, (row(name, *size) for name, size in cases))
    table(["Mesh", "On", *STRENGTHS], (wiggles(k, c) for k in KINDS for c in (False, True)))
    flows = {f"Galerkin, cell Péclet number {pe}": convection(pe) for pe in (2, 3, 5, 20, 100)}
    flows["Q1–P0 pressure"] = cavity()
    table(["Solve", "Error left"], ((name, f"{left(*s):.1%}") for name, s in flows.items()))
    table(["`--troubled-only`", "Overshoot", "After `denoise`"], map(ringing, (False, True)))
    table(["Resolved solve's degree", "Error after ÷ before"], map(harm, (1, 2, 3, 4)))
