"""From a score for each frame to spans of alert, with persistence and hysteresis."""

from dataclasses import dataclass, replace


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
class Span:
    """One alert in time."""

    onset_s: float
    raised_s: float
    last_s: float
    """The end of the last frame with evidence."""
    over: bool = False


class Trigger:
    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.span: Span | None = None
        """The alert under way."""
        self._onset_s: float | None = None
        self._run = self._quiet = 0

    @property
    def stirring(self) -> bool:
        """Whether an alert is under way, or one could be dated back to the last frame."""
        return self.span is not None or self._onset_s is not None

    def update(self, start_s: float, end_s: float, score: float | None) -> Span | None:
        """The alert under way after this frame, or the one that it ends. None is no evidence."""
        evidence = score is not None and score >= self.rule.release
        self._run = self._run + 1 if score is not None and score >= self.rule.threshold else 0
        self._quiet = 0 if evidence else self._quiet + 1
        if self.span is None:
            if self._onset_s is None or not evidence:
                self._onset_s = start_s if evidence else None
            if self._onset_s is not None and self._run >= self.rule.frames:
                self.span = Span(self._onset_s, end_s, end_s)
        elif evidence:
            self.span = replace(self.span, last_s=end_s)
        elif self._quiet >= self.rule.quiet_frames:
            return self.end()
        return self.span

    def interrupt(self) -> None:
        """A gap: evidence before it does not add to evidence after it. An alert stays up."""
        self._onset_s, self._run = None, 0

    def end(self) -> Span | None:
        """End the alert under way, if there is one."""
        span, self.span = self.span, None
        self.interrupt()
        return span and replace(span, over=True)
