"""Gmsh's meshes of parts with corners, holes, fillets and cracks."""

import tempfile
from pathlib import Path

import numpy as np
import pyvista as pv
from conftest import import_gmsh

# Gmsh's type to VTK's, and VTK's nodes among Gmsh's.
_TYPES = {2: 5, 3: 9, 4: 10, 9: 22, 10: 28, 11: 24}
_ORDERS = {11: [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]}


def meshed(script, size, dimension=2, order=1, crack=None):
    """Mesh an OpenCASCADE script. The cell array `part` has each cell's surface or volume.

    With `crack`, the physical group 1 is opened, up to its ends in the group of that number.
    """
    gmsh = import_gmsh()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "shape.geo")
            path.write_text(f'SetFactory("OpenCASCADE");\nMesh.MeshSizeMax = {size};\n{script}\n')
            gmsh.open(str(path))
        gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.setOrder(order)
        if crack is not None:
            gmsh.plugin.setNumber("Crack", "Dimension", dimension - 1)
            gmsh.plugin.setNumber("Crack", "PhysicalGroup", 1)
            gmsh.plugin.setNumber("Crack", "OpenBoundaryPhysicalGroup", crack)
            gmsh.plugin.run("Crack")
        tags, places, _ = gmsh.model.mesh.getNodes()
        number = np.zeros(int(tags.max()) + 1, int)
        number[tags] = np.arange(len(tags))
        cells, types, parts = [], [], []
        for _, part in gmsh.model.getEntities(dimension):
            for code, own, nodes in zip(*gmsh.model.mesh.getElements(dimension, part), strict=True):
                nodes = number[nodes].reshape(len(own), -1)[:, _ORDERS.get(code, slice(None))]
                cells.append(np.c_[np.full(len(own), nodes.shape[1]), nodes].ravel())
                types += [_TYPES[code]] * len(own)
                parts += [part] * len(own)
    finally:
        gmsh.finalize()
    mesh = pv.UnstructuredGrid(np.hstack(cells), np.array(types, np.uint8), places.reshape(-1, 3))
    mesh.cell_data["part"] = np.array(parts)
    return mesh


def outline(*corners):
    """Return the script of Surface 1, within corners ``(x, y)``.

    A corner ``(x, y, cx, cy, n)`` is left along an arc of `n` segments about ``(cx, cy)``.
    """
    lines, count = [], len(corners)
    for i, (x, y, *_) in enumerate(corners, 1):
        lines.append(f"Point({i}) = {{{x}, {y}, 0}};")
    for i, (_, _, *arc) in enumerate(corners, 1):
        if arc:
            lines.append(f"Point({100 + i}) = {{{arc[0]}, {arc[1]}, 0}};")
            lines.append(f"Circle({i}) = {{{i}, {100 + i}, {i % count + 1}}};")
            lines.append(f"Transfinite Curve {{{i}}} = {arc[2] + 1};")
        else:
            lines.append(f"Line({i}) = {{{i}, {i % count + 1}}};")
    return "\n".join([*lines, f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};"])


def extruded(script, height):
    return f"{script}\nExtrude {{0, 0, {height}}} {{Surface{{1}};}}"


def bracket(segments=0, radius=0.2):
    """The L-shape about the origin, sharp or with a fillet of some segments."""
    r = radius
    corner = [(0, -r, r, -r, segments), (r, 0)] if segments else [(0, 0)]
    return outline((-1, -1), (0, -1), *corner, (1, 0), (1, 1), (-1, 1))
