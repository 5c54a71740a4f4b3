"""One of a case's files: its header, and the part of each processor if it is collated."""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..text import decode_name, parse_count, quoted, read_bytes, read_head

# White space and comments, as a pattern.
GAP = rb"\s*+(?:/(?:/[^\n]*+|\*[^*]*+(?:\*(?!/)[^*]*+)*+\*/)\s*+)*+"
CUT_SHORT = "the file is cut short, or is still being written"
NO_HEADER = f"it has no whole FoamFile header: it is damaged, or {CUT_SHORT}"
_ONE_READ = 1 << 24  # bytes
_HEAD = 1 << 13  # bytes that hold a banner and a header, twice over in a collated file
_PLAIN = rb'[^{}"/]++|"[^"]*+"|/(?![/*])|(?=/)%b' % GAP  # a piece of text with no brace that counts
_HEADER = re.compile(
    rb"(?:\xef\xbb\xbf)?%bFoamFile%b\{((?:%b|\{(?:%b)*+\})*+)\}" % (GAP, GAP, _PLAIN, _PLAIN)
)
_ENTRY = re.compile(
    rb'%b([\w.]++)%b(?:\{(?:%b)*+\}|(?:"([^"]*+)"|([^;\s/]*+))[^;]*+;)' % (GAP, GAP, _PLAIN)
)
_LOCATION = re.compile(rb'location\s+"[^"]*";')  # all that differs from time to time
_BLOCK = re.compile(rb"%b(?:(?:processor\d+\s+)?List<char>\s*)?(\d++)\s*+(\()?" % GAP)
_END = re.compile(rb";?%b\Z" % GAP)
_FOOTER, _FOOTER_WITHIN = b"// *****", 200  # how the last line starts, and its bytes at most
_COLLATED = "decomposedBlockData"


class Header(NamedTuple):
    """A file's class, and NumPy's types for its labels and scalars if it is binary."""

    kind: str
    binary: bool = False
    label: str = "<i4"
    scalar: str = "<f8"

    @property
    def is_single(self) -> bool:
        """Whether its scalars are stored in single precision."""
        return self.scalar.endswith("4")


class Document(NamedTuple):
    """What one processor wrote: ``data``, in which the content follows the header at `start`.

    It is known to be `whole` if its size is stated, or if it ends with OpenFOAM's last line.
    """

    header: Header
    data: bytes
    start: int
    whole: bool = False


class Block(NamedTuple):
    """Where a collated file has the digits of one processor's size, and its content."""

    size: slice
    content: slice


def kind_of(path: Path) -> str | None:
    """Return the class of what a file holds, or None if it does not start with a whole header."""
    head = read_head(path, _HEAD)
    found = _opened(head)
    if found is None and len(head) == _HEAD and head.lstrip().startswith(b"/"):
        found = _opened(read_bytes(path))  # a long comment comes first
    if found and found.header.kind == _COLLATED and (block := _BLOCK.match(head, found.start)):
        found = _opened(head[block.end() :]) or found
    return found and found.header.kind


def content(path: str) -> bytes | None:
    """Return a file or else its namesake with ``.gz``, unpacked. None if there is neither."""
    for name in (path, f"{path}.gz"):
        try:  # a small case has thousands of files, and Python's own take longer to open than to read
            handle = os.open(name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            continue
        try:
            size = os.fstat(handle).st_size
            data = os.read(handle, size) if size < _ONE_READ else b""
        finally:
            os.close(handle)
        return read_bytes(Path(name)) if len(data) < size or data[:2] == b"\x1f\x8b" else data
    return None


def documents(data: bytes) -> list[Document]:
    """Return a file's one document, or one for each processor if it is collated."""
    if not (outer := _opened(data)):
        raise InputError(NO_HEADER)
    parts: list[Document] = []
    for block in blocks(data) if outer.header.kind == _COLLATED else ():
        # Only the first need have a header.
        if not (part := _opened(own := data[block.content])) and not parts:
            raise InputError("the first processor's data has no FoamFile header")
        parts.append((part or Document(parts[0].header, own, 0))._replace(whole=True))
    return parts or [outer]


def blocks(data: bytes) -> list[Block]:
    """Return the parts of a collated file, and none for any other."""
    if not (outer := _opened(data)) or outer.header.kind != _COLLATED:
        return []
    found: list[Block] = []
    at = outer.start
    while not (found and _END.match(data, at)):
        block = _BLOCK.match(data, at + data.startswith(b";", at))
        if not block or not block[2]:
            raise InputError(f"processor {len(found)} has no data: it is damaged, or {CUT_SHORT}")
        at = block.end() + parse_count(block[1], "the size of a processor's data") + 1
        if data[at - 1 : at] != b")":
            raise InputError(CUT_SHORT if at > len(data) else "a processor's data has a wrong size")
        found.append(Block(slice(*block.span(1)), slice(block.end(), at - 1)))
    return found


def _opened(data: bytes) -> Document | None:
    if not (found := _HEADER.match(data)):
        return None
    header = _header(_LOCATION.sub(b"", found[1]))
    return header and Document(header, data, found.end(), _FOOTER in data[-_FOOTER_WITHIN:])


@lru_cache(256)
def _header(text: bytes) -> Header | None:
    entries, at = {}, 0
    while entry := _ENTRY.match(text, at):
        entries[entry[1]], at = entry[2] or entry[3] or b"", entry.end()
    if b"class" not in entries:
        return None
    kind, form = decode_name(entries[b"class"]), entries.get(b"format", b"ascii").lower()
    if form == b"ascii":
        return Header(kind)
    if form != b"binary":
        raise InputError(f"its format is {quoted(form)}, and neither ascii nor binary")
    return Header(kind, True, *_types(entries.get(b"arch", b"")))


def _types(machine: bytes) -> tuple[str, str]:
    """Return the types of labels and scalars from words such as ``LSB;label=32;scalar=64``."""
    order = ">" if b"MSB" in machine else "<"
    bits = {b"label": b"32", b"scalar": b"64"} | dict(re.findall(rb"(\w+)=(\w*)", machine))
    if not {bits[b"label"], bits[b"scalar"]} <= {b"32", b"64"}:
        raise InputError(f"its numbers are {quoted(machine)}; only 32 and 64 bits are read")
    return f"{order}i{int(bits[b'label']) // 8}", f"{order}f{int(bits[b'scalar']) // 8}"
