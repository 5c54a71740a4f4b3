"""Split a file into its records, and leave the numbers of its zones unparsed."""

import re
from typing import NamedTuple

from ...errors import InputError, note
from ..text import decode_name, quoted

_RECORDS = (
    rb"(?:ZONE|TITLE|VARIABLES|FILETYPE|TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA)"
    rb"(?![\w(\[])"
)
_GAP = rb"(?:[\s,]++|#[^\n]*+)*+"
_STRING = rb'"(?:\\"(?=[^"\n]*+")|[^"])*+"' + rb"|'[^'\n]*+'"
_SKIP = re.compile(_GAP)
_RECORD = re.compile(_RECORDS, re.I)
_NEXT_RECORD = re.compile(rb"\n[ \t]*+(?=[CDFGTVZ])" + _RECORDS, re.I)
_WORD = re.compile(rb"%s|[^\s,\"]++" % _STRING)
_VALUE = re.compile(rb"\s*+=?\s*+(%s|[^\n]*+)" % _STRING)
_NUMBER = re.compile(rb"[-+]?\.?\d[-+.\deEdD*]*+(?![^\s,])")
# A list may lack its round brackets, and a title its quotes.
_PAIR = re.compile(
    rb"(AUXDATA\s++[^\s=]++|[A-Z]\w*+)\s*+=\s*+"
    rb"(%s|\([^()]*+\)|\[[^\[\]]*+\](?:\s*+=\s*+\w++)?|[^\s,]*+)" % _STRING,
    re.I,
)


class Record(NamedTuple):
    """A zone's settings, by their names in capitals, and where its numbers lie."""

    settings: dict[str, str]
    start: int
    stop: int


class Variable(NamedTuple):
    """A variable's name, and whether it stands on a later line than the keyword."""

    name: str
    continued: bool = False


def scan(data: bytes) -> tuple[list[Variable], list[Record]]:
    """Return the variables, which a file need not list, and the zones."""
    variables: list[Variable] = []
    zones: list[Record] = []
    at = 0
    while (at := _skip(data, at)) < len(data):
        record = _RECORD.match(data, at)
        if not record and not (_NUMBER.match(data, at) and variables and not zones):
            line = data[at : at + 100].partition(b"\n")[0]
            raise InputError(
                f"this is not Tecplot ASCII, or is damaged: {quoted(line)} is no record"
            )
        kind, at = (record[0].upper(), record.end()) if record else (b"ZONE", at)
        if kind == b"ZONE":
            settings, start = _settings(data, at)
            at = _next_record(data, start)
            zones.append(Record(settings, start, at))
        elif kind == b"VARIABLES":
            listed, at = _variables(data, at)
            if variables and [v.name for v in listed] != [v.name for v in variables]:
                # A solver that appends to its file repeats the list, which does no harm.
                raise InputError("it lists different variables twice; save each part as a file")
            variables = listed
        elif kind in (b"TITLE", b"FILETYPE"):
            value = _VALUE.match(data, at)
            assert value
            at = value.end()
            if kind == b"FILETYPE" and b"SOLUTION" in value[1].upper():
                raise InputError(
                    "this Tecplot file holds a solution without its grid; "
                    "load both in Tecplot and write them as one file"
                )
        else:
            if kind in (b"TEXT", b"GEOMETRY"):
                note("Tecplot's text and geometry annotations were skipped")
            at = _next_record(data, _settings(data, at)[1])
    return variables, zones


def _skip(data: bytes, at: int) -> int:
    gap = _SKIP.match(data, at)
    return gap.end() if gap else at


def _next_record(data: bytes, at: int) -> int:
    if _RECORD.match(data, _skip(data, at)):
        return at
    found = _NEXT_RECORD.search(data, at)
    return found.start() if found else len(data)


def _text(word: bytes) -> str:
    if len(word) > 1 and word[:1] in b"\"'" and word[:1] == word[-1:]:
        word = word[1:-1].replace(b'\\"', b'"')
    return decode_name(word).strip()


def _settings(data: bytes, at: int) -> tuple[dict[str, str], int]:
    settings = {}
    while (pair := _PAIR.match(data, _skip(data, at))) and not _RECORD.fullmatch(pair[1]):
        settings[decode_name(pair[1]).upper()] = _text(pair[2])
        at = pair.end()
    return settings, at


def _variables(data: bytes, at: int) -> tuple[list[Variable], int]:
    at = _skip(data, at)
    at += data[at : at + 1] == b"="
    variables: list[Variable] = []
    continued = False
    while word := _WORD.match(data, start := _skip(data, at)):
        new_line = b"\n" in data[at:start]
        continued |= new_line
        if record := _RECORD.match(data, start):
            # Within a line, "zone" or "text" may be a variable.
            if new_line or _PAIR.match(data, _skip(data, record.end())):
                break
        elif new_line and _NUMBER.match(data, start):
            break
        if variables and word[0][:1] in b"([":  # the unit in: X (m)
            variables[-1] = variables[-1]._replace(name=f"{variables[-1].name} {_text(word[0])}")
        else:
            variables.append(Variable(_text(word[0]) or f"V{len(variables) + 1}", continued))
        at = word.end()
    return variables, at
