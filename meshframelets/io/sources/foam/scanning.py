"""The lists in a field's file that hold its results: inside, and on the patches."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import InputError
from ...openfoam.files import GAP, Document, Header
from ...openfoam.lists import WIDTHS, Listed, list_at

_CLASS = re.compile(r"(vol|point|surface)(\w+?)Field(::\w+)?")
_NEXT = re.compile(
    rb"""//[^\n]*+ | /\*.*?\*/ | \#\{.*?\#\} | (?P<close>\})
    | (?P<word>"(?:[^"\\]|\\.)*+" | (?:[^\s;{}"/]|/(?![/*]))++)
      (?: %b(?P<open>\{) | \s++nonuniform\s++List<(?P<item>\w+)> | \s++(?P<fixed>fixedValue)\s*; )?
    | (?P<brace>\{)"""
    % GAP,
    re.S | re.X,
)
_OTHER = re.compile(rb"List<(\w+)>")


class Result(NamedTuple):
    """A list of results, on a `patch` or inside."""

    found: Listed
    patch: bytes | None


def place_of(header: Header) -> str:
    """Return "vol", "point" or "surface" for a field that lies there, and otherwise nothing."""
    found = _CLASS.fullmatch(header.kind)
    return found[1] if found else ""


def results(document: Document) -> list[Result]:
    """Return a field's results, up to any place that makes no sense.

    The values of a ``fixedValue`` patch are the user's, and so are a patch's further entries.
    """
    found, fixed = [], set()
    try:
        for scopes, key, listed in _entries(document):
            patch = scopes[1] if len(scopes) == 2 and scopes[0] == b"boundaryField" else None
            if listed is None:
                fixed.add(patch or b"")
            elif listed.repeated or listed.item == "label" or listed.start == listed.stop:
                continue
            elif key == b"value" if scopes else key in (b"internalField", b"value"):
                plain = document.header.binary or document.data.find(b"/", *listed[3:5]) < 0
                found += [Result(listed, patch)] * (plain and bool(patch or not scopes))
    except InputError:
        pass
    return [result for result in found if result.patch not in fixed]


def _entries(document: Document) -> Iterator[tuple[list[bytes], bytes, Listed | None]]:
    """Yield each entry that is a list, or with None ``type fixedValue``, after the names round it."""
    scopes, at = list[bytes](), document.start
    while token := _NEXT.search(document.data, at):
        at, word = token.end(), token["word"] or b""
        other = _OTHER.match(word)
        item = (token["item"] or (other[1] if other else b"")).decode()
        if token["open"] or token["brace"]:
            scopes.append(word.strip(b'"'))
        elif token["close"]:
            del scopes[-1:]
        elif token["fixed"] and word == b"type":
            yield scopes, word, None
        elif item in WIDTHS:  # its bytes may look like anything
            listed = list_at(document, token.start() + other.end() if other else at, item)
            at = listed.end
            yield scopes, word, listed
