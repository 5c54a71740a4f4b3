"""One run at a time has an output. The system frees the lock of a run that is killed."""

import errno
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...errors import note

_TOKEN = 16  # bytes


@dataclass(frozen=True)
class Lock:
    """A run's proof that a name is its own, which its workers can check too."""

    file: Path
    token: bytes

    def is_held(self) -> bool:
        """Tell whether the run goes on, and no other has taken its place."""
        try:
            with self.file.open("rb", buffering=0) as file:
                return file.read(_TOKEN) == self.token
        except FileNotFoundError:
            return False


@contextmanager
def locking(path: Path) -> Iterator[Lock | None]:
    """Hold the lock on a name; give None if another run has it."""
    checksum = zlib.crc32(os.fsencode(path.name.casefold()))
    file = path.absolute().with_name(f".{path.name[:48]}.{checksum:08x}.lock")
    while True:
        with os.fdopen(os.open(file, os.O_RDWR | os.O_CREAT, 0o666), "r+b", 0) as stream:
            if not _take(stream.fileno()):
                yield None
                return
            try:
                if not os.path.samestat(os.fstat(stream.fileno()), file.stat()):
                    continue
            except FileNotFoundError:  # its last holder removed it just now
                continue
            try:
                stream.seek(0)
                stream.write(token := os.urandom(_TOKEN))
                yield Lock(file, token)
            finally:
                if sys.platform == "win32":  # which removes no open file
                    stream.close()
                with suppress(OSError):
                    file.unlink()
            return


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, _TOKEN, os.SEEK_SET)  # a locked byte cannot be read
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        note("this file system has no locks; of two runs with one output, the earlier will stop")
    return True
