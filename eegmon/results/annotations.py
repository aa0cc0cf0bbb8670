"""Converts markers to mne's annotations, on the time base of a Raw."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

import mne

from streamer.values import Marker


@dataclass(frozen=True)
class RawOrigin:
    """The time from which a Raw's annotations count. It holds a date, so it is never stored."""

    date: datetime | None = None
    first_s: float = 0.0
    """The time of the Raw's first sample, which is above zero once the Raw has been cropped."""
    raw_onsets_s: frozenset[float] = frozenset()
    """The onsets of the annotations that the Raw already has."""

    @classmethod
    def of(cls, raw: mne.io.BaseRaw) -> Self:
        return cls(raw.info["meas_date"], float(raw.first_time), frozenset(raw.annotations.onset))

    def annotations(self, markers: Iterable[Marker]) -> mne.Annotations:
        """Convert markers to annotations that can be added to the Raw's own."""
        spans = list(markers)
        offset_s = self.first_s if self.date else 0.0
        columns = {
            "onset": [marker.onset_s + offset_s for marker in spans],
            "duration": [marker.duration_s for marker in spans],
            "description": [marker.text for marker in spans],
        }
        if self.date or not (self.first_s and self.raw_onsets_s):
            return mne.Annotations(**columns, orig_time=self.date)
        return _CroppedRawAnnotations(self, **columns)


class _CroppedRawAnnotations(mne.Annotations):  # type: ignore[misc]
    """Annotations for a cropped Raw that has no date.

    Such a Raw reports its annotations from its start before cropping, but `set_annotations` counts
    from its first sample. So the Raw's own annotations are shifted as they are added to these, or
    they would be set too late.
    """

    def __init__(self, origin: RawOrigin, **columns: Any) -> None:
        super().__init__(**columns)
        self._origin = origin

    def copy(self) -> mne.Annotations:
        return mne.Annotations(
            self.onset, self.duration, self.description, None, self.ch_names, extras=self.extras
        )

    def __add__(self, other: mne.Annotations) -> mne.Annotations:
        other = other.copy()
        if self._origin.raw_onsets_s <= set(other.onset):
            other.onset -= self._origin.first_s
        return self.copy() + other

    __radd__ = __add__
