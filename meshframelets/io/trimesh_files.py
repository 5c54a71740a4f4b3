"""Surface meshes: STL and glTF through trimesh, its objects, and OBJ and OFF.

OBJ and OFF are parsed here, because trimesh renumbers their vertices, misplaces relative indices,
drops colours and takes a file that is cut short for a smaller mesh.
"""

import base64
import io
import json
import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ..arrays import Array, offsets_of, ragged_range
from ..errors import InputError, counted, note
from ..mesh.cells import TRIANGLE
from ..mesh.grid import Grid
from ..mesh.merge import merge_blocks
from .meshio_objects import plain_arrays
from .steps import Steps
from .text import decode_name, parse_count, parse_numbers, quoted, without_bom
from .vtk_cells import as_indices, poly_grid

_OBJ_LOOKS = b"vt vn g o s mg mtllib usemtl maplib usemap bevel c_interp d_interp lod".split()
_OBJ_SHAPES = b"p l vp cstype deg bmat step curv curv2 surf parm trim hole scrv sp end con".split()
_FACET = (
    rb"facet\s+normal(?:\s+\S+){3}\s+outer\s+loop(?:\s+vertex(?:\s+\S+){3}){3}\s+endloop\s+endfacet"
)
_GLTF_LOOKS = r"KHR_(materials|texture|lights)_.*|EXT_texture_.*"


def read(path: Path) -> Steps:
    """Read an OBJ, OFF, STL, glTF or GLB file."""
    data, kind = path.read_bytes(), path.suffix.lower()
    files: list[Path] = []
    if kind in (".obj", ".off"):
        text = _text(data)
        grid = (_obj if kind == ".obj" else _off)(re.sub(rb"#.*", b"", text)).check()
        if re.search(rb"(?m)^[^#\n]*[^#\s]\Z", text[text.rfind(b"\n") + 1 :]):
            note("the last line has no end; if the file is cut short, its last value is wrong")
    else:
        try:
            with np.errstate(all="ignore"):
                grid = _stl(data) if kind == ".stl" else _gltf(data, path.parent, files)
        except (InputError, OSError):
            raise
        except Exception as error:
            name = "STL" if kind == ".stl" else "glTF"
            raise InputError(f"is not valid {name}, or is cut short ({error!r:.120})") from error
    return Steps(lambda _: grid, files=files)


def from_trimesh(mesh: Any) -> Grid:
    """Return a copy of a trimesh mesh, or of a scene with its meshes in their places."""
    if hasattr(mesh, "graph") and hasattr(mesh, "geometry"):
        blocks = []
        for node in mesh.graph.nodes_geometry:
            matrix, name = mesh.graph[node]
            if hasattr(mesh.geometry[name], "faces"):
                blocks.append((str(node), _placed(from_trimesh(mesh.geometry[name]), matrix)))
            else:
                note(f"skipped {name!r}, which has no triangles")
        return _scene(blocks)
    points, faces = np.array(mesh.vertices), np.array(mesh.faces)
    data = {"vertex": dict(mesh.vertex_attributes), "face": dict(mesh.face_attributes)}
    if mesh.visual.kind in data:
        data[mesh.visual.kind].setdefault(
            "color", getattr(mesh.visual, f"{mesh.visual.kind}_colors")
        )
    elif getattr(mesh.visual, "uv", None) is not None:
        data["vertex"].setdefault("uv", mesh.visual.uv)
    return Grid.from_blocks(
        points.reshape(-1, 3),
        [(TRIANGLE, faces.reshape(-1, 3))],
        point_data=plain_arrays(data["vertex"], len(points)),
        cell_data=plain_arrays(data["face"], len(faces)),
    ).check()


