"""One channel of a recording, at a chosen rate and filtered with zero phase."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import sosfiltfilt

from eegmon.settings import Settings
from processors.chains.processor import find_channel
from processors.chains.rules import HIGHEST_SHARE_OF_RATE
from processors.dsp.filters import (
    Decimator,
    FilterSettings,
    FiniteHold,
    decimation_factor,
    design_filter,
)
from processors.protocol import CannotRun
from replay.open import open_recording
from replay.recording import Recording
from streamer.errors import EegmonError, InputError
from streamer.values import BoolArray, FloatArray, Marker, Origin

_MOST_MISSING_SHARE = 0.01
_MOST_REPEATED_SHARE = 0.8
_READ_SAMPLES = 8192
# A rate that was measured, not stated, is a little off its round number.
_RATE_SLACK = 1.01
# The high-pass has settled after this many periods of its edge.
_SETTLING_PERIODS = 3


@dataclass(frozen=True)
class ChannelOrigin:
    """What counts were made from."""

    channel: str
    rate_hz: float
    simulated: bool


@dataclass(frozen=True, eq=False)
class FilteredChannel:
    """The arrays are (sample,) from the recording's start, through its gaps."""

    source: ChannelOrigin
    samples_uv: FloatArray
    missing: BoolArray
    repeated: BoolArray
    markers: tuple[Marker, ...]

    def holds(self, start: int, length: int) -> bool:
        """Whether these samples are all here, and are neither missing nor flat."""
        part = slice(start, start + length)
        if start < 0 or part.stop > len(self.samples_uv):
            return False
        gappy = self.missing[part].mean() > _MOST_MISSING_SHARE
        return not (gappy or self.repeated[part].mean() > _MOST_REPEATED_SHARE)

    def cut(self, start: int, length: int) -> FloatArray:
        """With zeros beyond the recording's ends."""
        inside = self.samples_uv[max(start, 0) : max(start + length, 0)]
        before = min(max(-start, 0), length)
        return np.pad(inside, (before, length - before - len(inside)))


def read_channel(path: Path, settings: Settings, rate_hz: float | None) -> FilteredChannel:
    """The channel of `settings.chains`, through the band-pass and notches of `settings.filters`."""
    recording = open_recording(path, **dict(settings.input))
    description = recording.description
    if not description.eeg_channels:
        raise EegmonError(f"{path} has no EEG channel; name its channels with --labels.")
    try:
        name = find_channel(description.eeg_channels, settings.chains.channel)
    except CannotRun as error:
        raise EegmonError(f"{path}: {error}") from None
    own_hz = description.rate_hz
    if rate_hz and rate_hz > _RATE_SLACK * own_hz:
        raise InputError(
            f"{path} was recorded at {own_hz:g} Hz; give --resample no more than that."
        )
    for_band = math.floor(HIGHEST_SHARE_OF_RATE * own_hz / settings.chains.high_hz)
    factor = max(
        round(own_hz / rate_hz) if rate_hz else min(decimation_factor(own_hz), for_band), 1
    )
    row = [channel.name for channel in description.channels].index(name)
    raw, missing, repeated = _decimated(recording, row, factor)
    source = ChannelOrigin(name, own_hz / factor, description.origin is Origin.SIMULATED)
    filtered = zero_phase(raw, missing, source.rate_hz, settings.filters)
    return FilteredChannel(source, filtered, missing, repeated, recording.markers)


def zero_phase(
    raw: FloatArray, missing: BoolArray, rate_hz: float, filters: FilterSettings
) -> FloatArray:
    """The monitor's filter, forwards and backwards. Straight lines cross what is missing."""
    known = np.flatnonzero(~missing)
    if not known.size:
        return np.zeros(len(raw))
    whole = np.interp(np.arange(len(raw)), known, raw[known])
    sos = design_filter(rate_hz, filters.low_hz, filters.high_hz, filters.notches_hz)
    padding = min(round(_SETTLING_PERIODS * rate_hz / filters.low_hz), len(raw) - 1)
    return np.asarray(sosfiltfilt(sos, whole, padtype="even", padlen=padding))


def _decimated(
    recording: Recording, row: int, factor: int
) -> tuple[FloatArray, BoolArray, BoolArray]:
    """Sample k lies on the recording's sample k × factor. With it: missing, and repeated."""
    rate_hz, step = recording.description.rate_hz, _READ_SAMPLES // factor * factor or factor
    hold, decimate = FiniteHold(), Decimator(factor)
    samples, missing, repeated = [], [], []
    for first in range(0, round(recording.duration_s * rate_hz), step):
        block, absent = hold(recording.read(first / rate_hz, (first + step) / rate_hz)[row][None])
        starts = np.arange(0, block.shape[1], factor)
        missing.append(np.logical_or.reduceat(absent[0], starts))
        repeated.append(np.logical_and.reduceat(np.diff(block[0], prepend=np.nan) == 0, starts))
        lead = np.repeat(block[:, :1], 0 if first else factor - 1, axis=1)
        samples.append(decimate(np.hstack([lead, block]))[0])
    samples.append(decimate(np.repeat(block[:, -1:], decimate.delay * factor, axis=1))[0])
    flags = np.concatenate(missing)
    # What stood in for a missing sample has spread to its neighbours.
    spread = np.convolve(flags, np.ones(2 * decimate.delay + 1))[decimate.delay :] > 0
    return np.concatenate(samples)[decimate.delay :], spread[: len(flags)], np.concatenate(repeated)
