"""``meshframelets demo``."""

from pathlib import Path
from typing import Annotated

import typer

from .decompose import print_shares
from .terminal import say, written


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="A .vtm or .vtu.")
    ] = Path("meshframelets_demo.vtm"),
) -> None:
    """Decompose a small built-in case, to see what you get."""
    from ..api.demo import run_demo

    source, steps = run_demo(output)
    print_shares(steps[-1]["fields"])
    say(f"Wrote {source}: the case, a wave packet and a front on triangles of degree 7")
    written(output, steps)
    say(f"Open {output} in ParaView and colour by u_detail3, or run: meshframelets plot {source}")
