"""Which variables are the coordinates, and what the others are called."""

import re

from ...errors import InputError, note
from .records import Record, Variable
from .zones import ORDERED, Zone

# X, x(m), X [mm], x/c, CoordinateX, x-coordinate; but not X Velocity.
_AXIS = (
    r"(?i)(?:coord(?:inate)?s?[-_ ]?)?(?:{})(?:[-_ ]?coord(?:inate)?)?\s*(?:[(\[,/].*|_[cmk]?m)?"
)
_SPELLINGS = ("x|lon|longitude", "y|lat|latitude", "z")
_MESHIO_KEYS = {"T", "I", "J", "K", "N", "NODES", "E", "ELEMENTS", "F", "ET", "NV"}
_MESHIO_KEYS |= {"DATAPACKING", "ZONETYPE", "VARLOCATION"}


def axes_of(names: list[str], zones: list[Zone]) -> dict[int, int]:
    """Return the variable of each axis that has one."""
    centred = set().union(*(zone.centred for zone in zones))
    nodal = [v for v in range(len(names)) if v not in centred]
    axes = {}
    for axis, (letter, spelling) in enumerate(zip("XYZ", _SPELLINGS, strict=True)):
        patterns = (letter, letter.lower(), _AXIS.format(spelling))
        found = [v for pattern in patterns for v in nodal if re.fullmatch(pattern, names[v])]
        if found:
            axes[axis] = found[0]
    needed = max(map(_dimension, zones))
    if len(axes) >= needed:
        return axes
    if len(nodal) < needed:
        raise InputError(f"it has fewer than {needed} variables on nodes to serve as coordinates")
    taken = ", ".join(repr(names[v]) for v in nodal[:needed])
    note(f"the coordinates are not named X, Y, Z; took the first variables for them: {taken}")
    return dict(enumerate(nodal[:needed]))


def _dimension(zone: Zone) -> int:
    if zone.kind == ORDERED:
        return max(1, sum(n > 1 for n in zone.shape))
    return {"LINESEG": 1, "TETRAHEDRON": 3, "BRICK": 3}.get(zone.kind, 2)


def field_names(variables: list[Variable], first: Record, data: bytes) -> list[str]:
    """Return the file's names; or meshio's, which programs rely on, if meshio can open the file."""
    names = [variable.name for variable in variables]
    keys = first.settings.keys()
    plain = (
        keys <= _MESHIO_KEYS
        and keys & {"ET", "ZONETYPE"}
        and keys & {"E", "ELEMENTS"}
        and {"X", "Y"} <= {name.upper() for name in names}
        and all(len(name.split()) <= 2 for name in names)
        and not re.compile(rb"[^\n]*+\n[ \t]*+\n").match(data, first.start)
    )
    if not plain:
        return names
    return ["_".join((v.name.upper() if v.continued else v.name).split()) for v in variables]
