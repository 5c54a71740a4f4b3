"""A decoder in plain Python, written from docs/format/topology.md, reads the stream of corners."""

import pytest
from corner_meshes import nasty, simplices, table
from plain_topology import Decoder

from meshframelets.codec.geometry import topology


@pytest.mark.parametrize("seed", [0, 1, 2, 3, None])
def test_the_page_suffices_to_decode(seed):
    shapes, corners = table((5, simplices(1500, 2))) if seed is None else nasty(seed)
    coded = topology.encode(shapes, corners, corners.max() + 1)
    decoder, names = Decoder(coded.data), {}
    for shape, row in zip(coded.decoded.shapes, coded.decoded.corners, strict=True):
        got, points = decoder.cell()
        assert got == shape
        assert [names.setdefault(p, len(names)) for p in points] == list(row[row >= 0])
    assert (decoder.bits.value, list(decoder.bits.rest)) == (decoder.bits.low, [])
