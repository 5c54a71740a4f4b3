"""OpenFOAM's lists as bytes: what lies between their brackets."""

from typing import Any

import numpy as np

from ....arrays import Array
from ...openfoam.lists import Listed

Style = dict[str, Any]  # a binary "type", or the "digits" of text and whether it has "lines"
EXACT_DIGITS = 17
_CHUNK = 1 << 16  # items that are printed at once
_SAMPLE = 64  # items that rule out a precision
_SHORT_FACE = 10  # points; OpenFOAM gives each of more a line of its own


def style_of(found: Listed, digits: int = 0) -> Style:
    """Return how a list is written, if its numbers have so many digits, or 0 as whole ones."""
    header, data = found.document[:2]
    if header.binary:
        return {"type": header.label if found.item == "label" else header.scalar}
    return {"digits": digits, "lines": data[found.start : found.start + 1] in b"\r\n"}


def exact_style(found: Listed, values: Array) -> Style | None:
    """Return the style in which ``(n, c)`` values give a list's very bytes, if there is one."""
    text = found.document.data[found.start : found.stop]
    whole = found.document.header.binary or found.item == "label"
    for digits in [0] if whole else [*range(6, 2 * EXACT_DIGITS), *range(5, 0, -1)]:
        style = style_of(found, digits)
        # The first items are often round, and say little.
        samples = (values[start : start + _SAMPLE] for start in (len(values) // 2, 0))
        likely = whole or all(printed(part, style, found.item) in text + b" " for part in samples)
        if likely and printed(values, style, found.item) == text:
            return style
    return None


def printed(values: Array, style: Style, item: str) -> bytes:
    """Return ``(n, c)`` values as a list of OpenFOAM's items."""
    if "type" in style:
        if style["type"][:2] not in ("<f", ">f", "<i", ">i"):
            raise ValueError(f"a list of the type {style['type']}")
        with np.errstate(all="ignore"):
            return values.astype(style["type"]).tobytes()
    digits = min(int(style["digits"]), 2 * EXACT_DIGITS)
    row = b" ".join([b"%%.%dg" % digits if digits else b"%d"] * values.shape[1])
    row = row if item in ("label", "scalar") else b"(%b)" % row
    gap = b"\n" if style["lines"] else b" "
    parts = (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))
    text = gap.join(gap.join([row] * len(part)) % tuple(part.ravel().tolist()) for part in parts)
    return gap + text + gap if style["lines"] else text


def printed_faces(offsets: Array, nodes: Array) -> bytes:
    """Return the faces ``nodes[offsets[i]:offsets[i + 1]]`` as a list in ASCII."""
    sizes, kinds = np.unique(np.diff(offsets), return_inverse=True)
    forms = np.array([_face(size) for size in sizes.tolist()], object)
    parts = [b"\n"]
    for start in range(0, len(kinds), _CHUNK):
        own = nodes[offsets[start] : offsets[min(start + _CHUNK, len(kinds))]]
        parts.append(b"".join(forms[kinds[start : start + _CHUNK]]) % tuple(own.tolist()))
    return b"".join(parts)


def _face(size: int) -> bytes:
    if size > _SHORT_FACE:
        return b"\n%d\n(\n%b)\n\n" % (size, b"%d\n" * size)
    return b"%d(%b)\n" % (size, b" ".join([b"%d"] * size))
