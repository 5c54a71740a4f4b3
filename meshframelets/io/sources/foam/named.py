"""The files that a case's dictionaries name, by ``#include`` or as a table."""

import os
import posixpath
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...openfoam.dictionary import ROOTED

_QUOTED = re.compile(rb'//[^\n]*|/\*.*?\*/|(#\w*nclude\w*\s*)?"([^"\n\0]{1,255})"', re.S)
_LONGEST = 1 << 20  # bytes; a longer file is data, and names no other


def named_files(root: Path, dictionaries: Iterable[str]) -> tuple[set[str], list[str]]:
    """Return the files in the case that some of its files name, and the included ones outside it."""
    inside, outside, waiting = set[str](), set[str](), list(dictionaries)
    while waiting:
        name, text = waiting.pop(), b""
        with suppress(OSError):
            text = (root / name).read_bytes() if (root / name).stat().st_size <= _LONGEST else b""
        for included, word in set(_QUOTED.findall(text)):
            path = os.fsdecode(word)
            if rooted := ROOTED.match(path):
                folder, path = rooted[1] or "", path[rooted.end() :]
            else:  # a table's name counts from where the solver runs
                folder = posixpath.dirname(name) if included else ""
            path = posixpath.normpath(posixpath.join(folder, path))
            if path in inside or not os.path.isfile(root / path):  # noqa: PTH113 it never raises
                continue
            if not path.startswith(("../", "/")):
                inside.add(path)
                waiting += [path] * bool(included)
            elif included:
                outside.add(path)
    return inside, sorted(outside)
