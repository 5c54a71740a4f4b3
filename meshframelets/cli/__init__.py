"""The command line. Commands import the library only when they run, so that help is quick."""

import atexit
import gc
import os
from typing import Annotated

import typer

from .. import __version__
from . import compress, decompose, demo, denoise, info, paraview, plot, smoothness
from .terminal import reporting

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    demo.demo,
    info.info,
    decompose.decompose,
    smoothness.smoothness,
    denoise.denoise,
    plot.plot,
    compress.compress,
    compress.decompress,
    paraview.paraview_plugin,
):
    app.command()(_command)


def _version(asked: bool) -> None:
    if asked:
        print(f"meshframelets {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """See a finite-element solution on a triangle mesh scale by scale, find where it is
    under-resolved, and store it in a fraction of the space."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and exit with its status."""
    if arguments is None:
        # Loading Numba or VTK makes a million objects, which need no searching for cycles.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        # We run small products on threads of our own, which BLAS's would only get in the way of.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with reporting():
        app(arguments, prog_name="meshframelets")
