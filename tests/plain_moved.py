"""Renumbered cells and moved points, as docs/format/moved-mesh.md says."""

import math
import zlib
from fractions import Fraction
from functools import cache
from itertools import accumulate

import numpy as np
from plain_exact import array
from plain_order import squared, total
from plain_streams import USED, Coder, bits_of, clamp
from plain_topology import FACES, MIRROR, Decoder, angle
from vtkmodules.vtkCommonDataModel import vtkGenericCell

SHAPES = {1: [1], 3: [3, 21, 35, 68, 75], 5: [5, 22, 34, 69, 76], 9: [8, 9, 23, 28, 30, 70, 77]}
SHAPES |= {10: [10, 24, 71, 78], 12: [11, 12, 25, 29, 33, 72, 79], 13: [13, 26, 31, 32, 73, 80]}
SHAPES |= {14: [14, 27, 74, 81]}
CORNER_RULES = [[0, 0], [-1, 0], [1, -1], [1, -1], [1 / 3, 1 / 3]]
ORIGIN = -1


@cache
def element(code, size):
    """Return the shape, the corners and each node's weights. VTK says where the nodes lie."""
    if not (shape := next((shape for shape, codes in SHAPES.items() if code in codes), None)):
        return None
    (generic := vtkGenericCell()).SetCellType(14 if code in (74, 81) else code)
    (cell := generic.GetRepresentativeCell()).GetPointIds().SetNumberOfIds(size)
    cell.GetPoints().SetNumberOfPoints(size)
    if code in (70, 72, 73, 77, 79, 80):
        cell.SetUniformOrderFromNumPoints(size)
    cell.Initialize()
    weights, count = [], len(MIRROR[shape])
    for node in np.reshape(cell.GetParametricCoords(), (size, 3)).tolist():
        r, s, t = (Fraction(x).limit_denominator(63) for x in node)
        r = (r + 1) / 2 if code == 35 else r
        three, four = [1 - r - s, r, s], [(1 - r) * (1 - s), r * (1 - s), r * s, (1 - r) * s]
        line = {1: [1], 3: [1 - r, r], 5: three, 9: four, 10: [1 - r - s - t, r, s, t]}.get(shape)
        base = [w * (1 - t) for w in (three if shape == 13 else four)]
        top = [t] if shape == 14 else [w * t for w in (three if shape == 13 else four)]
        weights.append([float(w) for w in line or base + top])
    return shape, ([0, 1, 3, 2, 4, 5, 7, 6] if code in (8, 11) else range(8))[:count], weights


def leaders(keys):
    found = {}
    return [found.setdefault(key, i) for i, key in enumerate(keys)]


def partition(data, expected):
    leads = [first == i for i, first in enumerate(expected)]
    tokens = {lead: array(data.sized(), "u1", leads.count(lead)).tolist() for lead in (True, False)}
    steps = accumulate(array(data.sized(), "<i8", (tokens[True] + tokens[False]).count(2)).tolist())
    found, new = [], []
    for i, lead in enumerate(leads):
        token = tokens[lead].pop(0)
        new += [i] * (token == 1)
        found.append(i if token == 1 else new[next(steps)] if token else found[expected[i]])
    return found


def tag(vertex):
    t = vertex + 1
    for s, m in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        t = (t ^ t >> s) * m % 2**64
    return t


def cells(data, mesh):
    """Return the connectivity, and give the mesh its parents and its points' keys."""
    decoder, names, keys = Decoder(data.sized()), {}, []
    walk = [[names.setdefault(p, len(names)) for p in decoder.cell()[1]] for _ in mesh.types]
    turns = array(turns, "<u4", len(walk)).tolist() if (turns := data.sized()) else None
    for c, (vertices, *kind) in enumerate(zip(walk, mesh.types, mesh.sizes, strict=True)):
        at = {turns[c] >> 3 * k & 7 if turns else k: tag(v) for k, v in enumerate(vertices)}
        for weights in element(*kind)[2]:
            keys.append(sum(at[k] * round(w * (2**24 - 1)) for k, w in enumerate(weights)) % 2**64)
    first = partition(data, leaders(keys))
    number = {leader: point for point, leader in enumerate(sorted(set(first)))}
    mesh.parents, mesh.keys = decoder.parents, [keys[leader] for leader in number]
    return [number[leader] for leader in first]


