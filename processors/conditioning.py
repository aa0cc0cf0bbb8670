"""From a stream's chunks to what processors read: its EEG, finite, decimated and filtered."""

from typing import NamedTuple

import numpy as np

from processors.filters import (
    Decimator,
    FilterSettings,
    FiniteHold,
    OnlineFilter,
    decimation_factor,
    design_filter,
)
from processors.protocol import Layout
from streamer.values import BoolArray, FloatArray, Segment


class Block(NamedTuple):
    """The next samples of a segment. The fields are those of `Window`, each (channel, sample)."""

    samples: FloatArray
    raw: FloatArray
    missing: BoolArray
    repeated: BoolArray


class Conditioner:
    """Prepares the chunks of one segment, once for all processors."""

    def __init__(self, segment: Segment, settings: FilterSettings) -> None:
        description = segment.description
        self._rows = description.eeg_rows
        self._factor = decimation_factor(description.rate_hz)
        rate_hz = description.rate_hz / self._factor
        edges_hz = settings.low_hz, settings.high_hz
        self.layout = Layout(
            rate_hz, description.eeg_channels, segment.start_s, settings.mains_hz, edges_hz
        )
        self._hold = FiniteHold()
        self._decimate = Decimator(self._factor)
        self._filter = OnlineFilter(
            design_filter(rate_hz, settings.low_hz, settings.high_hz, settings.notches_hz)
        )
        self._previous: FloatArray = np.full((len(self._rows), 1), np.nan, np.float32)
        self._spare_flags: BoolArray = np.zeros((2, len(self._rows), 0), bool)

    def __call__(self, samples: FloatArray) -> Block:
        finite, missing = self._hold(samples[self._rows])
        joined = np.hstack([self._previous, finite])
        self._previous = joined[:, -1:]
        missing, repeated = self._decimate_flags(missing, finite == joined[:, :-1])
        raw = self._decimate(finite)
        return Block(self._filter(raw), raw, missing, repeated)

    def _decimate_flags(
        self, missing: BoolArray, repeated: BoolArray
    ) -> tuple[BoolArray, BoolArray]:
        if self._factor == 1:
            return missing, repeated
        flags = np.concatenate([self._spare_flags, np.stack([missing, repeated])], axis=2)
        whole = flags.shape[2] - flags.shape[2] % self._factor
        self._spare_flags = flags[:, :, whole:]
        groups = flags[:, :, :whole].reshape(
            2, len(self._rows), whole // self._factor, self._factor
        )
        return np.asarray(groups[0].any(axis=2)), np.asarray(groups[1].all(axis=2))
