"""From a score for each frame to spans of alert, and from those to the seizure burden."""

from dataclasses import dataclass, replace

HOUR_S = 3600.0


@dataclass(frozen=True)
class Rule:
    """When a score starts and ends an alert."""

    threshold: float
    frames: int
    """How many frames in a row must reach `threshold`."""
    release: float
    """A lower score that still counts as evidence: it dates the onset and keeps an alert up."""
    quiet_frames: int
    """How many frames in a row without evidence end an alert."""


@dataclass(frozen=True)
class AlertSpan:
    """One alert in time."""

    onset_s: float
    raised_s: float
    last_s: float
    """The end of the last frame with evidence."""
    over: bool = False


class Trigger:
    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.span: AlertSpan | None = None
        """The alert under way."""
        self._onset_s: float | None = None
        self._run = self._quiet = 0

    @property
    def stirring(self) -> bool:
        """Whether an alert is under way, or one could be dated back to the last frame."""
        return self.span is not None or self._onset_s is not None

    def update(self, start_s: float, end_s: float, score: float | None) -> AlertSpan | None:
        """The alert under way after this frame, or the one that it ends. None is no evidence."""
        evidence = score is not None and score >= self.rule.release
        self._run = self._run + 1 if score is not None and score >= self.rule.threshold else 0
        self._quiet = 0 if evidence else self._quiet + 1
        if self.span is None:
            if self._onset_s is None or not evidence:
                self._onset_s = start_s if evidence else None
            if self._onset_s is not None and self._run >= self.rule.frames:
                self.span = AlertSpan(self._onset_s, end_s, end_s)
        elif evidence:
            self.span = replace(self.span, last_s=end_s)
        elif self._quiet >= self.rule.quiet_frames:
            return self.end()
        return self.span

    def interrupt(self) -> None:
        """A gap: evidence before it does not add to evidence after it. An alert stays up."""
        self._onset_s, self._run = None, 0

    def end(self) -> AlertSpan | None:
        """End the alert under way, if there is one."""
        span, self.span = self.span, None
        self.interrupt()
        return span and replace(span, over=True)


class Burden:
    def __init__(self) -> None:
        self._spans: dict[float, AlertSpan] = {}

    def note(self, span: AlertSpan) -> None:
        """Take the latest state of an alert, and drop those that ended over an hour before."""
        self._spans[span.raised_s] = span
        self._spans = {at: s for at, s in self._spans.items() if span.last_s - s.last_s < HOUR_S}

    def share(self, now_s: float, window_s: float) -> float:
        """The share of the whole window, also of one that reaches back before the first sample."""
        start_s = now_s - window_s
        inside = (span.last_s - max(span.onset_s, start_s) for span in self._spans.values())
        return sum(max(seconds, 0.0) for seconds in inside) / window_s
