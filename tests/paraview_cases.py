"""What the plugin is asked in each of ParaView's Pythons, and what the library says to it."""

import json

import numpy as np
import pyvista as pv
from conftest import ROOT
from meshes import box

import meshframelets as mf
from meshframelets.analyses.compare import CompareAnalysis as Compare
from meshframelets.analyses.converge import ConvergeAnalysis as Converge
from meshframelets.analyses.decompose import DecomposeAnalysis as Decompose
from meshframelets.analyses.denoise import DenoiseAnalysis as Denoise
from meshframelets.analyses.smoothness import SmoothnessAnalysis as Assess
from meshframelets.plugins.paraview.install import write
from meshframelets.runs.task import Stepper

# Each case: the input, the filter, its properties, and the analysis that it must equal,
# or the keywords of the library's function. Several runs are a list, with the main one last.
CASES = {
    "element": ("corner.vtu", "Decomposition", {}, Decompose()),
    "options": (
        "corner.vtu",
        "Decomposition",
        {"Levels": 2, "Rule": "kronecker"},
        Decompose(levels=2, rule="kronecker"),
    ),
    "mesh": (
        "flow.vtu",
        "Decomposition",
        {"Scope": "mesh", "Levels": 2, "Fields": ["u"]},
        Decompose(fields=("u",), scope="mesh", levels=2),
    ),
    "blocks": ("blocks.vtm", "Decomposition", {}, Decompose()),
    "surface": (
        "box.vti",
        "Decomposition",
        {"OuterSurface": 1, "Fields": ["coordinates"]},
        Decompose(fields=("coordinates",)),
    ),
    "native": ("quads.vtu", "Decomposition", {"NativeCells": 1}, Decompose(cells="native")),
    "halved": ("quads.vtu", "Decomposition", {}, Decompose()),
    "threshold": ("charges.vtu", "Decomposition", {"Threshold": 0.01}, Decompose(threshold=0.01)),
    "solids": ("solids.vtu", "Decomposition", {}, Decompose()),
    "solids_assessed": ("solids.vtu", "Smoothness", {}, Assess()),
    "solids_denoised": ("solids.vtu", "Denoise", {"Sigma": 0.1}, Denoise(sigma=0.1)),
    "fill": (
        "quads.vtu",
        "Smoothness",
        {"FillValue": "0", "NativeCells": 1},
        Assess(cells="native"),
    ),
    "all": ("flow.vtu", "Smoothness", {}, Assess()),
    "ghosts": ("ghosts.vtu", "Smoothness", {"Fraction": 0.9}, Assess(fraction=0.9)),
    "tolerance": ("front.vtu", "Smoothness", {"Tolerance": 1e-4}, Assess(tolerance=1e-4)),
    "denoise": ("corner.vtu", "Denoise", {}, Denoise()),
    "sigma": ("corner.vtu", "Denoise", {"Sigma": 0.1, "Levels": 2}, Denoise(sigma=0.1, levels=2)),
    "ringing": (
        "front.vtu",
        "Denoise",
        {"Scope": "element", "Strength": 2.0, "TroubledOnly": 1},
        Denoise(scope="element", strength=2.0, troubled_only=True),
    ),
    "wavelengths": (
        "flow.vtu",
        "Decomposition",
        {"Scope": "mesh", "Wavelengths": "0.5,0.2", "Fields": ["u"]},
        Decompose(fields=("u",), wavelengths=(0.5, 0.2)),
    ),
    "metres": (
        "materials.vtu",
        "Decomposition",
        {"Scope": "mesh", "Wavelengths": "60000", "Coordinates": "lonlat"},
        Decompose(wavelengths=(6e4,), coordinates="lonlat"),
    ),
    "materials": ("materials.vtu", "Smoothness", {}, Assess()),
    "norm": ("materials.vtu", "Smoothness", {"Norm": "gradient"}, Assess(norm="gradient")),
    "regions": ("materials.vtu", "Smoothness", {"Regions": "part"}, Assess(regions="part")),
    "box": ("materials.vtu", "Smoothness", {"Box": "0,0.3,0,1"}, Assess(box=(0, 0.3, 0, 1))),
    "split_only": ("materials.vtu", "Smoothness", {"SplitOnly": 1}, Assess(split_only=True)),
    "layer": ("layer.vtu", "Smoothness", {"CellFields": "means"}, Assess(cell_fields="means")),
    "layer_sizes": ("layer.vtu", "SizeField", {"Count": 300}, {"count": 300}),
    "compare": (["quads.vtu", "materials.vtu"], "Compare", {}, Compare()),
    "offset": (
        ["quads.vtu", "materials.vtu"],
        "Compare",
        {"UpToConstant": "u", "Levels": 2},
        Compare(up_to_constant="u", levels=2),
    ),
    "converge": (
        [f"cavity/{name}.vtu" for name in ("coarse", "medium", "fine")],
        "Converge",
        {"Norm": "gradient"},
        Converge(norm="gradient"),
    ),
    "spectrum": ("flow.vtu", "Spectrum", {}, {}),
    "empty_band": (
        "flow.vtu",
        "Spectrum",
        {"Wavelengths": "0.5,0.2,0.01,0.001"},
        {"wavelengths": [0.5, 0.2, 0.01, 0.001]},
    ),
    "bands": (
        "materials.vtu",
        "Spectrum",
        {"Wavelengths": "60000,30000", "Coordinates": "lonlat", "NativeCells": 1},
        {"wavelengths": [6e4, 3e4], "coordinates": "lonlat", "cells": "native"},
    ),
    "sizes": ("corner.vtu", "SizeField", {}, {"count": 10_000}),
    "solid_sizes": ("solids.vtu", "SizeField", {"Count": 900}, {"count": 900}),
    "size_limits": (
        "materials.vtu",
        "SizeField",
        {"Error": 0.05, "Norm": "gradient", "Regions": "part", "MinSize": 0.04, "MaxSize": 0.08},
        {"error": 0.05, "norm": "gradient", "regions": "part", "min_size": 0.04, "max_size": 0.08},
    ),
    "metric": (
        "front.vtu",
        "SizeField",
        {"Count": 500, "Anisotropic": 1, "MaxAspect": 5.0, "Grading": 1.3},
        {"count": 500, "anisotropic": True, "max_aspect": 5, "grading": 1.3},
    ),
}


