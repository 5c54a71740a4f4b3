"""Transient runs of OpenFOAM and CalculiX, with the six digits that they write by default."""

import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import gmsh
import numpy as np
from openfoam_cases import _run, _write
from run_cases import Run
from run_fem import generated, meshing, occ, sheet

import meshframelets as mf

_DEBIAN = Path("/usr/share/doc/openfoam-examples/examples")

_WAKE = {
    "system/controlDict": """
        startFrom startTime; startTime 0; stopAt endTime; endTime 54; deltaT 0.03;
        writeControl timeStep; writeInterval 10; writeFormat ascii; writePrecision 6;""",
    "system/fvSchemes": """
        ddtSchemes {default backward;} gradSchemes {default Gauss linear;}
        divSchemes {default Gauss linearUpwind grad(U);} snGradSchemes {default corrected;}
        laplacianSchemes {default Gauss linear corrected;} interpolationSchemes {default linear;}""",
    "system/fvSolution": """
        solvers {
            p {solver GAMG; smoother DICGaussSeidel; tolerance 1e-6; relTol 0.05;}
            pFinal {$p; relTol 0;}
            U {solver smoothSolver; smoother symGaussSeidel; tolerance 1e-7; relTol 0;}
        }
        PISO {nCorrectors 2; nNonOrthogonalCorrectors 0;}""",
    "constant/transportProperties": "nu 0.00667;",
}
# The first guess is aslant, so that the shedding starts early.
_WAKE_U = """dimensions [0 1 -1 0 0 0 0]; internalField uniform (1 0.4 0); boundaryField {
    inlet {type fixedValue; value uniform (1 0 0);} outlet {type zeroGradient;}
    banks {type slip;} cylinder {type noSlip;} sides {type empty;}}"""
_WAKE_P = """dimensions [0 2 -2 0 0 0 0]; internalField uniform 0; boundaryField {
    "inlet|banks|cylinder" {type zeroGradient;} outlet {type fixedValue; value uniform 0;}
    sides {type empty;}}"""


def _collected(path, field, last):
    """Return the `last` steps of a field in a solver's files."""
    with warnings.catch_warnings(action="ignore", category=mf.MeshFrameletsWarning):
        series = mf.read(path)
        steps = [series[k] for k in range(len(series) - last, len(series))]
    mesh, on_cells = steps[0], field in steps[0].cell_data
    values = np.array([(s.cell_data if on_cells else s.point_data)[field] for s in steps])
    times = np.array([s.time for s in steps])
    return Run(mesh.points, mesh.types, mesh.offsets, mesh.connectivity, times, values, on_cells)


def _tutorial(case, name, end, steps):
    """Copy one of OpenFOAM's tutorials, and have it write `steps` times."""
    root = Path(os.environ.get("FOAM_TUTORIALS", _DEBIAN))
    shutil.copytree((root if root.is_dir() else _DEBIAN) / name, case, dirs_exist_ok=True)
    with (case / "system/controlDict").open("a") as control:  # a later entry wins
        control.write(f"endTime {end}; writeInterval {end / steps}; #remove functions\n")


def _scale_blocks(case, factor):
    path = case / "system/blockMeshDict"

    def scaled(match):
        return f"{match[1]}({round(int(match[2]) * factor)} {round(int(match[3]) * factor)} 1)"

    path.write_text(re.sub(r"(hex \([\d ]+\)\s*)\((\d+) (\d+) 1\)", scaled, path.read_text()))


def _foam(case, script, field, last):
    _run(case, script)
    (case / "case.foam").touch()
    return _collected(case / "case.foam", field, last)


