"""How many steps are coded together."""

from ..mesh.grid import Grid

# Steps. Small meshes need more to outweigh what a group costs, but damage costs a field its group.
_USUAL, _LONGEST = 96, 128
_SMALL = 16e6  # bytes of a group that may be longer than usual
_COMPONENT = 32e6  # values of one component, which a coder across time holds several times over
_BUFFER = 2**30  # bytes of the steps that wait for their group
_ROUND = 16  # the steps between key steps, so that a group's end adds none


def group_length(grid: Grid, more: int = 0, rest: int = 0) -> int:
    """Return the most steps like this one in a group, if each holds `more` bytes than its arrays.

    The bytes of the `rest` of its source only take room.
    """
    arrays = [*grid.point_data.values(), *grid.cell_data.values(), *grid.field_data.values()]
    size = sum(values.nbytes for values in arrays) + more
    rows = max((len(values) for values in arrays if values.ndim), default=0)
    wanted = min(max(_SMALL / max(size, 1), _USUAL), _LONGEST)
    length = int(min(wanted, _COMPONENT / max(rows, 1), _BUFFER / max(size + rest, 1)))
    return length - length % _ROUND or max(length, 1)
