"""One entry of a dictionary, after the macros and included files that lead up to it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from ...errors import InputError, naming
from ..text import decode_name, quoted, read_bytes
from .files import CUT_SHORT, GAP, Document, Header
from .lists import WIDTHS, Listed, list_at

_TOKEN = re.compile(
    GAP
    + rb"""(List<\w+> | [;{}()] | \[[^\]\[;]*+\] | "(?:[^"\\]|\\.)*+" | \#\{.*?(?:\#\}|\Z)
    | \$\{[^{}]*+\} | [A-Za-z_][\w.:]*+(?:\([\w,.:|*+-]*+\)[\w.:]*+)++
    | (?:[^\s;{}()"/]|/(?![/*]))++ | \Z)""",
    re.S | re.X,
)
# How the solvers start a field.
_USUAL = re.compile(rb"%bdimensions\s+\[[^]]*\];\s+(\w+)\s+nonuniform List<(\w+)>(?=\s*\d)" % GAP)
_NO_LIST = re.compile(rb"%b[A-Za-z$#]" % GAP)
ROOTED = re.compile(r"^(?:\$FOAM_CASE|\$\{FOAM_CASE\}|<case>|<(constant|system)>)/")
_INCLUDES = b"#include", b"#includeIfPresent", b"#sinclude"
# Far beyond any real file. They stop files and macros that include each other without end.
_DEEPEST, _MOST_FILES, _MOST_COPIED = 40, 200, 1_000_000


@dataclass(frozen=True)
class Unknown:
    """A value that only OpenFOAM can work out, with what it needs, as in "needs #eval"."""

    needs: str


Words: TypeAlias = list[bytes | Listed]
Scope: TypeAlias = dict[bytes, "Words | Scope | Unknown"]


def entry_of(document: Document, key: bytes, item: str, path: str, case: Path) -> Words | Unknown:
    """Return the words of an entry at the top of the file `path`.

    `item` is what a nonuniform list holds, unless it says so itself.
    """
    usual = _USUAL.match(document.data, document.start)
    if usual and usual[1] == key and usual[2] == item.encode():
        listed = list_at(document, usual.end(), item)
        if _is_settled(document, listed.end, key):
            return [listed]
    parser, top = _Parser(document, key, item, path, case), Scope()
    try:
        unknown = parser.fill([top], closed=False)
    except InputError:
        # Patches may hold binary data whose size only their own kind knows.
        if not (document.whole and document.header.binary and key in top):
            raise
        unknown = None
    found = unknown or top.get(key) or parser.missing
    if found is None or isinstance(found, dict):
        raise InputError(f"it has no {key.decode()}: it is damaged, or {CUT_SHORT}")
    return found


class _Parser:
    """Reads entries as OpenFOAM does: a macro has the value that it has at that place."""

    def __init__(self, document: Document, key: bytes, item: str, path: str, case: Path) -> None:
        self._document, self._at, self._path = document, document.start, path
        self._key, self._item, self._case = key, item, case
        self._files = self._copied = self._depth = 0
        self.missing: Unknown | None = None  # an included file that is not there

    def fill(self, scopes: list[Scope], closed: bool) -> Unknown | None:
        """Add entries to the last scope, up to its brace if it is `closed`, unless that needs code."""
        if len(scopes) + self._depth > _DEEPEST:
            raise InputError(f"its dictionaries and files are nested more than {_DEEPEST} deep")
        scope = scopes[-1]
        while (key := self._next()) != (b"}" if closed else b""):
            if not key:
                raise InputError(f"a dictionary has no end: {CUT_SHORT}")
            if key in (b";", b"}"):  # OpenFOAM too forgives a spare one
                continue
            if key.startswith(b"#"):
                if unknown := self._directive(key, scopes):
                    return unknown
                continue
            first = self._next()
            if first == b"{":
                self._nested(key.strip(b'"'), scopes)
            elif key.startswith(b"$") and first == b";":
                if isinstance(other := _look_up(key, scopes), dict):
                    self._count(len(other))
                    scope.update(other)
            else:
                scope[key.strip(b'"')] = self._value(first, scopes)
                wanted = key == self._key and not (closed or self._depth)
                if wanted and _is_settled(self._document, self._at, key):
                    break
        return None

    def _next(self) -> bytes:
        if not (token := _TOKEN.match(self._document.data, self._at)):
            raise InputError(f"a comment or a string has no end: {CUT_SHORT}")
        self._at = token.end()
        return token[1]

    def _nested(self, key: bytes, scopes: list[Scope]) -> None:
        known = scopes[-1].get(key)
        inner = scopes[-1][key] = dict(known) if isinstance(known, dict) else {}
        self._count(len(inner))
        if unknown := self.fill([*scopes, inner], closed=True):
            scopes[-1][key] = unknown
            self._words(self._next(), b"}")

    def _value(self, first: bytes, scopes: list[Scope]) -> Words | Unknown:
        words: Words = []
        for word in self._words(first, b";"):
            if (
                isinstance(word, Listed)
                or word[0] == ord('"')
                or not (b"$" in word or b"#" in word)
            ):
                words.append(word)
            elif isinstance(found := _look_up(word, scopes), list):
                self._count(len(found))
                words += found
            else:
                return found if isinstance(found, Unknown) else self._needing(word)
        return words

    def _needing(self, word: bytes) -> Unknown:
        return (word.startswith(b"$") and self.missing) or Unknown(quoted(word).strip("'"))

    def _words(self, word: bytes, end: bytes) -> Words:
        """Return this word and the next, up to an `end` that is in no bracket."""
        words: Words = []
        depth = 0
        while word != end or depth > 0:
            if not word:
                raise InputError(f"an entry has no end: {CUT_SHORT}")
            if word == b"}" and not depth:  # the last semicolon is missing
                self._at -= 1
                break
            depth += (word in (b"(", b"{")) - (word in (b")", b"}"))
            words.append(word)
            if word == b"nonuniform" or word.startswith(b"List<"):
                words += self._list(word)
            word = self._next()
        return words

    def _list(self, word: bytes) -> list[Listed]:
        """Pass over any list of numbers that a word announces, without parsing it."""
        item = self._item if word == b"nonuniform" else word[5:-1].decode("latin-1")
        if item not in WIDTHS or _NO_LIST.match(self._document.data, self._at):
            return []
        found = list_at(self._document, self._at, item)
        self._at = found.end
        return [found]

    def _directive(self, name: bytes, scopes: list[Scope]) -> Unknown | None:
        if name in _INCLUDES:
            return self._include(self._next(), scopes, name == _INCLUDES[0])
        if name == b"#remove":
            first = self._next()
            for key in self._words(self._next(), b")") if first == b"(" else [first]:
                scopes[-1].pop(key if isinstance(key, bytes) else b"", None)
        elif name == b"#includeEtc":  # OpenFOAM's own files, which set no value of a case
            self._next()
        elif name != b"#inputMode" or self._next() not in (b"merge", b"overwrite", b"default"):
            return Unknown(quoted(name).strip("'"))
        return None

    def _include(self, word: bytes, scopes: list[Scope], needed: bool) -> Unknown | None:
        name = decode_name(word.strip(b'"'))
        rooted = ROOTED.match(name)
        path = self._case / (rooted[1] or "") / name[rooted.end() :] if rooted else None
        path = path or Path(self._path).parent / name
        try:
            found = next(filter(Path.is_file, (path, Path(f"{path}.gz"))), None)
        except OSError:  # no file has such a name
            found = None
        if not found:
            self.missing = Unknown(f"the file {quoted(name)}") if needed else self.missing
            return None
        self._files += 1
        if self._files > _MOST_FILES:
            raise InputError(f"it includes more than {_MOST_FILES} files")
        outer = self._document, self._at, self._path
        with naming(found.name):
            self._document, self._at, self._path = (
                Document(Header(""), read_bytes(found), 0),
                0,
                str(found),
            )
            self._depth += 1
            unknown = self.fill(scopes, closed=False)
        self._depth -= 1
        self._document, self._at, self._path = outer
        return unknown

    def _count(self, copied: int) -> None:
        self._copied += copied
        if self._copied > _MOST_COPIED:
            raise InputError(f"its macros expand to more than {_MOST_COPIED:,} words")


def _is_settled(document: Document, at: int, key: bytes) -> bool:
    """Tell whether a file is whole, and cannot set an entry again after some place."""
    data = document.data
    if not document.whole or data.find(b"#include", at) >= 0:
        return False
    again = data.count(key, at)
    return not again or again == data.count(b"$" + key, at)


def _look_up(macro: bytes, scopes: list[Scope]) -> Words | Scope | Unknown | None:
    """Return what a macro names. Scopes are parted by dots or, at openfoam.org, by slashes."""
    if not macro.startswith(b"$"):
        return None
    name = macro[1:].strip(b"{}")
    if name.startswith((b":", b"!", b"/", b"^")):
        return _within(scopes[0], name[1:])
    if dots := re.match(rb"(?:\.\.?/)+|\.+", name):
        up = dots[0].count(b"..") if b"/" in dots[0] else dots.end() - 1
        return _within(scopes[-1 - up], name[dots.end() :]) if up < len(scopes) else None
    return next((x for scope in scopes[::-1] if (x := _within(scope, name)) is not None), None)


def _within(scope: Scope, name: bytes) -> Words | Scope | Unknown | None:
    """Follow a name into dictionaries, whose own names may have dots too."""
    while name not in scope:
        cuts = (cut.start() for cut in re.finditer(rb"[./]", name))
        cut = next((cut for cut in cuts if name[:cut] in scope), None)
        inner = None if cut is None else scope[name[:cut]]
        if cut is None or not isinstance(inner, dict):
            return inner if isinstance(inner, Unknown) else None
        scope, name = inner, name[cut + 1 :]
    return scope[name]
