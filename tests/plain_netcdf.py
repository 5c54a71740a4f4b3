"""The variables of an archive's netCDF files, by docs/format/netcdf.md alone, value by value."""

import json
import math

import numpy as np

USED = set()  # the keys of all recipes that were followed


def variables(kept, stem, suffix):
    """Return the values of each file's variables that have blocks. `kept` follows references."""
    found, files = {}, []
    for step, description in enumerate(kept.descriptions):
        at = kept.at(step)
        blobs = {key: json.loads(at.blob(number)) for key, number in description.items()}
        USED.update(blobs)
        if "files" in blobs:
            files, once, start = blobs["files"]["headers"], blobs["files"]["recipes"], step
        if "all" in blobs:
            recipes = blobs["all"]
        recipes |= blobs.get("changed", {})
        for file, header in enumerate(files):
            member = f"_{header['member']}" if "member" in header else ""
            name = stem + member + suffix + header.get("mesh", "") + header.get("piece", "")
            own = found.setdefault(name, {})
            for number, variable in enumerate(header["variables"]):
                sizes = [header["dimensions"][axis]["size"] for axis in variable["axes"]]
                shape, kind = variable.get("shape", sizes), variable["type"]
                if variable.get("lost") or variable.get("unwritten") or 0 in shape:
                    continue
                dtype = np.dtype({"char": "u1", "string": object}.get(kind, kind))
                values = own.setdefault(variable["name"], np.zeros(shape, dtype))
                for key, where in blocks(header, variable, shape, step - start):
                    USED.add(key)
                    recipe = (recipes if key == "step" else once)[f"{file} {number} {key}"]
                    values[where] = block(recipe, at, values[where].shape, dtype)
    return found


def blocks(header, variable, shape, row):
    if header["time"] not in variable["axes"]:
        return [("whole", ...)] * (row == 0)
    axis, steps = variable["axes"].index(header["time"]), header["steps"]
    before = [slice(None)] * axis
    later = [("later", (*before, slice(steps, None)))] * (row == 0 and shape[axis] > steps)
    return [("step", (*before, row, ...))] * (row < shape[axis]) + later


def block(recipe, at, shape, dtype):
    USED.update(recipe)
    axis = recipe.get("axis", 0)
    if dtype.kind == "O":
        return at.values(recipe["parts"][0]).reshape(shape)
    entries = from_cells(recipe, at.mesh, shape, axis) if "cells" in recipe else table(recipe, at)
    flat = np.zeros(math.prod(shape), dtype)
    for k, (value, gap) in enumerate(entries):
        if gap and "gap" in recipe:
            value = np.frombuffer(bytes.fromhex(recipe["gap"]), dtype.newbyteorder("<"))[0]
        elif dtype.kind != "f" and value != value:
            value = 0
        flat[k] = np.array(value).astype(dtype)
    turned = flat.reshape(shape[axis : axis + 1] + shape[:axis] + shape[axis + 1 :])
    flat = (np.moveaxis(turned, 0, axis) if shape else turned).flatten()
    for place, value in zip(*map(at.values, recipe.get("patch", ())), strict=True):
        flat[place] = value
    return flat.reshape(shape)


def table(recipe, at):
    parts = [at.values(part) for part in recipe["parts"]]
    if "blob" in recipe["parts"][0]:
        parts = [parts[0].reshape(-1, 1)]
    rows = [[value for part in parts for value in part[k]] for k in range(len(parts[0]))]
    if "take" in recipe:
        depth = recipe["depth"]
        rows = [rows[t // depth][t % depth :: depth] for t in at.values(recipe["take"]).ravel()]
    for value in (value for row in rows for value in row):
        yield float(value) + recipe["add"] if "add" in recipe else value, value != value


def from_cells(recipe, mesh, shape, axis):
    for cell in range(*recipe["cells"]):
        nodes = mesh.connectivity[mesh.offsets[cell] : mesh.offsets[cell + 1]] + recipe["add"]
        pad = nodes[0 if recipe.get("pad") == "first" else -1]
        for k in recipe.get("order", range(shape[1 - axis] if shape[1:] else len(nodes))):
            yield nodes[k] if k < len(nodes) else pad, k >= len(nodes)
