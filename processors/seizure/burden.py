"""How much of the recent past was spent in seizure."""

from processors.seizure.trigger import Span

HOUR_S = 3600.0


class Burden:
    def __init__(self) -> None:
        self._spans: dict[float, Span] = {}

    def note(self, span: Span) -> None:
        """Take the latest state of an alert, and drop those that ended over an hour before."""
        self._spans[span.raised_s] = span
        self._spans = {at: s for at, s in self._spans.items() if span.last_s - s.last_s < HOUR_S}

    def share(self, now_s: float, window_s: float) -> float:
        """The share of the whole window, also of one that reaches back before the first sample."""
        start_s = now_s - window_s
        inside = (span.last_s - max(span.onset_s, start_s) for span in self._spans.values())
        return sum(max(seconds, 0.0) for seconds in inside) / window_s
