"""Reads an XDF file's EEG stream and its markers as a recording."""

import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from replay.formats import guards
from replay.formats.guards import check_limit, reading_with
from replay.formats.source import SourceFile
from replay.formats.timing import measured_rate_hz, rate_notes, runs_between, stamp_unit
from replay.formats.xdf.contents import (
    StreamHeader,
    choose_markers,
    choose_signal,
    copy_intact_chunks,
)
from replay.recording import Recording, Samples, StoredSegment, microvolt_gains
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.lsl.description import read_description, read_scaling
from streamer.lsl.markers import SAME_CLOCK_S, MarkerDecoder
from streamer.lsl.stamps import StampReader
from streamer.values import FloatArray, IntArray, Marker, Origin

OTHER_CLOCK_S = 86_400.0
"""The distance beyond which two time stamps cannot come from one clock.

Unix time and LSL's clock are further apart than this.
"""

_STAMPS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class MarkerStream:
    """The samples and time stamps of one marker stream in an XDF file."""

    header: StreamHeader
    rows: Sequence[Sequence[Any]]
    stamps: FloatArray
    places: IntArray
    """The number of EEG samples that the file holds before each marker."""


def _place_markers(
    streams: Sequence[MarkerStream], stamps: FloatArray, runs: Sequence[StoredSegment]
) -> tuple[list[Marker], list[str]]:
    """Place the streams' markers on the recording's clock, by the rules of a live run.

    A marker stays with the sample that was stamped at its time. The notes name exceptions.
    """
    rising = np.maximum.accumulate(stamps)
    times_s = np.concatenate([r.start_s + np.arange(r.count) / r.description.rate_hz for r in runs])
    markers: list[Marker] = []
    notes = []
    for stream in streams:
        marker_stamps = stream.stamps
        lead_s = _lead_s(stream, rising)
        if lead_s:
            marker_stamps = marker_stamps + lead_s
            notes.append(
                f"The markers of {stream.header.name()!r} and the EEG are stamped by different "
                "clocks, so they are placed by the order of the file, within about 0.5 s."
            )
        outside_s = marker_stamps - np.clip(marker_stamps, rising[0], rising[-1])
        markers += _decode_markers(stream, np.interp(marker_stamps, rising, times_s) + outside_s)
    return markers, notes


def _lead_s(stream: MarkerStream, rising: FloatArray) -> float:
    """Estimate how far the EEG's clock is ahead of the markers'; 0 if it is the same clock.

    A recorder writes what has arrived, so a marker's place stands for its arrival in a live run.
    """
    known = np.isfinite(stream.stamps)
    marker_stamps, places = stream.stamps[known], stream.places[known]
    apart_s = np.abs(marker_stamps - np.clip(marker_stamps, rising[0], rising[-1]))
    is_amid = (places > 0) & (places < len(rising))
    if not len(marker_stamps) or apart_s.min() <= (
        SAME_CLOCK_S if is_amid.any() else OTHER_CLOCK_S
    ):
        return 0.0
    leads_s = rising[np.clip(places - 1, 0, len(rising) - 1)] - marker_stamps
    return float(np.median(leads_s[is_amid] if is_amid.any() else leads_s))


def _decode_markers(stream: MarkerStream, onsets_s: FloatArray) -> Iterator[Marker]:
    """Decode a stream's samples into markers at these onsets, worded as in a live run."""
    decoder = MarkerDecoder(stream.header.summary, stream.header)
    for onset_s, row in zip(onsets_s.tolist(), stream.rows, strict=False):
        if np.isfinite(onset_s):
            for text, duration_s in decoder.decode(row):
                yield Marker(round(onset_s, 9), text, duration_s)


@dataclass(frozen=True, eq=False)
class _LoadedXdf:
    """The decoded EEG stream of an XDF file, with its marker streams and notes for the user."""

    header: StreamHeader
    values: NDArray[Any]
    """The samples as they are stored: (sample, channel)."""
    stamps: FloatArray
    marker_streams: list[MarkerStream]
    notes: list[str]


