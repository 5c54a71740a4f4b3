"""Mesh a part with Gmsh, and have CalculiX write its stress and displacement."""

import os
import subprocess
from collections.abc import Callable
from typing import NamedTuple

import gmsh
import numpy as np
from calculix_cases import _ELEMENTS, NU, STEEL, occ

LINEAR = ("CPE3", "CPE4", "CAX3", "CAX4", "C3D4", "C3D6", "C3D8", "C3D8I")
_GROWTH = 0.3  # of the cells, with the distance from a place that is refined


class Part(NamedTuple):
    """A section in the xy plane, its supports and loads, and where its stress peaks.

    A solid is the section extruded by `depth` and held in plane strain, unless its faces are `free`;
    without a depth it is a quarter turn about the y axis. `held` pairs places with the axes that are
    fixed there, and `pulled` with their tractions; a place is ``(x, y)``, with None for any, or a
    function. `forces` are ``(x, y, fx, fy)``, along a line across the depth, or at its middle if
    `pointed`. Where it is `soft`, the modulus is a tenth.
    """

    draw: Callable
    held: list
    pulled: list = ()
    forces: list = ()
    finite: list = ()
    singular: list = ()
    depth: float | None = None
    free: bool = False
    pointed: bool = False
    soft: Callable | None = None


def _at(place, x, y):
    if callable(place):
        return place(x, y)
    return np.all(
        [abs(c - p) < 1e-6 for c, p in zip((x, y), place, strict=True) if p is not None], 0
    )


def section_of(part, points):
    """Return the places ``(n, 2)`` in the section that points of the solid stand for."""
    x, y, z = np.transpose(points)
    return np.c_[x if part.depth else np.hypot(x, z), y]


def _generate(part, element, size, far, layers, per_turn):
    part.draw()
    solid = element.startswith("C3D")
    marks = [(0, occ.addPoint(x, y, 0)) for x, y, *_ in part.forces if not part.pointed]
    if marks:
        occ.fragment(occ.getEntities(2), marks)
    if solid and part.depth:
        swept = element not in ("C3D4", "C3D10")
        layers = [layers or max(round(part.depth / size), 2)] * swept
        occ.extrude(occ.getEntities(2), 0, 0, part.depth, layers, recombine=swept)
    elif solid:
        occ.revolve(occ.getEntities(2), 0, 0, 0, 0, -1, 0, np.pi / 2)
    if part.pointed:
        marks = [(0, occ.addPoint(x, y, part.depth / 2)) for x, y, *_ in part.forces]
        occ.fragment(occ.getEntities(3), marks)
    elif solid and not part.depth and part.soft:
        occ.removeAllDuplicates()
    occ.synchronize()
    options = {
        "MeshSizeMax": far or size,
        "MeshSizeFromCurvature": per_turn,
        "MeshSizeExtendFromBoundary": not far or bool(per_turn),
        "RecombineAll": element[3:].rstrip("RI") in (("8", "20") if solid else ("4", "8")),
        "ElementOrder": 1 if element in LINEAR else 2,
        "SecondOrderIncomplete": 1,
    }
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    if options["RecombineAll"]:  # so that no triangle is left
        gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 1)
    if far:
        places = np.array([*part.finite, *part.singular])

        def graded(_, __, x, y, z, h):
            gaps = np.linalg.norm(places - section_of(part, [(x, y, z)]), axis=1)
            return min(h, size + _GROWTH * max(gaps.min() - size, 0))

        gmsh.model.mesh.setSizeCallback(graded)
    gmsh.model.mesh.generate(2 + solid)
    gmsh.model.mesh.renumberNodes()
    tags, points, _ = gmsh.model.mesh.getNodes()
    return points.reshape(-1, 3)[np.argsort(tags)]


def _cells(dimension):
    """Yield each of Gmsh's kinds of cell, with their nodes."""
    for kind, tags, nodes in zip(*gmsh.model.mesh.getElements(dimension), strict=True):
        yield kind, nodes.reshape(len(tags), -1).astype(int) - 1


def _spread(points, dimension, where, load):
    """Return the nodal forces of a load on the cells of a dimension whose nodes are all `where`."""
    forces = np.zeros_like(points)
    for kind, nodes in _cells(dimension):
        nodes = nodes[where[nodes].all(axis=1)]
        local, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss4")
        shapes, slopes = (
            gmsh.model.mesh.getBasisFunctions(kind, local, name)[1].reshape(len(weights), -1, n)
            for name, n in (("Lagrange", 1), ("GradLagrange", 3))
        )
        x = np.einsum("qk,mki->mqi", shapes[..., 0], points[nodes])
        tangents = np.einsum("qka,mki->mqai", slopes[..., :dimension], points[nodes])
        sizes = np.sqrt(np.linalg.det(tangents @ tangents.swapaxes(2, 3))) * weights
        loads = load(x.reshape(-1, 3)).reshape(x.shape)
        np.add.at(forces, nodes, np.einsum("qk,mq,mqi->mki", shapes[..., 0], sizes, loads))
    return forces


