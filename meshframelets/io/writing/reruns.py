"""Whether a new archive has all that an old one holds, so that the old one needs no backup."""

import hashlib
from collections import defaultdict, deque
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ...codec.container import fingerprints
from ...codec.container.file import Reader
from ...errors import InputError, collecting

if TYPE_CHECKING:
    from ..sources.kept import Kept


def loss(
    old: Path, steps: Iterable[tuple[float | None, int]], new: Path | None = None
) -> str | None:
    """Say what replacing an archive would lose, given each new step's time and fingerprint.

    Nothing is lost if each of its steps is among the new ones, with the same mesh and arrays
    before compression. The tolerance may differ, and the run may have grown. If it holds a
    solver's files, the `new` archive must hold them too.
    """
    try:
        with collecting():  # its notes are not about this run
            groups = (reader := Reader(old)).groups
            lacking = _lacks_files(reader, new)
    except (InputError, OSError):
        return "is damaged, or of a newer version"
    if any(group.fingerprint is None for group in groups):
        return "is of an older version, and may hold another run"
    coming: dict[float | None, deque[int]] = defaultdict(deque)
    for time, fingerprint in steps:
        coming[time].append(fingerprint)
    for group in groups:
        own = [coming[time].popleft() for time in group.times if coming[time]]
        if len(own) < len(group.times):
            return "holds steps that the new archive lacks"
        if fingerprints.joined(own) != group.fingerprint:
            return "holds another run, or other fields"
    return "holds files of the solver's that the new archive lacks" if lacking else None


def _lacks_files(reader: Reader, new: Path | None) -> bool:
    """Tell whether some of the rest of an archive's source is not in a new one."""
    if not any(group.others for group in reader.groups):
        return False
    from ..sources.kept import Kept

    if not (old := Kept(reader)).family:
        return False
    if not new or (kept := Kept(Reader(new))).family != old.family:
        return True
    if old.whole > kept.whole or set(kept.missing) - set(old.missing):
        return True
    if old.sizes()[1].keys() - kept.sizes()[1].keys():
        return True
    # A run that has grown has other headers and controls too.
    return len(reader.times) == len(kept.reader.times) and not _blobs(old) <= _blobs(kept)


def _blobs(kept: "Kept") -> set[bytes]:
    steps = (step for group in kept.reader.groups if group.others for step in kept.blobs(group))
    return {hashlib.sha256(blob).digest() for step in steps for blob in step}
