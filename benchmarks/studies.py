"""Mesh studies whose true errors are known, for tuning and for judging `converge`.

`TUNING` may set the estimate's constants, and `HELD_OUT` may not. `TOO_COARSE` has studies of both
sorts that are far from the asymptotic range. Run this file with the names of tables or studies to
print their true errors and orders. The solves are kept in out/real_solves; remove a study's folder
to solve it again.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from real_solves import folder_of
from studies_tables import HELD_OUT, TOO_COARSE, TUNING, Kind
from timing import table

import meshframelets as mf

TABLES = {
    "TUNING": TUNING,
    "HELD_OUT": HELD_OUT,
    "TOO_COARSE": TOO_COARSE["tuning"] | TOO_COARSE["held out"],
}


class Truth(NamedTuple):
    """The true error of every mesh, and that of each cell of the finest, in the file's order."""

    totals: np.ndarray
    cells: np.ndarray


class Study(NamedTuple):
    """Solves from coarse to fine.

    `order` is the formal order in L², given only for two meshes. `errors` has a `Truth` by norm: ``l2``
    and ``gradient``, or for finite volumes ``l2``, of the cell values against the true means, and
    ``l2 linear``, of the values continued by their gradients. `counts` are the numbers of cells, and
    `size` is the L² norm of the true field.
    """

    paths: list
    field: str
    order: int | None
    kind: Kind
    errors: dict
    counts: np.ndarray
    size: float


def solved(name):
    """Return a study of any table, and solve it unless it is kept."""
    [plan] = [plans[name] for plans in TABLES.values() if name in plans]
    folder = folder_of(f"study {name}", "truth.npz")
    if not (folder / "truth.npz").exists():
        paths, squares = zip(*plan.solve(folder), strict=True)
        np.savez(
            folder / "truth.npz",
            paths=[str(path.relative_to(folder)) for path in paths],
            counts=[len(mesh["l2"]) for mesh in squares],
            size=np.sqrt(squares[-1].pop("size").sum()),
            **{norm: np.sqrt([mesh[norm].sum() for mesh in squares]) for norm in squares[-1]},
            **{f"{norm} by cell": np.sqrt(cells) for norm, cells in squares[-1].items()},
        )
    with np.load(folder / "truth.npz") as kept:
        errors = {n: Truth(kept[n], kept[f"{n} by cell"]) for n in kept if f"{n} by cell" in kept}
        paths = [folder / path for path in kept["paths"]]
        order = plan.order if len(paths) == 2 else None
        return Study(
            paths, plan.field, order, plan.kind, errors, kept["counts"], float(kept["size"])
        )


def _row(name):
    study = solved(name)
    ratios = np.diff(np.log(study.counts)) / study.kind.dimension
    orders = [
        " ".join(f"{fall / r:.1f}" if r else f"÷{np.exp(fall):.0f}" for fall, r in falls)
        for truth in study.errors.values()
        for falls in [zip(-np.diff(np.log(truth.totals)), ratios, strict=True)]
    ]
    error = study.errors["l2"].totals[-1] / study.size
    return [name, " ".join(map(str, study.counts)), f"{error:.1e}", *orders]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    names = [name for word in sys.argv[1:] or TABLES for name in TABLES.get(word, [word])]
    columns = ["Cells", "Finest's relative error", "Orders in L²", "In the other norm"]
    table(["Study", *columns], map(_row, names))
