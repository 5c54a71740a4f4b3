import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from archives import damage
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.codec import exact, wire
from meshframelets.codec.container import limits
from meshframelets.codec.container.records import Method, Record


@pytest.fixture
def rewritten(tmp_path):
    path = tmp_path / "x.mfz"
    mf.compress(lagrange(*square(3), 1, shared=True, u=np.hypot), path, abs_tol=0)
    (group,) = damage.groups_of(path)

    def write(**changes):
        damage.write(path, [replace(group, summary=b"", **changes)])
        return path

    return write


def constants(section, shape, count):
    arrays = (
        Record(section, f"a{i}", np.dtype(float), shape, Method.EXACT, b"\1") for i in range(count)
    )
    return [array.pack(1) for array in arrays]


def zero_points(count):
    return b"\x08" + wire.number(count) + wire.sized(b"") + wire.sized(b"\0\1") * 3


def one_polygon(corners):
    types, sizes = (wire.sized(exact.encode(a)) for a in (np.uint8([7]), np.uint32([corners])))
    return b"\1" + types + bytes([4, 3, 3]) + sizes + wire.sized(b"\0\1")


@pytest.mark.parametrize(
    "changes",
    [
        {"tracks": constants("field_data", (10**8,), 40)},
        {"tracks": constants("point_data", (10**7,), 40)},
        {"tracks": constants("point_data", (), 40), "points": [zero_points(10**7)]},
        {"tracks": [], "points": [zero_points(10**8)]},
        {"tracks": [], "cells": one_polygon(10**8)},
    ],
)
def test_a_tiny_archive_of_gigabytes_is_refused_before_memory_is_taken(rewritten, changes):
    path = rewritten(**changes)
    tracemalloc.start()
    try:
        with pytest.raises(mf.InputError, match="the limit is 1,000,000 times the archive's size"):
            mf.read(path)[0]
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_what_we_write_is_within_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION", 100)
    mesh = lagrange(*square(3), 1, shared=True, u=np.hypot)
    mesh.field_data["zeros"] = np.zeros(10**5)
    mf.compress(mesh, tmp_path / "x.mfz", abs_tol=0)
    assert 8000 < (tmp_path / "x.mfz").stat().st_size < 8200
    assert mf.read(tmp_path / "x.mfz")[0].field_data["zeros"].shape == (10**5,)


@pytest.mark.parametrize(
    "labels",
    [
        b"[]",
        b"null",
        b"{",
        b"\xff",
        b"[" * 10**5,
        b'{"roles":[]}',
        b'{"roles":{"PointData.Scalars":[]}}',
        b'{"field_degrees":{"u":"1"}}',
        b'{"field_degrees":{"u":1.5}}',
        b'{"field_degrees":{"u":true}}',
        b'{"component_names":{"u":"x"}}',
        b'{"component_names":{"u":[1]}}',
    ],
    ids=lambda labels: repr(labels[:40]),
)
def test_labels_of_the_wrong_type(rewritten, command, labels):
    assert (
        "the archive is damaged: a step's"
        in command("info", rewritten(labels=[labels]), status=1).err
    )
