"""Run one task on many items: here, on local processes, or on a Dask cluster."""

import hashlib
import logging
import os
import pickle
import queue
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..errors import ArgumentError, MeshFrameletsError, OutputError, collecting, note


@dataclass(frozen=True)
class Execution:
    """Where tasks run, and whether to keep those that an earlier run has finished."""

    jobs: int = 1
    client: Any = None  # a Dask client, or its scheduler's address
    resume: bool | None = None  # None where the work cannot be resumed

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or self.jobs < 1:
            raise ArgumentError(f"the number of jobs must be 1 or more, not {self.jobs!r}")
        if self.jobs > 1 and self.client is not None:
            raise ArgumentError("use either local jobs or a scheduler, not both")


HERE = Execution()
_POLL = 1.0  # seconds without a result, after which the cluster is asked how it is
_PATIENCE = 30.0  # seconds for a lost worker to come back; Dask restarts one in a few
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
    with ExitStack() as stack:
        client = stack.enter_context(_cluster(how.client)) if how.client is not None else None
        watch = _Watch(client, how.resume is not None)
        submit: Callable[..., Future[Any]] = (
            stack.enter_context(_processes(min(how.jobs, len(items)))).submit
            if client is None
            else partial(_submit, client)
        )
        futures: dict[Future[Any], int] = {}
        done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        try:
            for i, item in enumerate(items):
                with watch.blaming():
                    future = submit(_call, run, packed, item, version())
                futures[future] = i
                future.add_done_callback(done.put)
            for _ in items:
                future = watch.next_of(done)
                with watch.blaming():
                    result, notes = future.result()
                for text in notes:
                    note(text)
                if isinstance(result, MeshFrameletsError):
                    raise result
                yield futures[future], result
        finally:
            # Local workers are ended instead; their pool fails loudly on a cancelled task.
            for future in futures if how.client is not None else ():
                future.cancel()


def version() -> str:
    """Return the version, with a digest of the code: two checkouts can have one number."""
    from .. import __version__

    return f"{__version__} ({_digest()})"


@cache
def _digest() -> str:
    files = Path(__file__).parents[1].rglob("[a-z_]*.py")
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:8]


class _Watch:
    """Waits for results, and names the cause if none can come. Local jobs have no client."""

    def __init__(self, client: Any, resumable: bool) -> None:
        self._client = client
        self._advice = ". --resume carries on" * resumable
        self._seen: float | None = None  # when the cluster last had a worker
        if client is not None and not self._has_workers():
            note("the cluster has no workers yet; waiting for some")
        elif client is not None:
            # Asked beforehand too, since a worker that cannot load a task may die of it.
            with self.blaming():
                found = client.run(version, on_error="return")
            for theirs in found.values():
                if theirs != version() and not isinstance(theirs, OSError):
                    raise _mismatch(theirs if isinstance(theirs, str) else None, version())

    def next_of(self, done: "queue.SimpleQueue[Future[Any]]") -> Future[Any]:
        """Return the next task that ends."""
        while True:
            with suppress(queue.Empty):
                future = done.get(timeout=_POLL)
                self._seen = time.monotonic()
                return future
            if self._client is not None and not self._has_workers() and self._seen is not None:
                note(f"the cluster has lost its last worker; waiting {_PATIENCE:g} s for another")
                if time.monotonic() - self._seen > _PATIENCE:
                    raise OutputError(f"the cluster has no workers left; start some{self._advice}")

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Turn a failure of the machinery into an error that names its likely cause."""
        try:
            yield
        except Exception as error:
            if self._client is not None:
                self._has_workers()
            foreign = isinstance(error, ImportError | AttributeError | TypeError)
            cause = "this version of meshframelets" if foreign else "memory, or have been stopped"
            raise OutputError(
                f"a worker failed ({type(error).__name__}: {error}); it may lack {cause}"
                + self._advice
            ) from error

    def _has_workers(self) -> bool:
        workers = None
        if self._client.status == "running":
            with suppress(Exception):  # Dask has many ways to say that a connection has closed
                workers = self._client.nthreads()
        if workers is None:
            raise OutputError(
                f"the connection to the Dask scheduler is lost; start it again{self._advice}"
            )
        if workers:
            self._seen = time.monotonic()
        return bool(workers)


def _mismatch(theirs: str | None, ours: str) -> OutputError:
    has = f"version {theirs}" if theirs else "another version, or none,"
    return OutputError(
        f"a worker has {has} of meshframelets, and this is {ours}; "
        "install the same everywhere, and restart the workers"
    )


def _call(run: str, packed: bytes, item: Any, wanted: str) -> tuple[Any, list[str]]:
    # Checked with every task, since workers can join at any time.
    if version() != wanted:
        return _mismatch(version(), wanted), []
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
def _cluster(client: Any) -> Iterator[Any]:
    with ExitStack() as stack:
        if isinstance(client, str):
            client = _connect(client)
            stack.callback(_close, client)
        try:
            yield client
        finally:
            with suppress(Exception):  # a worker that is gone has forgotten anyway
                if client.status == "running":
                    client.run(_forget, on_error="ignore")


def _submit(client: Any, *call: Any) -> Future[Any]:
    """Start a call on the cluster, and return a standard future of its result.

    Dask's own executor takes a result for an exception if its worker dies just after sending it.
    """
    import asyncio

    remote = client.submit(*call, pure=False)

    async def fetch() -> Any:
        # Cancelled halfway, Dask leaves a task that logs a traceback. Released, it ends quietly.
        try:
            (outcome,) = await asyncio.shield(asyncio.gather(remote, return_exceptions=True))
        finally:
            remote.release()
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    return asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)


def _close(client: Any) -> None:
    # Closed while it looks for a lost scheduler, a client logs a traceback beside our error.
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = disabled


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
