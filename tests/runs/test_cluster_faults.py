import gc
import threading

import cases
import dask
import pytest
from clusters import mortal_cluster
from distributed import Client

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.progress import watching
from meshframelets.runs import calls, workers
from meshframelets.runs.cluster import _submit


@pytest.fixture
def cluster(tmp_path_factory):
    quick = dask.config.set({"distributed.comm.timeouts.connect": "2s"})
    with quick, mortal_cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def run(cluster, tmp_path):
    source = cases.save_series(cases.grid_mesh(20), tmp_path / "in.pvd", 100)
    with Client(cluster.address, set_as_default=False, timeout=2) as client:
        yield lambda: mf.process("denoise", source, tmp_path / "out.pvd", client=client)


def test_a_worker_of_another_version_is_refused(run, tmp_path, monkeypatch):
    monkeypatch.setattr(mf, "__version__", "99.0")
    with pytest.raises(mf.OutputError, match=r"a worker has version .* this is 99\.0"):
        run()
    assert not list(tmp_path.glob("out*"))


def test_a_worker_that_joins_later_is_checked_too():
    error, _ = calls.call("run", b"", "99.0", None)
    assert isinstance(error, mf.OutputError)
    assert "this is 99.0" in str(error)


@pytest.mark.parametrize(
    ("lost", "message"), [("worker", "no workers left"), ("scheduler", "scheduler is lost")]
)
def test_a_loss_is_named(run, cluster, monkeypatch, lost, message):
    def stop(done, _):
        if done == 1:
            getattr(cluster, lost).kill()

    monkeypatch.setattr("meshframelets.runs.cluster._PATIENCE", 0.5)
    with collecting() as notes, watching(stop), pytest.raises(mf.OutputError, match=message):
        run()
    assert any("finished are kept" in text for text in notes)


def test_a_result_counts_though_its_worker_dies_after_sending_it(cluster, monkeypatch):
    gather = Client._gather

    async def gather_and_lose(self, futures, *args, **options):
        results = await gather(self, futures, *args, **options)
        futures[0]._state.lose()
        return results

    monkeypatch.setattr(Client, "_gather", gather_and_lose)
    how = workers.Execution(client=cluster.address)
    assert dict(workers.run_tasks(abs, [-1, -2], how)) == {0: 1, 1: 2}


def test_stopping_while_a_lost_result_is_awaited_logs_nothing(cluster, monkeypatch, caplog):
    gather, awaited = Client._gather, threading.Event()

    async def lose_and_gather(self, futures, *args, **options):
        futures[0]._state.lose()
        self.loop.call_later(0.05, awaited.set)
        return await gather(self, futures, *args, **options)

    monkeypatch.setattr(Client, "_gather", lose_and_gather)
    with Client(cluster.address, set_as_default=False) as client:
        future = _submit(client, abs, -1)
        assert awaited.wait(60)
        future.cancel()
        assert client.nthreads()
        assert not client.futures
    del future
    gc.collect()  # asyncio complains of a forgotten task only now
    assert [record.getMessage() for record in caplog.records if record.name == "asyncio"] == []
