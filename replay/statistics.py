"""Statistics of a whole recording, in one pass and flat memory."""

import math
from dataclasses import dataclass

import numpy as np

from replay.recording import Recording, Samples


@dataclass
class _Moments:
    """Chan's running update, which a large offset does not upset."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, piece: Samples) -> None:
        values = piece[np.isfinite(piece)].astype(np.float64)
        if not values.size:
            return
        total = self.count + values.size
        step = float(values.mean()) - self.mean
        self.squares += values.size * (float(values.var()) + step**2 * self.count / total)
        self.mean += step * values.size / total
        self.count = total


def standard_deviations_uv(recording: Recording) -> list[float | None]:
    """Of each of `recording.signals`, unfiltered. None without a voltage or a finite sample."""
    moments = [_Moments() for _ in recording.signals]
    for pieces in recording.signal_blocks():
        for running, piece in zip(moments, pieces, strict=True):
            running.add(piece)
    return [
        math.sqrt(m.squares / m.count) if m.count and signal.channel.to_uv is not None else None
        for m, signal in zip(moments, recording.signals, strict=True)
    ]
