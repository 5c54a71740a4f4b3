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


def bracket(radius, width, element, *sizes, held=ccx._CLAMPED, layers=0):
    """A bracket under its own weight, which is singular at its clamp and at a sharp inner corner."""
    plan = calculix(ccx._bracket(radius, held, width), element, *sizes, layers=layers)
    return plan._replace(kind=plan.kind._replace(problem="bracket"))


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


def ripples(domain, a, b):
    """A third smooth solution."""
    exact = sin(a * exp(0.5 * x) + b * y * (1 + z) - x * y) + 0.4 * atan(b * (x - y + 0.5 * z))
    return Problem("smooth", domain, exact)


def hills(domain, a, b):
    """A fourth."""
    exact = exp(sin(a * x - z + 0.3) * cos(b * y + x * x)) + 0.3 * y * sin(b * (z + x))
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
    "bumps, P1, Netgen, hole": fem(bumps("hole", 10, 4), 1, "Netgen", 0.1, 0.06, 0.04),
    "bumps, P1, Gmsh, ratio 1.3": fem(bumps("channel", 20, 3), 1, "Gmsh", 0.039, 0.03, 0.023),
    "bumps, P1, two": fem(bumps("square", 30, 7), 1, "Gmsh", 0.04, 0.02),
    "bumps, P1, grid": fem(bumps("square", 15, 6), 1, "grid", 20, 28, 40),
    "bumps, P2, Netgen, four": fem(bumps("hole", 12, 6), 2, "Netgen", 0.16, 0.11, 0.08, 0.055),
    "bumps, P2, nested, disc": fem(bumps("disc", 8, 5), 2, "Netgen", 0, 1, 2, start=0.2),
    "bumps, P3, Gmsh": fem(bumps("channel", 40, 7), 3, "Gmsh", 0.13, 0.075, 0.05),
    "bumps, Q1, Gmsh": fem(bumps("L", 6, 4), 1, "Gmsh", 0.09, 0.055, 0.035, **BOX),
    "bumps, Q2, Gmsh": fem(bumps("channel", 25, 5), 2, "Gmsh", 0.07, 0.05, 0.03, **BOX),
    "bumps, Q3, grid": fem(bumps("channel", 60, 9), 3, "grid", 10, 14, 20, **BOX),
    "bumps, DG P2": fem(bumps("channel", 20, 5), 2, "Gmsh", 0.11, 0.07, 0.045, dg=True),
    "bumps, DG Q1, grid": fem(bumps("square", 25, 8), 1, "grid", 16, 28, 48, dg=True, **BOX),
    "bumps, degrees 1 to 3, hole": fem(bumps("hole", 15, 7), (1, 2, 3), "Netgen", 0.08, 0.08, 0.08),
    "bumps, degree with size": fem(bumps("channel", 30, 8), (1, 2, 3), "Gmsh", 0.07, 0.06, 0.05),
    "bumps, P1, cylinder": fem(bumps("cylinder", 4, 2), 1, "Netgen", 0.18, 0.12, 0.08),
    "bumps, P1, nested tetrahedra": fem(bumps("cube", 3, 2), 1, "Gmsh", 0, 1, 2, start=0.4),
    "bumps, P2, tetrahedra": fem(bumps("cube", 6, 4), 2, "Gmsh", 0.22, 0.145, 0.1),
    "bumps, P3, cylinder": fem(bumps("cylinder", 5, 4), 3, "Netgen", 0.4, 0.25, 0.17),
    "bumps, Q2, hexahedra": fem(bumps("cube", 8, 4), 2, "grid", 5, 8, 11, **BOX),
    "smooth, P1, channel, five": fem(smooth("channel", 5, 8), 1, "Netgen", 0.08, 0.057, 0.04, 0.028, 0.02),
    "smooth, P2, tetrahedra, two": fem(smooth("cube", 5, 3, 4), 2, "grid", 6, 9),
    "front, P2, Netgen": fem(front("channel", 18, 1.1), 2, "Netgen", 0.06, 0.04, 0.025),
    "front, P1, adaptive": fem(front("channel", 60, 0.9), 1, "Netgen", 8, 11, 14, start=0.14, **ADAPT),
    "front, Q1, hexahedra": fem(front("cube", 8, 0.8), 1, "grid", 10, 15, 22, **BOX),
    "peak, P2, region": fem(peak("channel", 300, (1.2, 0.3)), 2, "Gmsh", 0.05, 0.03, 0.018, region=within(0.22, 1.2, 0.3)),
    "peak, P3, adaptive": fem(peak("disc", 200, (0.3, -0.2)), 3, "Netgen", 6, 9, 12, start=0.16, **ADAPT),
    "peak, P1, bisected region": fem(peak("square", 90, (0.6, 0.4)), 1, "Netgen", 0, 1, 2, start=0.04, region=within(0.28, 0.6, 0.4)),
    "outflow, P2, graded": fem(outflow(120, 0.5), 2, "grid", 14, 21, 32, grading=towards_end(2.5)),
    "outflow, P1, Gmsh": fem(outflow(25, 1.3), 1, "Gmsh", 0.035, 0.022, 0.014),
    "plume, P2, Gmsh": fem(plume("channel", 400), 2, "Gmsh", 0.1, 0.065, 0.045),
    "plume, Q1, grid": fem(plume("channel", 80), 1, "grid", 12, 20, 30, **BOX),
    "notch, P1, Netgen": fem(corner("notch", 0.1), 1, "Netgen", 0.11, 0.065, 0.04),
    "notch, P2, Gmsh": fem(corner("notch", 0.3), 2, "Gmsh", 0.16, 0.1, 0.06),
    "notch, P1, nested, four": fem(corner("notch"), 1, "Gmsh", 0, 1, 2, 3, start=0.25),
    "notch, P1, graded": fem(corner("notch", 0.05), 1, "Gmsh", 0.16, 0.1, 0.06, grading=towards_axis(0.5, 1e-6)),
    "notch, P2, adaptive": fem(corner("notch", 0.5), 2, "Netgen", 6, 9, 12, start=0.2, **ADAPT),
    "corner with a smooth part, Q1": fem(corner("L", 0.2), 1, "Gmsh", 0.09, 0.06, 0.035, **BOX),
    "corner with a smooth part, P3": fem(corner("L", 1.0), 3, "Netgen", 0.2, 0.12, 0.075),
    "slit, P2, nested": fem(corner("slit"), 2, "Gmsh", 0, 1, 2, start=0.24),
    "slit, P1, adaptive": fem(corner("slit"), 1, "Gmsh", 7, 9, 11, start=0.2, **ADAPT),
    "edge, P1, Gmsh": fem(corner("step"), 1, "Gmsh", 0.22, 0.15, 0.1),
    "Fichera, P2, Gmsh": fem(fichera(0.4), 2, "Gmsh", 0.45, 0.3, 0.2),
    "Fichera, P1, adaptive": fem(fichera(0.3), 1, "Netgen", 2, 4, 6, start=0.5, **ADAPT),
    "two materials, P1, Netgen": fem(materials(100, 7, 4), 1, "Netgen", 0.06, 0.036, 0.024),
    "two materials, Q2, grid": fem(materials(0.05, 11, 8), 2, "grid", 12, 20, 34, **BOX),
    "Helmholtz 12, P1, disc": fem(helmholtz("disc", 12, 1.0), 1, "Netgen", 0.055, 0.038, 0.026),
    "Helmholtz 25, Q1, grid": fem(helmholtz("square", 25, 0.2), 1, "grid", 48, 72, 108, **BOX),
    "Helmholtz 30, P2, Gmsh": fem(helmholtz("channel", 30, 0.7), 2, "Gmsh", 0.06, 0.04, 0.028),
    "Helmholtz 35, P3, hole": fem(helmholtz("hole", 35, 0.9), 3, "Netgen", 0.11, 0.08, 0.055),
    "Helmholtz 8, P2, tetrahedra": fem(helmholtz("cube", 8, 0.5), 2, "Gmsh", 0.22, 0.15, 0.11),
    "beam, P1, Gmsh": fem(beam("beam"), 1, "Gmsh", 0.2, 0.12, 0.075),
    "strip, P2, Netgen": fem(beam("strip"), 2, "Netgen", 0.2, 0.13, 0.08),
    "CalculiX sphere, C3D4": calculix(ccx._SPHERE, "C3D4", 2.4, 1.6, 1.1),
    "CalculiX plate, C3D20": calculix(ccx._PLATE, "C3D20", 6, 4, 2.7, layers=(2, 3, 4)),
    "CalculiX tube, C3D10": calculix(ccx._TUBE, "C3D10", 3.2, 2.1, 1.4),
    "CalculiX beam, C3D8": calculix(ccx._cantilever(20), "C3D8", 5, 3.3, 2.2, layers=(4, 6, 9)),
    "cavity 200, central": flow(fv.cavity, 200, "central", 16, 32, 64),
    "cavity 200, upwind, four": flow(fv.cavity, 200, "upwind", 20, 30, 45, 68),
    "cavity 400, central": flow(fv.cavity, 400, "central", 30, 42, 60),
    "cavity 400, upwind": flow(fv.cavity, 400, "upwind", 25, 50, 100),
    "cavity 400, upwind, graded": flow(fv.cavity, 400, "upwind", 32, 48, 72, grading=3),
    "cavity 800, central, graded": flow(fv.cavity, 800, "central", 26, 40, 60, grading=5),
    "cavity 800, linearUpwind": flow(fv.cavity, 800, "linearUpwind", 36, 50, 70),
    "deep cavity 300, central": flow(fv.cavity, 300, "central", 24, 36, 50, depth=1.5),
    "deep cavity 300, upwind": flow(fv.cavity, 300, "upwind", 24, 40, 60, depth=1.5),
    "Kovasznay 20, upwind": flow(fv.kovasznay, 20, "upwind", 24, 36, 60, low=(-0.5, 0), high=(1, 1)),
    "Kovasznay 80, linearUpwind, two": flow(fv.kovasznay, 80, "linearUpwind", 30, 54, low=(-0.5, 0), high=(1, 1)),
    "source, hexahedra": laplace("hexahedra", fv.source, 10, 15, 22),
    "source, tetrahedra": laplace("tetrahedra", fv.source, 0.17, 0.11, 0.075),
    "source, polyhedra": laplace("polyhedra", fv.source, 0.12, 0.08, 0.055),
    "ripples, P1, Gmsh": fem(ripples("L", 3, 2), 1, "Gmsh", 0.075, 0.05, 0.03),
    "ripples, P1, Netgen, disc": fem(ripples("disc", 4, 3), 1, "Netgen", 0.09, 0.05, 0.035),
    "ripples, P1, nested": fem(ripples("hole", 5, 2), 1, "Netgen", 0, 1, 2, start=0.12),
    "ripples, P1, grid, four": fem(ripples("square", 6, 5), 1, "grid", 12, 18, 26, 38),
    "ripples, P2, Gmsh, ratio 1.35": fem(ripples("channel", 6, 4), 2, "Gmsh", 0.09, 0.067, 0.05),
    "ripples, P2, two": fem(ripples("channel", 5, 6), 2, "Netgen", 0.1, 0.055),
    "ripples, P3, Netgen": fem(ripples("hole", 8, 3), 3, "Netgen", 0.2, 0.125, 0.08),
    "ripples, Q1, grid": fem(ripples("channel", 4, 4), 1, "grid", 14, 22, 34, **BOX),
    "ripples, Q2, Gmsh": fem(ripples("square", 9, 5), 2, "Gmsh", 0.1, 0.06, 0.04, **BOX),
    "ripples, Q3, grid": fem(ripples("square", 14, 6), 3, "grid", 6, 10, 15, **BOX),
    "ripples, DG P1": fem(ripples("channel", 5, 3), 1, "Gmsh", 0.085, 0.055, 0.036, dg=True),
    "ripples, degrees 1 to 3": fem(ripples("channel", 7, 5), (1, 2, 3), "Netgen", 0.07, 0.07, 0.07),
    "ripples, degree with size": fem(ripples("disc", 5, 4), (1, 1, 2), "Netgen", 0.1, 0.06, 0.06),
    "ripples, P1, tetrahedra": fem(ripples("cube", 2, 2), 1, "Netgen", 0.2, 0.125, 0.08),
    "ripples, P1, ball": fem(ripples("ball", 1.5, 2), 1, "Netgen", 0.26, 0.18, 0.125),
    "ripples, P2, cylinder": fem(ripples("cylinder", 3, 2), 2, "Netgen", 0.33, 0.22, 0.15),
    "ripples, P3, tetrahedra": fem(ripples("cube", 5, 3), 3, "Gmsh", 0.36, 0.22, 0.15),
    "ripples, Q1, hexahedra": fem(ripples("cube", 3, 3), 1, "grid", 7, 11, 17, **BOX),
    "ripples, Q2, nested hexahedra": fem(ripples("cube", 4, 2), 2, "grid", 3, 6, 12, **BOX),
    "front, P1, Netgen, disc": fem(front("disc", 14, 0.6), 1, "Netgen", 0.06, 0.04, 0.028),
    "front, P3, adaptive": fem(front("square", 70, 0.55), 3, "Gmsh", 7, 10, 13, start=0.16, **ADAPT),
    "front, P2, tetrahedra": fem(front("cube", 7, 1.0), 2, "Gmsh", 0.24, 0.16, 0.11),
    "peak, P1, adaptive": fem(peak("channel", 400, (0.7, 0.45)), 1, "Gmsh", 9, 12, 15, start=0.08, **ADAPT),
    "peak, P2, bisected region": fem(peak("disc", 120, (-0.2, 0.1)), 2, "Netgen", 0, 1, 2, start=0.08, region=within(0.3, -0.2, 0.1)),
    "peak, P1, wide region": fem(peak("channel", 100, (0.9, 0.5)), 1, "Gmsh", 0.04, 0.026, 0.017, region=within(0.33, 0.9, 0.5)),
    "outflow, Q2, graded": fem(outflow(90, 1.1), 2, "grid", 10, 16, 24, grading=towards_end(2.2), **BOX),
    "outflow, P2, Netgen": fem(outflow(30, 0.6), 2, "Netgen", 0.07, 0.045, 0.028),
    "plume, P1, Gmsh": fem(plume("channel", 250), 1, "Gmsh", 0.06, 0.04, 0.025),
    "L, P1, Netgen": fem(corner("L", 0.05), 1, "Netgen", 0.12, 0.07, 0.04),
    "L, P2, Gmsh": fem(corner("L", 0.4), 2, "Gmsh", 0.2, 0.11, 0.065),
    "L, P3, nested": fem(corner("L", 0.6), 3, "Gmsh", 0, 1, 2, start=0.32),
    "L, P1, graded": fem(corner("L", 0.1), 1, "Gmsh", 0.14, 0.09, 0.055, grading=towards_axis(0.45, 1e-6)),
    "L, P3, adaptive": fem(corner("L", 0.8), 3, "Gmsh", 5, 8, 11, start=0.3, **ADAPT),
    "notch, Q1, Gmsh": fem(corner("notch", 0.02), 1, "Gmsh", 0.12, 0.07, 0.04, **BOX),
    "notch, P1, adaptive": fem(corner("notch", 0.15), 1, "Gmsh", 6, 9, 12, start=0.22, **ADAPT),
    "edge, P2, Netgen": fem(corner("step"), 2, "Netgen", 0.45, 0.28, 0.18),
    "Fichera, P1, Gmsh": fem(fichera(0.6), 1, "Gmsh", 0.28, 0.19, 0.13),
    "two materials, P1, Gmsh": fem(materials(30, 5, 7), 1, "Gmsh", 0.07, 0.04, 0.026),
    "two materials, P3, Netgen": fem(materials(0.2, 14, 9), 3, "Netgen", 0.13, 0.085, 0.055),
    "Helmholtz 15, P1, hole": fem(helmholtz("hole", 15, 0.3), 1, "Netgen", 0.05, 0.034, 0.023),
    "Helmholtz 18, P1, nested": fem(helmholtz("square", 18, 1.2), 1, "Gmsh", 0, 1, 2, start=0.045),
    "Helmholtz 22, P2, disc": fem(helmholtz("disc", 22, 0.5), 2, "Netgen", 0.085, 0.058, 0.04),
    "Helmholtz 45, Q3, grid": fem(helmholtz("square", 45, 0.8), 3, "grid", 16, 23, 32, **BOX),
    "Helmholtz 5, P1, tetrahedra": fem(helmholtz("cube", 5, 1.0), 1, "Gmsh", 0.14, 0.1, 0.07),
    "beam, P1, Netgen": fem(beam("beam"), 1, "Netgen", 0.17, 0.1, 0.06),
    "strip, Q2, grid": fem(beam("strip"), 2, "grid", 2, 3, 5, **BOX),
    "CalculiX sphere, finer C3D4": calculix(ccx._SPHERE, "C3D4", 2.1, 1.45, 1.0),
    "CalculiX plate, C3D10": calculix(ccx._PLATE, "C3D10", 6, 4, 2.7),
    "CalculiX tube, C3D4": calculix(ccx._TUBE, "C3D4", 2.2, 1.5, 1.0),
    "cavity 50, central": flow(fv.cavity, 50, "central", 18, 27, 40),
    "cavity 150, upwind": flow(fv.cavity, 150, "upwind", 15, 30, 60),
    "cavity 300, central, graded": flow(fv.cavity, 300, "central", 20, 32, 50, grading=2),
    "cavity 300, upwind": flow(fv.cavity, 300, "upwind", 32, 48, 72),
    "cavity 600, central": flow(fv.cavity, 600, "central", 24, 48, 96),
    "cavity 600, upwind": flow(fv.cavity, 600, "upwind", 36, 56, 84),
    "cavity 600, linearUpwind": flow(fv.cavity, 600, "linearUpwind", 30, 46, 68),
    "shallow cavity 200, upwind": flow(fv.cavity, 200, "upwind", 32, 48, 72, depth=0.5),
    "Kovasznay 60, upwind": flow(fv.kovasznay, 60, "upwind", 18, 30, 48, low=(-0.5, 0), high=(1, 1)),
    "Kovasznay 30, central": flow(fv.kovasznay, 30, "central", 21, 30, 45, low=(-0.5, 0), high=(1, 1)),
    "dipole, hexahedra": laplace("hexahedra", fv.dipole, 9, 14, 20),
    "dipole, tetrahedra": laplace("tetrahedra", fv.dipole, 0.16, 0.105, 0.07),
    "dipole, polyhedra": laplace("polyhedra", fv.dipole, 0.14, 0.095, 0.065),
    "sharp bracket 20, C3D10": bracket(0, 20, "C3D10", 12, 8, 5.3),
    "sharp bracket 20, finer": bracket(0, 20, "C3D10", 9, 6, 4),
    "sharp bracket 12, C3D10": bracket(0, 12, "C3D10", 8, 5.3, 3.5),
    "sharp bracket 12, coarser": bracket(0, 12, "C3D10", 10, 6, 4),
    "sharp bracket 15, C3D4": bracket(0, 15, "C3D4", 4.5, 3, 2),
    "sharp bracket 15, C3D20": bracket(0, 15, "C3D20", 9, 6, 4, layers=(2, 2, 2)),
    "round bracket 20, C3D10": bracket(6, 20, "C3D10", 10, 6.5, 4.5),
    "round bracket 12, C3D10": bracket(5, 12, "C3D10", 10, 6, 4),
    "round bracket 12, finer": bracket(5, 12, "C3D10", 7, 4.5, 3),
    "round bracket 15, C3D4": bracket(5, 15, "C3D4", 5, 3.3, 2.2),
    "round frame 15, C3D10": bracket(6, 15, "C3D10", 8, 5.3, 3.5, held=ccx._MIRRORED),
    "sharp frame 15, C3D10": bracket(0, 15, "C3D10", 9, 5.5, 3.6, held=ccx._MIRRORED),
    "CalculiX joint, C3D10": calculix(ccx._JOINT, "C3D10", 6, 4.2, 3),
}

