"""`troubled` on the solves that set none of its constants. Never tune to these."""

import flows
import pytest

import meshframelets as mf

pytestmark = pytest.mark.filterwarnings("ignore:split .* quadrilaterals")


@pytest.mark.parametrize("name", flows.KEPT_ASIDE)
def test_troubled_holds_its_figures(name):
    solve = flows.KEPT_ASIDE[name]()
    found, share = flows.score(solve, mf.smoothness(solve.mesh, solve.field).troubled)
    if found is None:
        assert share < 0.003
    else:
        least = 0.5 if "singularity" in name else 0.9
        assert found > least and share > 0.9
