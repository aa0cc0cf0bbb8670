"""A recording held in memory."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from replay.recording import Recording, Samples, StoredSegment
from streamer.errors import InputError
from streamer.values import Gap, Marker, StreamDescription


class ArrayRecording(Recording):
    """(channel, sample) in microvolts. The samples on either side of a gap are neighbours."""

    def __init__(
        self,
        samples: ArrayLike,
        description: StreamDescription,
        markers: Iterable[Marker] = (),
        gaps: Iterable[Gap] = (),
    ) -> None:
        self._samples = np.asarray(samples, np.float32)
        if self._samples.ndim != 2 or len(self._samples) != len(description.channels):
            raise InputError(
                f"The samples have shape {self._samples.shape}; give (channel, sample) "
                f"with {len(description.channels)} channels."
            )
        runs, start_s, first = [], 0.0, 0
        for gap in gaps:
            count = round((gap.start_s - start_s) * description.rate_hz)
            runs.append(StoredSegment(start_s, first, count, description))
            start_s, first = gap.end_s, first + count
        runs.append(StoredSegment(start_s, first, self._samples.shape[1] - first, description))
        if any(run.count <= 0 for run in runs):
            raise InputError("A stretch has no samples; give samples on both sides of every gap.")
        super().__init__(description, runs, markers)

    def stored(self, first: int, stop: int) -> Samples:
        return self._samples[:, first:stop].copy()
