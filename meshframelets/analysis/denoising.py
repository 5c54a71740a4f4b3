"""Remove noise by shrinking the mesh scope's coefficients."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..mesh.fields import Field
from ..mesh.graph import Graph, Operator
from .frame import Frame, Signal, joined, signals

# Coefficients vanish where their local power is below this many times the noise's.
_CUT_OFF = 2.6
_JUMP = 3.5  # a jump between copies of a node is real from this many deviations


def denoised(field: Field, frame: Frame, sigma: float | None) -> tuple[Array, float]:
    """Return the field without its noise, and the noise's deviation over all components."""
    graph = field.triangles.graph
    parts, sigmas = zip(*(_component(graph, s, frame, sigma) for s in signals(field)), strict=True)
    return joined(field, parts), float(np.sqrt(np.mean(np.square(sigmas))))


def _component(
    graph: Graph, signal: Signal, frame: Frame, sigma: float | None
) -> tuple[Array, float]:
    operator, jumps = signal.operator, signal.jumps()
    linked = operator.diagonal > 0
    if sigma == 0 or not linked.any():
        return signal.values, sigma or 0.0
    # What the transform makes of noise is measured on noise of deviation 1.
    rng = np.random.default_rng(0)
    shared = np.nanmax(np.abs(jumps)) <= 1e-6 * np.ptp(signal.nodal)
    probe = rng.normal(size=len(graph)) if shared else signal.to_nodes(rng.normal(size=len(jumps)))

    # A dry or solid region holds one exact value, and says nothing about the noise elsewhere.
    flat = np.zeros(len(graph), bool)
    flat[graph.corners[operator.valid & (np.ptp(signal.nodal[graph.corners], axis=1) == 0)]] = True
    varied = linked & ~flat if (linked & ~flat).sum() > 0.05 * linked.sum() else linked

    pilot = Frame(frame.filters, min(frame.levels, 2))
    coefficients, noise = pilot.analyse(operator, signal.nodal), pilot.analyse(operator, probe)
    given, sigma = sigma, sigma or _deviation(coefficients[-1, varied], noise[-1, varied])
    rough = signal.nodal - _noise_in(pilot, operator, coefficients, sigma * noise)

    # Cut open along its fronts, the mesh is smoothed on each side, and nothing leaks across.
    fronts = _fronts(graph, operator, signal.nodal, rough, sigma * probe.std())
    operator = graph.operator(operator.valid & ~fronts, keep=False) if fronts.any() else operator
    coefficients, noise = frame.analyse(operator, signal.nodal), frame.analyse(operator, probe)
    sigma = given or _deviation(coefficients[-1, varied], noise[-1, varied])
    removed = signal.from_nodes(_noise_in(frame, operator, coefficients, sigma * noise))
    removed += np.where(np.abs(jumps) < _JUMP * sigma, jumps, 0)
    return np.where(np.isfinite(signal.values), signal.values - removed, signal.values), sigma


def _deviation(finest: Array, of_unit_noise: Array) -> float:
    """Estimate the noise by medians, which ignore the few coefficients that a front makes large."""
    return float(np.median(np.abs(finest)) / (np.median(np.abs(of_unit_noise)) or np.inf))


def _noise_in(frame: Frame, operator: Operator, coefficients: Array, noise: Array) -> Array:
    """Return the nodal field of the part of the detail coefficients that `noise` explains."""
    mean, linked = _neighbour_mean(operator), operator.diagonal > 0
    power = (mean @ (mean @ (mean @ coefficients[1:].T ** 2))).T
    expected = _CUT_OFF * (noise[1:] ** 2).sum(axis=1, where=linked)[:, None] / max(linked.sum(), 1)
    share = expected / np.maximum(np.maximum(power, expected), np.finfo(float).tiny)
    return frame.synthesise(operator, share * coefficients[1:], slice(1, None))


def _neighbour_mean(operator: Operator) -> Any:
    from scipy.sparse import diags, identity

    links = (operator.step != 0).astype(float) + identity(len(operator.diagonal))
    return diags(1 / (links @ np.ones(links.shape[0]))) @ links


def _fronts(graph: Graph, operator: Operator, noisy: Array, rough: Array, sigma: float) -> Array:
    """Return the flat triangles over which the field rises far more than over those around."""
    rise = np.where(operator.valid, np.ptp(rough[graph.corners], axis=1), np.inf)
    least = np.full(len(graph), np.inf)
    np.minimum.at(least, graph.corners.ravel(), np.repeat(rise, 3))
    usual = least[graph.corners].mean(axis=1)
    steep = np.ptp(noisy[graph.corners], axis=1) > 3 * sigma + 3 * usual
    return operator.valid & steep & (rise > sigma + 2 * usual)
