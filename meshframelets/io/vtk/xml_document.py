"""The markup of an XML file, parsed apart from the binary data that VTK appends to it."""

import bisect
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import BinaryIO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...arrays import Array, identical
from ...chunks import for_all
from ...errors import InputError
from ..text import UTF16_MARKS, is_gzipped, quoted, read_bytes, read_exactly, without_bom
from .numbers import parse_count

_CHUNK = 1 << 20
_COMPARED = 1 << 19  # bytes, half of a second-level cache
_APPENDED = b"<AppendedData"
_APPENDED_TAG = re.compile(rb"(<AppendedData[^<>]*?)(?:/>|>\s*(_)?)")
_BASE64 = re.compile(rb"[A-Za-z0-9+/=]{8}")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
# An attribute ends at the first quote that is followed by another attribute or the tag's end.
_ATTRIBUTE = re.compile(rb'="((?:(?!=")[^\n]){0,400}?=?)"(?=\s+[\w:]+\s*=|\s*[/?]?>)')
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_EARLY_END = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
    )
}


def parse_xml(data: bytes) -> Element:
    """Return the root of an XML document, or raise `InputError`.

    Forgives what solvers get wrong: a byte-order mark, blanks before the declaration, a false or
    missing encoding, and ``&``, ``<`` or ``"`` in an attribute. Entity declarations are refused.
    Namespace prefixes stay part of the tag, as in ``xi:include``.
    """
    data = _as_utf8(without_bom(data)).lstrip()
    if not data.startswith(b"<"):
        raise InputError(f"this is not an XML file: it starts with {quoted(data[:20])}")
    try:
        try:
            return _parse(data)
        except expat.ExpatError as error:
            if error.code in _EARLY_END:
                raise
            return _parse(_ATTRIBUTE.sub(_escape, data))
    except expat.ExpatError as error:
        if error.code in _EARLY_END:
            raise InputError("the file is cut short: it ends inside its XML") from None
        raise InputError(f"the XML is damaged: {error}") from None


def _as_utf8(data: bytes) -> bytes:
    if data.isascii():
        return data
    declared = _DECLARED.match(data)
    for encoding in ("utf-8", declared[1].decode() if declared else "latin-1"):
        try:
            return data.decode(encoding).encode()
        except (ValueError, LookupError):
            continue
    return data.decode("latin-1").encode()


def _escape(attribute: re.Match[bytes]) -> bytes:
    value = _BARE_AMPERSAND.sub(b"&amp;", attribute[1])
    return b'="' + value.replace(b"<", b"&lt;").replace(b'"', b"&quot;") + b'"'


def _parse(data: bytes) -> Element:
    def refuse(*_: object) -> None:
        raise InputError("the XML declares entities, which are not supported")

    builder = TreeBuilder()
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.buffer_size = 1 << 16
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse
    view = memoryview(data)
    # Expat copies what it is given, and takes less than 2 GB at once.
    for start in range(0, len(data), 16 * _CHUNK):
        parser.Parse(view[start : start + 16 * _CHUNK], False)
    parser.Parse(b"", True)
    return builder.close()


@dataclass(frozen=True)
class Appended:
    """The data after the markup, left in its open file until an array is needed.

    ``bounds`` holds the arrays' offsets from ``start`` in order, and then the data's length.
    """

    file: BinaryIO
    start: int
    bounds: list[int]
    encoding: str

    def room(self, offset: int) -> int:
        """Return the number of bytes from an array's offset up to the next array."""
        following = bisect.bisect_right(self.bounds, offset)
        return self.bounds[following] - offset if following < len(self.bounds) else 0

    def read(self, offset: int, size: int) -> Array:
        """Read bytes straight into an array of their own, which is aligned for any dtype."""
        self.file.seek(self.start + offset)
        return read_exactly(self.file, size)

    def holds(self, offset: int, data: Array) -> bool:
        """Return whether an array's `room` has just these bytes. It reads them through the cache."""
        if self.room(offset) != len(data):
            return False
        lock = Lock()

        def same(part: slice) -> bool:
            with lock:
                found = self.read(offset + part.start, len(data[part]))
            return identical(found, data[part])

        return for_all(same, len(data), _COMPARED)


@contextmanager
def opened(path: Path) -> Iterator[tuple[Element, Appended | None]]:
    """Give the ``VTKFile`` element of a file, which may be gzipped, and its appended data."""
    with io.BytesIO(read_bytes(path)) if is_gzipped(path) else path.open("rb") as file:
        yield _document(file)


def _document(file: BinaryIO) -> tuple[Element, Appended | None]:
    if file.read(2) in UTF16_MARKS:
        file.seek(0)
        file = io.BytesIO(without_bom(file.read()))
    position = _find_appended(file)
    file.seek(0)
    markup = file.read(position)
    if position < 0:
        return _vtk_root(markup), None
    tag = _APPENDED_TAG.match(file.read(4096))
    if tag is None:
        raise InputError("the file is damaged or cut short where its appended data starts")
    root = _vtk_root(markup + tag[1] + b"/></VTKFile>")
    if tag[0].endswith(b"/>"):
        return root, None
    start = position + tag.end()
    tail = file.seek(max(start, file.seek(0, io.SEEK_END) - 4096))
    closing = file.read().rfind(b"</AppendedData")
    # The end tags may be missing, as each array's own length shows whether it is whole.
    length = (file.tell() if closing < 0 else tail + closing) - start
    offsets = {
        parse_count(element.get("offset", ""), "the offset of an array")
        for element in root.iter()
        if storage_of(element) == "appended" and element.get("offset", "").strip()
    }
    if max(offsets, default=0) > length:
        raise InputError(
            "an array starts beyond the appended data: the file is cut short or damaged"
        )
    file.seek(start)
    likely = "base64" if _BASE64.match(file.read(8)) else "raw"
    encoding = root[-1].get("encoding", "").strip().lower()
    encoding = encoding if encoding in ("raw", "base64") else likely
    return root, Appended(file, start, sorted({*offsets, length}), encoding)


def storage_of(array: Element) -> str:
    """Return ``ascii``, ``binary`` or ``appended``. Like VTK, assume text if nothing else is said."""
    form = (array.get("format") or array.get("Format") or "").strip().lower()
    inline = array.text and not array.text.isspace()
    if form == "appended" or ("offset" in array.attrib and not inline):
        return "appended"
    return "binary" if form == "binary" else "ascii"


def _vtk_root(markup: bytes) -> Element:
    root = parse_xml(markup)
    if root.tag != "VTKFile":
        raise InputError(f"this is not a VTK file: its XML starts with {quoted(root.tag)}")
    return root


def _find_appended(file: BinaryIO) -> int:
    """Return where the AppendedData tag starts, outside any comment, or -1."""
    position, commented = 0, False
    while True:
        file.seek(position)
        # The overlap completes a mark that starts in this chunk.
        chunk = file.read(_CHUNK + len(_APPENDED))
        if not chunk:
            return -1
        at = 0
        while 0 <= (at := chunk.find(b"-->" if commented else b"<", at)) < _CHUNK:
            if not commented and chunk.startswith(_APPENDED, at):
                return position + at
            commented = chunk.startswith(b"<!--", at)
            at += 1
        position += _CHUNK
