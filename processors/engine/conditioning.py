"""Prepares a stream's chunks for the processors: EEG only, finite, decimated and filtered."""

import numpy as np
from numpy.typing import NDArray

from processors.batch import SampleBlock
from processors.dsp.bridging import Bridge
from processors.dsp.filters import (
    Decimator,
    FilterSettings,
    FiniteHold,
    OnlineFilter,
    decimation_factor,
    design_filter,
)
from processors.protocol import Layout
from streamer.values import BoolArray, FloatArray, Segment


class Conditioner:
    """Prepares the chunks of one segment, and of those bridged to it, once for all processors."""

    def __init__(self, segment: Segment, settings: FilterSettings) -> None:
        description = segment.description
        self._first = self._segment = segment
        self._rows = description.eeg_rows
        self._factor = decimation_factor(description.rate_hz)
        rate_hz = description.rate_hz / self._factor
        self.layout = Layout(
            rate_hz,
            description.eeg_channels,
            segment.start_s,
            settings.mains_hz,
            (settings.low_hz, settings.high_hz),
            segment.sender,
            description,
        )
        self._bridge = Bridge(len(self._rows), description.rate_hz)
        self._hold = FiniteHold()
        self._decimate = Decimator(self._factor)
        self._filter = OnlineFilter(
            design_filter(rate_hz, settings.low_hz, settings.high_hz, settings.notches_hz)
        )
        self._previous: FloatArray = np.full((len(self._rows), 1), np.nan, np.float32)
        self._leftover_flags: BoolArray = np.zeros((2 * len(self._rows) + 1, 0), bool)
        self._leftover_sums = np.zeros(0, np.uint32)
        self._end_s = segment.start_s
        self._count = self._segment_count = self._lost = 0

    def bridge_to(self, segment: Segment) -> bool:
        """Continue into a new segment if only a short loss precedes it, and return whether so."""
        if not (self._count and segment.is_bridged_from(self._segment, self._end_s)):
            return False
        # Counted from the first sample, so that roundings do not add up.
        position = round((segment.start_s - self._first.start_s) * segment.description.rate_hz)
        self._segment, self._segment_count = segment, 0
        self._lost = max(position - self._count, 0)
        return True

    def __call__(self, samples: FloatArray) -> SampleBlock:
        """Prepare one chunk of (channel, sample), after filling in any bridged loss before it."""
        eeg = samples[self._rows]
        lost = 0
        if eeg.shape[1]:
            self._segment_count += eeg.shape[1]
            rate_hz = self._segment.description.rate_hz
            self._end_s = self._segment.start_s + self._segment_count / rate_hz
            lost, self._lost = self._lost, 0
        if lost:
            eeg = np.hstack([self._bridge.fill(lost, eeg[:, 0]), eeg])
        self._bridge.remember(eeg)
        self._count += eeg.shape[1]
        finite, missing = self._hold(eeg)
        joined = np.hstack([self._previous, finite])
        self._previous = joined[:, -1:]
        bridged = np.arange(eeg.shape[1])[None] < lost
        raw = self._decimate(finite)
        flags = self._decimate_flags(missing, finite == joined[:, :-1], bridged)
        return SampleBlock(self._filter(raw), raw, *flags, self._checksums(finite))

    def _checksums(self, finite: FloatArray) -> NDArray[np.uint32]:
        """Sum each sample's bits over the channels, and group the sums by decimated sample."""
        bits = np.asarray(finite, np.float32).view(np.uint32)
        sums = np.append(self._leftover_sums, bits.sum(axis=0, dtype=np.uint32))
        whole = len(sums) // self._factor * self._factor
        self._leftover_sums = sums[whole:]
        return sums[:whole].reshape(-1, self._factor).T

    def _decimate_flags(
        self, missing: BoolArray, repeated: BoolArray, bridged: BoolArray
    ) -> tuple[BoolArray, BoolArray, BoolArray]:
        """Bring the flags of the samples down to the decimated rate.

        A decimated sample is missing or bridged if any of its source samples is, and repeated if
        all of them are.
        """
        if self._factor == 1:
            return missing, repeated, bridged
        flags = np.hstack([self._leftover_flags, np.vstack([missing, ~repeated, bridged])])
        whole = flags.shape[1] // self._factor
        self._leftover_flags = flags[:, whole * self._factor :]
        groups = flags[:, : whole * self._factor].reshape(len(flags), whole, self._factor)
        flagged = np.asarray(groups.any(axis=2))
        rows = len(self._rows)
        return flagged[:rows], ~flagged[rows:-1], flagged[-1:]