def corner(shape, k, own, site, parent_shape, behind):
    """Return the rule and the sources of corner k, if any rule applies."""
    found, near = None, [own[i] for i in range(len(own)) if angle(shape, k, i)]
    back = [(i, b) for i, b in enumerate(behind) if b < site and b not in own]
    for a in (a for a in near if a < site):
        found = 0, [a]
    if shape in (5, 10):
        return (3 + (shape == 10), [*near, back[0][1]]) if back and max(near) < site else found
    for a in (a for a in near if a < site and a in behind):
        if across := [b for i, b in back if angle(parent_shape, behind.index(a), i)]:
            found = 1, [a, across[0]]
    for face in [[0, 1, 2, 3]] if shape == 9 else FACES[shape]:
        if len(face) == 4 and k in face:
            others = [own[face[(face.index(k) + step) % 4]] for step in (1, 3, 2)]
            found = (2, others) if max(others) < site else found
    return found


def deflectors(kind, node, sites, parent):
    shape, corners, weights = element(*kind)
    whole = np.rint(4095 * np.array(weights))
    earlier = [i for i in range(node) if i not in corners]
    near = sorted(earlier, key=lambda i: ((whole[i] - whole[node]) ** 2).sum())[:12]
    found = [sites[i] for i in near] + [ORIGIN] * (12 - len(near))
    shared = [k for k in range(3) if sites[k] in parent[:3]] if shape == 5 and parent else []
    if len(shared) == 2:
        a, b = (parent[:3].index(sites[k]) for k in shared)
        turn = {shared[0]: b, shared[1]: a, 3 - sum(shared): 3 - a - b}
        turned = [[row[turn[k]] for k in range(3)] for row in weights]
        found += [parent[turned.index(weights[i])] for i in [node, *near[:3]]]
    return found + [ORIGIN] * (16 - len(found))


def plan(mesh, places):
    """Return each point's site, each site's rule and sources, and the rules' weights."""
    kinds, weights = list(zip(mesh.types, mesh.sizes, strict=True)), [[0, *w] for w in CORNER_RULES]
    used, first = [point for cell in mesh.cells for point in cell], {}
    for kind in filter(lambda kind: element(*kind), sorted(set(kinds))):
        first[kind], weights = len(weights), weights + element(*kind)[2]
    entries = [places[point] for point in used + sorted(set(range(len(places))) - set(used))]
    number = {place: site for site, place in enumerate(dict.fromkeys(entries))}
    at = [[number[places[point]] for point in cell] for cell in mesh.cells]
    owners, found = [(c, node) for c, cell in enumerate(at) for node in range(len(cell))], []
    for entry, place in enumerate(entries):
        if (site := number[place]) < len(found):
            continue
        rule, sources, bent = 0, [number[entries[entry - 1]] if entry else ORIGIN] * 8, []
        c, node = owners[entry] if entry < len(owners) else (None, None)
        if c is not None and element(*kinds[c]):
            (shape, corners, _), p = element(*kinds[c]), mesh.parents[c] if mesh.parents else None
            own = [at[c][k] for k in corners]
            before, back, _ = (0, [], 0) if p is None else element(*kinds[p])
            if node not in corners:
                rule, sources[: len(own)] = first[kinds[c]] + node, own
                alike = at[p] if p is not None and kinds[p] == kinds[c] else None
                bent = deflectors(kinds[c], node, at[c], alike)
            elif best := corner(
                shape, corners.index(node), own, site, before, [at[p][k] for k in back]
            ):
                rule, sources[:4] = best[0], (best[1] + best[1][-1:] * 3)[:4]
        found.append((rule, sources, bent))
    return [number[place] for place in places], found, weights


def integer(coder, p, *context):
    def bit(*slot):
        return coder.counted(*slot, *context)

    if not bit("nonzero"):
        return 0
    length = p
    if p == 1 or bit("pivot"):
        while length < 52 and bit("up", min(length - p, 30)):
            length += 1
    else:
        length -= 1
        while length > 1 and bit("down", min(p - 1 - length, 30)):
            length -= 1
    sign, top = 1 - 2 * bit("negative"), 1
    for _ in range(min(length - 1, 2)):
        top = 2 * top + bit("bits", clamp(length - p + 5, 0, 7), top)
    return sign * coder.plain(top, length - 3)


def unit(d):
    length = math.sqrt(squared(d))
    return d / length if length > 0 else np.zeros(3), length


