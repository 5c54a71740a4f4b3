"""An output of many files, made so that an interrupted run can be resumed.

Each part is written whole, and a journal records it. A part whose name is taken waits under a
hidden name until all are done, so that an earlier output survives a run that fails.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import ArgumentError, InputError, note
from ..io.staging import Inputs, Staging, check_target, remove_leftovers, writing
from ..progress import advance
from .tasks import Execution, run_tasks


@dataclass(frozen=True)
class Part:
    """One task's share: what it is told, the files that it reads, and those that it writes."""

    what: Any
    reads: Sequence[Path]
    writes: Sequence[Path]


class Workspace:
    """Use it as a context manager; `run` the parts, and then `commit` or `discard` them.

    Parameters
    ----------
    folder : Path
        Where the journal is kept.
    settings : object
        Its text differs between runs whose results differ.
    """

    def __init__(self, folder: Path, settings: object, inputs: Inputs, how: Execution) -> None:
        self._settings, self._inputs, self._how = settings, inputs, how
        self._running, self._finished = folder / ".running", folder / ".finished"
        self._folders, self._staging = {folder}, Staging(inputs)
        self._entries: dict[str, dict[str, Any]] = {}
        self._made: list[Path] = []
        self._places: dict[Path, Path] = {}

    def __enter__(self) -> "Workspace":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: object) -> None:
        refused = isinstance(error, InputError | ArgumentError) and not self._how.resume
        if error and (refused or not self._entries):
            _remove([*self._made, self._running])
        elif error and self._running.exists():
            note("the parts that are finished are kept; --resume carries on from there")
        for folder in self._folders:
            remove_leftovers(folder)
        self._staging.__exit__(kind)

    def place(self, path: Path) -> Path:
        """Return where a part's file is until `commit`."""
        return self._places[path]

    def run(self, task: Callable[[Any], Any], parts: Sequence[Part]) -> list[Any]:
        """Return each part's result, from ``task((what, files))`` or from an earlier run."""
        self._folders |= {path.parent for part in parts for path in part.writes}
        for folder in self._folders:
            self._staging.folder(folder)
        earlier = self._read_journals() if self._how.resume else {}
        waiting = []
        for part in parts:
            for path in part.writes:
                check_target(path, self._inputs)
            if entry := self._still_good(part, earlier.get(part.writes[0].name)):
                self._entries[entry["part"]] = entry
            else:
                self._places |= {
                    p: p.with_name(f".new.{p.name}") if p.exists() else p for p in part.writes
                }
                self._made += map(self.place, part.writes)
                waiting.append((part, self._stamp(part)))
        if self._how.resume:
            note(f"resuming: {len(self._entries):,} of {len(parts):,} parts are finished already")

        items = [
            (part.what, [self.place(p).absolute() for p in part.writes]) for part, _ in waiting
        ]
        advance(len(self._entries), len(parts))
        with writing(self._running), self._running.open("w") as journal:
            print(*map(json.dumps, self._entries.values()), sep="\n", file=journal, flush=True)
            with closing(run_tasks(task, items, self._how)) as results:
                for i, result in results:
                    part, stamp = waiting[i]
                    files = {self.place(p).name: _size(self.place(p)) for p in part.writes}
                    entry = {
                        "part": part.writes[0].name,
                        "stamp": stamp,
                        "files": files,
                        "result": result,
                    }
                    self._entries[entry["part"]] = entry
                    print(json.dumps(entry), file=journal, flush=True)
                    advance(len(self._entries), len(parts))
        return [self._entries[part.writes[0].name]["result"] for part in parts]

    def commit(self) -> None:
        """Give the parts their names. The journal stays, for a series that grows."""
        with writing(self._finished):
            for path, place in self._places.items():
                if place != path and place.exists():
                    place.replace(path)
            lines = [
                json.dumps(entry | {"files": _final(entry)})
                for _, entry in sorted(self._entries.items())
            ]
            self._running.write_text("\n".join(lines))
            self._running.replace(self._finished)

    def discard(self) -> None:
        """Remove the parts, which have served their purpose, and their folder."""
        _remove([*self._places, *self._places.values(), self._running])
        with suppress(OSError):
            self._running.parent.rmdir()

    def _stamp(self, part: Part) -> str:
        files = [(p.name, (s := p.stat()).st_size, s.st_mtime_ns) for p in part.reads if p.exists()]
        return hashlib.sha256(
            ascii((__version__, self._settings, part.what, files)).encode()
        ).hexdigest()

    def _read_journals(self) -> dict[str, dict[str, Any]]:
        entries = {}
        for path in (self._finished, self._running):
            with suppress(OSError, ValueError):
                for line in path.read_text().splitlines():
                    with suppress(ValueError, LookupError, TypeError):  # the last may be cut short
                        entry = json.loads(line)
                        entries[entry["part"]] = entry
        return entries

    def _still_good(self, part: Part, entry: dict[str, Any] | None) -> dict[str, Any] | None:
        if (
            not entry
            or entry.get("stamp") != self._stamp(part)
            or list(_final(entry)) != [p.name for p in part.writes]
        ):
            return None
        places = {
            path: path.with_name(name)
            for path, name in zip(part.writes, entry["files"], strict=True)
        }
        if [_size(place) for place in places.values()] != list(entry["files"].values()):
            return None
        self._places |= places
        return entry


def _final(entry: dict[str, Any]) -> dict[str, int | None]:
    return {name.removeprefix(".new."): size for name, size in entry["files"].items()}


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.exists() else None


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
