"""Whether a new archive has all that an old one holds, so that the old one needs no backup."""

from collections import defaultdict, deque
from collections.abc import Iterable
from pathlib import Path

from ...codec.container import fingerprints
from ...codec.container.file import Reader
from ...errors import InputError, collecting


def loss(old: Path, steps: Iterable[tuple[float | None, int]]) -> str | None:
    """Say what replacing an archive would lose, given each new step's time and fingerprint.

    Nothing is lost if each of its steps is among the new ones, with the same mesh and arrays
    before compression. The tolerance may differ, and the run may have grown.
    """
    try:
        with collecting():  # its notes are not about this run
            groups = Reader(old).groups
    except (InputError, OSError):
        return "is damaged, or of a newer version"
    if any(group.fingerprint is None for group in groups):
        return "is of an older version, and may hold another run"
    new: dict[float | None, deque[int]] = defaultdict(deque)
    for time, fingerprint in steps:
        new[time].append(fingerprint)
    for group in groups:
        own = [new[time].popleft() for time in group.times if new[time]]
        if len(own) < len(group.times):
            return "holds steps that the new archive lacks"
        if fingerprints.joined(own) != group.fingerprint:
            return "holds another run, or other fields"
    return None
