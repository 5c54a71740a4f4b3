"""Pieces of XDMF files."""

import numpy as np

from meshframelets.io.xdmf import reader as xdmf

XY = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])
TRIANGLES = [[0, 1, 2], [1, 3, 2]]


def item(values):
    values = np.asarray(values)
    kind = "Int" if values.dtype.kind == "i" else "Float"
    shape, text = (" ".join(map(str, words)) for words in (values.shape, values.ravel()))
    return f'<DataItem Dimensions="{shape}" NumberType="{kind}">{text}</DataItem>'


def stored(target, shape="4"):
    return f'<DataItem Dimensions="{shape}" Format="HDF">\n  {target}\n</DataItem>'


def topology(nodes=TRIANGLES, kind="Triangle", more=""):
    return f'<Topology TopologyType="{kind}" {more}>{item(nodes)}</Topology>'


def geometry(points=XY):
    return f'<Geometry GeometryType="XY">{item(points)}</Geometry>'


def attribute(name, data, more=""):
    data = data if isinstance(data, str) else item(data)
    return f'<Attribute Name="{name}" {more}>{data}</Attribute>'


def include(path):
    return f'<xi:include xpointer="xpointer({path})"/>'


def grid(*parts, name="mesh", time=None):
    time = "" if time is None else f'<Time Value="{time}"/>'
    return f'<Grid Name="{name}" GridType="Uniform">{time}{"".join(parts)}</Grid>\n'


def collection(kind, *parts):
    return f'<Grid GridType="Collection" CollectionType="{kind}">\n{"".join(parts)}</Grid>\n'


def write(folder, *grids, encoding="utf-8"):
    text = f'<?xml version="1.0"?>\n<Xdmf Version="3.0"><Domain>\n{"".join(grids)}</Domain></Xdmf>'
    (path := folder / "a.xdmf").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return path


def load(path):
    steps = xdmf.read(path)
    return [steps.load(step) for step in range(len(steps))]


MESH = topology() + geometry()
