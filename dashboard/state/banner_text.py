"""What the alarm banner says. It needs no Qt."""

from dataclasses import dataclass

from dashboard.state.feed import Feed
from processors.engine.alarms import Alarm, Priority
from streamer import wording

WATCH_HEADLINES = {
    "watching": "No seizure alarm",
    "warm-up": "Warming up",
    "interrupted": "Seizure alerts interrupted",
    "unreliable": "Seizure alerts unreliable",
    "off": "Seizure alerts off",
}


@dataclass(frozen=True)
class Notice:
    headline: str
    detail: str
    priority: Priority | None = None
    flashing: bool = False
    all_right: bool = False

    @property
    def signed_headline(self) -> str:
        return signed(self.headline, self.priority) if self.priority else self.headline


def signed(text: str, priority: Priority) -> str:
    """One to three marks tell the priority without colour."""
    return f"{'!' * priority} {text}"


def alarm_headline(kind: str, priority: Priority, active: bool) -> str:
    name = wording.heading(kind)
    return (name.upper() if priority is Priority.HIGH else name) + ("" if active else " ended")


def notice(feed: Feed, technical: bool) -> Notice:
    """What one place of the banner says now."""
    if alarms := [alarm for alarm in feed.alarms.alarms if alarm.technical == technical]:
        return _alarm_notice(alarms[0], alarms[1:])
    if technical:
        return Notice("No technical alarm", "")
    watch = feed.watch
    return Notice(WATCH_HEADLINES[watch.state], watch.reason, all_right=watch.state == "watching")


def _alarm_notice(first: Alarm, others: list[Alarm]) -> Notice:
    headline = alarm_headline(first.kind, first.priority, first.active)
    detail = [f"{wording.clock_time(first.raised_s)}  {first.message}"]
    if first.acknowledged:
        detail.append("Acknowledged.")
    if others:
        headline += f" +{len(others)}"
        detail.append(f"Also: {', '.join(wording.heading(alarm.kind) for alarm in others)}.")
    return Notice(headline, " ".join(detail), first.priority, not first.acknowledged)
