"""Decodes trigger channels: each step to a code other than 0 becomes a marker."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.values import Channel, ChannelKind, FloatArray, Marker

# BioSemi keeps the amplifier's state above its 16 trigger lines.
_BIOSEMI = re.compile(r"status|trig1", re.IGNORECASE)
_LINES, _UPPER_LINES = 0xFFFF, 0xFF00
# Channels with these labels combine the single lines that are stored beside them.
_ALL_LINES = re.compile(r"status|sti ?(014|101)", re.IGNORECASE)
_GENERAL = re.compile(
    r"(device.?)?trig(ger)?s?|trg|(marker|event)s?|marker.?value.*|stim?", re.IGNORECASE
)
# Channels with these labels number or classify the markers that another channel holds.
_NO_CODES = re.compile(r"mk.?idx|marker.?(index|type)", re.IGNORECASE)
_SLOWEST_HZ = 10.0
_ROUNDING = 0.25
_MOST_STEPS_PER_SAMPLE = 0.2
_LONGEST_PULSE_S = 1.0


def trigger_rows(channels: Sequence[Channel]) -> list[int]:
    """The rows of the trigger channels whose codes become markers."""
    rows = [
        row
        for row, channel in enumerate(channels)
        if channel.kind is ChannelKind.TRIGGER and not _NO_CODES.search(channel.label)
    ]
    return [row for row in rows if _ALL_LINES.fullmatch(channels[row].label.strip())] or rows


class TriggerDecoder:
    """Turns one trigger channel's samples, fed in order, into markers.

    If the channel is one of several lines, such as `DIN1` and `DIN2`, its name precedes each code.
    """

    def __init__(self, channel: Channel, rate_hz: float, *, alone: bool) -> None:
        self._channel, self._rate_hz = channel, rate_hz
        self._prefix = "" if alone or _GENERAL.fullmatch(channel.name) else f"{channel.name} "
        self._last: int | None = None

    def feed(self, start_s: float, values: FloatArray) -> Iterator[Marker]:
        """Yield a marker for each step to a code other than 0 in the next samples.

        A piece that moves like a sensor's signal, such as a photocell's, holds no codes.
        """
        codes = self._codes(values)
        if codes is None or self._rate_hz < _SLOWEST_HZ:
            return
        if self._last is None:
            # Lines that rest high are no event, but a pulse in the very first sample is.
            is_pulse = not codes[: round(_LONGEST_PULSE_S * self._rate_hz)].all()
            self._last = 0 if is_pulse else int(codes[0])
        steps = np.flatnonzero((np.diff(codes, prepend=self._last) != 0) & (codes > 0))
        self._last = int(codes[-1])
        if len(steps) <= _MOST_STEPS_PER_SAMPLE * max(len(codes), self._rate_hz):
            for at in steps.tolist():
                yield Marker(round(start_s + at / self._rate_hz, 9), f"{self._prefix}{codes[at]}")

    def _codes(self, values: FloatArray) -> NDArray[np.int64] | None:
        """Convert samples to trigger codes, or return None unless all are whole numbers.

        Negative values count as 0, since some amplifiers rest at -1.
        """
        stored = np.where(np.abs(values) < 2**53, values, 0.0) / (self._channel.to_uv or 1.0)
        whole = np.rint(stored)
        if not len(whole) or np.abs(stored - whole).max() > _ROUNDING:
            return None
        codes: NDArray[np.int64] = whole.astype(np.int64)
        if not _BIOSEMI.fullmatch(self._channel.label.strip()):
            return np.maximum(codes, 0)
        codes &= _LINES
        # An 8-bit port leaves the upper lines unconnected, and they float high.
        return np.where(codes & _UPPER_LINES == _UPPER_LINES, codes - _UPPER_LINES, codes)
