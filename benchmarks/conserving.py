"""How far the integrals of real runs drift, and what `conserve=` costs.

``python benchmarks/conserving.py [NAME ...]`` takes some of the runs in run_cases.py.
"""

import sys
import tempfile
import time
from pathlib import Path

import run_cases

import meshframelets as mf


def stored(run, **asked):
    """Return the field's bytes, its drift, and the processor's seconds."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        report = mf.compress(run.meshes(), Path(folder, "run.mfz"), **asked)
    seconds = time.process_time() - start
    return report["bytes"]["fields"]["u"], report["fields"]["u"]["drift"], seconds


if __name__ == "__main__":
    print("| Run | Tolerance | Drift | Conserved | More bytes | For each step | Time, times |")
    print("|---|---|---|---|---|---|---|")
    titles = run_cases.TUNING | run_cases.ASIDE
    for name in sys.argv[1:] or titles:
        run = run_cases.load(name)
        stored(run, rel_tol=1e-2, conserve="u")  # loads the kernels
        for tolerance in (1e-2, 1e-3):
            size, drift, seconds = stored(run, rel_tol=tolerance)
            larger, kept, longer = stored(run, rel_tol=tolerance, conserve="u")
            print(
                f"| {titles[name]} | {tolerance:g} | {drift:.1e} | {kept:.1e} "
                f"| {larger / size - 1:.0%} | {(larger - size) / len(run.times):.0f} "
                f"| {longer / seconds:.1f} |",
                flush=True,
            )
