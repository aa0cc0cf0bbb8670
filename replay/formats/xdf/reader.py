"""An XDF file's EEG stream and markers as a recording. It is held in memory."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from replay.formats import guards
from replay.formats.guards import check_limit, reading_with
from replay.formats.xdf.chunks import Contents, copy_sound_part
from replay.formats.xdf.header import StreamHeader
from replay.recording import Recording, Samples, StoredSegment, microvolt_gains
from streamer.errors import EegmonError
from streamer.lsl.description import is_marker_content, is_other_content, read_description
from streamer.lsl.stamps import StampReader
from streamer.values import FloatArray, Marker, Origin, StreamDescription

_STAMPS_AT_ONCE = 4096
_RATE_TOLERANCE = 0.01


class XdfRecording(Recording):
    """Gaps are found in the raw stamps, and markers placed by them, as they would be live."""

    def __init__(self, path: Path, unit: str | None, labels: Sequence[str] | None) -> None:
        header, signal, marker_streams, notes = _load(path)
        described = read_description(header, unit=unit, labels=labels)
        stamps: FloatArray = signal["time_stamps"]
        if not np.isfinite(stamps).all():
            raise EegmonError(f"{path} is damaged: some times are not numbers; copy it again.")
        breaks = _breaks(stamps, described.rate_hz)
        check_limit(str(path), "gaps", len(breaks) - 1, guards.MAX_GAPS)
        notes += _rate_notes(stamps, breaks, described.rate_hz)
        description = replace(
            described,
            name=path.name[: path.name.casefold().rfind(".xdf")],
            origin=Origin.SIMULATED if described.origin is Origin.SIMULATED else Origin.FILE,
            notes=(*notes, *described.notes),
        )
        runs = _runs(breaks, len(stamps), description)
        check_limit(str(path), "seconds", runs[-1].end_s, guards.MAX_DURATION_S)
        self._values: NDArray[Any] = signal["time_series"]
        super().__init__(description, runs, _markers(marker_streams, stamps, runs))

    def stored(self, first: int, stop: int) -> Samples:
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._values[first:stop].T * microvolt_gains(self.description.channels)
            return np.ascontiguousarray(values, np.float32)


def _load(path: Path) -> tuple[StreamHeader, Any, list[Any], list[str]]:
    """The EEG's header and stream, the marker streams, and notes on what is left out."""
    with reading_with("pyxdf", path), tempfile.TemporaryFile() as sound, _errors_logged() as errors:
        contents = copy_sound_part(path, sound)
        signal, notes = _choose_signal(contents, path)
        marking = [key for key, header in contents.headers.items() if _holds_markers(header)]
        count = sum(contents.counts[key] for key in marking)
        check_limit(str(path), "annotations", count, guards.MAX_ANNOTATIONS)
        sound.seek(0)
        loaded, _ = pyxdf.load_xdf(sound, [signal, *marking], dejitter_timestamps=False)
    streams = {stream["info"]["stream_id"]: stream for stream in loaded}
    if signal not in streams or not len(streams[signal]["time_stamps"]):
        raise EegmonError(f"{path} is damaged: none of its samples can be read; copy it again.")
    if errors or not contents.is_whole:
        notes.append("The file is damaged or cut short; only its sound part is read.")
    return contents.headers[signal], streams.pop(signal), list(streams.values()), notes


def _holds_markers(header: StreamHeader) -> bool:
    return header.holds_text or (not header.nominal_srate() and is_marker_content(header.type()))


def _choose_signal(contents: Contents, path: Path) -> tuple[int, list[str]]:
    """The stream typed EEG that has most values, failing that the likeliest other."""
    headers = {
        key: header
        for key, header in contents.headers.items()
        if contents.counts[key] and not _holds_markers(header)
    }
    ranks = {
        key: (
            header.type().casefold() == "eeg",
            not is_other_content(header.type()),
            contents.counts[key] * header.channel_count(),
        )
        for key, header in headers.items()
        if header.nominal_srate()
    }
    if not ranks:
        cause = "holds no" if contents.is_whole else "is damaged before it has a"
        raise EegmonError(f"{path} {cause} stream of samples at a fixed rate; record it again.")
    chosen = max(ranks, key=ranks.__getitem__)
    header = headers.pop(chosen)
    check_limit(str(path), "samples a second", header.nominal_srate(), guards.MAX_RATE_HZ)
    others = ", ".join(repr(other.name()) for other in headers.values())
    return chosen, [f"The stream {header.name()!r} is read; left out: {others}."] if others else []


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


def _breaks(stamps: FloatArray, rate_hz: float) -> dict[int, float]:
    """The first sample of each unbroken run, and how far the stamps leapt before it."""
    reader = StampReader(rate_hz)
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


def _rate_notes(stamps: FloatArray, breaks: dict[int, float], rate_hz: float) -> list[str]:
    span_s = float(stamps[-1] - stamps[0]) - sum(breaks.values())
    if span_s < 10 or abs((len(stamps) - 1) / span_s / rate_hz - 1) <= _RATE_TOLERANCE:
        return []
    return [
        f"The sender declared {rate_hz:g} Hz but sent {(len(stamps) - 1) / span_s:.4g} samples "
        "a second; times and frequencies follow the declared rate."
    ]


def _runs(
    breaks: dict[int, float], count: int, description: StreamDescription
) -> list[StoredSegment]:
    runs: list[StoredSegment] = []
    for (first, jump_s), stop in zip(breaks.items(), [*breaks, count][1:], strict=True):
        start_s = runs[-1].end_s + max(jump_s, 0.0) if runs else 0.0
        runs.append(StoredSegment(start_s, first, stop - first, description))
    return runs


def _markers(
    streams: Sequence[Any], stamps: FloatArray, runs: Sequence[StoredSegment]
) -> Iterator[Marker]:
    """A marker stays with the sample that was stamped at its time."""
    rising = np.maximum.accumulate(stamps)
    times_s = np.concatenate([r.start_s + np.arange(r.count) / r.description.rate_hz for r in runs])
    for stream in streams:
        marked = stream["time_stamps"]
        outside_s = marked - np.clip(marked, rising[0], rising[-1])
        onsets_s = np.interp(marked, rising, times_s) + outside_s
        for onset_s, values in zip(onsets_s, stream["time_series"], strict=True):
            if np.isfinite(onset_s):
                texts = (v if isinstance(v, str) else f"{v:.10g}" for v in values)
                yield Marker(round(float(onset_s), 9), " ".join(texts))
