"""Checks an XDF file's chunks, lists its streams, and chooses the streams to read."""

import gzip
import io
from array import array
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, tostring

import numpy as np

from replay.formats import guards
from replay.formats.guards import check_limit
from replay.formats.source import SourceFile
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.lsl.description import is_marker_content, is_other_content
from streamer.lsl.discovery import StreamSummary
from streamer.lsl.markers import carries_markers, marker_streams
from streamer.values import IntArray
from streamer.wording import some

MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_STREAM_TAGS = (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER)

_NAMES_IN_A_NOTE = 8


class _StoredXmlElement:
    """A stored XML element with the methods of `pylsl.XMLElement` that stream descriptions use."""

    def __init__(self, siblings: list[Element], index: int = 0) -> None:
        self._siblings, self._index = siblings, index

    def empty(self) -> bool:
        return self._index >= len(self._siblings)

    def child(self, tag: str) -> "_StoredXmlElement":
        return _StoredXmlElement([] if self.empty() else self._siblings[self._index].findall(tag))

    def next_sibling(self, tag: str) -> "_StoredXmlElement":
        return _StoredXmlElement(self._siblings, self._index + 1)

    def child_value(self, tag: str = ".") -> str:
        return "" if self.empty() else self._siblings[self._index].findtext(tag, "")


class StreamHeader:
    """A stored stream header with the methods of `pylsl.StreamInfo` that stream descriptions use.

    This lets the rules of `streamer.lsl.description` read stored and live streams alike.
    """

    def __init__(self, info: Element) -> None:
        self._info = info
        if self.channel_count() < 1 or not self.nominal_srate() >= 0:
            raise ValueError
        value_format, host, source_id, uid = (
            info.findtext(tag, "") for tag in ("channel_format", "hostname", "source_id", "uid")
        )
        self.summary = StreamSummary(
            *(self.name(), self.type(), self.channel_count(), self.nominal_srate()),
            *(value_format, host, source_id, uid),
        )

    def at_rate(self, rate_hz: float) -> "StreamHeader":
        """A copy of the header that declares this sampling rate."""
        info = deepcopy(self._info)
        info.findall("nominal_srate")[0].text = str(rate_hz)
        return StreamHeader(info)

    def name(self) -> str:
        return self._info.findtext("name", "")

    def type(self) -> str:
        return self._info.findtext("type", "")

    def channel_count(self) -> int:
        return int(self._info.findtext("channel_count", ""))

    def nominal_srate(self) -> float:
        return float(self._info.findtext("nominal_srate", ""))

    def as_xml(self) -> bytes:
        return tostring(self._info)

    def desc(self) -> _StoredXmlElement:
        return _StoredXmlElement(self._info.findall("desc"))

    @property
    def holds_text(self) -> bool:
        return self.summary.format == "string"


@dataclass
class XdfContents:
    """An inventory of an XDF file's streams, which are keyed by their numbers."""

    headers: dict[int, StreamHeader] = field(default_factory=dict)
    counts: dict[int, int] = field(default_factory=dict)
    """The number of samples in each stream."""
    is_whole: bool = True
    """Whether the file could be read to its end without meeting damage."""
    order: "array[int]" = field(default_factory=lambda: array("q"))
    """The stream and then the number of samples of each chunk, in file order."""

    def places(self, stream: int, among: int) -> IntArray:
        """Count the samples of the stream `among` that precede each sample of `stream`."""
        streams, counts = np.array(self.order).reshape(-1, 2).T
        before = np.cumsum(counts * (streams == among))
        return np.repeat(before[streams == stream], counts[streams == stream])


def copy_intact_chunks(path: Path, target: IO[bytes], decoder: Decoder) -> XdfContents:
    """Copy an XDF file's chunks up to the first damaged one, and list the streams in them.

    A chunk is damaged if it is cut short or contradicts itself. pyxdf trusts the sizes in a file
    when it allocates memory, so it is only given this checked copy.

    pyxdf drops the bytes of a text that is not UTF-8, so each byte is copied as one character.
    """
    contents = XdfContents()
    with _open(path) as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise EegmonError(f"{path} is not an XDF file; check that it was copied whole.")
        target.write(MAGIC)
        try:
            for stored in _chunks(file):
                chunk = _register_chunk(stored, contents, str(path), decoder)
                target.write(b"\x08" + len(chunk).to_bytes(8, "little") + chunk)
                check_limit(str(path), "or more bytes", target.tell(), guards.MAX_XDF_BYTES)
        except (EOFError, ValueError, ElementTree.ParseError):
            contents.is_whole = False
    return contents


def _open(path: Path) -> io.BufferedIOBase:
    return gzip.open(path) if path.name.casefold().endswith("z") else path.open("rb")


def _chunks(file: io.BufferedIOBase) -> Iterator[bytes]:
    while width := file.read(1):
        size = _parse_count(width + file.read(width[0]))
        if size > guards.MAX_XDF_CHUNK_BYTES:
            raise ValueError
        chunk = file.read(size)
        if len(chunk) < max(size, 2):
            raise ValueError
        yield chunk


