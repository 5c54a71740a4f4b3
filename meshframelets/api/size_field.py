"""The sizes for the next mesh, as a result that can be saved for a mesher."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from ..arrays import Array
from ..errors import OutputError, note
from ..io.objects import to_pyvista
from ..io.writing import meshers, output
from ..io.writing.claims import free_name
from ..io.writing.staging import Staging, one_file
from ..mesh.cells import PYRAMID
from ..mesh.fields import Field, quoted
from ..mesh.grid import Grid
from ..mesh.kinds import CODES
from ..methods.indicators.marking import Marking
from ..methods.indicators.regions import guess_regions, regions_of
from ..methods.sizing.error_model import ErrorModel, error_model
from ..methods.sizing.plan import Plan, Target, plan
from ..methods.sizing.references import medit_references
from ..methods.sizing.triangulation import Triangulation
from .results import Origin
from .smoothness import Smoothness

# The mean volume of Gmsh's and of MMG's tetrahedra, over a regular one's of the size asked for.
_BULK = {".pos": 1.8, ".sol": 0.8}


class FieldForecast(TypedDict):
    """A field's error now, on the new mesh, and there if the field were smooth; and its range."""

    error: float
    expected: float
    if_smooth: float
    range: float


class Forecast(TypedDict):
    """The present mesh's shape and `cells`, and the `count` and the sizes of the new one's."""

    dimension: int
    surface: bool
    extent: float
    cells: int
    count: int
    min_size: float
    max_size: float
    max_aspect: float
    fields: dict[str, FieldForecast]


def triangulation(origin: Origin) -> Triangulation:
    """Return the straight simplices on whose vertices a step's sizes are given."""
    return Triangulation(origin.elements.whole)


def model_of(
    origin: Origin, mesh: Triangulation, field: Field, norm: str, regions: str | None, aspect: float
) -> ErrorModel | None:
    """Return how a field's error depends on the sizes, or None if it has none above rounding."""
    labels = regions_of(origin.grid, origin.elements, regions) if regions else None
    found = Smoothness(origin, field, norm, labels, None, Marking())
    estimate = found._estimate
    if not estimate.significant.any():
        return None
    errors, halves = estimate.error * estimate.significant, field.elements.halves
    troubled = float(np.linalg.norm(np.nan_to_num(errors[found.troubled])))
    if halves is not None:
        errors = np.sqrt(np.bincount(halves, errors**2))
    degree, lost = int(np.bincount(estimate.degrees).argmax()), int(norm != "l2")
    model = error_model(field.whole(), degree, errors, lost, mesh, aspect)
    return replace(model, troubled=troubled)


