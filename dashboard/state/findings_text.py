"""The wording of the findings and their alarms' switches, for the window, terminal and ward."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dashboard.state.feed import Feed
from dashboard.state.history import Episode
from dashboard.state.readouts import staleness, why_absent
from processors.findings.results import HOP_S, KINDS, Finding, Findings, FindingSide, describe
from streamer.channels import as_labelled
from streamer.times import Clock
from streamer.wording import listed, some, span

CURRENT_S = 2.5 * HOP_S
"""The age beyond which a result on findings says nothing about the present."""
SIDE_ROWS: dict[FindingSide | None, str] = {
    "left": "L",
    "both": "Both",
    "right": "R",
    None: "Side?",
}
"""The names of the rows in which findings are drawn above the trends."""
NONE_IN_SPAN = "none reported in this span"


@dataclass(frozen=True)
class BackgroundLine:
    """The words that describe the present EEG."""

    background: str
    """The background, or the reason why it is not known."""
    under_way: str = ""
    """The findings that are under way, whether or not they alarm."""
    limits: tuple[str, ...] = ()
    """The sentences that say what cannot be judged."""
    current: bool = False


def current_findings(feed: Feed) -> Findings | None:
    """The newest result on findings, or None unless it describes the present."""
    reading = feed.reading("findings")
    if reading is None or reading.stale or feed.now_s - reading.time_s > CURRENT_S:
        return None
    return reading.result if isinstance(reading.result, Findings) else None


def background_line(feed: Feed, clock: Clock | None = None) -> BackgroundLine:
    """Describe the background and the findings under way. Without a clock, times are elapsed."""
    findings, clock = current_findings(feed), clock or Clock()
    if findings is None:
        return BackgroundLine(f"The background is not judged. {_why_no_result(feed, clock)}")
    under_way = (
        f"{_titled(finding)}, since {clock.text(finding.onset_s)}."
        for finding in findings.under_way
    )
    limits = dict.fromkeys([*findings.limits, *findings.background.reasons.values()])
    return BackgroundLine(
        describe(findings.background), " ".join(under_way), tuple(map(str, limits)), current=True
    )


def episode_text(episode: Episode, feed: Feed) -> str:
    """Describe a finding in a sentence, with its length and the leads that show it best."""
    finding = episode.finding
    leads = f", in {some(finding.channels, 3)}" if finding.channels else ""
    open_ended = finding.end_s is None and episode.end_s == feed.history.findings_s
    length = "under way" if open_ended else f"for {span(episode.end_s - finding.onset_s)}"
    return as_labelled(f"{_titled(finding)}{leads}, {length}.", feed.description)


def watching_for(kinds: Sequence[str]) -> str:
    """Say what would raise an alarm: seizures, and these kinds of finding."""
    return f"Watching for {listed(['seizures', *_names(kinds)])}."


def why_unjudged(feed: Feed) -> str:
    """Say why no finding would raise an alarm now."""
    findings = current_findings(feed)
    if findings is None:
        return f"Findings are not judged. {_why_no_result(feed, Clock())}"
    if not findings.alarms:
        return "No finding raises an alarm."
    if len(findings.unjudged) < len(KINDS):
        return f"Not judged: {listed(_names(findings.alarms))}."
    return f"Findings are not judged. {' '.join(findings.limits)}"


def switched_off(kinds: Sequence[str]) -> str:
    """Name the alarms that are switched off, or return an empty text if none is."""
    plural = "s" if len(kinds) > 1 else ""
    return f"Alarm{plural} off: {', '.join(_names(kinds))}" if kinds else ""


def alarms_off(feed: Feed) -> str:
    """Name the alarms that the processor last reported as off, however long ago that was."""
    findings = feed.result("findings")
    return switched_off(findings.alarms_off) if isinstance(findings, Findings) else ""


def _why_no_result(feed: Feed, clock: Clock) -> str:
    if isinstance(feed.result("findings"), Findings):
        return staleness(feed, "findings", clock) or "There is no recent result."
    return why_absent(feed, "findings")


def _titled(finding: Finding) -> str:
    return finding.title + (f" at {finding.frequency_hz:.1f} Hz" if finding.frequency_hz else "")


def _names(kinds: Iterable[str]) -> list[str]:
    return [kind.replace("_", " ") for kind in kinds]
