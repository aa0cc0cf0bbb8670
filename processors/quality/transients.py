"""Finds the brief artefacts of single electrodes and of the eyes: pops, blinks and glances."""

from collections.abc import Sequence

import numpy as np

from processors.batch import Windows
from processors.dsp.statistics import means, quantile
from streamer.electrodes import grid_place
from streamer.values import BoolArray, Channel, FloatArray

_RISE_S, _AROUND_S, _MAINS_CYCLE_S = 0.016, 0.064, 0.02
_SMALLEST_POP_UV = 75.0
_POP_OVER_USUAL = 4.5
# These are shares of a pop's step: in the time before it, left 30 ms after it, and elsewhere.
_BEFORE_SHARE, _STAYING_SHARE, _ELSEWHERE_SHARE = 0.35, 0.4, 0.25
_ELSEWHERE_OVER_USUAL = 3.5
_MOST_RISES = 3
_FEWEST_CHANNELS = 4
_POPPING_POPS, _POPPING_FRAMES, _RECOVERY_FRAMES = 3, 8, 8

# This is the AF row of the 10-10 grid. It and the rows in front of it pick up blinks.
_ROW_NEAR_THE_EYES = 3
_SMALLEST_BLINK_UV = 15.0
_BLINK_OVER_OTHERS = 2.0


class PopFinder:
    """Finds electrode pops, and the electrodes that keep popping.

    A pop is a sudden step at one electrode, which then decays. A spike comes back as fast as it
    rose, and has a field.
    """

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        self._rise = max(round(_RISE_S * rate_hz), 1)
        self._around = max(round(_AROUND_S * rate_hz), 2)
        self._cycle = max(round(_MAINS_CYCLE_S * rate_hz), 1)
        self._second = round(rate_hz)
        ends = [{c.electrode or c.name, c.reference} - {None} for c in channels]
        self._share_an_electrode = np.array([[bool(a & b) for b in ends] for a in ends])
        self._recent = np.zeros((_POPPING_FRAMES, len(channels)), bool)
        self._frames_left = np.zeros(len(channels), int)
        self._frames = 0

    def pops(self, windows: Windows, usable: BoolArray, to_uv: FloatArray) -> BoolArray:
        """Mark the channels with a pop in each frame's newest second, as (frame, channel).

        Only `usable` channels count. `to_uv` is the (frame, 1) factor to microvolts.
        """
        found = np.zeros(usable.shape, bool)
        if np.count_nonzero(usable) < _FEWEST_CHANNELS:
            return found
        around, rise = self._around, self._rise
        recent = np.s_[..., -self._second - 2 * around - rise :]
        samples, raw = windows.samples[recent], windows.raw[recent]
        steps = samples[..., rise:] - samples[..., :-rise]
        sizes = np.abs(steps)
        if sizes.max() * to_uv.max() <= _SMALLEST_POP_UV:
            return found
        usual, largest = means(sizes), sizes[..., around:-around].max(axis=2)
        large = usable & (largest * to_uv > _SMALLEST_POP_UV) & (largest > _POP_OVER_USUAL * usual)
        large &= usable.sum(axis=1, keepdims=True) >= _FEWEST_CHANNELS
        for frame, row in zip(*np.nonzero(large), strict=True):
            at = around + int(sizes[frame, row, around:-around].argmax())
            limits = _ELSEWHERE_OVER_USUAL * usual[frame]
            if self._is_a_step(steps[frame, row], raw[frame, row], at):
                usable_sizes = sizes[frame, :, at] * usable[frame]
                found[frame, row] = not self._has_field(usable_sizes, row, limits)
        return found

    def _is_a_step(self, steps: FloatArray, raw: FloatArray, at: int) -> bool:
        """Whether a channel's steep rise at this sample is sudden and alone, and the level stays.

        The filters make a step ring, so the level is read from the raw signal. Its mean over 20 ms
        is nearly free of hum.
        """
        shares, cycle = steps / steps[at], self._cycle
        sudden = np.abs(shares[at - self._around : at - self._rise]).max(initial=0) < _BEFORE_SHARE
        alone = np.count_nonzero(np.abs(shares) > 0.5) <= _MOST_RISES * self._rise
        before, after = (raw[at + n * cycle : at + (n + 1) * cycle].mean() for n in (-2, 1))
        return bool(sudden and alone and (after - before) / steps[at] > _STAYING_SHARE)

    def _has_field(self, sizes: FloatArray, row: int, limits: FloatArray) -> bool:
        """Whether a step of these (channel,) sizes reaches beyond the electrodes of one row.

        A step in another channel counts only above that channel's entry in `limits`.
        """
        # In a bipolar montage, every pair with the electrode shows the whole step.
        whole = self._share_an_electrode[row] & (np.abs(sizes - sizes[row]) < limits)
        spread = ~whole & (sizes > np.maximum(_ELSEWHERE_SHARE * sizes[row], limits))
        return bool(spread.sum() > len(spread) // 24)

    def follow(self, pops: BoolArray) -> BoolArray:
        """Take the next frame's (channel,) pops, and mark the channels that keep popping."""
        self._recent[self._frames % _POPPING_FRAMES] = pops
        self._frames += 1
        self._frames_left -= self._frames_left > 0
        if pops.any():
            often = (self._frames_left > 0) | (self._recent.sum(axis=0) >= _POPPING_POPS)
            self._frames_left[pops & often] = _RECOVERY_FRAMES
        return self._frames_left > 0


def near_the_eyes(channel: Channel) -> bool:
    """Whether a channel has an electrode on the forehead, where blinks are largest."""
    ends = filter(None, (channel.electrode, channel.reference))
    return any(grid_place(end).imag >= _ROW_NEAR_THE_EYES for end in ends)


def eye_movements(delta_uv: FloatArray, forehead: BoolArray) -> BoolArray:
    """Mark the channels that show a blink or a glance, as (frame, channel).

    `delta_uv` is each channel's RMS at 1–4 Hz, and `forehead` marks those near the eyes. The
    eyes' slow waves fall off steeply behind the forehead, as frontal delta does not.
    """
    others_uv = delta_uv[:, ~forehead]
    if not others_uv.size:
        return np.zeros(delta_uv.shape, bool)
    limits_uv = np.maximum(_BLINK_OVER_OTHERS * quantile(others_uv, 0.75), _SMALLEST_BLINK_UV)
    return np.asarray(forehead & (delta_uv > limits_uv[:, None]))
