"""Exports a span of a recording as an EDF+ or BDF+ file, which names no patient and no date."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import BinaryIO

import numpy as np

from replay.formats.edf.header import TIMED_CLIP
from replay.recorder import encoding
from replay.recorder.encoding import PADDING, SKIP, Range
from replay.recording import BLOCK_VALUES, Recording, Samples, Signal
from streamer.errors import InputError
from streamer.times import DAY_S, Clock
from streamer.values import Channel, ChannelKind, FloatArray, Marker
from streamer.wording import some, span

# The most extreme numbers that fit a header field of eight characters.
_LOWEST, _HIGHEST = -9_999_999, 99_999_999

_COARSE_STEP_UV = 0.5
_TIMEKEEPER_BYTES = 24
_NAMES_IN_A_NOTE = 6


@dataclass(frozen=True)
class SignalGroup:
    """A clip's signals that share one sampling rate.

    They are read twice, a block at a time: first to find their ranges, then to encode them.
    """

    channels: tuple[Channel, ...]
    read: Callable[[int, int], Samples]
    """Reads (channel, sample) between two of the clip's sample indices, with NaN in gaps."""
    count: int
    """The number of samples of each signal in the clip."""
    length: int
    """The number of samples of each signal in one data record."""
    bits: int

    @property
    def ranges(self) -> list[Range]:
        low, high, _ = self._extremes_and_gap_edges
        return [
            _physical_range(*each, self.bits) for each in zip(self.channels, low, high, strict=True)
        ]

    @property
    def steps(self) -> list[float]:
        """The resolution of each signal: the physical size of one digital step."""
        return [(limits.high - limits.low) / (2**self.bits - 1) for limits in self.ranges]

    @property
    def gaps(self) -> list[tuple[int, int]]:
        """The first sample and the length of each stretch without EEG."""
        edges = self._extremes_and_gap_edges[2]
        return [(first, stop - first) for first, stop in zip(edges[::2], edges[1::2], strict=True)]

    def records(self) -> Iterator[bytes]:
        """Encode the signals as digital values, one data record at a time.

        Where a sample is missing, the one before it stands in, so that no filter rings.
        """
        low, high, _ = np.array(self.ranges).T[:, :, None]
        last = None
        for block in self._blocks():
            block = np.pad(block, ((0, 0), (0, -block.shape[1] % self.length)), mode="edge")
            known = np.isfinite(block)
            if last is None:
                last = np.take_along_axis(block, known.argmax(axis=1)[:, None], axis=1)
                last = np.where(np.isfinite(last), last, np.clip(0, low, high))
            latest = np.maximum.accumulate(known * np.arange(1, block.shape[1] + 1), axis=1)
            values = np.take_along_axis(np.hstack([last, block], dtype=float), latest, axis=1)
            last = values[:, -1:]
            steps = np.rint(np.clip((values - low) / (high - low), 0, 1) * (2**self.bits - 1))
            digital = (steps - 2 ** (self.bits - 1)).astype("<i4")
            by_record = digital.reshape(len(block), -1, self.length).swapaxes(0, 1)
            for record in np.ascontiguousarray(by_record):
                yield record.view(np.uint8).reshape(-1, 4)[:, : self.bits // 8].tobytes()

    def _blocks(self) -> Iterator[Samples]:
        step = self.length * max(BLOCK_VALUES // (self.length * len(self.channels)), 1)
        return (self.read(at, min(at + step, self.count)) for at in range(0, self.count, step))

    @cached_property
    def _extremes_and_gap_edges(self) -> tuple[FloatArray, FloatArray, list[int]]:
        """Find each channel's minimum and maximum, and the samples at which gaps begin and end."""
        low = high = np.full(len(self.channels), np.nan)
        rows = [row for row, c in enumerate(self.channels) if c.kind is ChannelKind.EEG]
        edges: list[int] = []
        at = 0
        in_gap = False
        for block in self._blocks():
            known = np.where(np.isfinite(block), block, np.nan)
            low = np.fmin(low, np.fmin.reduce(known, axis=1))
            high = np.fmax(high, np.fmax.reduce(known, axis=1))
            empty = np.asarray(np.isnan(known[rows or slice(None)]).all(axis=0))
            edges += (at + np.flatnonzero(np.diff(empty, prepend=in_gap))).tolist()
            at += len(empty)
            in_gap = bool(empty[-1])
        if in_gap:
            edges.append(self.count)
        return low, high, edges


def _physical_range(channel: Channel, low: float, high: float, bits: int) -> Range:
    """Choose a channel's physical range close around its values, so an offset costs no detail."""
    top = 2 ** (bits - 1) - 1
    low, high = np.clip(np.nan_to_num([low, high]), _LOWEST + 1, _HIGHEST - 2 * top - 1).tolist()
    if channel.kind in (ChannelKind.TRIGGER, ChannelKind.COUNTER) and high - low <= 2 * top:
        # Codes stay whole numbers.
        floor = -top - 1 if -top <= low and high <= top else math.floor(low)
        return Range(floor, floor + 2 * top + 1, top)
    if low == high:
        low, high = low - 1, high + 1
    digits = len(str(math.ceil(max(-low, high))))
    scale = 10 ** min(max(6 - digits, 0), 4)
    return Range(math.floor(low * scale) / scale, math.ceil(high * scale) / scale, top)


def _with_header_label(channel: Channel) -> Channel:
    """Give a channel a label that fits the ASCII header of an EDF file.

    The canonical name replaces a label that is not ASCII or is too long.
    """
    if channel.label.isascii() and len(channel.label) <= encoding.LABEL_LENGTH:
        return channel
    return replace(channel, label=channel.name if encoding.is_latin(channel.name) else "")


@dataclass(frozen=True)
class ExportedClip:
    """A summary of an exported clip: its span, its number of annotations, and notes on it."""

    start_s: float
    duration_s: float
    annotations: int
    notes: tuple[str, ...]
    """Sentences on what was filled in, renamed or made coarser."""


def write_clip(
    file: BinaryIO,
    recording: Recording,
    start_s: float,
    duration_s: float,
    markers: Iterable[Marker],
    *,
    bdf: bool,
) -> ExportedClip:
    """Write a span of a recording, with its markers, as a continuous EDF+ or BDF+ file.

    pyedflib refuses a file with gaps and mne closes them, so gaps are filled and annotated. The
    clip runs to the end of its last data record, which is padded only if the recording ends there.
    """
    rate_hz = recording.description.rate_hz
    first, wanted, left = _extent(recording, start_s, duration_s)
    length = _record_length(recording, wanted)
    records = -(-wanted // length)
    count = min(records * length, left)
    start_s, stop_s = first / rate_hz, (first + count) / rate_hz
    groups = _signal_groups(recording, first, count, length, 24 if bdf else 16)
    eeg = groups[0]
    if eeg.gaps == [(0, count)]:
        raise InputError("Nothing was recorded in that span; give one outside the gap.")

    channels = [_with_header_label(channel) for group in groups for channel in group.channels]
    labels = dict(zip((c.name for c in channels), encoding.header_labels(channels), strict=True))
    inside = [_relabelled(marker, labels) for marker in _markers_inside(markers, start_s, stop_s)]
    written = [piece for marker in inside for piece in encoding.pieces(marker)]
    written += (Marker(at / rate_hz, SKIP, lost / rate_hz) for at, lost in eeg.gaps)
    padding = records * length - count
    if padding:
        written.append(Marker(count / rate_hz, PADDING, padding / rate_hz))

    # The header has whole seconds, and the first record says how much later it begins.
    zero_s = recording.description.start_time_s
    second, late_us = divmod(0 if zero_s is None else round(1e6 * (zero_s + start_s)), 10**6)
    lists = _annotation_lists(written, records, late_us)
    header = encoding.BdfHeader(
        channels,
        [limits for group in groups for limits in group.ranges],
        [group.length for group in groups for _ in group.channels],
        encoding.record_us(length, rate_hz),
        note_bytes=6 * math.ceil((max(map(len, lists)) + _TIMEKEEPER_BYTES) / 6),
        equipment="X" if zero_s is None else TIMED_CLIP,
        start_time_s=second % DAY_S,
        records=records,
        bdf=bdf,
    )
    file.write(header.encode())
    for index, parts in enumerate(zip(*(group.records() for group in groups), strict=True)):
        notes = encoding.timekeeper(late_us + index * header.record_us) + lists[index]
        file.write(b"".join(parts) + notes.ljust(header.note_bytes, b"\0"))
    return ExportedClip(
        start_s, stop_s - start_s, len(inside), tuple(_notes(groups, labels, rate_hz))
    )


def _extent(recording: Recording, start_s: float, duration_s: float) -> tuple[int, int, int]:
    """Find the clip's first sample, its sample count, and the samples left in the recording."""
    rate_hz, end_s = recording.description.rate_hz, recording.duration_s
    if not 0 <= start_s < end_s - 0.5 / rate_hz:
        lasts = f"{end_s:g} s ({Clock().text(end_s)})"
        raise InputError(f"The recording lasts {lasts}; give a start within that.")
    first = round(start_s * rate_hz)
    left = round(end_s * rate_hz) - first
    wanted = min(round(min(duration_s, end_s) * rate_hz), left)
    if wanted < 1:
        raise InputError("The clip would hold no sample; give it a longer duration.")
    return first, wanted, left


def _rate_ratio(signal: Signal, recording: Recording) -> Fraction:
    """The signal's sampling rate as a fraction of the EEG's."""
    return Fraction(signal.rate_hz / recording.description.rate_hz).limit_denominator(10**6)


def _record_length(recording: Recording, count: int) -> int:
    """Choose the number of EEG samples in a data record of up to a second.

    The header should state the record's duration as exactly as possible. Among equally exact
    lengths, the one that needs the least padding wins. A record is longer than a second only if a
    slower signal needs that for a whole sample.
    """
    rate_hz = recording.description.rate_hz

    def fault(length: int) -> tuple[float, int]:
        error = abs(encoding.record_us(length, rate_hz) * rate_hz / length / 1e6 - 1)
        return round(error, 10), -count % length

    unit = math.lcm(
        *(_rate_ratio(signal, recording).denominator for signal in recording.other_signals)
    )
    longest = max(math.floor(rate_hz / unit), 1) * unit
    # Very short records would make a long clip mostly of their times.
    shortest = max(min(longest // 10, count // 1000), 1)
    return min(range(longest, shortest - 1, -unit), key=fault)


def _signal_groups(
    recording: Recording, first: int, count: int, length: int, bits: int
) -> list[SignalGroup]:
    """Group the clip's signals: first all at the EEG's rate, then each other signal by itself."""
    rate_hz = recording.description.rate_hz

    def read(low: int, high: int) -> Samples:
        return recording.read((first + low) / rate_hz, (first + high) / rate_hz)

    def at_its_rate(signal: Signal) -> SignalGroup:
        def read_signal(low: int, high: int) -> Samples:
            return recording.read_other(signal, first / rate_hz + low / signal.rate_hz, high - low)

        ratio = _rate_ratio(signal, recording)
        signal_count, signal_length = math.ceil(count * ratio), int(length * ratio)
        return SignalGroup((signal.channel,), read_signal, signal_count, signal_length, bits)

    eeg = SignalGroup(recording.description.channels, read, count, length, bits)
    return [eeg, *map(at_its_rate, recording.other_signals)]


def _markers_inside(markers: Iterable[Marker], start_s: float, stop_s: float) -> Iterator[Marker]:
    """Cut markers to the clip's span, and count their onsets from its start."""
    for marker in markers:
        onset_s = max(marker.onset_s, start_s)
        end_s = min(marker.onset_s + marker.duration_s, stop_s)
        if end_s > onset_s or start_s - 1e-6 <= marker.onset_s < stop_s:
            yield Marker(onset_s - start_s, marker.text, max(end_s - onset_s, 0.0))


def _relabelled(marker: Marker, labels: Mapping[str, str]) -> Marker:
    """Replace the channel name after `@@` in a marker by that channel's label in the header.

    mne takes what follows `@@` for a channel only if that is its label in the header.
    """
    text, _, name = marker.text.rpartition("@@")
    return replace(marker, text=f"{text}@@{labels[name]}") if text and name in labels else marker


def _annotation_lists(markers: Iterable[Marker], records: int, late_us: int) -> list[bytes]:
    """Encode the markers, and spread them evenly over the data records.

    Every record is given as many annotation bytes as the fullest one needs.
    """
    in_order = sorted(markers, key=lambda marker: marker.onset_s)
    encoded = [encoding.annotation(marker, -late_us / 1e6) for marker in in_order]
    per_record = -(-len(encoded) // records)
    return [b"".join(encoded[at * per_record : (at + 1) * per_record]) for at in range(records)]


def _notes(
    groups: Sequence[SignalGroup], labels: Mapping[str, str], rate_hz: float
) -> Iterator[str]:
    """Tell the user about filled gaps, changed labels and coarse resolution in the clip."""
    eeg = groups[0]
    lost = sum(length for _, length in eeg.gaps)
    if lost:
        yield f"{span(lost / rate_hz)} without samples hold the last value, annotated {SKIP}."
    given = ((c.label.strip(), labels[c.name]) for group in groups for c in group.channels)
    renamed = [f"{old} is {new}" for old, new in given if old not in ("", new)]
    if renamed:
        yield (
            "Each signal needs a label of its own in 16 ASCII characters, so "
            f"{some(renamed, _NAMES_IN_A_NOTE)}."
        )
    steps = zip(eeg.channels, eeg.steps, strict=True)
    coarse = {c.label: s for c, s in steps if c.kind is ChannelKind.EEG and s > _COARSE_STEP_UV}
    if coarse:
        remedy = "a shorter clip" if eeg.bits > 16 else "a .bdf file"
        yield (
            f"The range of {some([*coarse], _NAMES_IN_A_NOTE)} makes steps of up to "
            f"{max(coarse.values()):.1f} µV; {remedy} would have finer ones."
        )
