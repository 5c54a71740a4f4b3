"""Which fields are stored within which bound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, TypeAlias

from ..errors import ArgumentError

Setting: TypeAlias = float | Mapping[str | None, float] | None


class Tolerance(NamedTuple):
    """A bound in a field's units, or as a share of its range."""

    value: float
    relative: bool


@dataclass(frozen=True)
class Tolerances:
    """The tolerance of each named field, and under None that of all other floating-point fields."""

    by_name: Mapping[str | None, Tolerance]

    @classmethod
    def of(cls, rel_tol: Setting, abs_tol: Setting, fields: Sequence[str]) -> "Tolerances":
        """Check and combine a caller's settings."""
        found: dict[str | None, Tolerance] = {}
        for setting, relative in ((rel_tol, True), (abs_tol, False)):
            pairs = (
                setting
                if isinstance(setting, Mapping)
                else {}
                if setting is None
                else {None: setting}
            )
            for name, value in pairs.items():
                if not isinstance(value, Real) or not 0 <= float(value) < float("inf"):
                    raise ArgumentError(f"a tolerance must be a number from 0 up, not {value!r}")
                if name in found:
                    whom = "the fields" if name is None else repr(name)
                    raise ArgumentError(
                        f"give {whom} a relative or an absolute tolerance, not both"
                    )
                found[name] = Tolerance(float(value), relative)
        if not found:
            raise ArgumentError(
                "give a tolerance, such as --rel-tol 1e-4 or --abs-tol 0.5 "
                "(rel_tol= or abs_tol= in Python)"
            )
        if fields:
            default = found.pop(None, None)
            for name in fields:
                if not (tolerance := found.get(name, default)):
                    raise ArgumentError(f"the field {name!r} has no tolerance")
                found[name] = tolerance
        return cls(found)

    @property
    def names(self) -> list[str]:
        """The fields that were named."""
        return [name for name in self.by_name if name is not None]

    def get(self, name: str) -> Tolerance | None:
        """Return a floating-point field's tolerance, or None if it is to be exact."""
        return self.by_name.get(name, self.by_name.get(None))
