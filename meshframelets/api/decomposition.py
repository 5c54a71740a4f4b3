"""`decompose` and its result."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.element import ElementPlan, ElementScales
from ..analysis.frame import frame_for
from ..analysis.mesh_scope import MeshScales
from ..analysis.scales import Scales, cloud
from ..arrays import Array, result_type
from ..core.coefficients import Coefficients
from ..core.filters import FilterBank
from ..core.quadrature import Rules
from ..core.transform import checked_bank, whole_number
from ..errors import ArgumentError
from ..mesh.fields import Field
from ..mesh.grid import Grid
from ..view.figure import Panel
from ..view.panels import Panels
from .results import Origin, Result, check_scope, one_field
from .series import to_pyvista


class Decomposition(Result):
    """A field split into levels, as `decompose` returns it. Arrays are computed on request.

    Fields have shape ``(n, ...)`` with the input's components. In the element scope the ``n``
    points are the nodes of the first triangle, then of the second, and so on, in VTK's order.
    In the mesh scope they are the input's points, or its triangles for a cell field.

    Attributes
    ----------
    levels : tuple of int
        The detail levels, coarse to fine.
    scope : str
    """

    _views = ("scales", "energy", "coefficients")

    def __init__(self, origin: Origin, scales: Scales) -> None:
        self._origin, self._field, self._scales = origin, scales.field, scales
        self._separate = scales.scope == "element"
        self.levels, self.scope = scales.levels, scales.scope

    def __repr__(self) -> str:
        return (
            f"<Decomposition of {self.name!r}: {len(self._origin.triangles):,} triangles, "
            f"{self.scope} scope, levels {self.levels}>"
        )

    @property
    def wavelengths(self) -> dict[int, tuple[float, float]]:
        """In the mesh scope, each level's shortest and longest wave, in element sizes."""
        return self._scales.wavelengths()

    @property
    def values(self) -> Array:
        """The field as read, ``(n, ...)``."""
        return self._scales.values()

    @property
    def approx(self) -> Array:
        """The approximation ``(n, ...)``: the field without any of its details."""
        return self._scales.band(None)

    def detail(self, level: int) -> Array:
        """Return one level's detail field ``(n, ...)``. With `approx`, they add up to the field."""
        return self._scales.band(self._checked(level))

    def energy(self, level: int | str) -> Array:
        """Return the energy ``(triangles,)`` of a level or of ``"approx"``, over all components."""
        return self._scales.energy(None if level in ("approx", None) else self._checked(level))

    @cached_property
    def coefficients(self) -> Coefficients:
        """The framelet coefficients.

        In the element scope, ``approx`` is ``(triangles, ..., N_0)`` and ``details[j]`` is
        ``(triangles, ..., r, N_{j+1})``, from the transform of the highest degree in the mesh.
        In the mesh scope they are ``(..., nodes)`` and ``(..., r, nodes)``, on the welded nodes in
        the order of ``to_pyvista(coefficients=True)``.
        """
        return self._scales.coefficients()

    def threshold(self, value: float, mode: str = "hard") -> "Decomposition":
        """Return the decomposition without the detail coefficients of magnitude up to `value`.

        Parameters
        ----------
        value : float
            In the field's units.
        mode : {"hard", "soft"}
            ``"soft"`` also shrinks the magnitude of the others by `value`.
        """
        return Decomposition(self._origin, self._scales.threshold(value, mode))

    def reconstruct(self) -> Array:
        """Return the field ``(n, ...)`` that `coefficients` stand for, with any edits to them."""
        return self._scales.reconstruct(vars(self).get("coefficients"))

    def to_pyvista(self, *, coefficients: bool = False) -> Any:
        """Return the triangles with all output arrays, or the coefficients as a point cloud."""
        if coefficients:
            return to_pyvista(self._cloud([self]), cloud=True)
        return super().to_pyvista()

    def _checked(self, level: Any) -> int:
        if level not in self.levels:
            raise ArgumentError(
                f"{self.name!r} has no level {level!r}; its levels are {self.levels}"
            )
        return int(level)

    def _panels(self, builder: Panels, view: str) -> list[Panel]:
        captions = {j: f"detail {j}" for j in self.levels}
        for j, (short, long) in self.wavelengths.items():
            captions[j] += f": waves of {float(f'{short:.2g}'):g}–{float(f'{long:.2g}'):g} elements"
        if view == "energy":
            return builder.energies(captions, self._origin.triangles.areas)
        if view == "coefficients":
            return builder.coefficients(captions, self._cloud([self]))
        return builder.scales(captions)

    def _arrays(self) -> tuple[dict[str, Array], dict[str, Array]]:
        scales, names = self._scales, self._scales.names()
        scales.prepare()
        fields = {self.name: scales.values()} | {u: scales.band(j) for j, (u, _) in names.items()}
        real = result_type(self._field.values.real)
        with np.errstate(over="ignore"):
            energies = {e: scales.energy(j).astype(real, copy=False) for j, (_, e) in names.items()}
        return (
            (fields, energies) if self._separate or self._field.degree else ({}, fields | energies)
        )

    def _summary(self, grid: Grid) -> dict[str, Any]:
        defined = ~self._field.undefined()
        return {
            "wavelengths": {f"detail{j}": limits for j, limits in self.wavelengths.items()},
            "energy": {
                "approx" if j is None else f"detail{j}": float(
                    grid.cell_data[e].sum(where=defined, dtype=float)
                )
                for j, (_, e) in self._scales.names().items()
            },
        }

    @staticmethod
    def _cloud(results: Sequence["Decomposition"]) -> Grid:
        return cloud([result._scales for result in results])