HELD_OUT = {
    "hills, P1, Gmsh": fem(hills("channel", 4, 5), 1, "Gmsh", 0.07, 0.044, 0.03),
    "hills, P1, Netgen, four": fem(hills("hole", 3, 4), 1, "Netgen", 0.13, 0.09, 0.06, 0.04),
    "hills, P1, nested": fem(hills("L", 3, 3), 1, "Gmsh", 0, 1, 2, start=0.14),
    "hills, P1, two": fem(hills("disc", 3, 5), 1, "Netgen", 0.07, 0.04),
    "hills, P2, Gmsh": fem(hills("L", 5, 4), 2, "Gmsh", 0.15, 0.085, 0.06),
    "hills, P2, grid": fem(hills("square", 8, 7), 2, "grid", 10, 15, 24),
    "hills, P3, disc": fem(hills("disc", 6, 5), 3, "Netgen", 0.21, 0.14, 0.09),
    "hills, Q1, Gmsh": fem(hills("channel", 4, 3), 1, "Gmsh", 0.07, 0.045, 0.028, **BOX),
    "hills, Q2, grid": fem(hills("channel", 7, 6), 2, "grid", 8, 13, 19, **BOX),
    "hills, DG P2": fem(hills("square", 7, 6), 2, "Netgen", 0.12, 0.08, 0.05, dg=True),
    "hills, degrees 1 to 3": fem(hills("L", 5, 5), (1, 2, 3), "Gmsh", 0.1, 0.1, 0.1),
    "hills, degree with size": fem(hills("square", 8, 6), (1, 2, 2), "Gmsh", 0.05, 0.07, 0.045),
    "hills, P1, tetrahedra": fem(hills("cube", 2, 3), 1, "Gmsh", 0.17, 0.115, 0.08),
    "hills, P1, regular tetrahedra": fem(hills("cube", 3, 2), 1, "grid", 6, 9, 14),
    "hills, P2, ball": fem(hills("ball", 2, 2), 2, "Netgen", 0.4, 0.27, 0.18),
    "hills, P3, cylinder": fem(hills("cylinder", 4, 3), 3, "Netgen", 0.42, 0.27, 0.18),
    "hills, Q1, hexahedra": fem(hills("cube", 3, 4), 1, "grid", 9, 13, 19, **BOX),
    "hills, Q2, hexahedra": fem(hills("cube", 5, 4), 2, "grid", 4, 7, 10, **BOX),
    "front, P1, Gmsh, L": fem(front("L", 16, 0.65), 1, "Gmsh", 0.065, 0.042, 0.028),
    "front, P2, adaptive disc": fem(front("disc", 45, 0.5), 2, "Netgen", 6, 9, 12, start=0.18, **ADAPT),
    "front, Q2, grid": fem(front("square", 30, 0.8), 2, "grid", 20, 30, 44, **BOX),
    "peak, P1, adaptive square": fem(peak("square", 250, (0.35, 0.6)), 1, "Netgen", 5, 8, 11, start=0.09, **ADAPT),
    "peak, P2, narrow region": fem(peak("square", 220, (0.55, 0.45)), 2, "Gmsh", 0.055, 0.034, 0.021, region=within(0.24, 0.55, 0.45)),
    "peak, P1, bisected channel": fem(peak("channel", 70, (1.1, 0.45)), 1, "Gmsh", 0, 1, 2, start=0.045, region=within(0.35, 1.1, 0.45)),
    "outflow, P1, graded": fem(outflow(45, 0.9), 1, "grid", 18, 28, 42, grading=towards_end(1.8)),
    "plume, P2, Netgen": fem(plume("square", 300), 2, "Netgen", 0.085, 0.055, 0.036),
    "L, P1, finer Gmsh": fem(corner("L", 0.03), 1, "Gmsh", 0.09, 0.056, 0.036),
    "L, P2, Netgen": fem(corner("L", 0.25), 2, "Netgen", 0.17, 0.1, 0.06),
    "L, P1, nested": fem(corner("L", 0.08), 1, "Gmsh", 0, 1, 2, start=0.15),
    "L, P2, adaptive": fem(corner("L", 0.3), 2, "Netgen", 6, 9, 12, start=0.22, **ADAPT),
    "notch, P1, Gmsh": fem(corner("notch", 0.06), 1, "Gmsh", 0.13, 0.075, 0.045),
    "notch, P3, Netgen": fem(corner("notch", 0.7), 3, "Netgen", 0.24, 0.14, 0.08),
    "notch, P2, graded": fem(corner("notch", 0.2), 2, "Gmsh", 0.28, 0.18, 0.115, grading=towards_axis(0.72, 1e-6)),
    "slit, P1, nested": fem(corner("slit"), 1, "Gmsh", 0, 1, 2, start=0.17),
    "edge, P1, nested": fem(corner("step"), 1, "Gmsh", 0, 1, 2, start=0.55),
    "Fichera, P2, Netgen": fem(fichera(0.7), 2, "Netgen", 0.5, 0.3, 0.2),
    "two materials, P2, Netgen": fem(materials(5, 8, 5), 2, "Netgen", 0.11, 0.07, 0.045),
    "two materials, Q1, grid": fem(materials(20, 6, 5), 1, "grid", 16, 26, 40, **BOX),
    "Helmholtz 16, P1, channel": fem(helmholtz("channel", 16, 0.9), 1, "Gmsh", 0.04, 0.027, 0.018),
    "Helmholtz 14, Q1, nested": fem(helmholtz("square", 14, 0.6), 1, "grid", 24, 48, 96, **BOX),
    "Helmholtz 26, P2, hole": fem(helmholtz("hole", 26, 1.3), 2, "Netgen", 0.075, 0.052, 0.036),
    "Helmholtz 50, P3, Gmsh": fem(helmholtz("square", 50, 0.25), 3, "Gmsh", 0.065, 0.045, 0.031),
    "Helmholtz 7, Q2, hexahedra": fem(helmholtz("cube", 7, 0.3), 2, "grid", 5, 7, 10, **BOX),
    "beam, Q1, Gmsh": fem(beam("beam"), 1, "Gmsh", 0.22, 0.13, 0.08, **BOX),
    "beam, P2, Gmsh": fem(beam("beam"), 2, "Gmsh", 0.35, 0.21, 0.13),
    "CalculiX sphere, finer C3D10": calculix(ccx._SPHERE, "C3D10", 3.0, 2.1, 1.45),
    "CalculiX plate, finer C3D8": calculix(ccx._PLATE, "C3D8", 3.4, 2.2, 1.45, layers=(2, 3, 5)),
    "CalculiX tube, coarser C3D10": calculix(ccx._TUBE, "C3D10", 3.8, 2.5, 1.6),
    "sharp bracket 18, C3D10": bracket(0, 18, "C3D10", 10, 6.6, 4.4),
    "sharp bracket 14, C3D10": bracket(0, 14, "C3D10", 8.5, 5, 3.4),
    "sharp bracket 16, C3D8": bracket(0, 16, "C3D8", 4.5, 3, 2, layers=(2, 2, 2)),
    "round bracket 16, C3D10": bracket(4, 16, "C3D10", 9, 5.8, 3.8),
    "round bracket 10, C3D10": bracket(7, 10, "C3D10", 7.5, 5, 3.2),
    "sharp frame 22, C3D4": bracket(0, 22, "C3D4", 5.5, 3.6, 2.4, held=ccx._MIRRORED),
    "cavity 80, upwind": flow(fv.cavity, 80, "upwind", 18, 28, 44),
    "cavity 250, central": flow(fv.cavity, 250, "central", 22, 33, 50),
    "cavity 250, upwind, graded": flow(fv.cavity, 250, "upwind", 24, 38, 60, grading=2.5),
    "cavity 500, central, four": flow(fv.cavity, 500, "central", 24, 34, 48, 68),
    "cavity 500, upwind": flow(fv.cavity, 500, "upwind", 20, 40, 80),
    "cavity 700, central, graded": flow(fv.cavity, 700, "central", 28, 42, 64, grading=4),
    "cavity 700, upwind": flow(fv.cavity, 700, "upwind", 44, 64, 96),
    "deep cavity 150, linearUpwind": flow(fv.cavity, 150, "linearUpwind", 20, 30, 46, depth=1.5),
    "Kovasznay 50, linearUpwind": flow(fv.kovasznay, 50, "linearUpwind", 18, 27, 42, low=(-0.5, 0), high=(1, 1)),
    "Kovasznay 100, upwind": flow(fv.kovasznay, 100, "upwind", 30, 48, 72, low=(-0.5, 0), high=(1, 1)),
    "saddle, hexahedra": laplace("hexahedra", fv.saddle, 8, 12, 19),
    "saddle, tetrahedra": laplace("tetrahedra", fv.saddle, 0.18, 0.115, 0.075),
    "saddle, polyhedra": laplace("polyhedra", fv.saddle, 0.15, 0.1, 0.068),
}

TOO_COARSE = {
    "tuning": {
        "unresolved wave, P1": fem(helmholtz("square", 60, 0.4), 1, "Gmsh", 0.06, 0.04, 0.027),
        "unresolved outflow, P1": fem(outflow(2000, 0.7), 1, "Gmsh", 0.09, 0.06, 0.04),
        "locking strip, P1": fem(beam("strip"), 1, "Gmsh", 0.9, 0.6, 0.4),
        "unresolved peak, P1": fem(peak("square", 6000, (0.45, 0.55)), 1, "Netgen", 0.1, 0.065, 0.043),
    },
    "held out": {
        "unresolved wave, P2": fem(helmholtz("disc", 50, 1.0), 2, "Netgen", 0.2, 0.14, 0.1),
        "unresolved outflow, Q2": fem(outflow(3000, 1.2), 2, "grid", 10, 16, 24, **BOX),
        "unresolved front, P1": fem(front("channel", 600, 0.9), 1, "Gmsh", 0.2, 0.13, 0.085),
        "locking CalculiX beam, C3D4": calculix(ccx._cantilever(1), "C3D4", 9, 6, 4),
    },
}
# fmt: on
