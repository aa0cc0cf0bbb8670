"""The trigger that starts and ends seizure alerts by each frame's score, and the seizure burden."""

from dataclasses import dataclass, replace

HOUR_S = 3600.0


@dataclass(frozen=True)
class Rule:
    """The thresholds and durations by which a score starts and ends an alert."""

    threshold: float
    """The score that raises an alert: a likelihood, or an energy in dB over the baseline."""
    frames: int
    """The number of frames in a row that must reach `threshold` to raise an alert."""
    release: float
    """A lower score that still counts as evidence: it dates the onset and keeps an alert up."""
    quiet_frames: int
    """The number of frames in a row without evidence that ends an alert."""


@dataclass(frozen=True)
class AlertSpan:
    """The times of one seizure alert, in seconds of the recording."""

    onset_s: float
    """The start of the unbroken evidence that led to the alert."""
    raised_s: float
    """The end of the frame that raised the alert."""
    last_s: float
    """The end of the last frame with evidence."""
    over: bool = False
    """Whether the alert has ended."""


class Trigger:
    """Starts and ends alerts by applying a `Rule` to the scores of successive frames."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.span: AlertSpan | None = None
        """The alert under way, or None if there is none."""
        self._onset_s: float | None = None
        self._frames_at_threshold = self._quiet_frames = 0

    @property
    def has_evidence(self) -> bool:
        """Whether an alert is under way, or the last frame held evidence that could lead to one."""
        return self.span is not None or self._onset_s is not None

    def update(self, start_s: float, end_s: float, score: float | None) -> AlertSpan | None:
        """Take one frame's score, and return the alert under way or the one that this frame ends.

        A score of None counts as no evidence.
        """
        evidence = score is not None and score >= self.rule.release
        at_threshold = score is not None and score >= self.rule.threshold
        self._frames_at_threshold = self._frames_at_threshold + 1 if at_threshold else 0
        self._quiet_frames = 0 if evidence else self._quiet_frames + 1
        if self.span is None:
            if not evidence:
                self._onset_s = None
            elif self._onset_s is None:
                self._onset_s = start_s
            if self._onset_s is not None and self._frames_at_threshold >= self.rule.frames:
                self.span = AlertSpan(self._onset_s, end_s, end_s)
        elif evidence:
            self.span = replace(self.span, last_s=end_s)
        elif self._quiet_frames >= self.rule.quiet_frames:
            return self.end()
        return self.span

    def interrupt(self) -> None:
        """Note a gap in the data, so that evidence before it does not add to evidence after it.

        An alert that is under way stays up.
        """
        self._onset_s, self._frames_at_threshold = None, 0

    def end(self) -> AlertSpan | None:
        """End the alert under way and return it, or return None if there is none."""
        span, self.span = self.span, None
        self.interrupt()
        return None if span is None else replace(span, over=True)


class Burden:
    """Tracks the seizure burden, which is the share of recent time spent in seizure."""

    def __init__(self) -> None:
        self._spans: dict[float, AlertSpan] = {}

    def note(self, span: AlertSpan) -> None:
        """Record the latest state of an alert, and drop those that ended over an hour before."""
        self._spans[span.raised_s] = span
        self._spans = {
            raised_s: other
            for raised_s, other in self._spans.items()
            if span.last_s - other.last_s < HOUR_S
        }

    def share(self, now_s: float, window_s: float) -> float:
        """Return the share of the last `window_s` seconds that was spent in seizure.

        Time before the first sample counts as free of seizures.
        """
        start_s = now_s - window_s
        inside = (span.last_s - max(span.onset_s, start_s) for span in self._spans.values())
        return sum(max(seconds, 0.0) for seconds in inside) / window_s
