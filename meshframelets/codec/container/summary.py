"""JSON in few bytes: a step's labels, and the summary that describes it without decoding."""

import json
import struct
import zlib
from typing import Any

from ..wire import Cursor, damaged, sized

# Deflate's preset dictionary. It is part of the format, and never changes.
_PHRASES = (
    b'{"field_degrees":{"component_names":{"roles":{"PointData.Scalars":"PointData.Vectors":"'
    b'","CellData.Scalars":"CellData.Vectors":"Tensors":"Normals":"velocity","pressure"}}'
    b"tetrahedra hexahedra quadrilaterals wedge pyramid vertex line quadratic Lagrange "
    b' in no cell clockwise triangles, which makes no difference"]]'
    b'{"triangle": triangles",2,0,{"1":},0.0,0.0,[[0.0,0.0],[0.0,0.0],[0.0,0.0]],'
    b"[[0,0.0,0.0,0,0],[1,0.0,0.0,0,0]],[]]"
)
_LONGEST = 1 << 26


def pack(facts: Any) -> bytes:
    """Return JSON values as bytes. Floats follow the text in binary, as their digits are costly."""
    floats: list[bytes] = []

    def taken(value: Any) -> Any:
        if isinstance(value, list):
            return [taken(each) for each in value]
        if isinstance(value, dict):
            return {key: taken(each) for key, each in value.items()}
        if isinstance(value, float):
            floats.append(sized(struct.pack(">d", value).rstrip(b"\0")))
            return 0.0
        return value

    text = json.dumps(taken(facts), separators=(",", ":")).encode()
    packer = zlib.compressobj(9, wbits=-15, zdict=_PHRASES)
    return packer.compress(text) + packer.flush() + b"".join(floats)


def unpack(data: bytes) -> Any:
    """Return the values that `pack` was given."""
    try:
        reader = zlib.decompressobj(-15, _PHRASES)
        text, floats = reader.decompress(data, _LONGEST), Cursor(reader.unused_data)
        return json.loads(
            text, parse_float=lambda _: struct.unpack(">d", floats.sized().ljust(8, b"\0"))[0]
        )
    except (ValueError, RecursionError, zlib.error, struct.error):
        raise damaged("a step's labels or summary cannot be read") from None
