"""Dask clusters on the loopback."""

import gc
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from distributed import Client, LocalCluster

DASHBOARD = "127.0.0.1:0"  # with None, every scheduler asks for port 8787


@contextmanager
def local_client(workers, **options):
    try:
        with (
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address=DASHBOARD,
                scheduler_kwargs={"dashboard": False},
                **options,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
    finally:
        gc.collect()  # Dask's forgotten tasks log when collected, which no later test should see


@contextmanager
def mortal_cluster(folder):
    """Yield the `address`, and the processes of a `scheduler` and a `worker` that may be killed.

    Closing a `LocalCluster`'s scheduler while it is busy can fail halfway, and then hangs.
    """
    file = folder / "scheduler.json"
    shared = "--scheduler-file", file, "--host", "127.0.0.1", "--dashboard-address", DASHBOARD

    def start(role, *options):
        command = sys.executable, "-m", f"distributed.cli.dask_{role}", "--no-dashboard"
        process = stack.enter_context(subprocess.Popen([*command, *shared, *options]))
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        stack.callback(gc.collect)
        scheduler = start("scheduler", "--port", "0")
        worker = start("worker", "--no-nanny", "--nthreads", "1")
        with Client(scheduler_file=str(file), set_as_default=False, timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
            address = client.scheduler.address
        yield SimpleNamespace(address=address, scheduler=scheduler, worker=worker)
