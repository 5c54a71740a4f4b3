"""A field's results in all its files at one time, and the holes that replace them."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array, extremes
from ....codec.fields.bounds import MARGIN, ROUNDING
from ....codec.fields.tolerances import Tolerance
from ....errors import InputError
from ....mesh.grid import SYMMETRIC_ORDER
from ...openfoam.case import PROCESSORS
from ...openfoam.contents import COPY
from ...openfoam.lists import Listed
from ..keeping import Keeper
from ..references import array_in
from . import fluxes
from .pieces import File
from .printing import EXACT_DIGITS, exact_style, style_of
from .scanning import place_of, results

_SECTIONS = {"vol": "cell_data", "point": "point_data"}
_VOLUMES = "V0", "V00"  # a moving mesh's earlier cells, which a restart divides by
_MOST_LABEL = (
    999  # whole numbers up to here are labels, as an overset mesh's zones; a pressure's are not
)
# Turbulence models divide by these, and they span decades from a wall to the free stream.
_POSITIVE = "k", "epsilon", "omega", "nuTilda"
_DROWNED = 10  # a note says if so many per cent of their values are below so many bounds
_PHASE = 1e-6  # of a volume fraction: with water, an error this large is 0.1% of the air's density


class Values(NamedTuple):
    """A list in one `part` of a file, with its ``(n, c)`` values."""

    file: File
    part: int
    found: Listed
    patch: bytes | None
    values: Array


class Identity(NamedTuple):
    """What the files of one field share. The `layout` is "" for the case's own folder."""

    layout: str
    top: str
    region: str
    name: str
    place: str
    item: str


@dataclass
class Field:
    """One field's lists. If the step has it, `own` is its array there, and its section."""

    identity: Identity
    lists: list[Values] = field(default_factory=list)
    own: tuple[str, Array] | None = None

    @property
    def columns(self) -> list[int] | None:
        """Where the step has each of OpenFOAM's components."""
        symmetric = self.own and self.identity.item == "symmTensor"
        return np.argsort(SYMMETRIC_ORDER).tolist() if symmetric else None

    @property
    def inside(self) -> Array:
        """The ``(n, c)`` values of its lists that are on no patch."""
        found = [own.values for own in self.lists if own.patch is None]
        return np.concatenate(found or [self.lists[0].values[:0]])

    def find(self, keeper: Keeper, alone: bool) -> None:
        """Look for it in the step, whose folder it is in, and where its region may be `alone`."""
        section = _SECTIONS.get(self.identity.place, "")
        array = array_in(keeper.grid, section, self.identity.name)
        if array is not None and array[:1].size == self.lists[0].values.shape[1]:
            regional = None if alone else self.bounds(keeper)[1]
            self.own = section, array
            # The step has one range for all regions, in which a gas's pressure drowns beside a liquid's.
            if regional is not None and (self.bounds(keeper)[1] > regional).any():
                self.own = None

    def bounds(self, keeper: Keeper) -> tuple[Tolerance | None, Array]:
        """Return its tolerance if that is lossy, and the ``(c,)`` bounds that follow from the inside."""
        name, asked = self.identity.name, keeper.tolerances
        if self.own:
            tolerance, whole = keeper.tolerance(self.own[0], name), self.own[1]
        else:  # U_0 is U one step earlier
            tolerance = asked.by_name.get(name) or asked.get(name.removesuffix("_0"))
            whole = inside if len(inside := self.inside) else np.zeros_like(self.lists[0].values)
        if not (tolerance and tolerance.lossy):
            return None, np.zeros(self.lists[0].values.shape[1])
        bounds = keeper.bounds(name, whole, tolerance._replace(gradient=None))
        return tolerance, bounds[self.columns or slice(None)]


def layout_of(processor: str) -> str:
    """Return what the folders of one decomposition share."""
    found = PROCESSORS.fullmatch(processor)
    return "" if not found else "processor*" if found[1] else f"processors{found[2]}"


