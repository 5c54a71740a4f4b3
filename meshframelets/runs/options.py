"""How an analysis declares an option: once, for the command, the library and ParaView."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from numbers import Integral, Real
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from ..errors import ArgumentError, as_float
from ..text import json_values

_FARTHEST = 1e100  # beyond it, the squares of distances come near to overflow

# Takes an option's keyword and a value other than None; returns the value to keep, or raises.
Check = Callable[[str, Any], Any]


class Option(NamedTuple):
    """Makes a field of an `Analysis` an option: ``sigma: Annotated[float, Option(...)] = 1.0``.

    The field's name is the keyword, and gives the flag and ParaView's label. The first type in the
    annotation is what a flag is parsed as.

    Attributes
    ----------
    help : str
        It names other options as messages do, by their keywords in backquotes.
    metavar : str, optional
        What stands for the value in the command's help.
    check : callable, optional
    choices : tuple of str
        The words that it takes. Only an option with a `check` takes anything else.
    unset : str
        What a value of None means, for the help.
    scope : str, optional
        The only scope in which it has a meaning. In another, ParaView hides and ignores it.
    panel : optional
        ParaView's default, where it is not the library's.
    repeats : bool
        Whether the flag may be given several times. Its `check` then gets a list.
    """

    help: str
    metavar: str | None = None
    check: Check | None = None
    choices: tuple[str, ...] = ()
    unset: str = ""
    scope: str | None = None
    panel: Any = None
    repeats: bool = False

    @property
    def described(self) -> str:
        """The help, with the scope."""
        return f"{self.help} {self.scope.title()} scope only." if self.scope else self.help

    def checked(self, keyword: str, value: Any) -> Any:
        """Return a value as the analysis keeps it, or refuse it."""
        if (
            self.choices
            and (isinstance(value, str) or not self.check)
            and value not in self.choices
        ):
            *others, last = map(repr, self.choices)
            known = f"{', '.join(others)} or {last}" if others else last
            raise ArgumentError(f"unknown {keyword} {value!r}; use {known}")
        return self.check(keyword, value) if self.check else value


class Declared(NamedTuple):
    """An option, with what its field says of it."""

    keyword: str
    kind: type
    default: Any
    option: Option


def options_of(analysis: Any, *only: str) -> Iterator[Declared]:
    """Yield all options of an analysis or its class, or `only` some; those of all come last."""
    for field in sorted(fields(analysis), key=lambda field: field.name.startswith("cell")):
        if get_origin(field.type) is Annotated and (not only or field.name in only):
            types, *_, option = get_args(field.type)
            yield Declared(field.name, (*get_args(types), types)[0], field.default, option)


def must_be(what: str, holds: Callable[[Any], Any]) -> Check:
    """Return the check that a value is a number for which a condition holds; `what` says it in words."""

    def check(keyword: str, value: Any) -> Any:
        number = value.item() if getattr(value, "ndim", None) == 0 else value
        # Python's own numbers, since NumPy's narrow ones overflow and it has no huge whole ones.
        if isinstance(number, Real) and not (isinstance(number, int) and abs(number) < 2**63):
            number = as_float(number)
        if isinstance(number, Real) and holds(number):
            return number
        raise ArgumentError(f"`{keyword}=` must be {what}, not {value!r}")

    return check


def cuts(_: str, wavelengths: Any) -> tuple[float, ...]:
    """Check wavelengths, and return them from long to short."""
    from ..methods.scales.cuts import checked_cuts

    return tuple(checked_cuts(wavelengths).tolist())


def by_name(settings: Iterable[str] | None) -> dict[str | None, float]:
    """Return the tolerances in a command's words ``[NAME=]T``; None stands for all fields."""
    found: dict[str | None, float] = {}
    for setting in settings or ():
        name, named, value = setting.rpartition("=")
        if (key := name if named else None) in found:
            raise ArgumentError(f"two tolerances are given for {name or 'all fields'}; keep one")
        try:
            found[key] = float(value)
        except ValueError:
            raise ArgumentError(
                f"a tolerance is a number or NAME=number, not {setting!r}"
            ) from None
    return found


def _tolerances(_: str, given: Any) -> Any:
    """Take the command's words for a function's numbers, which `Tolerances` checks."""
    words = isinstance(given, list | tuple) and all(isinstance(word, str) for word in given)
    return (by_name(given) or None) if words else given


