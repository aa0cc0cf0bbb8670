"""An XDF file's EEG stream and markers as a recording. It is held in memory."""

import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from replay.formats import guards
from replay.formats.code_pages import CodePage, undecoded
from replay.formats.guards import check_limit, reading_with
from replay.formats.source import SourceFile
from replay.formats.stamps import measured_rate_hz, rate_notes, runs_between, stamp_unit
from replay.formats.xdf.choice import choose_markers, choose_signal
from replay.formats.xdf.chunks import copy_sound_part
from replay.formats.xdf.header import StreamHeader
from replay.formats.xdf.markers import OTHER_CLOCK_S, MarkerStream, dated_markers
from replay.recording import Recording, Samples, microvolt_gains
from streamer.errors import EegmonError
from streamer.lsl.description import read_description, read_scaling
from streamer.lsl.stamps import StampReader
from streamer.values import FloatArray, Origin

_STAMPS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class _Loaded:
    header: StreamHeader
    values: NDArray[Any]
    """(sample, channel)"""
    stamps: FloatArray
    marker_streams: list[MarkerStream]
    notes: list[str]


class XdfRecording(Recording):
    """Gaps are found in the raw stamps, and markers placed by them, as they would be live."""

    def __init__(self, source: SourceFile) -> None:
        path, loaded = source.path, _load(source)
        if not np.isfinite(loaded.stamps).all():
            raise EegmonError(f"{path} is damaged: some times are not numbers; copy it again.")
        header, on_rate = _with_rate(loaded.header, loaded.stamps, source)
        rate_hz = header.nominal_srate()
        check_limit(str(path), "samples a second", rate_hz, guards.MAX_RATE_HZ)
        per_s, on_unit = stamp_unit(loaded.stamps, rate_hz)
        stamps = loaded.stamps / per_s
        breaks = _breaks(stamps, rate_hz, exact=header.summary.ours)
        check_limit(str(path), "gaps", len(breaks) - 1, guards.MAX_GAPS)
        span_s = float(stamps[-1] - stamps[0]) - sum(breaks.values())
        on_rate += rate_notes(len(stamps), span_s, rate_hz)

        described = read_description(header, unit=source.unit, labels=source.labels)
        factors, on_scale = read_scaling(header, header.summary.format)
        description = replace(
            described,
            name=path.name[: path.name.casefold().rfind(".xdf")],
            origin=Origin.SIMULATED if described.origin is Origin.SIMULATED else Origin.FILE,
        )
        runs = runs_between(breaks, len(stamps), description)
        check_limit(str(path), "seconds", runs[-1].end_s, guards.MAX_DURATION_S)
        self._values = loaded.values
        with np.errstate(over="ignore"):
            self._gains = microvolt_gains(description.channels) * factors[:, None]

        streams = [_in_seconds(stream, loaded.stamps, per_s) for stream in loaded.marker_streams]
        markers, on_markers = dated_markers(streams, stamps, runs)
        page = CodePage.of((marker.text for marker in markers), source.encoding)
        super().__init__(description, runs, page.markers(markers))
        self.add_notes([*loaded.notes, *on_rate, *on_unit, *on_scale, *on_markers, *page.notes])

    def stored(self, first: int, stop: int) -> Samples:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(self._values[first:stop].T * self._gains, np.float32)


def _load(source: SourceFile) -> _Loaded:
    path = source.path
    with reading_with("pyxdf", path), tempfile.TemporaryFile() as sound, _errors_logged() as errors:
        contents = copy_sound_part(path, sound)
        signal, on_signal = choose_signal(contents, source)
        marking, on_markers = choose_markers(contents, signal)
        count = sum(contents.counts[key] for key in marking)
        check_limit(str(path), "annotations", count, guards.MAX_ANNOTATIONS)
        streams = _decoded(sound, [signal, *marking])
    if signal not in streams:
        raise EegmonError(f"{path} is damaged: none of its samples can be read; copy it again.")
    notes = [*on_signal, *on_markers]
    if errors or not contents.is_whole:
        notes.append("The file is damaged or cut short; only its sound part is read.")
    values, stamps = streams.pop(signal)
    marker_streams = [
        MarkerStream(
            contents.headers[key],
            [list(map(_as_sent, row)) for row in rows] if isinstance(rows, list) else rows.tolist(),
            marked,
            np.resize(contents.places(key, among=signal), len(marked)),
        )
        for key, (rows, marked) in streams.items()
    ]
    return _Loaded(contents.headers[signal], values, stamps, marker_streams, notes)