def decompose_fields(
    origin: Origin,
    fields: Sequence[Field],
    scope: str,
    levels: int | None,
    rule: Rules,
    filters: FilterBank | None = None,
) -> list[Decomposition]:
    """Decompose several fields of one step with one transform."""
    if levels is not None:
        levels = whole_number(levels, "the number of levels", 1)
    check_scope(scope)
    bank = checked_bank(filters)
    if scope == "mesh":
        if rule != "gauss":
            raise ArgumentError(
                "a rule places coefficients inside the cells; the mesh scope has none"
            )
        frame = frame_for(origin.triangles, bank, levels)
        return [Decomposition(origin, MeshScales(field, frame)) for field in fields]
    plan = ElementPlan(max(f.degree for f in fields), levels, rule, bank)
    return [Decomposition(origin, ElementScales(field, plan)) for field in fields]


def decompose(
    mesh: Any,
    field: Any = None,
    *,
    scope: str = "element",
    levels: int | None = None,
    rule: Rules = "gauss",
    filters: FilterBank | None = None,
    step: int | None = None,
    surface: bool = False,
    degree: int | None = None,
    nodes: ArrayLike | None = None,
    name: str | None = None,
) -> Decomposition:
    """Split a field into an approximation and detail fields, from coarse to fine.

    Parameters
    ----------
    mesh : path, or a meshio, PyVista or trimesh mesh
        It is left untouched. Or a scikit-fem ``Basis``, with its solution vector as `field`.
    field : str, callable or array, optional
        The name of a point or cell array, which may be left out if there is only one. Or a
        function ``f(x, y)``, ``f(x, y, z)`` or ``f(points)``. Or an array over the points
        ``(n, ...)``, the cells ``(m,)``, or each triangle's nodes ``(m, nodes, ...)``. So
        ``(m, 3)`` is a linear field, and a vector on each cell is ``(m, 1, 3)``.
    scope : {"element", "mesh"}
        ``"element"`` gives the scales inside each triangle, and suits high degrees. ``"mesh"``
        gives scales that span many cells, on the input's own points, and suits degrees 1 and 2.
    levels : int, optional
        How many detail levels to split off, from the finest down. The default is all of an
        element's, or up to 5 that fit into the mesh.
    rule, filters
        As for `FrameletTransform`. The rule affects only the coefficients.
    step : int, optional
        The step of a series, from 0. The default is the last.
    surface : bool
        Take the outer surface of a volume mesh.
    degree : int, optional
        The degree at which a function is projected, by default the cells' own, or the degree
        of per-element values.
    nodes : (k, 2) array, optional
        The reference points of per-element values, by default the Lagrange nodes in VTK's order.
    name : str, optional
        What to call the field in the output. A function or array is called ``u`` by default.

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> import pyvista as pv
    >>> d = decompose(pv.Sphere(), lambda x, y, z: np.sin(40 * z), degree=4)
    >>> d.levels
    (1, 2, 3, 4)
    >>> np.allclose(d.approx + sum(d.detail(j) for j in d.levels), d.values)
    True
    """
    with one_field(mesh, field, step, surface, degree, nodes, name) as (origin, chosen):
        return decompose_fields(origin, [chosen], scope, levels, rule, filters)[0]
