"""When a row is bad: by the quality that its channels had then, or by its sheer size."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dashboard.context import WindowContext
from processors.dsp.usable import Quality
from processors.quality import SignalQuality
from streamer.values import FloatArray

_MOST_CHANGES = 20_000
_OFF_SCALE_UV = 2000.0
_OFF_SCALE_SHARE = 0.25


class BadRowSpan(NamedTuple):
    row: int
    start_s: float = -math.inf
    end_s: float = math.inf


class PastQuality:
    """A live feed holds only the present quality, which says nothing of a page in the past."""

    def __init__(self) -> None:
        self._changes: list[tuple[float, Mapping[str, Quality]]] = []

    def on_page(self, context: WindowContext) -> Mapping[str, Quality]:
        """The channels that are not good. Call it for each frame."""
        reading = context.feed.reading("quality")
        if reading is None or not isinstance(reading.result, SignalQuality):
            return {}
        now = {name: q for name, q in reading.result.channels.items() if q is not Quality.GOOD}
        if context.transport:
            return now
        if not self._changes or self._changes[-1][1] != now:
            self._changes.append((reading.time_s, now))
            del self._changes[:-_MOST_CHANGES]
        if context.held_s is None:
            return now
        count = bisect_right(self._changes, context.held_s, key=lambda change: change[0])
        then = self._changes[count - 1][1] if count else {}
        # The operator's mark is about the channel, and shows at once on a frozen page too.
        return {name: q for name, q in then.items() if q is not Quality.MARKED_BAD} | {
            name: q for name, q in now.items() if q is Quality.MARKED_BAD
        }


def off_scale(page: FloatArray, gains: FloatArray, first: int, rate_hz: float) -> list[BadRowSpan]:
    """The seconds in which a row of a (row, sample) page is far larger than any EEG.

    The quality check takes seconds to name such a fault, and in review may not have come this far.
    A row with a reduced gain, such as the heart's, may be that much larger. A stretch that touches
    an edge of the page is taken to go on beyond it.
    """
    beyond = np.abs(page) > _OFF_SCALE_UV * np.maximum(gains, 1)[:, None]
    if not beyond.any():
        return []
    seconds = np.floor((first + np.arange(beyond.shape[1])) / rate_hz)
    starts = np.flatnonzero(np.diff(seconds, prepend=-1))
    counts = np.add.reduceat(beyond, starts, axis=1, dtype=int)
    bad = counts > _OFF_SCALE_SHARE * np.diff(starts, append=len(seconds))
    edges_s = [-math.inf, *seconds[starts[1:]].tolist(), math.inf]
    rows, turns = np.nonzero(np.diff(bad, axis=1, prepend=False, append=False))
    return [
        BadRowSpan(int(row), edges_s[on], edges_s[off])
        for row, on, off in zip(rows[::2], turns[::2], turns[1::2], strict=True)
    ]
