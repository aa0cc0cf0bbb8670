"""Reads Neuroscan's CNT files.

mne's reader is not used, as it trusts a header that misstates the samples' order, and it parses
the fields on the patient.
"""

import struct
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from replay.formats import guards
from replay.formats.guards import check_limit, reading_with
from replay.formats.source import SourceFile
from replay.recording import Recording, Samples, StoredSegment, microvolt_gains
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.times import parse_time_of_day
from streamer.values import ChannelKind, FloatArray, Marker, Origin, StreamDescription

# The time, channels, rate, count of samples, position of the events, and bytes in a block.
_SETUP = struct.Struct("<235x12s123xH4xH486xi18xi4xi2x")
# The label, whether it is bad, and its baseline, sensitivity and calibration.
_ELECTRODE = struct.Struct("<10s4x?32xh10xf8xf")
# The type of the table of events, and its size in bytes.
_EVENT_TABLE = struct.Struct("<BI4x")
# For each type of table, an event's stimulus, key, keypad button or verdict, and position.
_EVENTS = {1: struct.Struct("<HBBI"), **dict.fromkeys((2, 3), struct.Struct("<HBBI11x"))}
_REJECT, _ACCEPT = 0xC0, 0xD0
_STEPS_PER_UV = 204.8
# The position of the events overflows in a larger file.
_LARGEST_WITH_EVENTS = 2e9
_PROBE_VALUES = 2**18
# Some writers put another number where the count belongs.
_LEAST_COUNTED_SHARE = 0.1
# The header's order is given up only if the other has steps that are smaller by this factor.
_CLEARLY_SMOOTHER = 1.25


