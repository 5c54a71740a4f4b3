"""A study's outcome in plain words."""

from ...text import number
from .extrapolation import Extrapolation

_NORMS = {"l2": "L² error", "gradient": "error in the gradient", "strain": "error in the strain"}
_WHOLES = {"l2": "the field's spread", "gradient": "the gradient", "strain": "the strain"}
_SLOW = 0.75  # of the formal order
_MOSTLY = 2 / 3


def verdict(found: Extrapolation, target: float) -> str:
    """Say whether the finest mesh meets a `target` for the relative error, and what would."""
    whole = _WHOLES[found.norm]
    if found.error is None:
        share = found.changes[-1] / found.spread if found.spread else 0
        change = f" The two finest meshes differ by {_percent(share)} of {whole}." * bool(share)
        return (
            f"not asymptotic: {found.reason}, so the error is unknown.{change} Solve on a finer "
            "mesh; if that does not help, the field may be unbounded, or the solver's own "
            "iterations unfinished."
        )
    if found.order is None or found.relative is None:
        return f"converged: {found.reason}."
    goal, cells = f"the target of {_percent(target)}", found.cells_for(target)
    met = found.high <= target * found.spread
    order = f"order {found.order:.1f}"
    order = f"if the {order} holds" if found.assumed else f"at {order}"
    sentences = [
        f"{'converged' if met else 'converging'}, {order}: the finest mesh's {_NORMS[found.norm]} "
        f"is {number(found.error, 2)} ({number(found.low, 2)} to {number(found.high, 2)}), "
        f"which is {_percent(found.relative)} of {whole}."
    ]
    if met:
        sentences.append(f"That meets {goal}.")
    elif found.relative <= target:
        sentences.append(f"That probably meets {goal}; about {cells:,} cells would for certain.")
    else:
        sentences.append(f"To meet {goal}, take about {number(cells or 0, 2)} cells.")
    if not found.assumed and found.refinement.in_size and found.order < _SLOW * found.formal:
        sentences.append(
            f"A smooth field could give order {found.formal:g}; a singularity or an upwind "
            "scheme slows it."
        )
    if not met and (carried := found.carried_share or 0) > _MOSTLY:
        sentences.append(
            f"Of its square, {carried:.0%} is carried from elsewhere, so refining only where it "
            "shows will not remove it."
        )
    return " ".join(sentences)


def _percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"