def _placed(grid: Grid, matrix: Array) -> Grid:
    if np.array_equal(matrix, np.eye(4)):
        return grid
    if not np.isfinite(matrix).all():
        raise InputError("a transform in the scene is not finite")
    data = dict(grid.point_data)
    if "NORMAL" in data:
        normals = data["NORMAL"] @ np.linalg.pinv(matrix[:3, :3])
        data["NORMAL"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    return replace(grid, points=grid.points @ matrix[:3, :3].T + matrix[:3, 3], point_data=data)


def _scene(blocks: list[tuple[str, Grid]]) -> Grid:
    if not any(len(grid.types) for _, grid in blocks):
        raise InputError("holds no triangles")
    names, grids = zip(*blocks, strict=True)
    return (merge_blocks(grids, names) if len(grids) > 1 else grids[0]).check()


def _text(data: bytes) -> bytes:
    return without_bom(data).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _rows(text: bytes, what: str) -> tuple[Array, Array]:
    """Return all numbers, and how many are on each line that is not blank."""
    values = parse_numbers(text, np.float64, what)
    codes = np.frombuffer(b" " + text, np.uint8)
    words = np.flatnonzero((codes[1:] > 32) & (codes[:-1] <= 32))
    sizes = np.bincount(np.searchsorted(np.flatnonzero(codes[1:] == 10), words))
    return values, sizes[sizes > 0]


def _table(values: Array, sizes: Array, widths: tuple[int, ...], what: str) -> Array:
    if sizes[0] not in widths or (sizes != sizes[0]).any():
        raise InputError(f"the lines of {what} have too few, too many or unequal numbers of values")
    return values[: sizes.sum()].reshape(len(sizes), -1)


def _polygons(points: Array, sizes: Array, nodes: Array) -> Grid:
    if sizes.min(initial=3) < 3:
        raise InputError("a face has fewer than 3 vertices; the file is damaged or cut short")
    return poly_grid(np.ascontiguousarray(points), {"Polys": (offsets_of(sizes), nodes)})


def _obj(text: bytes) -> Grid:
    lines = np.array(re.findall(rb"(?m)^[ \t]*(\S{1,12})(.*)", text.replace(b"\\\n", b" ")), object)
    keys, rests = lines.reshape(-1, 2).T
    keys = keys.astype("S12")
    found = set(np.unique(keys).tolist())
    if unknown := found - {b"v", b"f", *_OBJ_LOOKS, *_OBJ_SHAPES}:
        raise InputError(f"a line starts with {quoted(min(unknown))}, which is not OBJ")
    if not {b"v", b"f"} <= found:
        raise InputError("holds no vertices or no faces; it may be cut short")

    def rows(key: bytes, text: bytes | None = None) -> tuple[Array, Array]:
        values, sizes = _rows(text or b"\n".join(rests[keys == key]), f"a {quoted(key)} line")
        if len(sizes) != (keys == key).sum():
            raise InputError(f"a {quoted(key)} line is empty; the file is damaged or cut short")
        return values, sizes

    def resolved(numbers: Array, key: bytes) -> Array:
        # A negative index counts back from the face's own place in the file.
        indices, seen = as_indices(numbers, "a face"), np.cumsum(keys == key)
        indices = np.where(indices < 0, indices + np.repeat(seen[keys == b"f"], sizes), indices - 1)
        if (wrong := (indices < 0) | (indices >= seen[-1])).any():
            raise InputError(f"a face's index {numbers[wrong.argmax()]:.0f} is out of range")
        return indices

    faces = b"\n".join(rests[keys == b"f"])
    numbers, sizes = rows(b"f", re.sub(rb"/[-\d/]*", b"", faces))
    table = _table(*rows(b"v"), (3, 4, 6, 7), "the vertices")
    grid = _polygons(table[:, :3], sizes, resolved(numbers, b"v"))
    if table.shape[1] > 3:
        grid.point_data["color" if table.shape[1] > 4 else "w"] = (
            table[:, 3:] if table.shape[1] > 4 else table[:, 3]
        )
    for key, name, pattern in (
        (b"vt", "uv", rb"(?<!\S)[-+\d]++/([-\d]+)"),
        (b"vn", "normal", rb"/[-\d]*+/([-\d]+)"),
    ):
        if key not in found:
            continue
        numbers = parse_numbers(b" ".join(re.findall(pattern, faces)), np.int64, "a face")
        values, widths = rows(key)
        if len(numbers) == len(grid.connectivity) and (widths == widths[0]).all():
            corners = values.reshape(len(widths), -1)[resolved(numbers, key)]
            merged = np.full((len(table), widths[0]), np.nan)
            merged[grid.connectivity] = corners
            if np.array_equal(merged[grid.connectivity], corners, equal_nan=True):
                grid.point_data[name] = merged if widths[0] > 1 else merged[:, 0]
                continue
        note(f"skipped the {quoted(key)} values, of which the faces do not give one per vertex")
    if shapes := sorted(found.intersection(_OBJ_SHAPES)):
        note(f"skipped the OBJ statements {', '.join(map(quoted, shapes))}: only faces are read")
    return grid


def _off(text: bytes) -> Grid:
    header = re.match(rb"\s*(ST)?(C)?(N)?OFF\s*(\d+)\s+(\d+)(?:[ \t]+\d+)?[ \t]*(?:\n|\Z)", text)
    if not header:
        raise InputError("does not start with 'OFF' and the counts of a 3-D mesh in text")
    n, m = parse_count(header[4], "the vertex count"), parse_count(header[5], "the face count")
    values, sizes = _rows(text[header.end() :], "the data")
    if len(sizes) != n + m or not n:
        raise InputError(
            f"is empty, cut short or damaged: it has {counted(len(sizes), 'line')} of data for "
            f"{counted(n, 'vertex', 'vertices')} and {counted(m, 'face')}"
        )
    normal, uv = 3 * bool(header[3]), 2 * bool(header[1])
    widths = tuple(3 + normal + color + uv for color in ((1, 3, 4) if header[2] else (0, 3, 4)))
    table = _table(values, sizes[:n], widths, "the vertices")
    starts = offsets_of(sizes)[n:-1]
    corners = as_indices(values[starts], "the size of a face")
    extra = sizes[n:] - 1 - corners
    if not np.isin(extra, (0, 1, 3, 4)).all() or corners.min(initial=0) < 0:
        raise InputError("a face does not match its size; the file is damaged or cut short")
    nodes = as_indices(values[ragged_range(starts + 1, corners)], "a face")
    grid = _polygons(table[:, :3], corners, nodes)
    parts = np.split(table[:, 3:], [normal, table.shape[1] - 3 - uv], axis=1)
    named = zip(("normal", "color", "uv"), parts, strict=True)
    grid.point_data = plain_arrays({name: part for name, part in named if part.size}, n)
    if extra.any() and (extra == extra[0]).all():
        colors = values[(starts + 1 + corners)[:, None] + np.arange(extra[0])]
        grid.cell_data = plain_arrays({"color": colors}, m)
    elif extra.any():
        note("skipped the colours of the faces, which not all have in the same form")
    return grid


def _stl(data: bytes) -> Grid:
    from trimesh.exchange.stl import load_stl

    def load(stored: bytes) -> Grid:
        mesh = load_stl(io.BytesIO(stored))
        grid = Grid.from_blocks(np.array(mesh["vertices"]), [(TRIANGLE, mesh["faces"])])
        if np.any(tags := mesh.get("face_attributes", {}).get("stl", 0)):
            grid.cell_data["attribute"] = np.array(tags)
        return grid

    # Binary files may start with "solid" too, so the length decides.
    size = 84 + 50 * int.from_bytes(data[80:84], "little")
    if size <= len(data) < size + 50:
        return _scene([("", load(data[:size]))] if size > 84 else [])
    text = _text(data)
    if b"\0" in text or not re.match(rb"(?i)\s*solid", text):
        raise InputError(f"is cut short or not STL: it has {len(data):,} bytes and not {size:,}")
    *parts, rest = re.split(rb"(?im)^[ \t]*(solid|endsolid)(.*)", text)
    marks = b"".join(parts[1::3]).lower()
    if rest.strip() or b"".join(parts[::6]).strip() or marks.replace(b"solidendsolid", b""):
        raise InputError("is cut short or damaged: each 'solid' needs its 'endsolid'")
    blocks = []
    for name, body in zip(parts[2::6], parts[3::6], strict=True):
        rest, count = re.subn(_FACET, b"", body.lower())
        if rest.strip():
            raise InputError(f"a facet is damaged near {quoted(rest.strip())}")
        if count:
            # trimesh would trip over a name such as "vertex", and over a normal of "-1.#IND".
            body = re.sub(rb"(?i)normal(?:\s+\S+){3}", b"normal 0 0 0", body)
            grid = load(b"solid\n" + body + b"endsolid\n")
            if len(grid.types) != count:
                raise InputError("a vertex holds something that is not a number")
            blocks.append((decode_name(name.strip()), grid))
    return _scene(blocks)


def _gltf(data: bytes, folder: Path, files: list[Path]) -> Grid:
    from trimesh.exchange.gltf import load_gltf

    binary = b""
    if data.startswith(b"glTF"):
        size, length = struct.unpack_from("<II", data, 8)
        if size > len(data):
            raise InputError(f"the file is cut short: it has {len(data):,} of {size:,} bytes")
        data, binary = data[20 : 20 + length], data[28 + length : size]
    tree = json.loads(decode_name(without_bom(data)))
    for name in tree.get("extensionsRequired", []):
        if not re.fullmatch(_GLTF_LOOKS, name):
            raise InputError(f"needs the glTF extension {quoted(name)}, which is not supported")
    if re.search(rb'"(?:byte\w+|count|buffer\w*|indices|[A-Z_]\w*)"\s*:\s*-', _layout(tree)):
        raise InputError("a size or an index of its data is negative")
    buffers = {str(i): _buffer(b, binary, folder, files) for i, b in enumerate(tree["buffers"])}

    # trimesh only decodes the primitives: it hands on attributes as stored if they start with "_".
    accessors: dict[int, int] = {}
    pieces = []
    for index, mesh in enumerate(tree["meshes"]):
        for part in mesh["primitives"]:
            if (mode := part.get("mode", 4)) in (0, 1, 2, 3):
                note("skipped the points and lines of the scene")
                continue
            if mode not in (4, 5):
                raise InputError("holds triangle fans or an unknown mode; export plain triangles")
            if "targets" in part or "JOINTS_0" in part["attributes"]:
                note("skins and morph targets are not applied")
            attributes = {
                name if name == "POSITION" else f"_{name}": accessors.setdefault(i, len(accessors))
                for name, i in part["attributes"].items()
            }
            plain = {"mode": mode, "attributes": attributes}
            if "indices" in part:
                plain["indices"] = accessors.setdefault(part["indices"], len(accessors))
            pieces.append((index, json.dumps(attributes, sort_keys=True), plain))
    used = [tree["accessors"][i] for i in accessors]
    if any("sparse" in accessor or "bufferView" not in accessor for accessor in used):
        raise InputError("holds sparse accessors or ones with no data, which are not supported")
    bare = {
        "asset": tree["asset"],
        "buffers": [{"uri": name} for name in buffers],
        "bufferViews": tree["bufferViews"],
        "accessors": used,
        "meshes": [{"name": f"m{i}", "primitives": [p]} for i, (_, _, p) in enumerate(pieces)],
        "scenes": [{}],
    }
    stream = io.BytesIO(json.dumps(bare).encode())
    decoded = load_gltf(stream, resolver=buffers, skip_materials=True)["geometry"]
    # Primitives that differ only in their material share their vertices.
    meshes: dict[int, dict[str, list[Any]]] = {}
    for i, (index, vertices, _) in enumerate(pieces):
        meshes.setdefault(index, {}).setdefault(vertices, []).append(decoded[f"m{i}"])
    return _scene(
        [
            (name, _placed(_primitives(parts), matrix))
            for name, index, matrix in _instances(tree)
            for parts in meshes.get(index, {}).values()
        ]
    )


def _layout(tree: Any) -> bytes:
    parts = [(p["attributes"], p.get("indices")) for m in tree["meshes"] for p in m["primitives"]]
    indices = [{**attributes, "indices": indices} for attributes, indices in parts]
    return json.dumps([tree["buffers"], tree["bufferViews"], tree["accessors"], indices]).encode()


def _buffer(buffer: Any, binary: bytes, folder: Path, files: list[Path]) -> bytes:
    uri = buffer.get("uri")
    if uri is None:
        data = binary
    elif uri.startswith("data:"):
        data = base64.b64decode(uri.partition(",")[2], validate=True)
    elif re.match(r"[A-Za-z][\w+.-]*:|[/\\]", unquote(uri)):
        raise InputError(f"the buffer {quoted(uri)} is not a relative path, and is not fetched")
    elif (path := folder / unquote(uri)).is_file():
        files.append(path)
        data = path.read_bytes()
    else:
        raise InputError(f"the buffer file {unquote(uri)!r} is missing")
    if len(data) < buffer["byteLength"]:
        raise InputError(f"the buffer {quoted(uri or 'in the file')} is cut short")
    return data


def _primitives(parts: list[Any]) -> Grid:
    points = np.array(parts[0]["vertices"])
    faces = as_indices(np.concatenate([part["faces"] for part in parts]), "a face").reshape(-1, 3)
    data = {name[1:]: values for name, values in parts[0].get("vertex_attributes", {}).items()}
    return Grid.from_blocks(points, [(TRIANGLE, faces)], point_data=plain_arrays(data)).check()


def _instances(tree: Any) -> list[tuple[str, int, Array]]:
    """Return the name, the mesh and the matrix of each node of the scene that shows a mesh."""
    from trimesh.transformations import quaternion_matrix

    meshes, nodes = tree["meshes"], dict(enumerate(tree.get("nodes", [])))
    if not tree.get("scenes"):
        note("the file has no scene; its meshes are read without transforms")
        return [(str(mesh.get("name", i)), i, np.eye(4)) for i, mesh in enumerate(meshes)]
    if len(tree["scenes"]) > 1:
        note(f"only the default of {len(tree['scenes']):,} scenes was read")
    stack = [(i, np.eye(4)) for i in tree["scenes"][tree.get("scene", 0)]["nodes"][::-1]]
    found = []
    while stack:
        index, matrix = stack.pop()
        if index not in nodes:
            raise InputError(f"the scene's node {index!r} is missing or is reached twice")
        node = nodes.pop(index)
        local = quaternion_matrix(np.roll(node.get("rotation", [0, 0, 0, 1]), 1))
        local[:3, :3] *= node.get("scale", 1)
        local[:3, 3] = node.get("translation", 0)
        matrix = matrix @ (np.reshape(node["matrix"], (4, 4)).T if "matrix" in node else local)
        if "mesh" in node:
            if node["mesh"] not in range(len(meshes)):
                raise InputError(f"the scene's mesh {node['mesh']!r} is missing")
            name = node.get("name") or meshes[node["mesh"]].get("name", index)
            found.append((str(name), node["mesh"], matrix))
        stack += [(child, matrix) for child in node.get("children", [])[::-1]]
    return found
