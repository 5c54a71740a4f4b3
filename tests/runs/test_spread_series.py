"""`spectrum` and `size-field` give the same files however a series' steps are spread."""

import os
import subprocess
import sys

import cases
import numpy as np
import pytest
from clusters import local_client

import meshframelets as mf

pytestmark = [
    pytest.mark.xdist_group("spread"),
    pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning"),
]

STEPS = 6
COMMANDS = {
    "spectrum": ["out.csv"],
    "size-field": ["out.sol", "--count", 500, "--anisotropic"],
}


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "in.pvd"
    return cases.save_series(cases.grid_mesh(20), path, STEPS)


@pytest.fixture(scope="module")
def client():
    with local_client(2) as client:
        yield client


@pytest.fixture
def written(command, series, tmp_path):
    def write(name, *more):
        file, *options = COMMANDS[name]
        command(name, series, "-o", tmp_path / file, *options, *more)
        content = (tmp_path / file).read_bytes()
        (tmp_path / file).unlink()
        return content

    return write


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("name", COMMANDS)
def test_jobs_write_the_same_bytes(written, name):
    assert written(name, "--jobs", 2) == written(name) != written(name, "--step", STEPS - 1)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_cluster_writes_the_same_bytes(written, client, name):
    before = tasks_done(client)
    assert written(name, "--scheduler", client.scheduler.address) == written(name)
    assert tasks_done(client) > before


def test_a_spectrum_does_not_depend_on_the_threads_of_blas(tmp_path):
    cases.grid_mesh(110).save(tmp_path / "in.vtu")  # OpenBLAS splits sums of over 10,000 terms
    code = "import meshframelets as mf; print(mf.spectrum('in.vtu', 'u').energy.tolist())"
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"OPENBLAS_NUM_THREADS": n}
        )
        for n in "12"
    )
    assert one == two


def test_a_clusters_spectrum_is_the_mean_of_the_steps(series, client):
    each = [mf.spectrum(series, "u", step=step).energy for step in range(STEPS)]
    np.testing.assert_allclose(
        mf.spectrum(series, "u", client=client).energy, np.mean(each, axis=0)
    )
