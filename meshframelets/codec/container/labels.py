"""A step's labels: the degrees, component names and roles of its arrays."""

import json
from collections.abc import Callable
from typing import Any

from ...mesh.grid import Grid
from ..wire import Cursor, damaged, parsed_json, sized
from . import summary

Labels = dict[str, Any]  # tables, by their names in `Grid`

_PACKED = b"\1"
# The `Grid`'s tables of these names are stored as JSON. Beside each stands the test of one entry.
_LABELS: dict[str, Callable[[object], bool]] = {
    "field_degrees": lambda degree: type(degree) is int and degree >= 0,
    "component_names": lambda names: type(names) is list and all(type(n) is str for n in names),
    "roles": lambda name: type(name) is str,
}
# A role of no array stands for `Grid.cell_means`; earlier releases pass over it.
_MEANS = "CellData.Means"


def pack_labels(grid: Grid) -> bytes:
    """Return a step's labels."""
    labels = {label: table for label in _LABELS if (table := getattr(grid, label))}
    if grid.cell_means and grid.cell_data:
        labels["roles"] = grid.roles | {_MEANS: ""}
    return _packed(labels)


def with_order(text: bytes, order: list[int]) -> bytes:
    """Return labels that also list the step's tracks in the order of its arrays, if that differs."""
    return text if order == sorted(order) else _packed(_parsed(text) | {"order": order})


def split_labels(body: bytes) -> tuple[bytes, bytes]:
    """Return the labels in a record of version 1 or 2, and the summary, which may be empty."""
    cursor = Cursor(body)
    if body[:1] == _PACKED:
        cursor.take(1)
        cursor.sized()
    end = body.find(b"\0", cursor.position)
    return (body, b"") if end < 0 else (body[:end], body[end + 1 :])


def read_labels(text: bytes) -> Labels:
    """Return a step's labels."""
    found = _parsed(text)
    for label, sound in _LABELS.items():
        table = found.setdefault(label, {})
        if not isinstance(table, dict) or not all(map(sound, table.values())):
            raise damaged(f"a step's {label} are of the wrong type")
    means = found["roles"].pop(_MEANS, None) is not None
    return {label: found[label] for label in _LABELS} | {"cell_means": means}


def read_order(text: bytes) -> dict[int, int]:
    """Return the rank of each track among a step's arrays, or nothing if they are in order."""
    order = _parsed(text).get("order", [])
    if type(order) is not list or not all(type(index) is int for index in order):
        raise damaged("a step's order of arrays is of the wrong type")
    return {index: rank for rank, index in enumerate(order)}


def _packed(labels: Labels) -> bytes:
    plain = json.dumps(labels, separators=(",", ":")).encode() if labels else b""
    return plain and min(plain, _PACKED + sized(summary.pack(labels)), key=len)


def _parsed(text: bytes) -> Labels:
    if text[:1] == _PACKED:
        found = summary.unpack(Cursor(text[1:]).sized())
    else:
        found = parsed_json(text) if text else {}
    if not isinstance(found, dict):
        raise damaged("a step's labels cannot be read")
    return found
