"""The values of a ``DataArray`` in a VTK XML file, in any encoding."""

import binascii
import lzma
import os
import re
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from xml.etree.ElementTree import Element

import lz4.block
import numpy as np

from ...arrays import Array, offsets_of
from ...errors import InputError
from ..text import SIZED_TYPES, decode_name, quoted
from .cells import leading
from .numbers import parse_count, parse_numbers
from .xml_document import Appended, storage_of

_DTYPES = SIZED_TYPES | {"bit": "u1", "string": "u1"}
_COMPONENT_NAME = re.compile(r"ComponentName(\d{1,9})")
# Blocks are handed to threads in batches of about this many bytes.
_BATCH = 1 << 21


def _zlib(block: memoryview, size: int) -> bytes:
    stream = zlib.decompressobj()
    data = stream.decompress(block, size + 1)
    return data if stream.eof else b""


def _lzma(block: memoryview, size: int) -> bytes:
    stream = lzma.LZMADecompressor(memlimit=1 << 28)
    data = stream.decompress(block, size + 1)
    return data if stream.eof else b""


def _lz4(block: memoryview, size: int) -> bytes:
    return lz4.block.decompress(block, uncompressed_size=size)


# With each, a ratio that its format cannot exceed: a larger claim is refused before allocating.
_COMPRESSORS: dict[str, tuple[Callable[[memoryview, int], bytes], int]] = {
    "vtkZLibDataCompressor": (_zlib, 1040),
    "vtkLZ4DataCompressor": (_lz4, 256),
    "vtkLZMADataCompressor": (_lzma, 8000),
}


