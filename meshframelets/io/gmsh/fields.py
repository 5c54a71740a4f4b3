"""Put $NodeData and $ElementData on the mesh."""

import numpy as np

from ...arrays import Array
from ...errors import InputError, note
from .mesh import Mesh
from .sections import NODE, Section
from .stream import Stream
from .tags import rising


def check_repeats(section: Section, tags: Array, values: Array) -> None:
    """Refuse a section that gives one tag different values."""
    if rising(tags):
        return
    order = np.argsort(tags, kind="stable")
    again = np.flatnonzero(np.diff(tags[order]) == 0)
    a, b = values[order[again]], values[order[again + 1]]
    clash = ((a != b) & ~(np.isnan(a) & np.isnan(b))).any(axis=(1, 2))
    if clash.any():
        tag = tags[order[again[clash][0]]]
        raise InputError(f"{section.what} gives the tag {tag} two different values")


def scattered(head: Section, sections: list[Section], mesh: Mesh, stream: Stream) -> Array:
    """Return one step of a view as ``(nodes or cells, components)``, NaN where it is silent."""
    nodal = head.kind == NODE
    parts = []
    for section in sections:
        for tags, values in section.read(stream):
            check_repeats(section, tags, values)
            parts.append(
                ((mesh.nodes.find if nodal else mesh.cells)(tags, head.what), values[:, 0])
            )
    result = np.full((len(mesh.grid.points if nodal else mesh.types), head.components), np.nan)
    for places, values in parts:
        result[places] = values
    if not all(np.array_equal(result[at], values, equal_nan=True) for at, values in parts[:-1]):
        note(f"the partitions of {head.what} disagree where they meet; kept the last one's values")
    return result
