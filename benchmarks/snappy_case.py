"""A mesh round a ball from OpenFOAM's blockMesh and snappyHexMesh: hexahedra and polyhedra."""

import os
import shutil
import subprocess
from pathlib import Path

import pyvista as pv

CACHE = Path(__file__).parents[1] / "out"
_SETUP = Path(
    "/usr/share/openfoam/etc/bashrc"
)  # Debian's; an environment that is set up comes first
_CELLS_PER_BLOCK = 2.2  # what refinement and layers make of each of blockMesh's cells, on average

_DICTIONARIES = {
    "controlDict": """
        application snappyHexMesh; startFrom startTime; startTime 0; stopAt endTime; endTime 1;
        deltaT 1; writeControl timeStep; writeInterval 1; writeFormat binary;""",
    "fvSchemes": """
        ddtSchemes {} gradSchemes {} divSchemes {} laplacianSchemes {} interpolationSchemes {}
        snGradSchemes {}""",
    "fvSolution": "",
    "blockMeshDict": """
        vertices ((0 0 0) (1 0 0) (1 1 0) (0 1 0) (0 0 1) (1 0 1) (1 1 1) (0 1 1));
        blocks (hex (0 1 2 3 4 5 6 7) (SIDE SIDE SIDE) simpleGrading (1 1 1));
        boundary (); defaultPatch {name outside; type patch;}""",
    "snappyHexMeshDict": """
        castellatedMesh true; snap true; addLayers true; mergeTolerance 1e-6;
        geometry {
            ball {type searchableSphere; centre (0.351 0.502 0.503); radius 0.12;}
            wake {type searchableBox; min (0.15 0.3 0.3); max (0.9 0.7 0.7);}
        }
        castellatedMeshControls {
            maxLocalCells 100000000; maxGlobalCells 100000000; minRefinementCells 0;
            nCellsBetweenLevels 2; features (); resolveFeatureAngle 30;
            refinementSurfaces {ball {level (2 2);}}
            refinementRegions {wake {mode inside; levels ((1 1));}}
            locationInMesh (0.951 0.952 0.953); allowFreeStandingZoneFaces true;
        }
        snapControls {nSmoothPatch 3; tolerance 2; nSolveIter 30; nRelaxIter 5;}
        addLayersControls {
            layers {ball {nSurfaceLayers 2;}}
            relativeSizes true; expansionRatio 1.2; finalLayerThickness 0.4; minThickness 0.1;
            nGrow 0; featureAngle 60; nRelaxIter 3; nLayerIter 20; nBufferCellsNoExtrude 0;
            nSmoothSurfaceNormals 1; nSmoothNormals 3; nSmoothThickness 10;
            maxFaceThicknessRatio 0.5; maxThicknessToMedialRatio 0.3; minMedialAxisAngle 90;
        }
        meshQualityControls {
            maxNonOrtho 65; maxBoundarySkewness 20; maxInternalSkewness 4; maxConcave 80;
            minVol 1e-18; minTetQuality 1e-15; minArea -1; minTwist 0.02; minTriangleTwist -1;
            minDeterminant 0.001; minFaceWeight 0.05; minVolRatio 0.01;
            nSmoothScale 4; errorReduction 0.75;
        }""",
}


def ball(cells):
    """Return a unit cube of about so many cells round a ball, or None without OpenFOAM.

    The case is kept under `CACHE`.
    """
    side = round((cells / _CELLS_PER_BLOCK) ** (1 / 3))
    case = CACHE / f"snappy_{side}"
    if not (case / "case.foam").exists():
        if not shutil.which("snappyHexMesh"):
            return None
        _make(case, side)
    reader = pv.OpenFOAMReader(case / "case.foam")
    reader.disable_all_patch_arrays()
    reader.enable_patch_array("internalMesh")
    mesh = reader.read()["internalMesh"]
    mesh.clear_data()
    return mesh


def _make(case, side):
    shutil.rmtree(case, ignore_errors=True)  # what an interrupted run left
    (case / "system").mkdir(parents=True)
    (case / "0").mkdir()
    for name, text in _DICTIONARIES.items():
        header = f"FoamFile {{version 2.0; format ascii; class dictionary; object {name};}}\n"
        (case / "system" / name).write_text(header + text.replace("SIDE", str(side)) + "\n")
    setup = "" if "WM_PROJECT_DIR" in os.environ else f"source {_SETUP}; "
    with (case / "log").open("w") as log:
        script = setup + "blockMesh && snappyHexMesh -overwrite"
        subprocess.run(["bash", "-c", script], cwd=case, stdout=log, stderr=log, check=True)
    (case / "case.foam").touch()
