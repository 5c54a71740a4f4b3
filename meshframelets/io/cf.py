"""What netCDF's and CF's conventions say of a variable's numbers: which are missing, and packing."""

import re
from collections.abc import Collection

import numpy as np

from ..arrays import Array
from ..errors import InputError, note
from .netcdf import NetCDF

# What netCDF puts where nothing was written, unless the variable declares another value.
# Single bytes have none to spare.
DEFAULT_FILLS = {
    "float32": 15 * 2.0**119,
    "float64": 15 * 2.0**119,
    "int16": 1 - 2**15,
    "int32": 1 - 2**31,
    "int64": 2 - 2**63,
    "uint16": 2**16 - 1,
    "uint32": 2**32 - 1,
    "uint64": 2**64 - 2,
}
# The last is ADCIRC's mark for dry nodes.
FILL_ATTRIBUTES = ("_FillValue", "missing_value", "dry_Value")
_COORDINATE = re.compile(r"(grid_)?(longitude|latitude)|projection_[xy]_coordinate")
_DEGREES = re.compile(r"degrees?_?(east|north|E|N)")
_FVCOM_COORDINATES = {"x", "y", "xc", "yc", "lon", "lat", "lonc", "latc", "siglay", "siglev"}
_SIDES = ("below", "above")
_HALF_ULP = 2.0**-24


def decoded(file: NetCDF, name: str, values: Array, *, ranged: bool = True) -> tuple[Array, Array]:
    """Return a variable's stored values unpacked, and the fill values among them.

    Where none occurs, the first that the variable declares is given. Packed ones become NaN.
    If `ranged`, values outside the valid range become a fill value, or NaN if there is none.
    """
    stored, limits = values.dtype, _limits(file, name)
    if _is_unsigned(file, name, stored, limits):
        values = values.view(f"u{stored.itemsize}")
    given = [file.numbers(name, key) for key in FILL_ATTRIBUTES]
    declared = np.concatenate([_held_by(values.dtype, _as_read(n, stored, values)) for n in given])
    known = declared
    if not len(given[0]) and stored.name in DEFAULT_FILLS:
        known = np.append(known, np.array([DEFAULT_FILLS[stored.name]], stored).view(values.dtype))
    missing = np.isin(values, known)
    scale, offset = file.numbers(name, "scale_factor")[:1], file.numbers(name, "add_offset")[:1]
    if ranged and any(map(len, limits)):
        limits = [_as_read(limit, stored, values) for limit in limits]
        low, high = _valid_range(name, limits, values.dtype, scale.prod(), offset.sum())
        invalid = ((values < low) | (values > high)) & ~missing
        if invalid.any():
            # The count changes from step to step, and would make a new note of each.
            bounds = [f"{w} {n[0]:g}" for w, n in zip(_SIDES, limits, strict=True) if len(n)]
            note(
                f"{name!r} has values outside its valid range, {' or '.join(bounds)}, which are "
                "taken as missing; if they are data, delete the range, for instance with `ncatted`"
            )
            # Integers have no NaN, but any invalid one can stand for all.
            spare = np.full(1, np.nan, stored) if stored.kind == "f" else values[invalid][:1]
            values = np.where(invalid, np.concatenate([declared, spare])[0], values)
            missing = missing | invalid
    if is_packed(file, name):
        real = np.result_type("f4", values, *(part for part in (scale, offset) if len(part)))
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.where(missing, np.nan, values).astype(real)
            values = values * scale.prod().astype(real) + offset.sum().astype(real)
        return values, np.zeros(0, real)
    held = _held_by(values.dtype, np.unique(values[missing]))
    return values, held if len(held) else declared[:1]


def is_packed(file: NetCDF, name: str) -> bool:
    """Return whether a variable's numbers are scaled or shifted when they are read."""
    scale, offset = file.numbers(name, "scale_factor")[:1], file.numbers(name, "add_offset")[:1]
    return bool((scale != 1).any() or offset.any())


