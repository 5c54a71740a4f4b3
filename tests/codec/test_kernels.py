"""Each kernel is compiled once, whatever the files."""

import subprocess
import sys
from pathlib import Path

LATER_FILES = """
import sys, tempfile, warnings
from dataclasses import replace
from pathlib import Path
import numpy as np
import meshframelets as mf
from meshframelets.codec import jit

warnings.simplefilter("ignore")
folder = Path(tempfile.mkdtemp(dir=sys.argv[2]))
for old in sorted(Path(sys.argv[1]).glob("*.mfz")):
    if old.stem not in ("v1_series", "v1_curved"):
        continue
    mesh = mf.read(old)[-1]
    for real, whole in ("f4", "u4"), ("f8", "i8"):
        points = np.asfortranarray(mesh.points.astype(real))
        wave = np.sin(3 * points)
        data = {"a": wave[:, ::2], "b": wave[:, 0] * 1j, "c": wave[:, 1].astype("f2")}
        cells = {name: getattr(mesh, name).astype(whole) for name in ("offsets", "connectivity")}
        for array in points, *data.values(), *cells.values():
            array.flags.writeable = False
        for options in OPTIONS:
            other = replace(mesh, points=points, point_data=data, **cells)
            mf.compress(other, folder / "x.mfz", rel_tol=1e-2, **options)
            mf.decompress(folder / "x.mfz")[0]
print(*(kernel.__name__ for kernel in jit.kernels() if len(kernel.signatures) > 1))
""".replace("OPTIONS", "[{}, {'mesh_tol': 1e-3}, {'grad_tol': 0.1, 'pointwise_tol': 0.1}]")


def test_no_type_layout_or_option_needs_another_signature(tmp_path):
    archives = Path(__file__).parents[1] / "archives"
    arguments = [sys.executable, "-c", LATER_FILES, archives, tmp_path]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.split()) == (0, []), done.stderr
