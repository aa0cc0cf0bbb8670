"""Lays a clip out in records, and writes them with their annotations."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import BinaryIO

from replay.clip.signals import SignalGroup, spelled
from replay.formats.edf.header import TIMED_CLIP
from replay.recorder import encoding
from replay.recorder.provenance import PADDING, SKIP
from replay.recording import Recording, Samples, Signal
from streamer.errors import InputError
from streamer.times import DAY_S, Clock
from streamer.values import ChannelKind, Marker
from streamer.wording import some, span

_COARSE_STEP_UV = 0.5
_TIMEKEEPER_BYTES = 24
_NAMES_IN_A_NOTE = 6


@dataclass(frozen=True)
class ExportedClip:
    """What was written."""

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
    """It is continuous, since most readers refuse gaps: those are filled and annotated.

    It goes on to the end of its last record, which only the recording's end leaves padded.
    """
    rate_hz = recording.description.rate_hz
    first, wanted, left = _extent(recording, start_s, duration_s)
    length = _record_length(recording, wanted)
    records = -(-wanted // length)
    count = min(records * length, left)
    start_s, stop_s = first / rate_hz, (first + count) / rate_hz
    eeg, *_ = groups = _groups(recording, first, count, length, 24 if bdf else 16)
    if eeg.gaps == [(0, count)]:
        raise InputError("Nothing was recorded in that span; give one outside the gap.")

    channels = [spelled(channel) for group in groups for channel in group.channels]
    labels = dict(zip((c.name for c in channels), encoding.header_labels(channels), strict=True))
    inside = [_relabelled(marker, labels) for marker in _inside(markers, start_s, stop_s)]
    written = [piece for marker in inside for piece in encoding.pieces(marker)]
    written += (Marker(at / rate_hz, SKIP, lost / rate_hz) for at, lost in eeg.gaps)
    if padding := records * length - count:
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
    """The first sample, how many are wanted, and how many the recording has from there."""
    rate_hz, end_s = recording.description.rate_hz, recording.duration_s
    if not 0 <= start_s < end_s - 0.5 / rate_hz:
        lasts = f"{end_s:g} s ({Clock().text(end_s)})"
        raise InputError(f"The recording lasts {lasts}; give a start within that.")
    first = round(start_s * rate_hz)
    left = round(end_s * rate_hz) - first
    if (wanted := min(round(min(duration_s, end_s) * rate_hz), left)) < 1:
        raise InputError("The clip would hold no sample; give it a longer duration.")
    return first, wanted, left


def _ratio(signal: Signal, recording: Recording) -> Fraction:
    """Its samples for each of the EEG's."""
    return Fraction(signal.rate_hz / recording.description.rate_hz).limit_denominator(10**6)


def _record_length(recording: Recording, count: int) -> int:
    """The EEG's samples in a record of up to a second, whose duration the header can spell best.

    Of those that it spells exactly, it is the one that the clip fills best. It is longer only if
    a slower signal needs that for a whole sample.
    """
    rate_hz = recording.description.rate_hz

    def fault(length: int) -> tuple[float, int]:
        error = abs(encoding.record_us(length, rate_hz) * rate_hz / length / 1e6 - 1)
        return round(error, 10), -count % length

    unit = math.lcm(*(_ratio(signal, recording).denominator for signal in recording.other_signals))
    longest = max(math.floor(rate_hz / unit), 1) * unit
    # Very short records would make a long clip mostly of their times.
    shortest = max(min(longest // 10, count // 1000), 1)
    return min(range(longest, shortest - 1, -unit), key=fault)


def _groups(
    recording: Recording, first: int, count: int, length: int, bits: int
) -> list[SignalGroup]:
    """The signals at the EEG's rate, and then each other one."""
    rate_hz = recording.description.rate_hz

    def read(low: int, high: int) -> Samples:
        return recording.read((first + low) / rate_hz, (first + high) / rate_hz)

    def at_its_rate(signal: Signal) -> SignalGroup:
        def read_it(low: int, high: int) -> Samples:
            return recording.read_other(signal, first / rate_hz + low / signal.rate_hz, high - low)

        ratio = _ratio(signal, recording)
        own_count, own_length = math.ceil(count * ratio), int(length * ratio)
        return SignalGroup((signal.channel,), read_it, own_count, own_length, bits)

    eeg = SignalGroup(recording.description.channels, read, count, length, bits)
    return [eeg, *map(at_its_rate, recording.other_signals)]


def _inside(markers: Iterable[Marker], start_s: float, stop_s: float) -> Iterator[Marker]:
    """On the clip's clock, and cut to it."""
    for marker in markers:
        onset_s = max(marker.onset_s, start_s)
        end_s = min(marker.onset_s + marker.duration_s, stop_s)
        if end_s > onset_s or start_s - 1e-6 <= marker.onset_s < stop_s:
            yield Marker(onset_s - start_s, marker.text, max(end_s - onset_s, 0.0))


def _relabelled(marker: Marker, labels: Mapping[str, str]) -> Marker:
    """mne takes what follows `@@` for a channel only if that is its label in the header."""
    text, _, name = marker.text.rpartition("@@")
    return replace(marker, text=f"{text}@@{labels[name]}") if text and name in labels else marker


def _annotation_lists(markers: Iterable[Marker], records: int, late_us: int) -> list[bytes]:
    """Shared out evenly, since every record gets the room that the fullest needs."""
    in_order = sorted(markers, key=lambda marker: marker.onset_s)
    encoded = [encoding.annotation(marker, -late_us / 1e6) for marker in in_order]
    each = -(-len(encoded) // records)
    return [b"".join(encoded[at * each : (at + 1) * each]) for at in range(records)]


def _notes(
    groups: Sequence[SignalGroup], labels: Mapping[str, str], rate_hz: float
) -> Iterator[str]:
    eeg = groups[0]
    if lost := sum(lost for _, lost in eeg.gaps):
        yield f"{span(lost / rate_hz)} without samples hold the last value, annotated {SKIP}."
    given = ((c.label.strip(), labels[c.name]) for group in groups for c in group.channels)
    if renamed := [f"{old} is {new}" for old, new in given if old not in ("", new)]:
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
