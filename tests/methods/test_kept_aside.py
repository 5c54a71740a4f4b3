"""`troubled` on the solves that set none of its constants. Never tune to these."""

import flows
import pytest

import meshframelets as mf

pytestmark = pytest.mark.filterwarnings("ignore:split .* quadrilaterals")

BELOW_THE_AIM = {"singularity": 0.5, "degree 4": 0.83}


@pytest.mark.parametrize("name", flows.KEPT_ASIDE)
def test_troubled_holds_its_figures(name):
    solve = flows.KEPT_ASIDE[name]()
    found, share = flows.score(solve, mf.smoothness(solve.mesh, solve.field).troubled)
    if found is None:
        assert share < 0.003
    else:
        least = next((v for k, v in BELOW_THE_AIM.items() if k in name), 0.9)
        assert found > least and share > 0.9