class Cases:
    """Writes the plugin, the inputs and cases.json. A script then saves an .npz for each case."""

    def __init__(self, folder):
        self.folder = folder
        self.plugin = write(folder / 'it\'s a "plugin" \\ é')[0]
        corner = pv.read(ROOT / "data/corner.vtu")
        pv.MultiBlock([corner, corner.translate((3, 0, 0))]).save(folder / "blocks.vtm")
        corner.cell_data["vtkGhostType"] = (np.arange(corner.n_cells) < 9).astype(np.uint8)
        corner.save(folder / "ghosts.vtu")
        pv.ImageData(dimensions=(3, 4, 5)).save(folder / "box.vti")
        solids = [box(code, 2).translate((3 * code, 0, 0)) for code in (10, 14, 25, 72, 73)]
        for name, mesh in {"quads": box(9, 1, (4, 4, 1)), "solids": pv.merge(solids)}.items():
            mesh.clear_data()
            mesh.point_data["u"] = np.sin(mesh.points.astype(float) @ [1, 0.7, 0.4])
            mesh.save(folder / f"{name}.vtu")
        _materials().save(folder / "materials.vtu")
        layer = pv.ImageData(dimensions=(13, 13, 2), spacing=(0.1, 0.1, 5)).to_hexahedra()
        layer.cell_data["u"] = np.sin(layer.cell_centers().points @ [5, 3, 0]) ** 3
        layer.save(folder / "layer.vtu")
        cases = {k: (list(map(str, self.paths(v[0]))), *v[1:3]) for k, v in CASES.items()}
        (folder / "cases.json").write_text(json.dumps([str(self.plugin), cases]))

    def path(self, name):
        return self.folder / name if (self.folder / name).exists() else ROOT / "data" / name

    def paths(self, names):
        return [self.path(name) for name in ([names] if isinstance(names, str) else names)]

    def __getitem__(self, name):
        with np.load(self.folder / f"{name}.npz") as arrays:
            return dict(arrays)

    def check(self, name):
        file, kind, properties, expected = CASES[name]
        if isinstance(file, list):
            *others, main = (mf.read(path)[0] for path in self.paths(file))
            return assert_same(self[name], Stepper()(expected, main, companions=others).grid)
        source = pv.read(self.path(file)) if file.endswith(".vti") else self.path(file)
        fill = float(properties["FillValue"]) if "FillValue" in properties else None
        grid = mf.read(source, surface="OuterSurface" in properties, fill_value=fill)[0]
        if kind == "Spectrum":
            return _assert_spectra(self[name], grid, expected)
        if kind == "SizeField":
            return _assert_sizes(
                self[name], mf.size_field(grid, **expected), "anisotropic" in expected
            )
        outcome = Stepper()(expected, grid)
        assert_same(self[name], outcome.grid)
        if kind == "Decomposition":
            assert_same(self[f"{name}_cloud"], outcome.cloud())