def points(data, mesh, before):
    flags, count, crc = data.byte(), data.number(), data.read(4)
    dtype, twins = np.dtype(f"<f{flags & 15}"), leaders(mesh.keys or [])
    site, rules, weights = plan(mesh, partition(data, twins + list(range(len(twins), count))))
    mask, n = data.byte(), len(rules)
    axes = [a for a in range(3) if mask >> a & 1]

    def table(dtype, rows, columns):
        return array(data.sized(), dtype, rows * columns, rows).reshape(rows, columns)

    blends, fixed = table("<f8", 3 - len(axes), 1 + len(axes)), table("u1", n, 1)[:, 0] != 0
    kept, fitted = table(dtype, fixed.sum(), 3), table("<i2", len(weights), 16) / 1024
    x, past = np.zeros((n + 1, 3)), None
    x[:n][fixed, : len(axes)] = kept[:, axes]
    USED.add("points that follow" if flags & 32 else "moved points")
    if flags & 32:
        past = np.zeros((n + 1, 3))
        past[:n, : len(axes)] = before()[[site.index(s) for s in range(n)]][:, axes]
    sites(
        Coder(data.read(), lambda *_: [0.3, 0.3]),
        rules,
        weights,
        fitted,
        fixed,
        x,
        past,
        len(axes),
        dtype,
    )
    out = np.zeros((n, 3), dtype)
    out[:, axes] = x[:n, : len(axes)]
    for axis, (first, *factors) in zip(sorted({0, 1, 2} - set(axes)), blends, strict=True):
        out[:, axis] = total((f * x[:n, a] for a, f in enumerate(factors) if f), first)
    out[fixed] = kept
    assert zlib.crc32(out[site].tobytes()) == int.from_bytes(crc, "little")
    return out[site]


def sites(coder, rules, weights, fitted, fixed, x, past, axes, dtype):
    """Fill in the positions `x`, whose last is the origin."""
    deflections, sizes, levels, means, last = np.zeros_like(x), [0.0] * len(x), [0] * len(x), {}, 0
    for s, (rule, sources, bent) in enumerate(rules):
        three, r = [levels[i] for i in sources[:3]], min(rule, 5)
        levels[s] = e = (sum(three) + 1) // 3
        if fixed[s]:
            continue
        USED.add(f"rule {r}")
        terms, (i, j, k, m, *_) = list(zip(weights[rule], sources, strict=False))[1:], sources
        g = x[i] + total(w * (x[n] - x[i]) for w, n in terms)
        if past is not None:
            g = g + (past[s] - (past[i] + total(w * (past[n] - past[i]) for w, n in terms)))
        straight, g = (
            g,
            total((w * deflections[n] for w, n in zip(fitted[rule], bent, strict=False)), g),
        )
        (u, length), d = unit(x[j] - x[i]), x[k] - x[i]
        v, width = unit(d - total(u * d) * u)
        normal = u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]]
        usable = axes > 1 and width > 1e-6 * length > 0
        if rule == 4 and usable and past is None:
            g = g + 0.75 * total(normal * (x[i] - x[m])) * normal
        scale = (
            means.get(rule, 0.0) if r == 5 else (sizes[i] + sizes[j] + sizes[k] + sizes[s - 1]) / 4
        )
        log = (bits_of(length / 4 if r in (3, 4) and past is None else scale) >> 52 & 2047) - 1023
        h, way, q, n = clamp((log - e + 4) // 2, 0, 2) if r == 5 else last, 0, [0, 0, 0], 5
        if coder.counted("corrected", r, h):
            way = 1 + coder.counted("way", r, h) if usable else 2
            levels[s] = clamp(e + integer(coder, 1, r, min(max(three) - min(three), 2)), -400, 400)
        last, step, start = last if r == 5 else way, 2.0 ** levels[s], g.copy()
        for a in range(axes if way else 0):
            before, n = n, 0
            while way == 2 and n < 4 and coder.counted("source", r, a, before, n):
                start[a], n = x[sources[n], a], n + 1
            p = 1 if n else clamp(log - levels[s] + 1, 1, 52)
            q[a] = integer(coder, p, r, way, a, 0 if n else 7 if p > 8 else min(p, 6))
        value = (start + (np.array(q) if way == 2 else q[0] * u + q[1] * v + q[2] * normal) * step)[
            :axes
        ]
        if r == 5:
            deflections[s, :axes] = np.where(abs(value) < 1e100, value - straight[:axes], 0)
        value = value.astype(dtype).astype(float)
        x[s, :axes] = np.where(abs(value) < 1e100, value, 0)
        sizes[s] = total(map(abs, q)) * step / axes
        means[rule] = 0.75 * means.get(rule, 0.0) + 0.25 * sizes[s]
