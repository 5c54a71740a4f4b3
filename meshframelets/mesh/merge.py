"""Join the pieces of a partitioned mesh into one grid."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Array, offsets_of
from ..errors import InputError, altered, note
from .grid import Grid
from .records import face_point_mask

# The field arrays that give a snapshot's time: ParaView's and OpenFOAM's, then deal.II's and VisIt's.
TIME_ARRAYS = ("TimeValue", "TIME", "Time", "time", "CYCLE")


def merge(grids: Iterable[Grid]) -> Grid:
    """Concatenate the pieces in order. Points that they share stay separate.

    An array that some pieces lack is filled there with NaN, 0 or empty text, with a note. One whose
    components differ between pieces raises `InputError`. Field data is kept once where the pieces
    agree in it, and is otherwise concatenated too.
    """
    given = list(grids)
    pieces = [grid for grid in given if len(grid.points) or len(grid.types)]
    if len(pieces) < 2:
        return (pieces or given)[0] if given else Grid.from_blocks(np.zeros((0, 3)), [])
    altered("pieces or blocks were merged into one mesh")
    point_counts = [len(piece.points) for piece in pieces]
    cell_counts = [len(piece.types) for piece in pieces]
    shifts = offsets_of(np.array(point_counts))
    bounds = offsets_of(np.array([len(piece.connectivity) for piece in pieces]))
    connectivity = np.concatenate([piece.connectivity for piece in pieces], dtype=np.int64)
    for shift, start, stop in zip(shifts, bounds, bounds[1:], strict=False):
        connectivity[start:stop] += shift
    partial: list[str] = []
    grid = Grid(
        np.concatenate([piece.points for piece in pieces]),
        np.concatenate([piece.types for piece in pieces]),
        offsets_of(np.concatenate([piece.sizes for piece in pieces])),
        connectivity,
        _join([piece.point_data for piece in pieces], point_counts, partial),
        _join([piece.cell_data for piece in pieces], cell_counts, partial),
        _field_data(pieces),
        field_degrees=_field_degrees(pieces),
        component_names={k: v for p in pieces[::-1] for k, v in p.component_names.items()},
        roles={k: v for p in pieces[::-1] for k, v in p.roles.items()},
        cell_means={piece.cell_means for piece in pieces if piece.cell_data} == {True},
    )
    if partial:
        note(f"some pieces lack {', '.join(partial)}; filled there with NaN, or 0 for integers")
    return _with_faces(grid, pieces, shifts)


def merge_blocks(grids: Iterable[Grid], names: Iterable[str]) -> Grid:
    """Merge blocks, which the cell array ``block_id`` tells apart by their place in `names`."""
    blocks = list(grids)
    grid = merge(blocks)
    key = "block_id"
    while key in grid.cell_data:
        key = f"outer_{key}"
    ids = np.repeat(np.arange(len(blocks), dtype=np.int32), [len(b.types) for b in blocks])
    labels = {key.replace("_id", "_names"): np.array(list(names), str)}
    return replace(grid, cell_data=grid.cell_data | {key: ids}, field_data=grid.field_data | labels)


def _join(
    tables: list[dict[str, Array]], counts: list[int], partial: list[str]
) -> dict[str, Array]:
    """Concatenate the arrays by name, and add those with gaps to ``partial``."""
    used = [(table, count) for table, count in zip(tables, counts, strict=True) if count]
    joined = {}
    for name in dict.fromkeys(name for table, _ in used for name in table):
        present = [table[name] for table, _ in used if name in table]
        widths = sorted({values[0].size for values in present})
        if len(widths) > 1:
            raise InputError(
                f"array {name!r} has {widths[0]} components in one piece "
                f"and {widths[-1]} in another"
            )
        dtype, shape = _common_dtype(name, present), present[0].shape[1:]
        fill = {"f": np.nan, "c": np.nan, "U": ""}.get(dtype.kind, 0)
        gap = np.full((1, *shape), fill, dtype)
        parts = [t[name].reshape(n, *shape) if name in t else gap.repeat(n, 0) for t, n in used]
        joined[name] = np.concatenate(parts, dtype=dtype)
        if len(present) < len(used):
            partial.append(repr(name))
    return joined


def _common_dtype(name: str, arrays: list[Array]) -> np.dtype:
    if len({values.dtype.kind == "U" for values in arrays}) > 1:
        raise InputError(f"array {name!r} is text in one piece and numbers in another")
    dtype = np.result_type(*{values.dtype for values in arrays})
    for values in arrays:
        rounded = dtype.kind == "f" and values.dtype.kind in "iu"
        if rounded and max(int(values.max()), -int(values.min())) > 1 << 53:
            raise InputError(f"array {name!r} has types in its pieces that no one type can hold")
    return dtype


def _field_data(pieces: list[Grid]) -> dict[str, Array]:
    found: dict[str, list[Array]] = {}
    for piece in pieces:
        for name, values in piece.field_data.items():
            found.setdefault(name, []).append(values)
    kept, joined = {}, []
    for name, arrays in found.items():
        kept[name] = first = arrays[0]
        # OpenGeoSys's values at integration points belong to each piece even where they are equal.
        if not name.endswith("_ip") and all(_equal(first, other) for other in arrays[1:]):
            continue
        if name in TIME_ARRAYS and first.size == 1:
            note(f"the pieces differ in their {name}; the first is kept")
        elif len({(values.dtype.kind, values.shape[1:]) for values in arrays}) == 1:
            kept[name] = np.concatenate([np.atleast_1d(values) for values in arrays])
            joined += [repr(name)] if len(arrays) > 1 else []
        else:
            note(f"the pieces' field data {name!r} cannot be joined, and is kept under numbers")
            for place, values in enumerate(arrays[1:], 2):
                key = f"{name}_{place}"
                while key in found:
                    key += "_"
                kept[key] = values
    if joined:
        note(f"each piece has its own field data {', '.join(joined)}; joined in their order")
    return kept


def _equal(a: Array, b: Array) -> bool:
    return a is b or np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")


def _field_degrees(pieces: list[Grid]) -> dict[str, int]:
    """A degree is known for the whole only if every piece with the field knows one."""
    return {
        name: max(piece.field_degrees.get(name, 0) for piece in pieces)
        for name in dict.fromkeys(name for piece in pieces for name in piece.field_degrees)
        if all(name in piece.field_degrees for piece in pieces if name in piece.point_data)
    }


def _with_faces(grid: Grid, pieces: list[Grid], shifts: Array) -> Grid:
    faces, lengths = [], []
    for piece, shift in zip(pieces, shifts, strict=False):
        if piece.faces is None or piece.face_offsets is None:
            lengths.append(np.broadcast_to(np.int64(0), len(piece.types)))
        else:
            mask = face_point_mask(piece.faces, piece.face_offsets)
            faces.append(piece.faces.astype(np.int64) + shift * mask)
            lengths.append(np.diff(piece.face_offsets))
    if not faces:
        return grid
    offsets = offsets_of(np.concatenate(lengths))
    return replace(grid, faces=np.concatenate(faces), face_offsets=offsets)
