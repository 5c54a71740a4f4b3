"""Workers of a Dask cluster."""

import logging
import queue
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ..errors import ArgumentError, OutputError, note
from .calls import failure, forget, mismatch, version

_POLL = 1.0  # seconds without a result, after which the cluster is asked how it is
_PATIENCE = 30.0  # seconds for a lost worker to come back; Dask restarts one in a few


def on_cluster(
    work: Callable[[Any], Any], items: Sequence[Any], cluster: Any, advice: str
) -> Generator[tuple[int, Any], None, None]:
    """Yield each item's index and result, as they finish. `advice` ends every error.

    `cluster` is a client, or its scheduler's address.
    """
    with _connected(cluster) as client:
        watch = _Watch(client, advice)
        futures: dict[Future[Any], int] = {}
        done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        try:
            for i, item in enumerate(items):
                with watch.blaming():
                    future = _submit(client, work, item)
                futures[future] = i
                future.add_done_callback(done.put)
            for _ in items:
                future = watch.next_of(done)
                with watch.blaming():
                    result = future.result()
                yield futures[future], result
        finally:
            for future in futures:
                future.cancel()


class _Watch:
    """Waits for results, and names the cause if none can come."""

    def __init__(self, client: Any, advice: str) -> None:
        self._client, self._advice = client, advice
        self._seen: float | None = None  # when the cluster last had a worker
        if not self._has_workers():
            note("the cluster has no workers yet; waiting for some")
        else:
            # Asked beforehand too, since a worker that cannot load a task may die of it.
            with self.blaming():
                found = client.run(version, on_error="return")
            for theirs in found.values():
                if theirs != version() and not isinstance(theirs, OSError):
                    raise mismatch(theirs if isinstance(theirs, str) else None, version())

    def next_of(self, done: "queue.SimpleQueue[Future[Any]]") -> Future[Any]:
        """Return the next task that ends."""
        while True:
            with suppress(queue.Empty):
                future = done.get(timeout=_POLL)
                self._seen = time.monotonic()
                return future
            if not self._has_workers() and self._seen is not None:
                note(f"the cluster has lost its last worker; waiting {_PATIENCE:g} s for another")
                if time.monotonic() - self._seen > _PATIENCE:
                    raise OutputError(f"the cluster has no workers left; start some{self._advice}")

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Turn a failure of the machinery into an error that names its likely cause."""
        try:
            yield
        except Exception as error:
            self._has_workers()
            raise failure(error, self._advice) from error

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


@contextmanager
def _connected(client: Any) -> Iterator[Any]:
    with ExitStack() as stack:
        if isinstance(client, str):
            client = _connect(client)
            stack.callback(_close, client)
        try:
            yield client
        finally:
            with suppress(Exception):  # a worker that is gone has forgotten anyway
                if client.status == "running":
                    client.run(forget, on_error="ignore")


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
