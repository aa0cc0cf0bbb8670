"""The wording of the alarm banner, for the window, the terminal and the ward."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dashboard.state.feed import Feed
from dashboard.state.findings_text import alarms_off, current_findings, watching_for, why_unjudged
from processors.alarm_kinds import is_seizure_alarm
from processors.engine.alarms import Alarm, Priority
from streamer import wording
from streamer.channels import as_labelled
from streamer.times import Clock
from streamer.ward.status import BedAlarm

WATCH_HEADLINES = {
    "watching": "No seizure alarm",
    "warm-up": "Warming up",
    "interrupted": "Seizure alerts interrupted",
    "unreliable": "Seizure alerts unreliable",
    "off": "Seizure alerts off",
}


@dataclass(frozen=True)
class Notice:
    """The words and the look of one place of the banner, or of a bed's tile."""

    headline: str
    detail: str
    priority: Priority | None = None
    """The priority of the alarm that is shown, or None if the notice is no alarm."""
    flashing: bool = False
    all_right: bool = False
    """Whether the notice is shown in green, since the detector watches and nothing is wrong."""
    switched_off: str = ""
    """The words that name the alarms which are switched off. They stand beside any notice."""

    @property
    def signed_headline(self) -> str:
        return signed(self.headline, self.priority) if self.priority else self.headline


def signed(text: str, priority: Priority) -> str:
    """Put one to three exclamation marks before a text, to tell its priority without colour."""
    return f"{'!' * priority} {text}"


def alarm_headline(kind: str, priority: Priority, active: bool) -> str:
    """Name an alarm for a headline: in capitals if it is high, and with "ended" if it has."""
    name = wording.heading(kind)
    if priority is Priority.HIGH:
        name = name.upper()
    return name if active else f"{name} ended"


def all_acknowledged(alarms: Sequence[Alarm | BedAlarm]) -> bool:
    """Whether all alarms of the highest priority are acknowledged, and not just the first."""
    highest = max(alarm.priority for alarm in alarms)
    return all(alarm.acknowledged for alarm in alarms if alarm.priority == highest)


def also(others: Sequence[Alarm | BedAlarm]) -> str:
    """The sentence that names the alarms behind the leading one."""
    names = (wording.heading(alarm.kind) + ("" if alarm.active else " ended") for alarm in others)
    return f"Also: {', '.join(names)}."


def notice(
    feed: Feed, technical: bool, clock: Clock | None = None, alarms: Sequence[Alarm] | None = None
) -> Notice:
    """Word the technical or the patient's side of the banner, by default for the feed's alarms."""
    alarms = feed.alarms.alarms if alarms is None else alarms
    here = [alarm for alarm in alarms if alarm.technical == technical]
    if technical and not here:
        return Notice("No technical alarm", "")
    watch = None if technical else watch_notice(feed, alarms)
    shown = watch if watch and not here else _alarm_notice(here, feed, clock or Clock())
    if watch and here:
        shown = replace(shown, detail=f"{watch.headline}. {shown.detail}")
    return shown if technical else replace(shown, switched_off=alarms_off(feed))


def watch_notice(feed: Feed, alarms: Sequence[Alarm]) -> Notice | None:
    """Say whether the detector is watching, or return None where these alarms take its place.

    A seizure alarm always does. Another patient alarm does so only while the detector is watching:
    nothing may look all right then, but no warm-up or failure may be hidden either.
    """
    watching = feed.watch.state == "watching"
    if any(is_seizure_alarm(alarm.kind) for alarm in alarms):
        return None
    if watching and any(alarm.patient for alarm in alarms):
        return None
    if not watching:
        return Notice(WATCH_HEADLINES[feed.watch.state], feed.watch.reason)
    findings = current_findings(feed)
    if findings and findings.watched:
        return Notice("No patient alarm", watching_for(findings.watched), all_right=True)
    return Notice(WATCH_HEADLINES["watching"], why_unjudged(feed), all_right=True)


def _seizure_length(alarm: Alarm, feed: Feed) -> str | None:
    """Say how long the seizure behind an alarm has lasted, from its onset."""
    cleared_s = feed.history.cleared_s(alarm)
    for seizure, end_s in reversed(feed.history.alerts):
        if seizure.raised_s <= feed.now_s and seizure.raised_s < cleared_s:
            return wording.span(max(int(min(end_s, feed.now_s) - seizure.onset_s), 1))
    return None


def _alarm_notice(alarms: list[Alarm], feed: Feed, clock: Clock) -> Notice:
    """Word the first of these alarms in full, and name the others after it."""
    first, *others = alarms
    headline = alarm_headline(first.kind, first.priority, first.active)
    detail = [as_labelled(f"{clock.text(first.raised_s)}  {first.message}", feed.description)]
    seizure = next((alarm for alarm in alarms if alarm.kind == "seizure"), None)
    length = _seizure_length(seizure, feed) if seizure else None
    if seizure and length:
        if seizure.active and first.active:
            headline += f" {length}"
        elif seizure is first:
            detail.append(f"It lasted {length}.")
    acknowledged = all_acknowledged(alarms)
    if acknowledged:
        detail.append("Acknowledged.")
    if others:
        headline += f" +{len(others)}"
        detail.append(also(others))
    return Notice(headline, " ".join(detail), first.priority, flashing=not acknowledged)