class SizeField:
    """What the next mesh should be like, as `size_field` returns it.

    It is given at the ``n`` corners of the cells, with the copies of a corner welded.
    """

    def __init__(
        self,
        origin: Origin,
        models: dict[str, list[ErrorModel]],
        target: Target,
        regions: str | None,
    ) -> None:
        self._origin, self._target, self._regions = origin, target, regions
        self._skeleton = skeleton = origin.once(triangulation)
        self._demands = [(name, model) for name, found in models.items() for model in found]
        self._plans: dict[float, Plan] = {}
        asking = [name for name, found in models.items() if found]
        if idle := [name for name in models if name not in asking]:
            note(
                f"found no error above rounding in {quoted(idle)}"
                + ", so the sizes are even" * (not asking)
            )
        if regions is None and (parts := guess_regions(origin.grid, origin.elements)):
            note(
                f"if {parts!r} tells materials apart, give `regions={parts!r}` to spare their interfaces"
            )
        if target.error and len(asking) > 1:
            note(
                f"`error=` is that of {asking[0]!r}; the others get the same share of their own range"
            )
        if any(len(block.cell.factors) > 1 for block in skeleton.elements.blocks):
            shapes = "triangles" if skeleton.dimension == 2 else "tetrahedra"
            note(f"the count and the expected error are those of a mesh of {shapes}")

    def __repr__(self) -> str:
        return f"<SizeField at {len(self.points):,} points, for about {self.count:,} cells>"

    @property
    def points(self) -> Array:
        """The ``(n, 3)`` vertices."""
        return self._skeleton.points

    @property
    def sizes(self) -> Array:
        """The ``(n,)`` wanted edge lengths; for stretched cells, the shortest."""
        return self._plan().sizes.min(axis=1)

    @property
    def metric(self) -> Array:
        """The ``(n, 3, 3)`` tensors ``M`` under which each edge ``e`` should have ``eᵀMe = 1``."""
        return self._plan().metric

    @property
    def count(self) -> int:
        """How many triangles or tetrahedra a mesher is expected to make."""
        return round(self._plan().count)

    @property
    def errors(self) -> dict[str, float]:
        """Each field's expected error on that mesh, in the step that needs the most cells.

        It is NaN where it would rest on the error of troubled cells, which falls at no known rate.
        """
        return {k: v["expected"] for k, v in self._forecast("")["fields"].items()}

    def to_pyvista(self) -> Any:
        """Return the straight cells with the point arrays ``size`` and, if stretched, ``metric``."""
        return to_pyvista(self._grid())

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write a .pos for Gmsh, a .sol and its .mesh for MMG, or a .vtu; return the files.

        The .mesh takes another name if its own is that of a file that we did not write. Gmsh makes
        larger tetrahedra than it is asked for and MMG smaller ones, so in a volume their files
        differ from `sizes` by up to a fifth.
        """
        with one_file(Path(path), self._origin.files, (".pos", ".sol", ".vtu")) as staging:
            return self._write(staging, Path(path))

    def _write(self, staging: Staging, path: Path) -> list[Path]:
        suffix, written, skeleton = path.suffix.lower(), [path], self._skeleton
        found = self._plan(suffix)
        values = found.metric if self._target.anisotropic else found.sizes[:, 0]
        if suffix == ".vtu":
            output.save_grid(staging, path, self._grid())
        elif suffix == ".pos":
            if self._target.anisotropic and skeleton.space == 3:
                note("Gmsh often fails on a metric in space; MMG follows one, from a .sol")
            with staging.file(path) as hidden:
                meshers.write_view(hidden, skeleton.points, skeleton.simplices, values)
        else:
            written.append(self._save_mesh(staging))
            with staging.file(path) as hidden:
                meshers.write_solution(hidden, skeleton.space, values)
        return written

    def _save_mesh(self, staging: Staging) -> Path:
        origin, skeleton, claim = self._origin, self._skeleton, staging.claim
        assert claim
        if len(skeleton.elements.faces.hanging.small):
            raise OutputError(f"{claim.path}: MMG takes no mesh with hanging nodes; write a .pos")
        if skeleton.elements.degree > 1:
            note("the .mesh has straight cells between the corners, as MMG takes no others")
        path = free_name(
            claim.path.with_suffix(".mesh"),
            lambda name: claim.may_write(name) and name not in origin.files,
            ".mesh",
        )
        references, cells = medit_references(origin.grid, origin.elements, skeleton, self._regions)
        with staging.file(path, claim.role) as hidden:
            meshers.write_medit(hidden, skeleton.points[:, : skeleton.space], references, cells)
        return path

    def _plan(self, suffix: str = "") -> Plan:
        bulk = _BULK.get(suffix, 1.0) if self._skeleton.dimension == 3 else 1.0
        if bulk not in self._plans:
            demands = [demand for _, demand in self._demands]
            self._plans[bulk] = found = plan(demands, self._skeleton, self._target, bulk)
            pairs = zip(self._demands, found.errors, strict=True)
            if rough := {name: None for (name, x), error in pairs if x.troubled > error}:
                note(
                    f"no forecast for {quoted(list(rough))}: at a shock, a singularity or a front "
                    "that is not resolved, the error falls at an unknown rate"
                    + (", so `error=` may take several rounds" if self._target.error else "")
                    + "; solve again, and run smoothness to see what was gained"
                )
        return self._plans[bulk]

    def _grid(self) -> Grid:
        skeleton, blocks = self._skeleton, []
        for block in skeleton.elements.blocks:
            corners = skeleton.vertices(block.nodes[:, block.kind.corners])
            corners = corners[(corners >= 0).all(axis=1)]
            whole = CODES[block.cell][0], corners
            blocks.append((PYRAMID, corners[:, :5]) if block.kind.collapsed else whole)
        arrays = {"size": self.sizes}
        if self._target.anisotropic:
            arrays["metric"] = self.metric.reshape(-1, 9)
        grid = Grid.from_blocks(skeleton.points, blocks, point_data=arrays)
        return replace(grid, roles={"PointData.Scalars": "size"})

    def _forecast(self, suffix: str) -> Forecast:
        """Return what the command reports of a file with this suffix, as plain JSON values."""
        found, skeleton = self._plan(suffix), self._skeleton
        fields: dict[str, FieldForecast] = {}
        for (name, demand), error in zip(self._demands, found.errors, strict=True):
            if error >= (fields[name]["if_smooth"] if name in fields else 0):
                fields[name] = {
                    "error": demand.error,
                    "expected": error if demand.troubled <= error else np.nan,
                    "if_smooth": error,
                    "range": demand.range,
                }
        return {
            "dimension": skeleton.dimension,
            "surface": skeleton.space > skeleton.dimension,
            "extent": skeleton.extent,
            "cells": len(skeleton.elements),
            "count": round(found.count),
            "min_size": float(found.sizes.min()),
            "max_size": float(found.sizes.max()),
            "max_aspect": float(np.max(found.sizes.max(axis=1) / found.sizes.min(axis=1))),
            "fields": fields,
        }
