"""Draw the README's picture. Run it from the project's root."""

import numpy as np
import pyvista as pv

import meshframelets as mf

mesh = mf.decompose("data/wave.vtu").to_pyvista()
surface = mesh.extract_surface(nonlinear_subdivision=3, algorithm="dataset_surface")
plotter = pv.Plotter(shape=(1, 3), off_screen=True, window_size=(1200, 340), border=False)
for i, name in enumerate(["u", "u_detail2", "u_detail3"]):
    plotter.subplot(0, i)
    limit = np.quantile(np.abs(surface[name]), 0.99)
    style = {"cmap": "RdBu_r", "clim": (-limit, limit), "lighting": False}
    plotter.add_mesh(surface.copy(), scalars=name, show_scalar_bar=False, **style)
    plotter.add_text(name, font_size=10)
    plotter.camera.tight(padding=0.05, adjust_render_window=False)
plotter.screenshot("docs/images/wave.png")
