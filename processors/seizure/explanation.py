"""Where a seizure is, at what frequency and how strong, gathered while it builds up and lasts."""

from collections.abc import Sequence

import numpy as np

from processors.seizure.results import Seizure
from processors.seizure.trigger import Span
from streamer.values import Channel, FloatArray

_CHANNELS_NAMED = 6
_INVOLVED_SHARE = 0.6
_ONE_SIDED_DB = 3.0


class Explanation:
    """Sums over the frames with evidence, so that a long seizure takes no more memory."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._frames = 0
        self._energy_db = np.zeros(len(channels))
        self._weighted_hz = np.zeros(len(channels))
        self._peak_db = -np.inf

    def add(self, energy_db: FloatArray, peak_hz: FloatArray, strongest_db: float) -> None:
        """One frame's (channel,) energy over baseline, NaN if unusable, and dominant frequency."""
        weight = np.fmax(energy_db, 0) + 1e-6
        self._frames += 1
        self._energy_db += weight
        self._weighted_hz += weight * peak_hz
        self._peak_db = max(self._peak_db, strongest_db)

    def seizure(self, span: Span) -> Seizure:
        mean_db = self._energy_db / self._frames
        order = np.argsort(-mean_db, kind="stable")[:_CHANNELS_NAMED]
        rows = order[mean_db[order] >= _INVOLVED_SHARE * mean_db[order[0]]]
        return Seizure(
            onset_s=span.onset_s,
            raised_s=span.raised_s,
            end_s=span.last_s if span.over else None,
            channels=tuple(self._channels[row].name for row in rows),
            side=self._side(mean_db),
            frequency_hz=float(np.median(self._weighted_hz[rows] / self._energy_db[rows])),
            energy_db=self._peak_db,
            confidence=None,
        )

    def _side(self, mean_db: FloatArray) -> str | None:
        left, right = (
            sorted(db for db, c in zip(mean_db, self._channels, strict=True) if c.side == side)[-2:]
            for side in ("left", "right")
        )
        if not left or not right:
            return "left" if left else "right" if right else None
        lead_db = sum(left) / len(left) - sum(right) / len(right)
        return "both" if abs(lead_db) < _ONE_SIDED_DB else "left" if lead_db > 0 else "right"
