"""The problems and the families of meshes that `studies` solves."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import calculix_cases as ccx
import numpy as np
import openfoam_cases as foam
import studies_fv as fv
from ngsolve import CF, IfPos, atan, atan2, cos, exp, sin, sqrt, x, y, z
from studies_fem import Problem, with_calculix, with_ngsolve


class Kind(NamedTuple):
    """What a study tries. `degree` is that of the finest mesh, and 0 for finite volumes."""

    dimension: int
    degree: int
    family: str
    problem: str


class Plan(NamedTuple):
    """`solve` takes an empty folder. `order` is the formal order in L²."""

    solve: Callable
    field: str
    order: int
    kind: Kind


def _each(value, count):
    return value if isinstance(value, tuple) else (value,) * count


def fem(problem, degree, mesher, *steps, **options):
    """A study by `with_ngsolve`, of one `degree` or of one for each mesh."""
    degrees, region = _each(degree, len(steps)), options.get("region")
    families = {
        "degree": degrees[0] < degrees[-1],
        "adaptive": region == "adaptive",
        "region": region,
        "graded": "grading" in options,
        "nested": "start" in options,
        "grid": mesher == "grid",
        "non-nested": True,
    }
    family = next(name for name, fits in families.items() if fits)
    solve = partial(
        with_ngsolve, problem=problem, mesher=mesher, steps=steps, degrees=degrees, **options
    )
    return Plan(
        solve, "u", degrees[-1] + 1, Kind(problem.dimension, degrees[-1], family, problem.kind)
    )


def calculix(part, element, *sizes, layers=0):
    degree, count = 1 if element in ("C3D4", "C3D6", "C3D8") else 2, len(sizes)
    steps = {"elements": _each(element, count), "sizes": sizes, "layers": _each(layers, count)}
    kind = Kind(3, degree, "non-nested", "elasticity")
    return Plan(partial(with_calculix, part=part, **steps), "DISP", degree + 1, kind)


def flow(solve, reynolds, scheme, *counts, **options):
    """A study by simpleFoam, with `counts` cells across."""
    family = "graded" if "grading" in options else "grid"
    kind = Kind(2, 0, family, f"{solve.__name__}, {scheme}")
    solve = partial(solve, reynolds=reynolds, scheme=scheme, counts=counts, **options)
    return Plan(solve, "U", 1 if scheme == "upwind" else 2, kind)


def laplace(cells, exact, *steps):
    """A study by laplacianFoam."""
    kind = Kind(3, 0, "graded" if cells == "hexahedra" else "non-nested", "Laplace")
    return Plan(partial(fv.laplace, cells=cells, exact=exact, steps=steps), "T", 2, kind)


def smooth(domain, a, b, c=0.0):
    exact = sin(a * x + b * y * y + 0.5) * cos(b * y - c * z) + 0.5 * exp(x * y - z)
    return Problem("smooth", domain, exact)


def bumps(domain, a, b):
    """Another smooth solution, which is no product of waves."""
    exact = 1 / (1 + a * ((x - 0.3) ** 2 + 2 * (y - 0.4) ** 2 + z * z)) + x * cos(
        b * (y + x * x - z)
    )
    return Problem("smooth", domain, exact)


def peak(domain, sharpness, at):
    square = sum((t - c) ** 2 for t, c in zip((x, y, z), at, strict=False))
    return Problem("layer", domain, exp(-sharpness * square))


def front(domain, steepness, radius):
    r = sqrt((x + 0.05) ** 2 + (y + 0.05) ** 2 + z * z)
    return Problem("layer", domain, atan(steepness * (r - radius)))


def outflow(peclet, slant):
    """Convection and diffusion, with layers where the wind leaves the square."""
    u, v = (t - (exp(peclet * w * (t - 1)) - exp(-peclet * w)) for t, w in ((x, 1), (y, slant)))
    return Problem("convection", "square", u * v, k=1 / peclet, wind=(1, slant))


def plume(domain, peclet):
    """A smooth solution whose errors the wind carries."""
    exact = exp(-12 * (y - 0.3 - 0.2 * x) ** 2 / (0.2 + x)) / sqrt(0.2 + x)
    return Problem("convection", domain, exact, k=1 / peclet, wind=(1, 0.2))


def corner(domain, second=0.0):
    """The first singular function of a re-entrant corner or a slit, and a smooth harmonic one."""
    middle, power = {"notch": (np.pi / 8, 4 / 7), "slit": (0, 0.5)}.get(domain, (np.pi / 4, 2 / 3))
    c, s = float(np.cos(middle)), float(np.sin(middle))
    turn = atan2(s * x - c * y, -c * x - s * y)  # from the line that halves the domain
    exact = (x * x + y * y) ** (power / 2) * (sin if domain == "slit" else cos)(power * turn)
    return Problem("singular", domain, exact + second * exp(2 * x) * cos(2 * y), harmonic=True)


def fichera(power):
    return Problem("singular", "Fichera", (x * x + y * y + z * z) ** (power / 2))


def materials(contrast, a, b):
    k = IfPos(x - 0.5, contrast, 1)
    return Problem("two materials", "halves", sin(a * (x - 0.5)) * cos(b * y) / k, k=k)


def helmholtz(domain, k, angle):
    """Two plane waves that cross."""
    a, b, c = np.cos(angle), np.sin(angle), 0.6 * (domain in ("cube", "ball"))
    flat = float(np.sqrt(1 - c * c))
    ways = flat * (float(a) * x + float(b) * y) + c * z, float(a) * y - float(b) * x
    return Problem("wave", domain, exp(1j * k * ways[0]) + 0.5 * exp(1j * k * ways[1]), wave=k)


def beam(domain):
    """Timoshenko's cantilever of length 10, with a shear load on its end."""
    c = {"beam": 0.25, "strip": 0.04}[domain]
    along = -y * ((60 - 3 * x) * x + 2.3 * (y * y - c))
    across = 0.9 * y * y * (10 - x) + 5.5 * c * x + (30 - x) * x * x
    return Problem("elasticity", domain, 1e-4 * CF((along, across)))