def coordinates_among(file: NetCDF, names: Collection[str]) -> set[str]:
    """Return the variables that say where values are: in longitude, metres or sigma, say."""
    listed = {word for name in names for word in file.text(name, "coordinates").split()}
    return {
        name
        for name in names
        if name in listed
        or name in _FVCOM_COORDINATES
        or _COORDINATE.fullmatch(file.text(name, "standard_name"))
        or _DEGREES.fullmatch(file.text(name, "units"))
        or file.text(name, "formula_terms")
    }


def with_nan(values: Array, fills: Array) -> Array:
    """Return values with NaN for their fill values, or the very same array if they hold none."""
    missing = np.isin(values, fills)
    return np.where(missing, np.nan, values) if missing.any() else values


def complete(file: NetCDF, name: str) -> Array:
    """Return a whole variable of a mesh or a clock unpacked, with NaN for its fill values.

    No valid range applies: a longitude of 200 is still one where the file promises at most 180.
    """
    if not file.is_numeric(name):
        raise InputError(f"the variable {name!r} does not hold numbers")
    return with_nan(*decoded(file, name, file.read(name), ranged=False))


def _limits(file: NetCDF, name: str) -> list[Array]:
    """Return the least and the largest valid value, each as one number or none."""
    if len(both := file.numbers(name, "valid_range")) == 2:
        return [both[:1], both[1:]]
    return [file.numbers(name, key)[:1] for key in ("valid_min", "valid_max")]


def _is_unsigned(file: NetCDF, name: str, stored: np.dtype, limits: list[Array]) -> bool:
    if stored.kind != "i":
        return False
    if said := file.text(name, "_Unsigned").lower():
        return said == "true"
    # The older way to say so, for bytes, is a valid range such as 0 to 255.
    low, high = limits
    beyond = high.dtype.kind in "iu" and ((high > 127) & (high <= 255)).any()
    return bool(stored.itemsize == 1 and beyond and not (low < 0).any())


def _as_read(numbers: Array, stored: np.dtype, values: Array) -> Array:
    """Return an attribute's numbers without their sign, if the variable's values lost theirs."""
    if values.dtype == stored or numbers.dtype.kind != "i":
        return numbers
    signed = numbers.astype(stored)
    return signed.view(values.dtype) if (signed == numbers).all() else numbers


def _held_by(dtype: np.dtype, fills: Array) -> Array:
    """Return those fill values that a type can hold. NaN needs no declaring."""
    with np.errstate(all="ignore"):
        cast = fills.astype(dtype)
        return cast[np.isfinite(cast) if dtype.kind == "f" else cast == fills]


def _valid_range(
    name: str, limits: list[Array], dtype: np.dtype, scale: float, offset: float
) -> Array:
    """Return the ``(2,)`` least and largest valid value, as they would be stored."""
    endless = np.array([-np.inf, np.inf])
    ends = np.array(
        [n[0] if len(n) else end for n, end in zip(limits, endless, strict=True)], float
    )
    if ends[0] >= ends[1]:
        note(f"the valid range of {name!r}, {ends[0]:g} to {ends[1]:g}, is empty, and is ignored")
        return endless
    with np.errstate(all="ignore"):
        if dtype.kind == "f":
            # A limit in single precision admits all doubles that round to it.
            single = [n.dtype.kind == "f" and n.itemsize < dtype.itemsize for n in limits]
            slack = np.where(single, _HALF_ULP * np.abs(ends), 0)
            return (ends + slack * [-1, 1]).astype(dtype)
        if (scale, offset) == (1, 0) or not any(n.dtype.kind == "f" and len(n) for n in limits):
            return ends
        # CF wants the range of packed integers packed too, but many writers give it in floats,
        # unpacked. Floats count as packed only if that reading alone fits the integers' type.
        packed = np.sort(np.rint((ends - offset) / scale))
    return ends if _fits(ends, dtype) and not _fits(packed, dtype) else packed


def _fits(ends: Array, dtype: np.dtype) -> bool:
    return len(_held_by(dtype, ends[np.isfinite(ends)])) == np.isfinite(ends).sum()
