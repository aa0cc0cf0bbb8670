"""Spans of EEG that a marker declares bad, as mne's `BAD_` annotations do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from streamer.electrodes import find_electrode
from streamer.values import Channel, Marker, is_bad_span

SAME_TIME_S = 1e-6
"""The tolerance on times, so that rounding cannot make two adjoining spans overlap."""


@dataclass(frozen=True)
class BadSpan:
    """A span of stream time that is marked bad, in one channel or in all."""

    start_s: float
    end_s: float
    channel: str | None = None
    """The channel's name as the marker spells it, or None if all channels are bad."""

    @classmethod
    def from_marker(cls, marker: Marker) -> Self | None:
        """Return the bad span that a marker declares, or None for any other marker.

        The rules are mne's: the text begins with `bad`, in upper or lower case, and a suffix such
        as `@@C3` names a channel.
        """
        if not is_bad_span(marker.text):
            return None
        channel = marker.text.partition("@@")[2].strip()
        return cls(marker.onset_s, marker.onset_s + marker.duration_s, channel or None)

    def names(self, channels: Sequence[Channel]) -> frozenset[str]:
        """Return the names of the channels that this span singles out.

        The marker may give a channel's label or its name, in the old or the new spelling (T3 or
        T7). A span of all channels singles out none.
        """
        if self.channel is None:
            return frozenset()
        electrodes = (find_electrode(part) or part for part in self.channel.split("-"))
        spellings = {self.channel.casefold(), "-".join(electrodes).casefold()}
        return frozenset(
            channel.name
            for channel in channels
            if channel.label.strip().casefold() in spellings or channel.name.casefold() in spellings
        )


@dataclass(frozen=True)
class BadSpans:
    """The bad spans that a stream has announced so far.

    The collection is immutable, so that two threads can read it.
    """

    spans: tuple[BadSpan, ...] = ()

    def with_span(self, span: BadSpan) -> "BadSpans":
        """Return a copy that also holds `span`."""
        return BadSpans((*self.spans, span))

    def for_windows_after(self, time_s: float) -> "BadSpans":
        """Return a copy without the spans that make no difference to windows ending after `time_s`.

        Among a channel's spans that have already begun, only the one that ends last still matters.
        """
        if len(self.spans) < 2:
            return self
        begun = sorted(self._begun(time_s), key=lambda span: span.end_s)
        last_by_channel = {span.channel: span for span in begun}
        upcoming = (span for span in self.spans if span.start_s >= time_s - SAME_TIME_S)
        return BadSpans((*last_by_channel.values(), *upcoming))

    def until_s(self, time_s: float) -> float:
        """Return the latest end of the all-channel spans that began before `time_s`, or −inf."""
        ends_s = (span.end_s for span in self._begun(time_s) if span.channel is None)
        return max(ends_s, default=-math.inf)

    def bad_channels(
        self, channels: Sequence[Channel], start_s: float, end_s: float
    ) -> frozenset[str]:
        """Return the names of the channels that a span singles out between these two times."""
        within = (span for span in self._begun(end_s) if span.end_s > start_s + SAME_TIME_S)
        return frozenset(name for span in within for name in span.names(channels))

    def _begun(self, time_s: float) -> list[BadSpan]:
        return [span for span in self.spans if span.start_s < time_s - SAME_TIME_S]
