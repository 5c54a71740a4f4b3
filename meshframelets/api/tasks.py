"""Run one task on many items: here, on local processes, or on a Dask cluster."""

import os
import pickle
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ..errors import ArgumentError, MeshFrameletsError, OutputError, collecting, note


@dataclass(frozen=True)
class Execution:
    """Where tasks run, and whether to keep those that an earlier run has finished."""

    jobs: int = 1
    client: Any = None  # a Dask client, or its scheduler's address
    resume: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or self.jobs < 1:
            raise ArgumentError(f"the number of jobs must be 1 or more, not {self.jobs!r}")
        if self.jobs > 1 and self.client is not None:
            raise ArgumentError("use either local jobs or a scheduler, not both")


HERE = Execution()
# On a worker: each thread's task of a run, which keeps what depends only on the mesh.
_TASKS: dict[int, tuple[str, Callable[[Any], Any]]] = {}


def run_tasks(
    task: Callable[[Any], Any], items: Sequence[Any], how: Execution
) -> Generator[tuple[int, Any], None, None]:
    """Yield each item's index and result, as they finish. A task may be run twice on an item."""
    if not items or (how.client is None and min(how.jobs, len(items)) == 1):
        yield from enumerate(map(task, items))
        return
    run, packed = os.urandom(16).hex(), pickle.dumps(task)
    with (
        _processes(min(how.jobs, len(items)))
        if how.client is None
        else _cluster(how.client) as pool
    ):
        futures = {pool.submit(_call, run, packed, item): i for i, item in enumerate(items)}
        try:
            for future in as_completed(futures):
                try:
                    result, notes = future.result()
                except Exception as error:
                    raise OutputError(
                        f"a worker failed ({type(error).__name__}: {error}); it may lack memory or "
                        "this version of meshframelets. --resume carries on"
                    ) from error
                for text in notes:
                    note(text)
                if isinstance(result, MeshFrameletsError):
                    raise result
                yield futures[future], result
        finally:
            # Local workers are ended instead; their pool fails loudly on a cancelled task.
            for future in futures if how.client is not None else ():
                future.cancel()


def _call(run: str, packed: bytes, item: Any) -> tuple[Any, list[str]]:
    thread = threading.get_ident()
    with collecting() as notes:
        try:
            if _TASKS.get(thread, ("",))[0] != run:
                _TASKS[thread] = run, pickle.loads(packed)
            return _TASKS[thread][1](item), notes
        except MeshFrameletsError as error:  # a user's mistake is no failure of the worker
            return error, notes


def _forget() -> None:
    _TASKS.clear()


def _start_worker(threads: int) -> None:
    import multiprocessing

    os.environ["OMP_NUM_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from ..chunks import thread_count

    others, context = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(
        count, context, _start_worker, (max(1, thread_count() // count),)
    ) as pool:
        try:
            yield pool
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise


@contextmanager
def _cluster(client: Any) -> Iterator[Executor]:
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if not client.nthreads():
            note("the cluster has no workers yet; waiting for some")
        try:
            yield client.get_executor(pure=False)
        finally:
            with suppress(Exception):  # a worker that is gone has forgotten anyway
                client.run(_forget, on_error="ignore")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ArgumentError(
            "a scheduler needs Dask: install meshframelets with its [dask] extra"
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArgumentError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`"
        ) from error
