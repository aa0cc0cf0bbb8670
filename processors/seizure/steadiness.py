"""Tells a lasting change of the EEG from a lasting seizure, while the baseline is frozen.

An anaesthetic or hours of muscle activity can differ from the baseline enough to keep an alert up.
A seizure evolves, and keeps returning to a high likelihood.
"""

from collections import deque

import numpy as np

from processors.seizure.measures import ICTAL
from processors.seizure.observer import Observation
from streamer.values import FloatArray

_BLOCK_FRAMES, _BLOCKS = 10, 12
# In stationary noise, the level of a narrow band varies by about 1.2 dB between blocks of one lead.
_STEADY_DB = 1.5


class Steadiness:
    """Follows the frames of one alert, and says when the last two minutes held no evolution."""

    def __init__(self) -> None:
        self._block: list[FloatArray] = []
        self._blocks: deque[FloatArray] = deque(maxlen=_BLOCKS)
        self._weak_frames = 0

    def follow(self, observation: Observation, probability: FloatArray, *, strong: bool) -> bool:
        """Take the alert's next frame, and return whether the change has become steady.

        It has if the spectrum of the involved leads stays the same, or if no frame is `strong`
        enough for a new alert. `probability` is each lead's, as (lead,).
        """
        self._weak_frames = 0 if strong else self._weak_frames + 1
        weights = probability * observation.compared
        if weights.any():
            self._block.append(weights @ observation.excess[:, ICTAL] / weights.sum())
        if len(self._block) < _BLOCK_FRAMES:
            return False
        self._blocks.append(np.mean(self._block, axis=0))
        self._block = []
        if len(self._blocks) < _BLOCKS:
            return False
        weak = self._weak_frames >= _BLOCKS * _BLOCK_FRAMES
        return weak or bool(np.std(self._blocks, axis=0).mean() < _STEADY_DB)