def _forces(part, points, solid):
    forces, flat = np.zeros_like(points), section_of(part, points).T

    def traction(given, at):
        x, y = section_of(part, at).T
        tx, ty = np.broadcast_arrays(*(given(x, y) if callable(given) else given), x)[:2]
        if part.depth:
            return np.c_[tx, ty, 0 * x]
        turned = np.c_[tx * at[:, 0] / x, ty, tx * at[:, 2] / x]
        return turned if solid else turned * 2 * np.pi * x[:, None]

    for place, given in part.pulled:
        forces += _spread(points, 1 + solid, _at(place, *flat), lambda at, t=given: traction(t, at))
    for x, y, *force in part.forces:
        where = _at((x, y), *flat)
        if solid and not part.pointed:
            forces += _spread(points, 1, where, lambda at, t=force: traction(t, at))
        else:
            forces[where & (abs(points[:, 2] - solid * part.depth / 2) < 1e-6), :2] += force
    return forces


def _deck(part, element, points):
    solid = element.startswith("C3D")
    lines, count = ["*NODE"], 0
    lines += [f"{n}, {x:.12e}, {y:.12e}, {z:.12e}" for n, (x, y, z) in enumerate(points, 1)]
    for _, nodes in _cells(2 + solid):
        # Gmsh may leave a few triangles among quadrilaterals.
        name = (
            element
            if element[3:].rstrip("RI") == str(len(nodes.T))
            else f"{element[:3]}{len(nodes.T)}"
        )
        cells = nodes[:, list(_ELEMENTS[name.rstrip("I")][0])] if solid else nodes
        if not solid:
            a, b, c = points[cells[:, :3]].swapaxes(0, 1)
            corners = 3 if len(nodes.T) in (3, 6) else 4
            turned = np.r_[0, corners - 1 : 0 : -1, len(nodes.T) - 1 : corners - 1 : -1]
            cells = np.where(np.cross(b - a, c - a)[:, 2:] < 0, cells[:, turned], cells)
        middles = section_of(part, points[nodes].mean(axis=1)).T
        soft = part.soft(*middles) if part.soft else np.zeros(len(cells), bool)
        for k in np.unique(soft):
            lines.append(f"*ELEMENT, TYPE={name}, ELSET=M{k:d}")
            for cell in cells[soft == k]:
                count += 1
                row = [str(n) for n in (count, *cell + 1)]
                lines.append(",\n".join(", ".join(row[i : i + 16]) for i in range(0, len(row), 16)))
    for k in range(1 + bool(part.soft)):
        lines += [f"*MATERIAL, NAME=M{k}", "*ELASTIC", f"{STEEL / 10**k}, {NU}"]
        lines += [f"*SOLID SECTION, ELSET=M{k}, MATERIAL=M{k}", *["1."] * element.startswith("CPE")]
    held = np.zeros(points.shape, bool)
    for place, axes in part.held:
        held[:, list(axes)] |= _at(place, *section_of(part, points).T)[:, None]
    if not part.depth:
        held[:, ::2] |= abs(points[:, ::2]) < 1e-6
    elif not part.free:
        held[:, 2] |= abs(abs(2 * points[:, 2] - part.depth) - part.depth) < 1e-6
    lines += ["*STEP", "*STATIC", "*BOUNDARY"]
    lines += [f"{n + 1}, {i + 1}, {i + 1}" for n, i in np.argwhere(held[:, : 2 + solid])]
    forces = _forces(part, points, solid)
    lines += ["*CLOAD", *(f"{n + 1}, {i + 1}, {forces[n, i]:.12e}" for n, i in np.argwhere(forces))]
    flat = "" if solid else ", OUTPUT=2D"
    return "\n".join(
        [*lines, f"*NODE FILE{flat}", "U", f"*EL FILE{flat}", "S, NOE", "*END STEP", ""]
    )


def solve(path, part, element, size, far=None, layers=0, per_turn=0):
    """Write the .frd file `path`, unless it is there.

    With `far`, cells have the `size` only at the part's peaks, and grow to that. `layers` fixes how
    many cells lie across an extrusion, and `per_turn` how many at least along a circle.
    """
    if path.exists():
        return path
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        deck = _deck(part, element, _generate(part, element, size, far, layers, per_turn))
    finally:
        gmsh.finalize()
    job = path.with_name("job.inp")
    job.parent.mkdir(parents=True, exist_ok=True)
    job.write_text(deck)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(["ccx", "job"], cwd=job.parent, env=environment, capture_output=True)
    if b"Job finished" not in done.stdout:
        raise RuntimeError(done.stdout.decode()[-1000:])
    job.with_suffix(".frd").rename(path)
    for left in job.parent.glob("job.*"):
        left.unlink()
    return path
