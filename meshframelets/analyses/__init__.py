"""The analyses, one module each, and what runs them by name. See `runs.analysis`."""

from importlib import import_module

from ..errors import ArgumentError
from ..runs.analysis import Analysis

# By its command, each analysis's module and class, in the order of the help.
ANALYSES = {
    "converge": ".converge:ConvergeAnalysis",
    "compare": ".compare:CompareAnalysis",
    "decompose": ".decompose:DecomposeAnalysis",
    "spectrum": ".spectrum:SpectrumAnalysis",
    "smoothness": ".smoothness:SmoothnessAnalysis",
    "size-field": ".size_field:SizeFieldAnalysis",
    "denoise": ".denoise:DenoiseAnalysis",
    "probe": ".probe:ProbeAnalysis",
}


def analysis_named(command: str) -> type[Analysis]:
    """Return the class of a command's analysis."""
    if command not in ANALYSES:
        raise ArgumentError(f"unknown command {command!r}; use {', '.join(map(repr, ANALYSES))}")
    module, _, name = ANALYSES[command].partition(":")
    return getattr(import_module(module, __name__), name)
