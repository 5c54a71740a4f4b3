"""``meshframelets demo``."""

from pathlib import Path
from typing import Annotated

import typer

from . import options
from .decompose import print_shares
from .steps import for_json, say_written
from .terminal import emit, say


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="A .vtm or .vtu.")
    ] = Path("meshframelets_demo.vtm"),
    as_json: options.Json = False,
) -> None:
    """Decompose a small built-in case, to see what you get."""
    from ..runs.demo import run_demo

    source, steps = run_demo(output)
    if as_json:
        emit({"output": output, "input": source} | for_json(steps, "finest"))
        return
    print_shares(steps[-1]["fields"])
    say(f"Wrote {source}: the case, a wave packet and a front on triangles of degree 7")
    say_written(output, steps)
    say(f"Open {output} in ParaView and colour by u_detail3, or run: meshframelets plot {source}")
