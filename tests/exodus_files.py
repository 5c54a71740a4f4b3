"""Small Exodus files, written with netCDF4."""

import numpy as np
from netCDF4 import Dataset

from meshframelets.core.cell import HEXAHEDRON, TETRAHEDRON, WEDGE
from meshframelets.io import exodus

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
POINTS = np.random.default_rng(0).random((27, 3))
BLOCKS = [("TRI3", [[0, 1, 2], [2, 1, 3]]), ("bar2", [[0, 1]])]
NODAL = ["T é", "disp_x", "disp_y", "disp_z"]


def write(path, blocks=BLOCKS, form=FORMATS[1], old=False, nodal=NODAL, dimension=3, dtype="f8"):
    """Nodal result k at step s is `x + 10 k + 100 s`. The first block alone has `stress`."""
    with Dataset(path, "w", format=form) as file:
        file.setncatts({"api_version": np.float32(5), "version": np.float32(5), "title": "t"})
        file.floating_point_word_size = np.int32(np.dtype(dtype).itemsize)
        file.file_size = np.int32(not old)

        def put(name, kind, values, **axes):
            for axis, size in axes.items():
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            file.createVariable(name, kind, tuple(axes))[:] = values
            return file[name]

        def names(name, words, axis):
            text = np.array([word.encode("latin-1") for word in words], "S33").view("S1")
            put(name, "S1", text.reshape(-1, 33), **{axis: len(words)}, len_name=33)

        file.createDimension("len_string", 33)
        file.createDimension("num_dim", dimension)
        file.createDimension("num_elem", sum(len(nodes) for _, nodes in blocks))
        put("time_whole", dtype, [0, 0.5], time_step=None)
        put("eb_prop1", "i4", 10 * np.arange(1, len(blocks) + 1), num_el_blk=len(blocks))
        file["eb_prop1"].setncattr("name", "ID")
        put("eb_status", "i4", 1, num_el_blk=0)
        names("eb_names", ["plate"] + [""] * (len(blocks) - 1), "num_el_blk")
        for n, (kind, nodes) in enumerate(blocks, 1):
            axes = {f"num_el_in_blk{n}": len(nodes), f"num_nod_per_el{n}": len(nodes[0])}
            put(f"connect{n}", "i4", np.add(nodes, 1), **axes).elem_type = kind
        names("name_nod_var", nodal, "num_nod_var")
        values = POINTS[:, 0] + 10 * np.arange(len(nodal))[:, None] + [[[0]], [[100]]]
        if old:
            put("coord", dtype, POINTS.T[:dimension], num_dim=0, num_nodes=27)
            put("vals_nod_var", dtype, values, time_step=0, num_nod_var=0, num_nodes=27)
        else:
            for axis, coordinates in zip("xyz"[:dimension], POINTS.T, strict=False):
                put(f"coord{axis}", dtype, coordinates, num_nodes=27)
            for k in range(len(nodal)):
                put(f"vals_nod_var{k + 1}", dtype, values[:, k], time_step=0, num_nodes=27)
        names("name_elem_var", ["stress"], "num_elem_var")
        put("elem_var_tab", "i4", np.eye(len(blocks), 1), num_el_blk=0, num_elem_var=1)
        stress = np.arange(len(blocks[0][1])) + np.array([[1], [5]])
        put("vals_elem_var1eb1", dtype, stress, time_step=0, num_el_in_blk1=0)
        names("name_glo_var", ["energy"], "num_glo_var")
        put("vals_glo_var", dtype, [[3], [4]], time_step=0, num_glo_var=1)
    return path


def load(path):
    steps = exodus.read(path)
    return [steps.load(step) for step in range(len(steps))]


# In Exodus's order, each node is the centre of these corners.
TET = "0 1 2 3 01 12 02 03 13 23"
PRISM = "0 1 2 3 4 5 01 12 02 03 14 25 34 45 35"
HEX = "0 1 2 3 4 5 6 7 01 12 23 03 04 15 26 37 45 56 67 47"
PYRAMID = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1]])
EXODUS = {
    "TETRA10": (TETRAHEDRON.corners, TET),
    "TETRA14": (TETRAHEDRON.corners, TET + " 012 123 023 013"),
    "TETRA15": (TETRAHEDRON.corners, TET + " 0123 012 123 023 013"),
    "WEDGE12": (WEDGE.corners, "0 1 2 3 4 5 01 12 02 34 45 35"),
    "WEDGE15": (WEDGE.corners, PRISM),
    "WEDGE18": (WEDGE.corners, PRISM + " 0134 1245 0235"),
    "WEDGE20": (WEDGE.corners, PRISM + " 012 345 1245 0235 0134"),
    "WEDGE21": (WEDGE.corners, PRISM + " 012345 012 345 1245 0235 0134"),
    "HEX20": (HEXAHEDRON.corners, HEX),
    "HEX27": (HEXAHEDRON.corners, HEX + " 01234567 0123 4567 0347 1256 0145 2367"),
    "PYRAMID13": (PYRAMID, "0 1 2 3 4 01 12 23 03 04 14 24 34"),
}


def nodes_of(name):
    corners, words = EXODUS[name]
    return np.array([corners[list(map(int, word))].mean(axis=0) for word in words.split()])


def exodus_cell(tmp_path, name, f):
    x = nodes_of(name)
    path = write(tmp_path / "a.e", [(name, [list(range(len(x)))])], nodal=["u"])
    with Dataset(path, "a") as file:
        for axis, values in zip("xyz", x.T, strict=True):
            file[f"coord{axis}"][: len(x)] = values
        file["vals_nod_var1"][0, : len(x)] = f(*x.T)
    return path