class XdfRecording(Recording):
    """An XDF file's EEG stream and markers as a recording, held in memory.

    Gaps are found in the raw time stamps, and markers are placed by them, as they would be live.
    """

    def __init__(self, source: SourceFile) -> None:
        path = source.path
        loaded = _load(source)
        if not np.isfinite(loaded.stamps).all():
            raise EegmonError(f"{path} is damaged: some times are not numbers; copy it again.")
        header, timing_notes = _with_rate(loaded.header, loaded.stamps, source)
        rate_hz = header.nominal_srate()
        check_limit(str(path), "samples a second", rate_hz, guards.MAX_RATE_HZ)
        per_s, unit_notes = stamp_unit(loaded.stamps, rate_hz)
        stamps = loaded.stamps / per_s
        breaks = _breaks(stamps, rate_hz, exact=header.summary.from_eegmon)
        check_limit(str(path), "gaps", len(breaks) - 1, guards.MAX_GAPS)
        span_s = float(stamps[-1] - stamps[0]) - sum(breaks.values())
        timing_notes += rate_notes(len(stamps), span_s, rate_hz)

        described = read_description(header, unit=source.unit, labels=source.labels)
        factors, scale_notes = read_scaling(header, header.summary.format)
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
        markers, marker_notes = _place_markers(streams, stamps, runs)
        super().__init__(description, runs, markers)
        self.add_notes([*loaded.notes, *timing_notes, *unit_notes, *scale_notes, *marker_notes])

    def stored(self, first: int, stop: int) -> Samples:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(self._values[first:stop].T * self._gains, np.float32)


def _load(source: SourceFile) -> _LoadedXdf:
    """Check the file, choose its streams, and decode them with pyxdf."""
    path = source.path
    decoder = Decoder(source.encoding)
    with (
        reading_with("pyxdf", path),
        tempfile.TemporaryFile() as checked_copy,
        _errors_logged() as errors,
    ):
        contents = copy_intact_chunks(path, checked_copy, decoder)
        signal, signal_notes = choose_signal(contents, source)
        marker_keys, marker_notes = choose_markers(contents, signal)
        count = sum(contents.counts[key] for key in marker_keys)
        check_limit(str(path), "annotations", count, guards.MAX_ANNOTATIONS)
        streams = _decode_streams(checked_copy, [signal, *marker_keys])
    if signal not in streams:
        raise EegmonError(f"{path} is damaged: none of its samples can be read; copy it again.")
    notes = [*signal_notes, *marker_notes]
    if errors or not contents.is_whole:
        notes.append("The file is damaged or cut short; only its sound part is read.")
    values, stamps = streams.pop(signal)
    # The checked copy holds each byte of a text as one character.
    marker_streams = [
        MarkerStream(
            contents.headers[key],
            [[decoder.decode(text.encode("latin-1")) for text in row] for row in rows]
            if isinstance(rows, list)
            else rows.tolist(),
            marker_stamps,
            np.resize(contents.places(key, among=signal), len(marker_stamps)),
        )
        for key, (rows, marker_stamps) in streams.items()
    ]
    return _LoadedXdf(
        contents.headers[signal], values, stamps, marker_streams, [*notes, *decoder.notes]
    )


def _decode_streams(checked_copy: IO[bytes], keys: list[int]) -> dict[int, tuple[Any, FloatArray]]:
    """Decode these streams with pyxdf: the values and time stamps of each that has samples."""
    raw: dict[int, list[FloatArray]] = defaultdict(list)

    def keep(values: Any, stamps: FloatArray, header: Any, key: int) -> tuple[Any, Any, Any]:
        raw[key].append(stamps)
        return values, stamps, header

    checked_copy.seek(0)
    # On Windows a temporary file is a wrapper, which pyxdf would take for a path.
    with open(checked_copy.fileno(), "rb", closefd=False) as file:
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


def _with_rate(
    header: StreamHeader, stamps: FloatArray, source: SourceFile
) -> tuple[StreamHeader, list[str]]:
    """Give a header that declares no sampling rate the user's rate, or else the measured one."""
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
    """Convert a marker stream's time stamps to seconds if they are in the EEG's unit.

    Stamps that lie among the EEG's are taken to share its unit.
    """
    shares_unit = ((eeg_stamps[0] <= stream.stamps) & (stream.stamps <= eeg_stamps[-1])).any()
    return replace(stream, stamps=stream.stamps / per_s) if shares_unit else stream


@contextmanager
def _errors_logged() -> Iterator[list[logging.LogRecord]]:
    """Collect the errors that pyxdf logs, and silence the rest of its log.

    pyxdf reports damage only there, among remarks that are of no use to our users.
    """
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
