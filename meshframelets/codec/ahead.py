"""What a second process compiles, while the first is still busy with the kernels for the mesh."""

import gc
from typing import Any

import numpy as np

from ..arrays import Array
from . import arithmetic
from .fields import dpcm, kriging, mixing, steering, tree
from .fields.side_information import NONE, Limits, Signal
from .geometry import positions, topology_walk
from .geometry.predictors import Plan
from .geometry.residuals import Sites
from .histories import bases, quantising, rows, synthesis
from .jit import begun, compile_ahead


def _array(dimensions: int, dtype: str = "f8") -> Array:
    return np.zeros((0,) * dimensions, dtype)


def calls() -> list[tuple[Any, tuple[Any, ...]]]:
    """Return the large kernels for fields, each with arguments of the types that it is given.

    Those that the first process needs last come first, so that it seldom has to wait.
    """
    x, index, near, weights = _array(2), _array(1, "i8"), _array(2, "u4"), _array(3, "f4")
    coder, signal = arithmetic.encoder(_array(2)), Signal(NONE, False, _array(1, "u1"), Limits())
    stencils = mixing.Stencils(0, near, x, weights, weights, 0.0)
    windows = dpcm.Stencil(index, near[None], weights)
    state = dpcm.State(NONE, NONE, NONE, NONE, signal.hints)
    nodes, covariance = kriging.Nodes(x, near, _array(2, "i8"), _array(3)), kriging.PREDICTORS[0]
    return [
        (mixing.code_level, (coder, signal, stencils, 0.0, NONE, mixing.fresh_state(1, 0.0, 1.0))),
        (dpcm.code_level, (coder, signal, windows, dpcm.Quantiser(0.0, 0.0), state)),
        (steering.steer, (x, 0, near, NONE, 0.0, steering.Work.of(0, 0), _array(4))),
        (kriging.solve, (x, nodes, covariance, kriging.Work.of(0), _array(2, "f4"))),
        *_history_calls(),
        (tree.search, (tree.Tree(x, index, x), index, _array(1, "?"), index, _array(2, "i4"))),
        (tree.halve, (x, 0, 0, 0, _array(2, "i8"))),
    ]


def _history_calls() -> list[tuple[Any, tuple[Any, ...]]]:
    x, index, near, sums = _array(2), _array(1, "i8"), _array(2, "u4"), _array(1, "i4")
    blank, terms = rows.Rows.blank(0, 0), synthesis.Terms.blank(0)
    model = rows.Model(_array(1, "i2"), sums, sums, sums, NONE, NONE, index)
    stage = synthesis.Stage(index, near, _array(2, "f4"), index, NONE, 0.0)
    given = x, stage, synthesis.Lanes(NONE, NONE, NONE, NONE, 0.0)
    aims = quantising.Allowed(NONE, NONE), bases.Basis(x, index, _array(3))
    return [
        (rows.code_level, (arithmetic.encoder(x), blank, model, 0, near, False)),
        (synthesis.rebuild, (*given, x, blank, index, _array(1, "?"), terms)),
        (quantising.quantise, (*given, *aims, blank, quantising.Work.blank(0, 0))),
    ]


def moved_call() -> tuple[Any, tuple[Any, ...]]:
    """Return the kernel for a moved mesh's points, which is needed after that for its cells."""
    x, index, table = _array(2), _array(1, "i8"), _array(2, "i4")
    plan = Plan(index, index, table, _array(1, "i4"), x, table)
    sites = Sites(0, False, _array(1, "?"), x, x, x, NONE)
    return positions.code_sites, (arithmetic.encoder(x), plan, sites, positions.State.of(0, x), 0)


def main() -> None:
    """Compile into the cache those that no other process has taken on."""
    gc.disable()  # this process is short-lived
    for kernel, arguments in calls():
        if begun(topology_walk.walk):
            compile_ahead(*moved_call())
        compile_ahead(kernel, arguments)