class ArrayDecoder:
    """Decodes the arrays of one file, as its ``VTKFile`` element prescribes."""

    def __init__(self, root: Element, appended: Appended | None) -> None:
        self.appended = appended
        order = root.get("byte_order") or "LittleEndian"
        header = root.get("header_type", "UInt32")
        if order not in ("LittleEndian", "BigEndian"):
            raise InputError(f"the byte order {quoted(order)} is unknown")
        if header not in ("UInt32", "UInt64"):
            raise InputError(f"the header type {quoted(header)} is unknown")
        sign = "<" if order == "LittleEndian" else ">"
        self._header = np.dtype(sign + _DTYPES[header.lower()])
        self._compressor = root.get("compressor", "")

    def sources(self, elements: list[Element]) -> tuple[object, list[int]]:
        """Return all markup that some elements' values depend on, and their appended offsets."""
        markup: list[object] = [self._header, self._compressor]
        markup.append(self.appended and self.appended.encoding)
        offsets = []
        for element in elements:
            facts = dict(element.attrib)
            if (
                self.appended
                and storage_of(element) == "appended"
                and facts.get("offset", "").strip()
            ):
                offsets.append(parse_count(facts["offset"], "the offset of an array"))
                facts["offset"] = "any"  # it moves with the size of the arrays before it
            markup.append((element.tag, len(element), facts, element.text, element.tail))
        return markup, offsets

    def table(self, element: Element, rows: int | None) -> Array:
        """Return ``(rows,)`` or ``(rows, components)`` values; any number of rows for None."""
        what = _describe(element)
        stated = element.get("NumberOfComponents", "").strip() or "1"
        # Some writers give a scalar 0 components.
        components = parse_count(stated, f"the number of components of {what}") or 1
        if components >= 1 << 31:
            raise InputError(f"{what} claims {components:,} components")
        values = self.flat(element, None if rows is None else rows * components, components)
        if len(values) % components:
            raise InputError(f"{what} has {len(values):,} values for {components} components")
        return values if components == 1 else values.reshape(-1, components)

    def flat(self, element: Element, count: int | None, components: int = 1) -> Array:
        """Return the first ``count`` values, or as many as there are for None."""
        what = _describe(element)
        kind = kind_of(element)
        form = storage_of(element)
        if kind is None:
            raise InputError(f"{what} has the unsupported type {quoted(element.get('type', ''))}")
        dtype = np.dtype(_DTYPES[kind])
        if form == "ascii" and kind == "string":
            # Characters are signed or not, depending on the writer's platform.
            values = parse_numbers(_text(element), np.int16, what).astype(np.uint8)
        elif form == "ascii":
            values = parse_numbers(_text(element), dtype, what)
        elif kind == "string":
            values = self._bytes(element, None, what)
        elif kind == "bit":
            if count is None:
                raise InputError(f"{what} does not say how many bits it has")
            values = np.unpackbits(self._bytes(element, (count + 7) // 8, what), count=count)
        else:
            data = self._bytes(element, None if count is None else count * dtype.itemsize, what)
            if len(data) % dtype.itemsize:
                raise InputError(f"{what} ends in the middle of a value")
            values = data.view(dtype)
            if not self._header.isnative:
                values.byteswap(inplace=True)
        if kind == "string":
            words = values.tobytes().removesuffix(b"\0").split(b"\0") if len(values) else []
            values = np.array([decode_name(word) for word in words], str)
        return values if count is None else leading(values, count, what, components)

    def _bytes(self, element: Element, size: int | None, what: str) -> Array:
        """Return the content of a binary array as writable, aligned bytes."""
        appended, word = self.appended, self._header.itemsize
        if storage_of(element) == "binary":
            stored = _base64(_text(element), what)
        elif size == 0 and not element.get("offset", "").strip():
            stored = b""
        elif appended is None:
            raise InputError(f"{what} refers to appended data, but the file has none")
        else:
            offset = parse_count(element.get("offset", ""), f"the offset of {what}")
            room = appended.room(offset)
            if appended.encoding == "base64":
                stored = _base64(appended.read(offset, room).tobytes().partition(b"<")[0], what)
            elif self._compressor:
                return self._inflate(appended.read(offset, room).data, size, what)
            else:
                head = appended.read(offset, min(word, room)).data
                if size is None and offset + room < appended.bounds[-1]:
                    # Salome writes blanks for the length, but the next array shows the end.
                    size = min(self._words(head, 1, what)[0], room - word)
                return appended.read(offset + word, self._plain_size(head, room, size, what))
        if not stored and not size:
            return np.zeros(0, np.uint8)
        if self._compressor:
            return self._inflate(memoryview(stored), size, what)
        length = self._plain_size(memoryview(stored), len(stored), size, what)
        if len(stored) - word - length == 4 and stored[word : word + 4] == bytes(4):
            # The header is wider than the file says, so every value would be shifted.
            raise InputError(f"{what} holds more data than its header says")
        return np.frombuffer(stored, np.uint8, length, word).copy()

    def _words(self, stored: memoryview, count: int, what: str) -> list[int]:
        if count * self._header.itemsize > len(stored):
            raise InputError(f"the header of {what} is cut short or damaged")
        return np.frombuffer(stored, self._header, count).tolist()

    def _plain_size(self, head: memoryview, room: int, size: int | None, what: str) -> int:
        [length] = self._words(head, 1, what)
        _check_size(length, size, what)
        if length > room - self._header.itemsize:
            if size is not None and size <= room - self._header.itemsize:
                return size  # OpenFOAM, for one, overstates the length
            raise InputError(f"{what} is cut short: its {length:,} bytes are not all there")
        return length

    def _inflate(self, stored: memoryview, size: int | None, what: str) -> Array:
        if self._compressor not in _COMPRESSORS:
            raise InputError(f"the compressor {quoted(self._compressor)} is not supported")
        decompress, ratio = _COMPRESSORS[self._compressor]
        [blocks] = self._words(stored, 1, what)
        if blocks == 0:
            _check_size(0, size, what)
            return np.zeros(0, np.uint8)
        _, full, last, *packed = self._words(stored, 3 + blocks, what)
        total = (blocks - 1) * full + (last or full)
        start = (3 + blocks) * self._header.itemsize
        _check_size(total, size, what)
        if start + sum(packed) > len(stored):
            raise InputError(f"{what} is cut short: its compressed blocks are not all there")
        if total > ratio * sum(packed):
            raise InputError(f"{what} claims {total:,} bytes, more than its blocks can hold")
        bounds = (start + offsets_of(np.array(packed))).tolist()
        data = np.empty(total, np.uint8)
        target = data.data
        batch = max(_BATCH // max(full, 1), 1)

        def inflate_batch(first: int) -> None:
            for i in range(first, min(first + batch, blocks)):
                length = full if i < blocks - 1 else last or full
                try:
                    block = decompress(stored[bounds[i] : bounds[i + 1]], length)
                except (zlib.error, lzma.LZMAError, lz4.block.LZ4BlockError, OverflowError):
                    block = b""
                if len(block) != length:
                    raise InputError(f"the compressed data of {what} is damaged")
                target[i * full : i * full + length] = block

        if blocks <= batch:
            inflate_batch(0)
        else:
            # All three decompressors release the interpreter's lock.
            with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
                list(pool.map(inflate_batch, range(0, blocks, batch)))
        return data


def kind_of(element: Element) -> str | None:
    """Return an array's type in lower case, or None if it is not one that can be read."""
    kind = element.get("type", "").strip().lower()
    return kind if kind in _DTYPES else None


def component_names(element: Element, values: Array) -> list[str]:
    """Return one name per component, empty where it has none, or no names at all."""
    matches = (_COMPONENT_NAME.fullmatch(key) for key in element.attrib)
    names = {int(match[1]): element.attrib[match[0]] for match in matches if match}
    if not names or not len(values):
        return []
    return [names.get(i, "") for i in range(values.size // len(values))]


def _describe(element: Element) -> str:
    return f"array {quoted(element.attrib['Name'])}" if element.get("Name") else "an unnamed array"


def _check_size(length: int, size: int | None, what: str) -> None:
    if size is not None and length < size:
        raise InputError(f"{what} has {length:,} bytes where {size:,} are expected")


def _text(element: Element) -> bytes:
    # The values may stand before or after InformationKey children.
    return " ".join([element.text or "", *(child.tail or "" for child in element)]).encode()


def _base64(text: bytes, what: str) -> bytes:
    """Decode one or more base64 runs in a row, as a header may be encoded apart from its data."""
    text = text.translate(None, b" \t\r\n")
    view = memoryview(text)
    parts = []
    start = 0
    while start < len(text):
        padding = text.find(b"=", start)
        stop = len(text) if padding < 0 else padding // 4 * 4 + 4
        try:
            parts.append(binascii.a2b_base64(view[start:stop], strict_mode=True))
        except binascii.Error:
            raise InputError(f"the base64 data of {what} is damaged or cut short") from None
        start = stop
    return b"".join(parts)
