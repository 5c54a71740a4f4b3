"""The results for the pieces of a partitioned step, as one .pvtu with one summary."""

from pathlib import Path

from ..api.series import path_of
from ..errors import NoCells, counted, naming, note
from ..io.writing import pieces
from .analysis import Stepwise
from .journal import Workspace
from .output import Output
from .task import Overlap, Summary


def finish(
    analysis: Stepwise, output: Output, workspace: Workspace, written: dict[Path, Summary]
) -> Summary:
    """Give all pieces the same arrays, list them, and return the summary of the whole."""
    found = {path: summary for path, summary in written.items() if not summary.skipped}
    summaries, claim = list(found.values()), output.step_claims[0]
    with naming(path_of(output.series)):
        if not found:
            raise NoCells("none of its pieces has surface or volume cells")
        keys = [key for summary in summaries for key in summary.sample]
        if len(set(keys)) < len(keys) or len({summary.layout for summary in summaries}) > 1:
            raise Overlap
        if len(found) < len(written):
            note(f"skipped {counted(len(written) - len(found), 'piece')} with no such cells")
        arrays = pieces.union([summary.arrays or {} for summary in summaries])
        unlike = [path for path, summary in found.items() if summary.arrays != arrays]
        fields, peaks = {}, {}
        for name in dict.fromkeys(name for summary in summaries for name in summary.fields):
            each = [summary.fields[name] for summary in summaries if name in summary.fields]
            joined = analysis.joined(each, not unlike) if summaries[1:] else each[0]
            fields[name] = {**joined, "nonfinite": sum(figures["nonfinite"] for figures in each)}
            peaks[name] = max(summary.peaks.get(name, 0.0) for summary in summaries)
    for path in unlike:
        pieces.conform(claim, workspace.place(path), arrays)
    with output.staging() as staging:
        pieces.save_list(staging, claim.path, list(found), arrays)
        workspace.commit()
    count = sum(summary.cell_count for summary in summaries)
    whole = Summary(summaries[0].time, fields, peaks, counted(count, "cell"), count)
    return whole._replace(marked=summaries[0].marked)  # a case with a cell set is one piece
