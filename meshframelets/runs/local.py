"""Workers that are processes on this machine.

Each has a pipe of its own, so it can end at any moment. The standard pools share one, and wait
for ever if a worker ends halfway through a large result.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ..chunks import thread_count
from ..errors import OutputError
from .calls import failure


def on_processes(
    work: Callable[[Any], Any], items: Sequence[Any], count: int, advice: str
) -> Generator[tuple[int, Any], None, None]:
    """Yield each item's index and result, as they finish. `advice` ends every error."""
    waiting = enumerate(items)
    busy: dict[Any, tuple[_Worker, int]] = {}

    def employ(worker: _Worker) -> None:
        if entry := next(waiting, None):
            worker.send(work, entry[1])
            busy[worker.pipe] = worker, entry[0]
        else:
            worker.pipe.close()

    with ExitStack() as stack:
        threads = max(1, thread_count() // count)
        for worker in [stack.enter_context(_Worker(threads, advice)) for _ in range(count)]:
            employ(worker)
        while busy:
            for pipe in wait(list(busy)):
                worker, index = busy.pop(pipe)
                result = worker.receive()
                employ(worker)
                yield index, result


class _Worker:
    """A process, which ends when its pipe closes, or at once on an exception in its ``with``."""

    def __init__(self, threads: int, advice: str) -> None:
        context = multiprocessing.get_context("spawn")
        self._advice, self._ready = advice, False
        try:
            self.pipe, theirs = context.Pipe()
            with theirs:
                arguments = theirs, threads, advice
                self._process = context.Process(target=_serve, args=arguments, daemon=True)
                self._process.start()
        except OSError as error:
            raise OutputError(f"cannot start a worker: {error.strerror}; use fewer jobs") from error

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, raised: object, *_: object) -> None:
        if raised:
            self._process.kill()
        self.pipe.close()
        self._process.join()

    def send(self, work: Callable[[Any], Any], item: Any) -> None:
        with self._blaming():
            self._ready = self._ready or self.pipe.recv()
            _send(self.pipe, (work, item))

    def receive(self) -> Any:
        with self._blaming():
            result, error = self.pipe.recv()
        if error is not None:
            raise error
        return result

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError) as error:
            self._process.join()
            status = self._process.exitcode or 0
            end = f"signal {-status}" if status < 0 else f"exit status {status}"
            cause = "it may lack memory, or have been stopped" + self._advice
            if status > 0 and not self._ready:  # it failed on importing the main script
                cause = 'a script must guard its work with `if __name__ == "__main__":`'
            raise OutputError(f"a worker failed ({end}); {cause}") from error


def _send(pipe: Connection, message: Any) -> None:
    # If `pipe.send` fails, Python 3.12 crashes on collecting the buffer in its traceback.
    pipe.send_bytes(pickle.dumps(message))


def _serve(pipe: Connection, threads: int, advice: str) -> None:
    os.environ["OMP_NUM_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):  # the pipe has closed
        _send(pipe, True)
        while True:
            work, item = pipe.recv()
            try:
                _send(pipe, (work(item), None))
            except Exception as error:  # sent in words, since not every exception unpickles
                _send(pipe, (None, failure(error, advice)))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