def _materials():
    """Two materials in the unit square, with a kink between them and a smooth wave on top."""
    mesh = box(70, 3, (8, 8, 1))
    mesh.clear_data()
    points = mesh.points.astype(float) - mesh.points.min(axis=0)
    mesh.points = points / points.max()
    x, y, _ = mesh.points.T
    mesh.point_data["u"] = np.sin(9 * x * x + 7 * y * y + x * y) + 3 * np.abs(x - 0.5) * (1 + y)
    mesh.cell_data["part"] = (mesh.cell_centers().points[:, 0] > 0.5).astype(np.int32)
    return mesh


def assert_same(arrays, grid):
    expected = grid.point_data | grid.cell_data
    assert arrays.keys() == expected.keys()
    for name, values in expected.items():
        # A logarithm of rounding errors differs between versions of NumPy.
        loose = name.endswith(("_persson", "_decay"))
        single = name.endswith("_denoised")  # what it removes is found in single precision
        np.testing.assert_allclose(
            arrays[name], values, 1e-6, 1e-2 if loose else 1e-6 if single else 1e-9, err_msg=name
        )


def _assert_spectra(table, grid, options):
    names = [name for name, values in grid.point_data.items() if values.dtype.kind == "f"]
    assert names
    for name in names:
        expected = mf.spectrum(grid, name, **options)
        np.testing.assert_allclose(table["wavelength"], expected.wavelengths)
        np.testing.assert_allclose(table["wavenumber"], 2 * np.pi / expected.wavelengths)
        for column in "energy", "density", "coverage":
            values, found = getattr(expected, column), table[f"{name}_{column}"]
            if column == "density":  # an empty band is a gap, so that the axis can be logarithmic
                assert not (found <= 0).any()
                found = np.nan_to_num(found)
            # Lanczos's recurrence magnifies the rounding in which versions of NumPy differ.
            np.testing.assert_allclose(found, values, 1e-3, 1e-9 * values.max())


def _assert_sizes(arrays, expected, stretched):
    assert arrays.keys() == ({"size", "metric"} if stretched else {"size"})
    np.testing.assert_allclose(arrays["size"], expected.sizes, 1e-5)
    if stretched:
        metric = expected.metric.reshape(-1, 9)
        np.testing.assert_allclose(arrays["metric"], metric, 1e-5, 1e-6 * metric.max())
