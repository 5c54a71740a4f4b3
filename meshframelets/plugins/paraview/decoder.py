"""Decode archives for ParaView in our own interpreter, since ParaView's lacks the codec's needs.

Both ends of the pipe are here. A message is a line of JSON and then its arrays' bytes: a pickle
would not pass between the two versions of NumPy. The worker ends when its input closes, and so
also when ParaView is killed.
"""

import json
import math
import os
import subprocess
import sys
import threading
import warnings
import weakref
from collections import deque
from contextlib import suppress
from dataclasses import fields
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...api.series import Series, read
from ...arrays import Array
from ...errors import InputError, MeshFrameletsError, MeshFrameletsWarning, internal, note
from ...mesh.grid import Grid

# ParaView's launchers point these at its own Python and libraries.
_FOREIGN = ("PYTHON", "LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_")
# Spack and environment modules provide an installation's dependencies through these.
_SEARCHED = ("PYTHONPATH", "PYTHONHOME", "PYTHONUSERBASE", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
_START = f"import sys; sys.path += sys.argv[1:]; from {__name__} import serve; serve()"
# Seconds for a worker that has closed its pipe to finish saying why.
_LAST_WORDS = 2


def _folders(variable: str) -> list[str]:
    return [str(Path(p).absolute()) for p in os.environ.get(variable, "").split(os.pathsep) if p]


def search_paths() -> dict[str, str]:
    """Return the environment variables through which this process finds its libraries."""
    return {name: os.pathsep.join(found) for name in _SEARCHED if (found := _folders(name))}


class Decoder:
    """A worker process, started when first needed and kept between steps.

    `paths` are the interpreter's own `search_paths`, or None where those are not known.
    """

    def __init__(self, interpreter: str, paths: dict[str, str] | None = None) -> None:
        self._interpreter, self._paths = interpreter, paths
        self._process: Any = None

    def times(self, path: str) -> list[float]:
        """Return an archive's times; a snapshot has none."""
        return self._ask(path, None)

    def step(self, path: str, step: int) -> Grid:
        """Return one step of an archive."""
        return Grid(**self._ask(path, step))

    def _ask(self, path: str, step: int | None) -> Any:
        if self._process is None or self._process.poll() is not None:
            self._start()
        try:
            _send(self._process.stdin, [str(Path(path).absolute()), step])
            answer, notes, error = _receive(self._process.stdout)
        except BaseException as failure:
            try:
                if isinstance(failure, OSError | EOFError):
                    raise InputError(
                        f"{path}: the decoder in {self._interpreter} stopped ({self._cause()}); if "
                        "'meshframelets info' reads the file, run 'meshframelets paraview-plugin' "
                        "again in that shell"
                    ) from failure
                raise
            finally:
                self._stop()  # half an answer may be left in the pipe
        for text in notes:
            note(text)
        if error is not None:
            raise InputError(error)
        return answer

    def _cause(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_LAST_WORDS)
        self._listener.join(_LAST_WORDS)
        status = self._process.returncode or 0
        causes = [f"signal {-status}" if status < 0 else f"exit status {status}", *self._last_line]
        return ": ".join(causes)

    def _start(self) -> None:
        own = {k: v for k, v in os.environ.items() if not k.startswith(_FOREIGN)}
        # Searched last, ParaView's path supplies only what the interpreter would otherwise lack.
        spare = _folders("PYTHONPATH") if self._paths is None else []
        try:
            self._process = subprocess.Popen(
                [self._interpreter, "-P", "-c", _START, str(Path(__file__).parents[3]), *spare],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=own | (self._paths or {}),
            )
        except OSError as error:
            raise InputError(
                f"cannot start {self._interpreter}: {error.strerror}; "
                "run 'meshframelets paraview-plugin' again"
            ) from error
        self._stop = weakref.finalize(self, _end, self._process)
        self._last_line: deque[str] = deque(maxlen=1)
        self._listener = threading.Thread(
            target=_listen, args=(self._process.stderr, self._last_line), daemon=True
        )
        self._listener.start()


def _listen(pipe: IO[bytes], lines: deque[str]) -> None:
    """Keep reading what the worker prints, or a full pipe would stall it."""
    with pipe:
        for line in pipe:
            if text := line.decode(errors="replace").strip():
                lines.append(text[:300])


def _end(process: Any) -> None:
    process.kill()
    process.wait()
    for pipe in process.stdin, process.stdout:
        with suppress(OSError):
            pipe.close()


def serve() -> None:
    """Answer requests on standard input until it closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers
    import_module("...codec.decoder", __package__)  # a missing library is no fault of an archive
    with suppress(EOFError, BrokenPipeError):
        while True:
            path, step = _receive(sys.stdin.buffer)
            answer = failure = None
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", MeshFrameletsWarning)
                try:
                    answer = _answer(path, step)
                except MeshFrameletsError as error:
                    failure = str(error)
                except Exception as error:
                    failure = f"{path}: {internal(error)}"
            _send(answers, [answer, [str(warning.message) for warning in caught], failure])


def _answer(path: str, step: int | None) -> Any:
    if step is None:
        _opened.cache_clear()  # ParaView asks for the times again when it reloads a file
        return _opened(path).times or []
    mesh = _opened(path)[step]
    return {part.name: getattr(mesh, part.name) for part in fields(Grid)}


@lru_cache(1)
def _opened(path: str) -> Series:
    return read(path)


def _send(pipe: IO[bytes], message: Any) -> None:
    arrays: list[Array] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(value)
        return {"": None, "dtype": value.dtype.str, "shape": value.shape}

    pipe.write(json.dumps(message, default=set_aside).encode() + b"\n")
    for array in arrays:
        pipe.write(array.tobytes())
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    def fetch(entry: dict[str, Any]) -> Any:
        # No table of a grid holds None, so this mark cannot clash with an array's name.
        if entry.get("", True) is not None:
            return entry
        dtype = np.dtype(entry["dtype"])
        size = dtype.itemsize * math.prod(entry["shape"])
        if len(content := pipe.read(size)) < size:
            raise EOFError
        return np.frombuffer(content, dtype).reshape(entry["shape"])

    if not (line := pipe.readline()).endswith(b"\n"):
        raise EOFError
    return json.loads(line, object_hook=fetch)