def wake_case(case):
    """Set up the flow round a cylinder at Re 150, on prisms, for icoFoam."""
    with meshing("Min(0.02 + 0.09*Sqrt((x-5)^2 + (y-5)^2), 0.15 + 0.095*Abs(y-5))"):
        occ.extrude(sheet(20, 10, [(5, 5, 0.5)]), 0, 0, 1, [1], recombine=True)
        occ.synchronize()
        patches = {}
        for _, tag in gmsh.model.getEntities(2):
            x, y, z = np.round(occ.getCenterOfMass(2, tag), 6)
            name = {0: "inlet", 20: "outlet"}.get(x, "cylinder" if y == 5 else "banks")
            patches.setdefault(name if z == 0.5 else "sides", []).append(tag)
        for name, tags in patches.items():
            gmsh.model.addPhysicalGroup(2, tags, name=name)
        gmsh.model.addPhysicalGroup(3, [1], name="fluid")
        gmsh.model.mesh.generate(3)
        gmsh.write(str(case / "wake.msh2"))
    for name, text in _WAKE.items():
        _write(case, name, text)
    _write(case, "0/U", _WAKE_U, "volVectorField")
    _write(case, "0/p", _WAKE_P, "volScalarField")
    empty = "foamDictionary constant/polyMesh/boundary -entry entry0/sides/type -set empty"
    _run(case, f"gmshToFoam wake.msh2 && {empty} && renumberMesh -overwrite")


def wake(case):
    """The velocity behind a cylinder at Re 150, on prisms, over five periods of shedding."""
    wake_case(case)
    return _foam(case, "icoFoam", "U", 96)


def dam_break(case):
    """The share of water in OpenFOAM's dam break, on a finer mesh."""
    _tutorial(case, "multiphase/interFoam/laminar/damBreak/damBreak", 0.8, 80)
    _scale_blocks(case, 1.5)
    return _foam(case, "blockMesh && setFields && interFoam", "alpha.water", 80)


def forward_step(case):
    """The density in Woodward and Colella's wind tunnel, on a coarser mesh."""
    _tutorial(case, "compressible/rhoCentralFoam/forwardStep", 3, 60)
    _scale_blocks(case, 0.625)
    return _foam(case, "blockMesh && rhoCentralFoam", "rho", 60)


def pitz_daily(case):
    """The velocity behind a step, from rest until the bubble has nearly settled."""
    _tutorial(case, "incompressible/pimpleFoam/RAS/pitzDaily", 0.03, 50)
    return _foam(case, "blockMesh && pimpleFoam", "U", 50)


def bracket(folder):
    """The stress in a clamped steel bracket that rings after a blow, by direct integration on C3D10."""
    with meshing("6"):
        solid = occ.cut(
            [(3, occ.addBox(0, 0, 0, 80, 60, 30))], [(3, occ.addBox(0, 0, 0, 72, 52, 30))]
        )
        occ.cut(solid[0], [(3, occ.addCylinder(70, 18, 15, 12, 0, 0, 6))])
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        points, cells = generated()
    cells = cells[:, [*range(8), 9, 8]] + 1
    tip = np.linalg.norm(points - (80, 0, 0), axis=1).argmin() + 1
    lines = ["*NODE", *(f"{n}, {x:.9e}, {y:.9e}, {z:.9e}" for n, (x, y, z) in enumerate(points, 1))]
    lines.append("*ELEMENT, TYPE=C3D10, ELSET=ALL")
    lines += [", ".join(map(str, [n, *row])) for n, row in enumerate(cells, 1)]
    lines += ["*BOUNDARY", *(f"{n + 1}, 1, 3" for n in np.flatnonzero(points[:, 0] < 1e-6))]
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", "210e3, 0.3", "*DENSITY", "7.8e-9"]
    lines += ["*SOLID SECTION, ELSET=ALL, MATERIAL=STEEL"]
    lines += ["*AMPLITUDE, NAME=BLOW", "0., 0., 4e-5, 1., 8e-5, 0., 1., 0."]
    lines += ["*STEP, INC=1000", "*DYNAMIC, DIRECT", "2e-5, 2e-3"]
    lines += ["*CLOAD, AMPLITUDE=BLOW", f"{tip}, 1, -1000.", "*EL FILE", "S", "*END STEP", ""]
    (folder / "part.inp").write_text("\n".join(lines))
    subprocess.run(["ccx", "part"], cwd=folder, capture_output=True, check=True)
    return _collected(folder / "part.frd", "STRESS", 100)
