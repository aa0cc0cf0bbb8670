"""An EDF or BDF file as a recording."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from replay.formats import guards
from replay.formats.edf.file import EdfFile
from replay.formats.edf.header import SignalHeader
from replay.formats.guards import check_limit
from replay.formats.source import SourceFile
from replay.recording import (
    BLOCK_VALUES,
    Recording,
    Samples,
    Signal,
    SignalPiece,
    StoredSegment,
    microvolt_gains,
)
from replay.triggers import trigger_rows
from streamer.times import DAY_S
from streamer.values import Channel, ChannelKind, Origin, StreamDescription


class EdfRecording(Recording):
    """An EDF or BDF file as a recording, whose channels are the signals at the EEG's rate.

    Nothing is resampled.
    """

    def __init__(self, file: EdfFile, source: SourceFile) -> None:
        self._file = file
        header = file.header
        headers = {i: s for i, s in enumerate(header.signals) if not s.holds_annotations}
        self._headers = headers
        channels, notes = _describe(list(headers.values()), source)
        self._channels = dict(zip(headers, channels, strict=True))
        exact = {i: c for i, c in self._channels.items() if _resolves_codes(headers[i])}
        self._trigger_indices = [[*exact][row] for row in trigger_rows([*exact.values()])]
        self._by_length: dict[int, list[int]] = defaultdict(list)
        for index, signal in headers.items():
            self._by_length[signal.samples_per_record].append(index)
        length = self._main_length()
        self._main = self._by_length.get(length, [])
        rate_hz = self._rate_hz(length) if length else 1.0
        others = [s for s in self.signals if s.rate_hz != rate_hz]
        if others:
            listed = ", ".join(f"{s.channel.label} ({s.rate_hz:g} Hz)" for s in others)
            notes.append(f"Left out, as they are not sampled at {rate_hz:g} Hz: {listed}.")
        start_time_s = header.start_time_s
        if start_time_s is not None:
            start_time_s = (start_time_s + file.times.origin_s) % DAY_S
        description = StreamDescription(
            file.path.stem,
            rate_hz,
            tuple(self._channels[index] for index in self._main),
            Origin.FILE,
            (*file.notes, *notes),
            start_time_s,
        )
        starts = file.times.starts
        stops = [record for record, _ in starts[1:]] + [file.records]
        runs = [
            StoredSegment(start_s, first * length, (stop - first) * length, description)
            for (first, start_s), stop in zip(starts, stops, strict=True)
        ]
        super().__init__(description, runs if length else (), file.times.markers)
        check_limit(str(file.path), "seconds", self.duration_s, guards.MAX_DURATION_S)

    def stored(self, first: int, stop: int) -> Samples:
        return self._physical(self._main, first, stop)

    @property
    def signals(self) -> tuple[Signal, ...]:
        return tuple(map(self._signal, self._channels))

    def trigger_pieces(self, run: StoredSegment, first: int, stop: int) -> list[SignalPiece]:
        """Read each trigger channel over a span of a run, at that channel's own rate."""
        main = self._headers[self._main[0]].samples_per_record
        pieces = []
        for index in self._trigger_indices:
            signal = self._signal(index)
            length = self._headers[index].samples_per_record
            origin, low, high = (-(-(run.first + at) * length // main) for at in (0, first, stop))
            start_s = run.start_s + (low - origin) / signal.rate_hz
            if _is_status_word(self._headers[index]):
                values = self._file.digital([index], low, high).astype(np.float32)
                signal = replace(signal, channel=replace(signal.channel, to_uv=None))
            else:
                values = self._physical([index], low, high)
            pieces.append(SignalPiece(signal, start_s, values[0]))
        return pieces

    def read_other(self, signal: Signal, start_s: float, count: int) -> Samples:
        index = next(index for index in self._channels if self._signal(index) == signal)
        main, length = (self._headers[i].samples_per_record for i in (self._main[0], index))
        out = np.full((1, count), np.nan, np.float32)
        for run in self.runs:
            skipped = math.floor((start_s - run.start_s) * signal.rate_hz + 1e-4)
            origin = run.first // main * length + skipped
            low, high = max(-skipped, 0), min(run.count // main * length - skipped, count)
            if low < high:
                out[:, low:high] = self._physical([index], origin + low, origin + high)
        return out

    def signal_blocks(self) -> Iterator[list[Samples]]:
        step = max(4 * BLOCK_VALUES // self._file.header.record_bytes, 1)
        for first in range(0, self._file.records, step):
            stop = min(first + step, self._file.records)
            pieces = dict.fromkeys(self._channels, np.empty(0, np.float32))
            for length, indices in self._by_length.items():
                if length:
                    rows = self._physical(indices, first * length, stop * length)
                    pieces.update(zip(indices, rows, strict=True))
            yield list(pieces.values())

    def _signal(self, index: int) -> Signal:
        return Signal(self._channels[index], self._rate_hz(self._headers[index].samples_per_record))

    def _rate_hz(self, length: int) -> float:
        return float(f"{length / self._file.header.record_s:.12g}")

    def _main_length(self) -> int:
        """Choose the EEG's samples per record: the number that most named electrodes share.

        Failing that, it is the number that most EEG channels share.
        """
        electrodes: Counter[int] = Counter()
        eeg: Counter[int] = Counter()
        for length, indices in self._by_length.items():
            for channel in (self._channels[index] for index in indices):
                if channel.kind is ChannelKind.EEG:
                    eeg[length] += 1
                    electrodes[length] += channel.electrode is not None
        lengths = filter(None, self._by_length)
        return max(lengths, key=lambda n: (electrodes[n], eeg[n], n), default=0)

    def _physical(self, indices: list[int], first: int, stop: int) -> Samples:
        """Read signals that share a rate in physical units, with voltages in microvolts."""
        calibration = np.array([self._headers[i].calibration or (1.0, 0.0) for i in indices])
        with np.errstate(over="ignore", invalid="ignore"):
            calibration *= microvolt_gains(self._channels[index] for index in indices)
            values = self._file.digital(indices, first, stop) * calibration[:, :1]
            values += calibration[:, 1:]
            return np.asarray(values, np.float32)


def _is_status_word(signal: SignalHeader) -> bool:
    """Whether a signal is BioSemi's status word, wrongly scaled like an electrode.

    Some writers of BDF give the status bits the range of the electrodes.
    """
    low, high = signal.physical
    return signal.label.casefold() == "status" and signal.digital[1] >= 2**23 - 1 and low < 0 < high


def _resolves_codes(signal: SignalHeader) -> bool:
    """Whether a signal's digital steps are fine enough to hold whole-number trigger codes."""
    gain, _ = signal.calibration or (1.0, 0.0)
    return signal.samples_per_record > 0 and abs(gain) < 1.01


def _describe(headers: list[SignalHeader], source: SourceFile) -> tuple[list[Channel], list[str]]:
    """Turn signal headers into channels, with notes for the user.

    A signal without a usable range has no known scale, so it is never taken for EEG.
    """
    if not headers:
        return [], []
    described, notes = source.describe([s.label for s in headers], [s.unit for s in headers])
    channels = list(described)
    unscaled = []
    for row, (header, channel) in enumerate(zip(headers, described, strict=True)):
        if header.calibration is None:
            kind = ChannelKind.OTHER if channel.kind is ChannelKind.EEG else channel.kind
            channels[row] = replace(channel, kind=kind, to_uv=None)
            if kind is not ChannelKind.DUMMY:
                unscaled.append(channel.label)
    note = f"Not analysed, as the header gives no usable range: {', '.join(unscaled)}."
    return channels, [*notes, note] if unscaled else list(notes)
