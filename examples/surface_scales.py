"""Separate a fine pattern from a broad one on a surface of degree 1, inside PyVista."""

from pathlib import Path

import numpy as np
import pyvista as pv

sphere = pv.read(Path(__file__).parents[1] / "data" / "sphere.vtu")
scales = sphere.framelets.decompose("u", scope="mesh", levels=2)

fine = scales["u_energy1"] + scales["u_energy2"]
centre = np.average(scales.cell_centers().points, axis=0, weights=fine)
print(
    f"share of the two finest levels: {fine.sum() / (fine + scales['u_energy_approx']).sum():.2f}"
)
print("they lie towards: {:.1f} {:.1f} {:.1f}".format(*centre / np.linalg.norm(centre)))
scales.save("sphere_scales.vtu")
