"""What a program can rely on, gathered from the running package as plain JSON values.

Run this file at a release to record its interface: ``python surface.py > VERSION.json``.
"""

import inspect
import io
import json
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pyvista as pv
import typer.main

import meshframelets as mf
from meshframelets.cli import app, main

DATA = Path(__file__).parents[2] / "data"
RUNS = {
    "decompose": ["decompose", "corner.vtu"],
    "mesh scope": ["decompose", "flow.vtu", "--scope", "mesh"],
    "smoothness": ["smoothness", "flow.vtu"],
    "denoise": ["denoise", "flow.vtu"],
    "ringing": ["denoise", "front.vtu", "--scope", "element"],
}
MEMBERS = {
    "Decomposition": "levels scope wavelengths values approx detail energy coefficients threshold "
    "reconstruct name points save to_pyvista plot",
    "Smoothness": "decay error troubled marking persson roughness name points save to_pyvista plot",
    "Denoised": "values denoised sigma name points save to_pyvista plot",
    "Spectrum": "wavelengths energy density limits coverage steps unit name save plot",
    "SizeField": "points sizes metric count errors save to_pyvista",
    "Series": "times",
    "Mesh": "points types offsets connectivity point_data cell_data field_data time to_pyvista",
    "FrameletTransform": "degree nodes levels system decompose reconstruct",
    "Coefficients": "approx details threshold",
    "FilterBank": "default masks scaling",
    "system": "basis eigenvalues filters fourier convolve downsample upsample split merge decompose "
    "reconstruct continuous framelets frame_bounds tightness_residual",
    "fourier": "points weights forward adjoint inverse gram",
    "accessor": "decompose smoothness denoise spectrum size_field",
}


def parameters(function):
    """Each parameter's place, if it has one, and its default."""
    return {
        p.name: {"place": i if p.kind <= p.POSITIONAL_OR_KEYWORD else None}
        | ({} if p.default is p.empty else {"default": repr(p.default)})
        for i, p in enumerate(inspect.signature(function).parameters.values())
    }


def keys(value):
    return {k: keys(v) for k, v in value.items()} if isinstance(value, dict) else {}


def arrays(mesh):
    tables = {"points": mesh.point_data, "cells": mesh.cell_data}
    return {
        on: {k: f"{v.dtype.kind}{v.shape[1:]}" for k, v in data.items()}
        for on, data in tables.items()
    }


def run(*arguments):
    with (
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()),
        suppress(SystemExit),
    ):
        main([str(argument) for argument in arguments])
    return out.getvalue()


def members():
    corner, t = DATA / "corner.vtu", mf.FrameletTransform(2)
    samples = {
        "Decomposition": mf.decompose(corner),
        "Smoothness": mf.smoothness(corner),
        "Denoised": mf.denoise(corner),
        "Spectrum": mf.spectrum(corner),
        "SizeField": mf.size_field(corner, count=500),
        "Series": mf.read(corner),
        "Mesh": mf.read(corner)[0],
        "FrameletTransform": t,
        "Coefficients": t.decompose(t.nodes[:, 0]),
        "FilterBank": mf.FilterBank.default(),
        "system": t.system,
        "fourier": t.system.fourier(2),
        "accessor": pv.Plane().framelets,
    }
    found = {k: {n: getattr(samples[k], n) for n in names.split()} for k, names in MEMBERS.items()}
    return {
        kind: {n: parameters(v) if inspect.isroutine(v) else {} for n, v in values.items()}
        for kind, values in found.items()
    }


def surface():
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        folder, outputs = Path(name), {}
        for label, (command, source, *flags) in RUNS.items():
            run(command, DATA / source, "-o", folder / f"{label}.vtm", *flags)
            blocks = pv.read(folder / f"{label}.vtm")
            outputs[label] = {key: arrays(blocks[key]) for key in blocks.keys()}  # noqa: SIM118
        report = mf.compress(DATA / "heat.pvd", folder / "a.mfz", rel_tol=1e-3)
        built = (mf.FrameletTransform, mf.FilterBank, mf.Coefficients)
        public = {name: getattr(mf, name) for name in mf.__all__}
        return {
            "names": {
                name: parameters(value) if inspect.isfunction(value) or value in built else {}
                for name, value in public.items()
            },
            "members": members(),
            "flags": {
                name: {flag: {} for p in command.params for flag in p.opts if flag[0] == "-"}
                for name, command in typer.main.get_command(app).commands.items()
            },
            "arrays": outputs,
            "compress": keys(report),
            "info": keys(json.loads(run("info", DATA / "flow.vtu", "--json"))),
            "info of an archive": keys(json.loads(run("info", folder / "a.mfz", "--json"))),
        }


if __name__ == "__main__":
    print("{")
    print(",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in surface().items()))
    print("}")
