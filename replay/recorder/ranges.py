"""Which values a channel's 24 bits stand for.

A range is fixed before its file begins, so one spike is clipped and flattens nothing. Only a
channel that stays outside its range gets another, in a new file.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from replay.recording import Samples
from streamer.values import Channel, ChannelKind, FloatArray

MISSING = -(2**23)
"""The digital minimum, which stands for NaN and infinity."""


class Range(NamedTuple):
    """`low` is at the digital minimum. Each end fits the header's eight characters."""

    low: float
    high: float
    digital_high: int

    @property
    def step(self) -> float:
        return (self.high - self.low) / (self.digital_high - MISSING)


_LADDER = (
    Range(-1, 0.96875, 31 * 2**18),
    Range(-256, 255, 255 * 2**15),
    Range(-262_144, 262_143, 262_143 * 32),
    Range(-1_048_576, 1_048_575, 1_048_575 * 8),
    Range(-8_388_608, 8_388_607, 2**23 - 1),
    Range(-1, 16_777_214, 2**23 - 1),
    Range(-8e9, 8e9, 2**23 - 1),
    Range(-8e12, 8e12, 2**23 - 1),
)
_VOLTS, _SMALL, _EEG, _OFFSET_EEG, _WHOLE = range(5)
_LOW, _HIGH, _ = np.array(_LADDER).T
# EEG that varies by less is in volts or millivolts, whatever its sender says.
_SPREADS_UV = (0.002, 0.2)
_HEADROOM = 8


class Ranges:
    """The finest range that holds each channel. EEG gets steps of 1/32 µV."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._voltage = np.array([c.to_uv is not None for c in channels])
        self._eeg = np.array([c.kind is ChannelKind.EEG for c in channels])
        whole = [c.kind in (ChannelKind.TRIGGER, ChannelKind.COUNTER) for c in channels]
        self._floor = np.where(whole, _WHOLE, np.where(self._voltage, _EEG, _SMALL))
        self._voltage &= self._floor != _WHOLE
        self._chosen = self._floor.copy()
        self._scale: int | None = None

    def fit(self, record: Samples) -> tuple[Range, ...]:
        """The ranges for this record, which seldom differ from those for the last."""
        values = np.nan_to_num(record.astype(np.float64), posinf=0, neginf=0)
        level = np.median(values, axis=1)
        spread = np.median(np.abs(values - level[:, None]), axis=1)
        self._learn_scale(spread[self._eeg & (spread > 0)])
        low = np.where(self._voltage, level - _HEADROOM * spread, values.min(axis=1))[:, None]
        high = np.where(self._voltage, level + _HEADROOM * spread, values.max(axis=1))[:, None]
        holds = (low > _LOW) & (high <= _HIGH) & (np.arange(len(_LADDER)) >= self._floor[:, None])
        wanted = np.where(holds.any(axis=1), holds.argmax(axis=1), len(_LADDER) - 1)
        # A voltage that has come back down is not left with steps too coarse for it.
        recovered = self._voltage & (self._chosen > _OFFSET_EEG) & (wanted <= _EEG)
        self._chosen = np.where(recovered, wanted, np.maximum(self._chosen, wanted))
        return tuple(_LADDER[index] for index in self._chosen)

    def _learn_scale(self, spreads: FloatArray) -> None:
        if self._scale == _EEG or not spreads.size:
            return
        scale = int(np.searchsorted(_SPREADS_UV, np.median(spreads)))
        if self._scale is None:
            self._chosen[self._voltage] = scale
        self._scale = max(scale, self._scale or _VOLTS)
        self._floor[self._voltage] = self._scale