def field_names(keyword: str, given: Any) -> bool | tuple[str, ...]:
    """Check one field's name or several; True stands for all."""
    listed = [given] if isinstance(given, str) else given
    if isinstance(listed, list | tuple) and all(isinstance(name, str) for name in listed):
        return tuple(listed)
    if not isinstance(plain := json_values(given), bool):
        raise ArgumentError(f"`{keyword}=` is True, False or the names of fields, not {given!r}")
    return plain


def _cell_array(keyword: str, value: Any) -> Any:
    if isinstance(value, str):
        return value
    from ..methods.indicators.regions import CellValues

    return value if isinstance(value, CellValues) else CellValues(keyword, value)


def _bounds(_: str, box: Any) -> tuple[float, ...]:
    from ..mesh.box import Box

    return Box.parse(box).bounds


def _points(keyword: str, given: Any) -> tuple[tuple[float, ...], ...]:
    """Check one point or several, each as two or three numbers or as the text of those."""

    def point(one: Any) -> tuple[float, ...]:
        try:
            words = one.strip("()[] ").replace(",", " ").split() if isinstance(one, str) else one
            found = tuple(map(float, words))
        except (TypeError, ValueError, OverflowError):
            found = ()
        if len(found) not in (2, 3) or not all(abs(x) < _FARTHEST for x in found):
            shown = " ".join(repr(json_values(one)).split())
            raise ArgumentError(f"`{keyword}=` takes a point as X,Y,Z or X,Y, not {shown}")
        return found

    listed = json_values(given)
    several = isinstance(listed, list) and not any(isinstance(x, Real) for x in listed)
    return tuple(map(point, given if several else [given]))


def _component(keyword: str, value: Any) -> str:
    if not isinstance(value, str | Integral):
        raise ArgumentError(f"`{keyword}=` must be a component's number or name, not {value!r}")
    return str(value)


POSITIVE = must_be("above 0 and finite", lambda x: 0 < x < float("inf"))
NOT_NEGATIVE = must_be("zero or positive", lambda x: x >= 0)
SCOPES = "element", "mesh"

# The options that several analyses have.
CELLS = Option(
    "Take the cells of the highest dimension as they are.",
    choices=("native",),
    unset="triangles, if the surface cells split into them",
)
CELL_FIELDS = Option(
    "Take cell values as a finite-volume solver's means, or as constants of degree 0.",
    choices=("means", "constant"),
    unset="means in a finite-volume solver's format, or else constant",
)
LEVELS = Option(
    "How many detail levels to take, from the finest down.",
    "N",
    must_be("a whole number from 1 up", lambda n: isinstance(n, Integral) and int(n) >= 1),
    unset="automatic",
)
COORDINATES = Option(
    "Take x and y as longitude and latitude, with lengths in metres, or as they are.",
    choices=("lonlat", "plane"),
    unset="as the file says, or else plane",
)
NORM = Option(
    "Measure the error of the values, their gradient, or a displacement's strain.",
    choices=("l2", "gradient", "strain"),
)
REGIONS = Option(
    "A cell array of material numbers, whose interfaces count as no error.",
    "CELL_ARRAY",
    _cell_array,
)
WEIGHTS = Option(
    "A cell array of conductivities or moduli. Each multiplies its cell's squared error, "
    "which gives the energy norm.",
    "CELL_ARRAY",
    _cell_array,
)
BOX = Option("Take only the error of the cells in the box X0,X1,Y0,Y1[,Z0,Z1].", "BOX", _bounds)
PROBE = Option(
    "A point at which to take the values; repeat for more. X,Y is enough on a plane mesh.",
    "X,Y,Z",
    _points,
    repeats=True,
)
COMPONENT = Option(
    "Take this component of vectors and tensors: a number from 0, or a name such as y or xy.",
    "C",
    _component,
    unset="a vector's length, and a symmetric tensor's von Mises value",
)

# The tolerances of `compress` and `compare`.
REL_TOL = Option(
    "The largest error, as a share of each field's range.", "[NAME=]T", _tolerances, repeats=True
)
ABS_TOL = REL_TOL._replace(
    help="The largest error, in the field's units. Repeat either option for single fields."
)
POINTWISE_TOL = REL_TOL._replace(help="The largest error, as a share of each value's own size.")
PER_COMPONENT = Option("Take each component's own range and gradient.")
PER_COMPONENT_OF = Option("The same, for these fields only.", "NAME", field_names, repeats=True)
UP_TO_CONSTANT = Option(
    "A field, such as a pressure, whose mean difference is taken off.",
    "NAME",
    field_names,
    repeats=True,
)
