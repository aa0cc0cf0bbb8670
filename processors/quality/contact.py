"""Faults that make a channel unreadable: marks, missing samples, flat lines and clipping.

They are found in a window of any length, and every measure leaves out the channels that have one.
"""

from typing import NamedTuple

import numpy as np

from processors.batch import Windows, shared
from streamer.values import BoolArray, FloatArray

_MISSING_SHARE = 0.1
_STUCK_SHARE = 0.8
_CLIPPED_SHARE = 0.1
_RAIL_WIDTH = 0.01
# A small signal that spans only so many of the converter's steps repeats them by chance. The first
# number is for a single channel, such as the reference, and the second for suppressed EEG.
_FEW_STEPS, _SUPPRESSED_STEPS, _SMALL_UV = 8, 24, 50.0
_LIVELY_CHANGES_PER_S = 8


class Faults(NamedTuple):
    """Masks of the faults that make a channel unreadable, each as (window, channel).

    None of them depends on the amplifier's gain.
    """

    marked: BoolArray
    """The channel is marked as bad."""
    missing: BoolArray
    """More than a tenth of the channel's samples are missing."""
    stuck: BoolArray
    """The channel stays at one value: it is flat, or at the amplifier's limit (a rail)."""
    clipped: BoolArray
    """The channel spends part of the window at the amplifier's limit."""
    dropped: BoolArray
    """The channel is partly at zero, as when an amplifier blocks or a driver fills in for it."""

    @property
    def any(self) -> BoolArray:
        """A mask of the channels that have at least one fault: (window, channel)."""
        return self.marked | self.missing | self.stuck | self.clipped | self.dropped


@shared
def contact_faults(windows: Windows) -> Faults:
    """Find the channels that are marked bad, missing, stuck, clipped or dropping to zero."""
    marked = np.zeros((len(windows), len(windows.channels)), bool)
    if any(windows.marked_bad):
        marked[:] = [[name in names for name in windows.names] for names in windows.marked_bad]
    block = windows.block
    missing = windows.counts(block.missing) / windows.length > _MISSING_SHARE
    repeats = windows.counts(block.repeated) / windows.length
    stuck = repeats > _STUCK_SHARE
    clipped, dropped = np.zeros((2, *stuck.shape), bool)
    doubtful = (repeats > _CLIPPED_SHARE) & ~missing
    if doubtful.any():
        steps = np.full(stuck.shape, np.inf)
        steps[doubtful] = _steps_spanned(windows.raw[doubtful])
        coarse = steps < _SUPPRESSED_STEPS
        suppressed = coarse & (coarse.mean(axis=1, keepdims=True) > 0.5)
        stuck &= ~(suppressed & ((1 - repeats) * windows.rate_hz >= _LIVELY_CHANGES_PER_S))
        doubtful &= ~(stuck | suppressed | (steps < _FEW_STEPS))
        raw, repeated = windows.raw[doubtful], windows.stacked(block.repeated)[doubtful]
        clipped[doubtful], dropped[doubtful] = _rests_at_an_extreme(raw, repeated)
    return Faults(marked, missing, stuck, clipped, dropped)


def unreadable(windows: Windows) -> BoolArray:
    """Mark the channels that are marked bad, missing, stuck, clipped or dropping to zero.

    The result is (window, channel).
    """
    return contact_faults(windows).any


def _steps_spanned(raw: FloatArray) -> FloatArray:
    """Count the converter's steps that each small row of (row, sample) spans.

    A row that is large, or does not move at all, gets infinity.
    """
    steps, span = np.abs(np.diff(raw)), np.ptp(raw, axis=1)
    smallest = steps.min(axis=1, where=steps > 0, initial=np.inf)
    return np.where((span > 0) & (span < _SMALL_UV), span / smallest.astype(float), np.inf)


def _rests_at_an_extreme(raw: FloatArray, repeated: BoolArray) -> tuple[BoolArray, BoolArray]:
    """Find the rows in which many samples rest at one level near the top or bottom of their range.

    The inputs are (row, sample). The results are two (row,) masks: resting on a rail, and resting
    at zero. The level need not be the extreme itself, since decimation overshoots a rail.
    """
    low, high = raw.min(axis=1, keepdims=True), raw.max(axis=1, keepdims=True)
    span, min_count = high - low, _CLIPPED_SHARE * raw.shape[1]
    sides = np.array([raw > high - 0.1 * span, raw < low + 0.1 * span]) & repeated
    on_rail, at_zero = np.zeros((2, len(raw)), int)
    for row in np.flatnonzero(np.count_nonzero(sides, axis=(0, 2)) > min_count):
        width = _RAIL_WIDTH * span[row, 0]
        for side in sides[:, row]:
            held = raw[row, side]
            if len(held):
                level = np.median(held)
                counts = at_zero if abs(level) <= width else on_rail
                counts[row] += np.sum(np.abs(held - level) <= width)
    return on_rail > min_count, at_zero > min_count
