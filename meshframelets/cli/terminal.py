"""Results go to standard output; notes, progress and errors go to standard error."""

import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..errors import MeshFrameletsError, MeshFrameletsWarning, counted
from ..progress import watching


def plain(text: object) -> str:
    """Return text from a user's file with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def say(text: object) -> None:
    """Print a line of results."""
    print(plain(text))


def tell(kind: str, text: object) -> None:
    """Print a note or an error."""
    print(f"{kind}: {plain(text)}", file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Sequence[Sequence[object]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text, and the others numbers."""
    # By hand, since loading Rich's tables takes a tenth of a short run.
    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = [(c.ljust if i < left else c.rjust)(widths[i]) for i, c in enumerate(line)]
        print("  ".join(cells).rstrip())


def written(output: object, steps: Sequence[dict[str, Any]]) -> None:
    """Say what an analysis wrote."""
    series = f"{len(steps):,} steps; shown is the last, with " if len(steps) > 1 else ""
    say(f"Wrote {output}: {series}{counted(steps[-1]['triangles'], 'triangle')}")


def size(count: float) -> str:
    """Return a number of bytes in decimal units."""
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show a bar on a terminal, once the work has taken a moment."""
    if not sys.stderr.isatty():
        yield
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    bar = progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    task, timer = bar.add_task("", total=None), threading.Timer(0.7, bar.start)

    def update(done: int, total: int) -> None:
        if total > 1:  # for a single part, the bar only pulses
            bar.update(task, completed=max(done / total, bar.tasks[0].completed), total=1)

    timer.start()
    try:
        with watching(update):
            yield
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


@contextmanager
def reporting() -> Iterator[None]:
    """Print each of the library's notes once, and end on its errors with one line."""
    seen = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell("note" if issubclass(category, MeshFrameletsWarning) else "warning", message)

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        # Ended by a queueing system, the run cleans up as it does after Ctrl-C.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with warnings.catch_warnings():
        warnings.simplefilter("always", MeshFrameletsWarning)
        warnings.showwarning = show
        try:
            yield
        except MeshFrameletsError as error:
            tell("error", error)
            sys.exit(1)
        except MemoryError:
            tell("error", "out of memory; take fewer fields with --field, or write a .vtu")
            sys.exit(1)