def fields_in(files: Iterable[File]) -> list[Field]:
    """Return the fields that have results in some files."""
    found: dict[Identity, Field] = {}
    for file in files:
        processor, top, below = file.place
        region, _, name = below.rpartition("/")
        if file.place.time is None or COPY.fullmatch(name) or name in _VOLUMES:
            continue
        for part, document in enumerate(file.documents):
            place = place_of(document.header)
            for listed, patch in results(document) if place else ():
                with suppress(InputError):
                    if len(values := listed.values()):
                        key = Identity(layout_of(processor), top, region, name, place, listed.item)
                        own = Values(file, part, listed, patch, values)
                        found.setdefault(key, Field(key)).lists.append(own)
    return [field for field in found.values() if not _has_labels(field)]


def _has_labels(field: Field) -> bool:
    tables = (own.values for own in field.lists)
    return all((np.abs(x) <= _MOST_LABEL).all() and (x == np.rint(x)).all() for x in tables)


def warnings(field: Field, bound: float) -> list[str]:
    """Return a note if an error within this bound can upset a restart."""
    if (name := field.identity.name).startswith(
        "alpha."
    ) and bound > 2 * _PHASE:  # its range may exceed 1 a little
        return [
            f"a restart is sensitive to {name!r}, whose error counts at the heavier phase's "
            f"density; for one, give it a tolerance of {_PHASE:g} or less"
        ]
    if name in _POSITIVE and len(values := field.inside):
        small = 100 * np.count_nonzero(values < _DROWNED * bound) > _DROWNED * len(values)
        return bool(small) * [
            f"{name!r} spans decades, and its small values sink into its bound; for a restart, "
            "give it a `pointwise_tol=` too"
        ]
    return []


def cut(own: Values, reference: dict[str, Any], tolerance: Tolerance | None, bounds: Array) -> None:
    """Replace a list by values within these bounds. An exact one stays unless it prints as it was."""
    if not (tolerance and bounds.any()):
        style = exact_style(own.found, own.values)
    elif (tolerance.pointwise, tolerance.gradient, tolerance.conserve) != (None, None, False):
        style = style_of(own.found, EXACT_DIGITS)
    elif own.found.document.header.binary:
        style = style_of(own.found)
    else:
        # Enough digits that rounding stays within the margin that the coder leaves.
        least, size = float(bounds[bounds > 0].min()), extremes(np.abs(own.values))[1]
        digits = math.log10(5 * (size / least + 1) / (1 - MARGIN))
        style = style_of(own.found, math.ceil(min(digits, EXACT_DIGITS)))
    if style:
        own.file.cut(own.part, own.found, reference | style)


def without_walls(
    lists: list[Values], limits: tuple[Tolerance, Array], keeper: Keeper
) -> list[Values]:
    """Replace a patch's flux by 0 if it is only rounding, or a slip wall leaks. Return the others."""
    (tolerance, bounds), others = limits, []
    floor = min(
        ROUNDING * max((extremes(np.abs(own.values))[1] for own in lists), default=0), bounds[0]
    )
    for own in lists:
        if own.patch and tolerance.pointwise is None and (np.abs(own.values) < floor).all():
            cut(own, {"values": keeper.exact(np.zeros_like(own.values))}, tolerance, bounds)
        else:
            others.append(own)
    return others


def cut_extra(
    lists: list[Values],
    label: str,
    limits: tuple[Tolerance, Array],
    keeper: Keeper,
    section: str = "field_data",
    classes: list[Array] | None = None,
) -> None:
    """Replace lists by an extra array, unless they are to be exact. Fluxes have their `classes`."""
    asked, bounds = limits
    tables = [own.values for own in lists]
    if classes:
        tables = list(map(fluxes.as_coded, tables, classes))
    if not tables or (classes and any(np.isinf(table).any() for table in tables)):
        return
    # No component leaves its range, so one that varies less than its bound keeps that anyway.
    spans = [high - low for low, high in map(extremes, np.concatenate(tables).T)]
    bound = float(min(bounds[np.greater(spans, bounds)], default=bounds.max()))
    tolerance = Tolerance(absolute=bound if bound < math.inf else None, pointwise=asked.pointwise)
    for k, (own, table) in enumerate(zip(lists, tables, strict=True) if tolerance.lossy else ()):
        reference = {"values": keeper.track(label, table, tolerance, section)}
        if classes:
            reference["classes"] = keeper.track(f"classes of {label}", classes[k])
        cut(own, reference, asked, bounds)
