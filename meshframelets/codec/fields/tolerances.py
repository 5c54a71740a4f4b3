"""Which fields are stored within which bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from sys import float_info
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...arrays import Array, span
from ...errors import ArgumentError, as_float

Setting: TypeAlias = float | Mapping[str | None, float] | None


class Tolerance(NamedTuple):
    """What is asked of one field. Every bound that is not None holds.

    Attributes
    ----------
    relative, absolute, pointwise, gradient : float or None
        A share of the range, a number in the field's units, a share of each value's size, and a
        share of the largest gradient.
    per_component : bool
        Whether the range and the largest gradient are each component's own.
    conserve : bool
        Whether each component keeps its integral.
    """

    relative: float | None = None
    absolute: float | None = None
    pointwise: float | None = None
    gradient: float | None = None
    per_component: bool = False
    conserve: bool = False

    @property
    def lossy(self) -> bool:
        """Whether a bound is given, and none is 0."""
        given = self.relative, self.absolute, self.pointwise, self.gradient
        return min((bound for bound in given if bound is not None), default=0) > 0

    def scaled(self, share: float) -> "Tolerance":
        """Return it with a share of each bound."""
        given = self.relative, self.absolute, self.pointwise, self.gradient
        relative, absolute, pointwise, gradient = (bound and share * bound for bound in given)
        return Tolerance(relative, absolute, pointwise, gradient, self.per_component, self.conserve)

    def bounds(self, ranges: Sequence[float] | Array) -> Array:
        """Return the bound on every error, which may be infinite, for each of some `spans`."""
        if self.relative is None:
            return np.full(len(ranges), np.inf if self.absolute is None else self.absolute)
        return np.array([min(self.relative * float(each), float_info.max) for each in ranges])


def spans(values: Array, apart: bool) -> Array:
    """Return the range of values ``(n, c)``: as ``(1,)``, or as ``(c,)`` for components `apart`."""
    return np.array(list(map(span, values.T)) if apart else [span(values)])


@dataclass(frozen=True)
class Tolerances:
    """The tolerance of each named field, and under None that of all other floating-point fields."""

    by_name: Mapping[str | None, Tolerance]

    @classmethod
    def of(
        cls,
        rel_tol: Setting,
        abs_tol: Setting,
        fields: Sequence[str],
        pointwise_tol: Setting = None,
        grad_tol: Setting = None,
        per_component: bool | Sequence[str] = False,
        conserve: Sequence[str] | str | None = (),
    ) -> "Tolerances":
        """Check and combine a caller's settings."""
        relative, absolute = _table(rel_tol, "relative"), _table(abs_tol, "absolute")
        if both := [name for name in relative if name in absolute]:
            whom = "the fields" if both[0] is None else repr(both[0])
            raise ArgumentError(f"give {whom} a relative or an absolute tolerance, not both")
        # In each table, a field's own entry takes the place of the one for all.
        tables = relative | absolute, _table(pointwise_tol, "pointwise")
        kinds = *tables, _table(grad_tol, "gradient")
        if not any(kinds):
            raise ArgumentError("give a tolerance, such as `rel_tol=1e-4` or `abs_tol=0.5`")
        apart = _apart(per_component)
        found: dict[str | None, Tolerance] = {}
        for name in (*(name for kind in kinds for name in kind), *apart, *fields):
            shared = None if not fields or name in fields else name
            bounds = dict(entry for kind in kinds if (entry := kind.get(name, kind.get(shared))))
            if name is not None and not bounds:
                raise ArgumentError(f"the field {name!r} has no tolerance")
            if bounds and (name is not None or not fields):
                own = name in apart or None in apart
                found[name] = Tolerance(**bounds, per_component=own, conserve=False)
        if apart and not any(
            t.per_component and (t.relative, t.gradient) != (None, None) for t in found.values()
        ):
            raise ArgumentError(
                "`per_component=True` refines `rel_tol=` or `grad_tol=`; give one of them"
            )
        for name in _conserved(conserve):  # one that has no tolerance stays exact
            found[name] = found.get(name, found.get(None, Tolerance()))._replace(conserve=True)
        return cls(found)

    @property
    def names(self) -> list[str]:
        """The fields that were named."""
        return [name for name in self.by_name if name is not None]

    def get(self, name: str) -> Tolerance | None:
        """Return a floating-point field's tolerance, or None if it is to be exact."""
        return self.by_name.get(name, self.by_name.get(None))


def _table(setting: Setting, kind: str) -> dict[str | None, tuple[str, float]]:
    if not isinstance(setting, Mapping):
        setting = {} if setting is None else {None: setting}
    for value in setting.values():
        if not isinstance(value, Real) or not 0 <= as_float(value) < float("inf"):
            raise ArgumentError(f"a tolerance must be a number from 0 up, not {value!r}")
    return {name: (kind, float(value)) for name, value in setting.items()}


def _apart(setting: Any) -> list[str | None]:
    """Return the fields whose components have their own bounds; None stands for all."""
    if isinstance(setting, str):
        return [setting]
    if isinstance(setting, list | tuple) and all(isinstance(name, str) for name in setting):
        return list(setting)
    if setting not in (True, False, None):
        raise ArgumentError(f"per_component is True, False or the names of fields, not {setting!r}")
    return [None] if setting else []


def _conserved(setting: Any) -> list[str]:
    names = [setting] if isinstance(setting, str) else () if setting is None else setting
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ArgumentError(f"`conserve=` takes the name of a field, or several, not {setting!r}")
    return list(names)