@dataclass(frozen=True)
class _Storage:
    """One way in which a file may store its samples."""

    path: Path
    span: range
    """The bytes between the header and the events."""
    channels: int
    width: int
    """The bytes in a sample."""
    block: int
    """The number of one channel's samples that come before the next channel's."""

    @property
    def frame_bytes(self) -> int:
        """The bytes that one sample of every channel takes."""
        return self.channels * self.width

    @property
    def room(self) -> int:
        """The most samples of each channel that the file can hold."""
        return len(self.span) // (self.frame_bytes * self.block) * self.block

    def read(self, first: int, stop: int) -> FloatArray:
        """Read digital samples `first` to `stop`: (channel, sample)."""
        low, high = first // self.block, -(-stop // self.block)
        size = self.channels * self.block
        offset = self.span.start + low * size * self.width
        values = np.fromfile(self.path, f"<i{self.width}", (high - low) * size, offset=offset)
        blocks = values.reshape(high - low, self.channels, self.block)
        rows = blocks.transpose(1, 0, 2).reshape(self.channels, -1)
        return rows[:, first - low * self.block : stop - low * self.block].astype(float)

    def step_bits(self) -> float:
        """The mean size of the steps between samples, in bits. A wrong reading has larger ones."""
        first = self.room // 4
        stop = min(first + _PROBE_VALUES // self.channels, self.room)
        steps = np.abs(np.diff(self.read(first, stop)))
        return float(np.log2(steps[steps > 0]).mean()) if steps.any() else 0.0


class NeuroscanRecording(Recording):
    """A recording in Neuroscan's CNT format. The header's fields on the patient are never used."""

    def __init__(self, source: SourceFile) -> None:
        path = source.path.absolute()
        with reading_with("eegmon", path), path.open("rb") as file:
            size = path.stat().st_size
            setup = file.read(_SETUP.size).ljust(_SETUP.size, b"\0")
            time, channel_count, rate_hz, count, events_at, block_bytes = _SETUP.unpack(setup)
            first = _SETUP.size + channel_count * _ELECTRODE.size
            is_large = size >= _LARGEST_WITH_EVENTS
            span = range(first, size if is_large else events_at)
            if (
                not (channel_count and rate_hz and len(span) >= 4 * channel_count)
                or span.stop > size
            ):
                raise EegmonError(
                    f"{source.path} is neither Neuroscan's nor ANT Neuro's CNT, or is cut short; "
                    "check that it was copied whole."
                )
            check_limit(str(path), "signals", channel_count, guards.MAX_SIGNALS)
            electrodes = _ELECTRODE.iter_unpack(file.read(first - _SETUP.size))
            self._storage, notes = _storage(path, span, channel_count, count, block_bytes)
            count, count_notes = _sample_count(self._storage, count)
            file.seek(first + count * self._storage.frame_bytes if is_large else events_at)
            markers = _markers(list(_events(file, self._storage)), rate_hz, count)
        check_limit(str(path), "seconds", count / rate_hz, guards.MAX_DURATION_S)

        labels, are_bad, baselines, sensitivities, calibrations = zip(*electrodes, strict=True)
        decoder = Decoder(source.encoding)
        channels, channel_notes = source.describe(
            [decoder.decode(label.partition(b"\0")[0]) for label in labels],
            ["uV"] * channel_count,
            [ChannelKind.BAD if is_bad else "" for is_bad in are_bad],
        )
        self._baselines = np.array(baselines)[:, None]
        with np.errstate(invalid="ignore"):
            to_uv = np.multiply(sensitivities, calibrations)[:, None] / _STEPS_PER_UV
        self._gains = to_uv * microvolt_gains(channels)
        description = StreamDescription(
            source.name,
            float(rate_hz),
            channels,
            Origin.FILE,
            (*notes, *count_notes, *decoder.notes, *channel_notes),
            # Midnight sharp stands for an unknown time.
            parse_time_of_day(time.partition(b"\0")[0].decode("ascii", "replace")) or None,
        )
        runs = [StoredSegment(0.0, 0, count, description)]
        super().__init__(description, runs, markers)

    def stored(self, first: int, stop: int) -> Samples:
        with reading_with("eegmon", self._storage.path):
            values = self._storage.read(first, stop) - self._baselines
            return np.ascontiguousarray(values * self._gains, np.float32)


def _storage(
    path: Path, span: range, channels: int, count: int, block_bytes: int
) -> tuple[_Storage, list[str]]:
    """Find the samples' width and order, with notes on what the header did not settle.

    The header's count gives the width if those samples fill the file. Otherwise the smoother
    reading wins: the one whose steps take fewer bits for each byte.
    """
    stated_widths = [width for width in (2, 4) if count * channels * width == len(span)]
    costs: dict[_Storage, float] = {}
    for width in stated_widths or (2, 4):
        stated_block = max(block_bytes // width, 1)
        for block in {stated_block, 1}:
            storage = _Storage(path, span, channels, width, block)
            if storage.room:
                penalty = 0 if block == stated_block else np.log2(_CLEARLY_SMOOTHER)
                costs[storage] = (storage.step_bits() + penalty) / width
    best = min(costs, key=costs.__getitem__)
    notes = []
    if not stated_widths:
        notes.append(
            f"The header does not give the samples' width; {8 * best.width}-bit ones are read, "
            "which give the smoother signal."
        )
    if best.block < block_bytes // best.width:
        notes.append(
            "The header puts the samples in blocks, but they are read in the order of time, "
            "which gives a much smoother signal."
        )
    return best, notes


def _sample_count(storage: _Storage, stated: int) -> tuple[int, list[str]]:
    """The number of samples to read, which is the header's if that can be true, with notes."""
    if not _LEAST_COUNTED_SHARE * storage.room <= stated <= storage.room:
        return storage.room, [f"The header has no true sample count; all {storage.room} are read."]
    spare_bytes = len(storage.span) - stated * storage.frame_bytes
    note = f"The header counts {stated} samples; the {spare_bytes} bytes after them are left out."
    return stated, [note] if spare_bytes else []


def _events(file: BinaryIO, storage: _Storage) -> Iterator[tuple[int, str, int]]:
    """Read the table of events: the sample, text and verdict of each, worded as mne words them."""
    kind, size = _EVENT_TABLE.unpack(file.read(_EVENT_TABLE.size))
    layout = _EVENTS[kind]
    check_limit(str(storage.path), "annotations", size // layout.size, guards.MAX_ANNOTATIONS)
    for stimulus, key, flags, position in layout.iter_unpack(file.read(size)):
        # The third type counts samples, and the others bytes. Each points just past its sample.
        after = position if kind == 3 else (position - storage.span.start) // storage.frame_bytes
        text = f"Keyboard Response {key}" if key else str(stimulus)
        yield max(after - 1, 0), f"KeyPad Response {flags & 15}" if flags & 15 else text, flags


def _markers(events: Sequence[tuple[int, str, int]], rate_hz: float, count: int) -> list[Marker]:
    """Convert events to markers. A bad span runs from a rejection to the next acceptance."""
    accepted = [*sorted(at for at, _, verdict in events if verdict == _ACCEPT), count]
    markers = []
    for at, text, verdict in events:
        if verdict == _REJECT:
            end = accepted[bisect_left(accepted, at, hi=len(accepted) - 1)]
            markers.append(Marker(at / rate_hz, f"BAD_{text}", max(end - at, 0) / rate_hz))
        elif (verdict, text) != (_ACCEPT, "0"):
            markers.append(Marker(at / rate_hz, text))
    return markers
