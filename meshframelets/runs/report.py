"""What a run has found, as JSON and in words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic

from ..text import json_values
from .analysis import Analysis, F
from .history import History
from .output import Output


@dataclass(frozen=True)
class Report(Generic[F]):
    """The end of a run.

    Attributes
    ----------
    cells : str
        Of a `Stepwise` analysis: the cells of the last step that it wrote, as in "8 triangles".
    total, files
        Of a `Summed` analysis: its result, and where that was written.
    remarks : dict
        The analysis's own, by step.
    """

    analysis: Analysis[Any, F]
    output: Output
    history: History[F]
    cells: str = ""
    total: Any = None
    files: Sequence[Path] = ()
    remarks: Mapping[int, Any] = field(default_factory=dict)

    def json(self) -> dict[str, Any]:
        """Return what the command prints as JSON."""
        output, always = self.output, self.analysis.json_files
        files = dict(output=output.path, history=output.history, coefficients=output.coefficients)  # noqa: C408
        named: dict[str, Any] = {key: file for key, file in files.items() if file or key in always}
        if found := output.cell_set:
            named |= {"cell_set": found.path, "marked": found.cells, "next": found.commands()}
        return json_values({**named, **self.analysis.details(self), **self.history.json()})

    def lines(self) -> Iterator[str]:
        """Yield what the command prints as text."""
        output = self.output
        yield from self.analysis.lines(self)
        yield from self.history.lines()
        if output.path:
            yield from self.analysis.written(self)
        if output.coefficients:
            yield f"Wrote {output.coefficients}: the coefficients"
        if output.history:
            yield f"Wrote {output.history}: the history"
        if output.cell_set:
            yield from output.cell_set.lines()
        elif not (output.path or output.history) and self.analysis.for_a_file:
            yield "Wrote no file; name one with -o."
        yield from self.analysis.conclusion(self)