def _decoded(sound: IO[bytes], keys: list[int]) -> dict[int, tuple[Any, FloatArray]]:
    """The values and stamps of each stream that has any."""
    raw: dict[int, list[FloatArray]] = defaultdict(list)

    def keep(values: Any, stamps: FloatArray, header: Any, key: int) -> tuple[Any, Any, Any]:
        raw[key].append(stamps)
        return values, stamps, header

    sound.seek(0)
    # On Windows a temporary file is a wrapper, which pyxdf would take for a path.
    with open(sound.fileno(), "rb", closefd=False) as file:
        loaded, _ = pyxdf.load_xdf(file, keys, on_chunk=keep, dejitter_timestamps=False)
    streams = {}
    for stream in loaded:
        key, stamps = stream["info"]["stream_id"], stream["time_stamps"]
        if len(stamps):
            sent = np.concatenate(raw[key])[: len(stamps)]
            # The offsets between machines hold for LSL's clock. Unix time is the same on all.
            is_lsl = (np.abs(np.array(stream["clock_times"]) - sent[0]) < OTHER_CLOCK_S).any()
            streams[key] = stream["time_series"], stamps if is_lsl else sent
    return streams


def _as_sent(text: str) -> str:
    """The copy holds each byte of a text as one character."""
    return undecoded(text.encode("latin-1"))


def _with_rate(
    header: StreamHeader, stamps: FloatArray, source: SourceFile
) -> tuple[StreamHeader, list[str]]:
    if header.nominal_srate():
        return header, []
    if source.rate_hz:
        return header.at_rate(source.rate_hz), []
    rate_hz = measured_rate_hz(stamps)
    if rate_hz is None or rate_hz < 1:
        raise EegmonError(
            f"The stream {header.name()!r} in {source.path} declares no sampling rate, and its "
            "time stamps show none; if it has one, give it with --rate."
        )
    note = f"The stream declares no rate; its time stamps show {rate_hz:g} Hz. --rate sets another."
    return header.at_rate(rate_hz), [note]


def _in_seconds(stream: MarkerStream, eeg_stamps: FloatArray, per_s: float) -> MarkerStream:
    """Markers whose stamps lie among the EEG's are in the same unit."""
    shares_unit = ((eeg_stamps[0] <= stream.stamps) & (stream.stamps <= eeg_stamps[-1])).any()
    return replace(stream, stamps=stream.stamps / per_s) if shares_unit else stream


@contextmanager
def _errors_logged() -> Iterator[list[logging.LogRecord]]:
    """pyxdf reports damage in its log, among remarks that are of no use to our users."""
    errors: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep)
    try:
        yield errors
    finally:
        logger.removeFilter(keep)


def _breaks(stamps: FloatArray, rate_hz: float, *, exact: bool) -> dict[int, float]:
    """The first sample of each unbroken run, and how far the stamps leapt before it."""
    reader = StampReader(rate_hz, exact=exact)
    stretches = []
    for first in range(0, len(stamps), _STAMPS_AT_ONCE):
        block = stamps[first : first + _STAMPS_AT_ONCE]
        stretches += reader.feed(block, block, len(block) / rate_hz)
    breaks, first = {0: 0.0}, 0
    for stretch in (*stretches, *reader.flush()):
        if stretch.jump_s:
            breaks[first] = stretch.jump_s
        first += len(stretch.stamps)
    return breaks