def _read_count(file: io.BytesIO) -> int:
    width = file.read(1)
    return _parse_count(width + file.read(width[0] if width else 0))


def _parse_count(raw: bytes) -> int:
    """Parse XDF's variable-length integer, whose first byte gives its width."""
    if raw[:1] not in (b"\1", b"\4", b"\x08") or len(raw) <= raw[0]:
        raise ValueError
    return int.from_bytes(raw[1 : 1 + raw[0]], "little")


def _register_chunk(chunk: bytes, contents: XdfContents, name: str, decoder: Decoder) -> bytes:
    """Check a chunk, add it to the inventory, and return it as it is to be copied."""
    tag, stream = (int.from_bytes(part, "little") for part in (chunk[:2], chunk[2:6]))
    if tag == _STREAM_HEADER and stream not in contents.headers:
        header = StreamHeader(ElementTree.fromstring(decoder.decode(chunk[6:])))
        check_limit(name, "signals in a stream", header.channel_count(), guards.MAX_SIGNALS)
        check_limit(name, "or more streams", len(contents.headers) + 1, guards.MAX_SIGNALS)
        contents.headers[stream], contents.counts[stream] = header, 0
    elif tag == _STREAM_HEADER or (tag in _STREAM_TAGS and stream not in contents.headers):
        raise ValueError
    elif tag == _SAMPLES:
        count = _parse_count(chunk[6:15])
        if count * (1 + contents.headers[stream].channel_count()) > len(chunk):
            raise ValueError
        if contents.headers[stream].holds_text:
            chunk = _escape_text_bytes(chunk, count, contents.headers[stream].channel_count())
        contents.counts[stream] += count
        contents.order.extend((stream, count))
    return chunk


def _escape_text_bytes(chunk: bytes, count: int, channel_count: int) -> bytes:
    """Re-encode a chunk of text samples so that each byte becomes one UTF-8 character."""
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


def choose_signal(contents: XdfContents, source: SourceFile) -> tuple[int, list[str]]:
    """Choose the stream of samples to read, and return its number with notes for the user.

    Among the streams that fit the user's `--stream`, it is the largest of type EEG, or failing that
    the likeliest to be EEG.
    """
    headers = contents.headers
    signals = [
        key
        for key, header in headers.items()
        if contents.counts[key]
        and not header.holds_text
        and (header.nominal_srate() or not is_marker_content(header.type()))
    ]
    if not signals:
        cause = "holds no" if contents.is_whole else "is damaged before it has a"
        raise EegmonError(f"{source.path} {cause} stream of samples; record it again.")
    candidates = (
        signals if source.stream is None else _streams_called(source.stream, signals, contents)
    )
    if not candidates:
        raise EegmonError(
            f"{source.path} has no stream of samples called {source.stream!r}; give --stream the "
            f"name or number of one of these: {_list_streams(signals, contents)}."
        )
    chosen = max(
        candidates,
        key=lambda key: (
            headers[key].type().casefold() == "eeg",
            not is_other_content(headers[key].type()),
            headers[key].nominal_srate() > 0,
            contents.counts[key] * headers[key].channel_count(),
        ),
    )
    others = [key for key in signals if key != chosen]
    note = (
        f"The stream {_list_streams([chosen], contents)} is read, and --stream picks another; "
        f"left out: {_list_streams(others, contents)}."
    )
    return chosen, [note] if others else []


def choose_markers(contents: XdfContents, signal: int) -> tuple[list[int], list[str]]:
    """Choose the marker streams that a live run on the stream `signal` would have shown."""
    summaries = {key: header.summary for key, header in contents.headers.items()}
    filled = [key for key in summaries if contents.counts[key] and key != signal]
    candidates = [s for key, s in summaries.items() if key in filled or s.may_be_eeg]
    belonging = marker_streams(summaries[signal], candidates)
    chosen = [key for key in filled if any(summaries[key] is other for other in belonging)]
    others = [
        key
        for key in filled
        if key not in chosen
        and (contents.headers[key].holds_text or carries_markers(summaries[key]))
    ]
    note = f"Not taken for markers of this EEG: {_list_streams(others, contents)}."
    return chosen, [note] if others else []


def _streams_called(wanted: str, keys: list[int], contents: XdfContents) -> list[int]:
    """Find the streams that the user means: by exact name, else by number, else by loose name."""
    names = {key: contents.headers[key].name() for key in keys}
    return (
        [key for key in keys if names[key] == wanted]
        or [key for key in keys if str(key) == wanted.strip()]
        or [key for key in keys if names[key].strip().casefold() == wanted.strip().casefold()]
    )


def _list_streams(keys: list[int], contents: XdfContents) -> str:
    """List streams by name and number, for a message."""
    named = [f"{contents.headers[key].name()!r} (number {key})" for key in keys]
    return some(named, _NAMES_IN_A_NOTE)