def towards_axis(power, least):
    return lambda x, y, z: max(np.hypot(x, y), least) ** power


def towards_end(strength):
    return lambda t: np.tanh(strength * t) / np.tanh(strength)


def within(radius, a=0.0, b=0.0):
    return lambda x, y, z: np.hypot(x - a, y - b) < radius


BOX, ADAPT = {"cell": "box"}, {"region": "adaptive"}

# A study has one line.
# ruff: noqa: E501
# fmt: off
TUNING = {
    "smooth, P1, Gmsh": fem(smooth("square", 7, 4), 1, "Gmsh", 0.05, 0.033, 0.022),
    "smooth, P2, Gmsh, unequal": fem(smooth("square", 9, 6), 2, "Gmsh", 0.1, 0.05, 0.0375),
    "smooth, P3, disc": fem(smooth("disc", 7, 5), 3, "Netgen", 0.18, 0.12, 0.08),
    "smooth, P1, nested, four": fem(smooth("square", 6, 5), 1, "Gmsh", 0, 1, 2, 3, start=0.11),
    "smooth, Q2, grid": fem(smooth("square", 12, 7), 2, "grid", 16, 24, 36, **BOX),
    "smooth, Q1, Gmsh, five": fem(smooth("square", 5, 3), 1, "Gmsh", 0.06, 0.045, 0.034, 0.026, 0.02, **BOX),
    "smooth, P2, two": fem(smooth("disc", 5, 4), 2, "Netgen", 0.12, 0.07),
    "smooth, P1, tetrahedra": fem(smooth("cube", 3, 2, 2), 1, "Gmsh", 0.14, 0.1, 0.07),
    "smooth, P2, ball": fem(smooth("ball", 3, 2, 2), 2, "Netgen", 0.36, 0.24, 0.16),
    "smooth, Q1, hexahedra": fem(smooth("cube", 4, 3, 2), 1, "grid", 8, 12, 18, **BOX),
    "smooth, degrees 1 to 3": fem(smooth("square", 14, 9), (1, 2, 3), "Gmsh", 0.045, 0.045, 0.045),
    "smooth, degree with size": fem(smooth("square", 11, 8), (1, 2, 2), "Netgen", 0.06, 0.06, 0.04),
    "smooth, DG P1": fem(smooth("square", 8, 4), 1, "Netgen", 0.08, 0.05, 0.033, dg=True),
    "front, P1, Gmsh": fem(front("square", 25, 0.7), 1, "Gmsh", 0.036, 0.024, 0.016),
    "front, P2, adaptive": fem(front("square", 50, 0.7), 2, "Netgen", 8, 11, 14, start=0.15, **ADAPT),
    "peak, P1, region": fem(peak("square", 150, (0.45, 0.55)), 1, "Gmsh", 0.03, 0.019, 0.012, region=within(0.25, 0.45, 0.55)),
    "outflow, Q1, graded": fem(outflow(60, 0.7), 1, "grid", 20, 30, 45, grading=towards_end(2), **BOX),
    "plume, P1, nested": fem(plume("square", 150), 1, "Netgen", 0, 1, 2, start=0.07),
    "corner, P1, Gmsh": fem(corner("L"), 1, "Gmsh", 0.1, 0.066, 0.044),
    "corner, P2, nested": fem(corner("L"), 2, "Netgen", 0, 1, 2, start=0.2),
    "corner, P2, graded": fem(corner("L"), 2, "Gmsh", 0.3, 0.2, 0.13, grading=towards_axis(0.7, 1e-6)),
    "corner, P1, adaptive": fem(corner("L"), 1, "Netgen", 5, 7, 9, start=0.25, **ADAPT),
    "corner, P1, region": fem(corner("L"), 1, "Netgen", 0, 1, 2, start=0.08, region=within(0.3)),
    "corner, degrees 1 to 3": fem(corner("L"), (1, 2, 3), "Netgen", 0.08, 0.08, 0.08),
    "slit, P1, Gmsh": fem(corner("slit"), 1, "Gmsh", 0.12, 0.07, 0.045),
    "Fichera, P1, Netgen": fem(fichera(0.5), 1, "Netgen", 0.3, 0.2, 0.13),
    "two materials, P2": fem(materials(10, 9, 6), 2, "Gmsh", 0.1, 0.065, 0.042),
    "Helmholtz 20, P1, Gmsh": fem(helmholtz("square", 20, 0.4), 1, "Gmsh", 0.03, 0.02, 0.0135),
    "Helmholtz 40, P2, nested": fem(helmholtz("square", 40, 0.4), 2, "Netgen", 0, 1, 2, start=0.06),
    "beam, Q1, grid": fem(beam("beam"), 1, "grid", 4, 8, 12, **BOX),
    "CalculiX sphere, C3D10": calculix(ccx._SPHERE, "C3D10", 3.3, 2.3, 1.65),
    "CalculiX plate, C3D8": calculix(ccx._PLATE, "C3D8", 4, 2.7, 1.8, layers=(2, 3, 4)),
    "cavity 100, central": flow(fv.cavity, 100, "central", 20, 30, 45),
    "cavity 100, upwind": flow(fv.cavity, 100, "upwind", 16, 32, 64),
    "cavity 1000, central": flow(fv.cavity, 1000, "central", 32, 48, 72),
    "cavity 1000, upwind": flow(fv.cavity, 1000, "upwind", 40, 60, 90),
    "cavity 1000, linearUpwind, graded": flow(fv.cavity, 1000, "linearUpwind", 24, 36, 54, grading=4),
    "Kovasznay 40, central": flow(fv.kovasznay, 40, "central", 16, 24, 36),
    "Laplace, tetrahedra": laplace("tetrahedra", foam._harmonic, 0.15, 0.1, 0.07),
    "Laplace, polyhedra": laplace("polyhedra", foam._harmonic, 0.13, 0.09, 0.06),
}

HELD_OUT = {}

TOO_COARSE = {
    "tuning": {
        "unresolved wave, P1": fem(helmholtz("square", 60, 0.4), 1, "Gmsh", 0.06, 0.04, 0.027),
        "unresolved outflow, P1": fem(outflow(2000, 0.7), 1, "Gmsh", 0.09, 0.06, 0.04),
        "locking strip, P1": fem(beam("strip"), 1, "Gmsh", 0.9, 0.6, 0.4),
        "unresolved peak, P1": fem(peak("square", 6000, (0.45, 0.55)), 1, "Netgen", 0.1, 0.065, 0.043),
    },
    "held out": {},
}
# fmt: on
