"""Checks an XDF file's sizes before pyxdf, which trusts them, sets memory aside."""

import gzip
import io
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

import numpy as np

from replay.formats import guards
from replay.formats.guards import check_limit
from replay.formats.xdf.header import StreamHeader
from streamer.errors import EegmonError
from streamer.values import IntArray

MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_OF_A_STREAM = (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER)


@dataclass
class Contents:
    headers: dict[int, StreamHeader] = field(default_factory=dict)
    counts: dict[int, int] = field(default_factory=dict)
    """Samples, by stream."""
    is_whole: bool = True
    order: "array[int]" = field(default_factory=lambda: array("q"))
    """The stream and then the number of samples of each chunk, in file order."""

    def places(self, stream: int, among: int) -> IntArray:
        """For each sample of `stream`, how many of the stream `among` come before it."""
        streams, counts = np.array(self.order).reshape(-1, 2).T
        before = np.cumsum(counts * (streams == among))
        return np.repeat(before[streams == stream], counts[streams == stream])


def copy_sound_part(path: Path, target: IO[bytes]) -> Contents:
    """Copy the chunks up to the first that is cut short or contradicts itself.

    pyxdf drops the bytes of a text that is not UTF-8, so each byte is copied as one character.
    """
    contents = Contents()
    with _open(path) as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise EegmonError(f"{path} is not an XDF file; check that it was copied whole.")
        target.write(MAGIC)
        try:
            for stored in _chunks(file):
                chunk = _take_stock(stored, contents, str(path))
                target.write(b"\x08" + len(chunk).to_bytes(8, "little") + chunk)
                check_limit(str(path), "or more bytes", target.tell(), guards.MAX_XDF_BYTES)
        except (EOFError, ValueError, ElementTree.ParseError):
            contents.is_whole = False
    return contents


def _open(path: Path) -> io.BufferedIOBase:
    return gzip.open(path) if path.name.casefold().endswith("z") else path.open("rb")


def _chunks(file: io.BufferedIOBase) -> Iterator[bytes]:
    while width := file.read(1):
        size = _count(width + file.read(width[0]))
        if size > guards.MAX_XDF_CHUNK_BYTES or len(chunk := file.read(size)) < max(size, 2):
            raise ValueError
        yield chunk


def _read_count(file: io.BytesIO) -> int:
    width = file.read(1)
    return _count(width + file.read(width[0] if width else 0))


def _count(raw: bytes) -> int:
    """A count follows the byte that gives its width."""
    if raw[:1] not in (b"\1", b"\4", b"\x08") or len(raw) <= raw[0]:
        raise ValueError
    return int.from_bytes(raw[1 : 1 + raw[0]], "little")


def _take_stock(chunk: bytes, contents: Contents, name: str) -> bytes:
    """Returns the chunk as it is to be copied."""
    tag, stream = (int.from_bytes(part, "little") for part in (chunk[:2], chunk[2:6]))
    if tag == _STREAM_HEADER and stream not in contents.headers:
        header = StreamHeader(ElementTree.fromstring(chunk[6:].decode(errors="replace")))
        check_limit(name, "signals in a stream", header.channel_count(), guards.MAX_SIGNALS)
        check_limit(name, "or more streams", len(contents.headers) + 1, guards.MAX_SIGNALS)
        contents.headers[stream], contents.counts[stream] = header, 0
    elif tag == _STREAM_HEADER or (tag in _OF_A_STREAM and stream not in contents.headers):
        raise ValueError
    elif tag == _SAMPLES:
        count = _count(chunk[6:15])
        if count * (1 + contents.headers[stream].channel_count()) > len(chunk):
            raise ValueError
        if contents.headers[stream].holds_text:
            chunk = _widened(chunk, count, contents.headers[stream].channel_count())
        contents.counts[stream] += count
        contents.order.extend((stream, count))
    return chunk


def _widened(chunk: bytes, count: int, channel_count: int) -> bytes:
    source = io.BytesIO(chunk)
    copy = bytearray(source.read(7 + chunk[6]))
    for _ in range(count):
        has_stamp = source.read(1)
        copy += has_stamp + source.read(0 if has_stamp == b"\0" else 8)
        for _ in range(channel_count):
            size = _read_count(source)
            if size > len(chunk) - source.tell():
                raise ValueError
            text = source.read(size).decode("latin-1").encode()
            copy += b"\4" + len(text).to_bytes(4, "little") + text
    return bytes(copy)
