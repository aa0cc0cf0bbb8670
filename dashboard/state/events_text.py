"""The wording of a run's list of events, for the window and the page in a browser."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from dashboard.state.banner_text import signed
from dashboard.state.feed import Feed
from dashboard.state.findings_text import episode_text
from processors.engine.alarms import AlarmEvent, Priority
from streamer import wording
from streamer.channels import as_labelled
from streamer.values import Marker

NO_EVENTS = "No alarm, marker or gap so far."

Ink: TypeAlias = Literal["text", "muted", "marker", "accent", "caution", "danger"]

_ALARM_INKS: dict[Priority, Ink] = {
    Priority.HIGH: "danger",
    Priority.MEDIUM: "caution",
    Priority.LOW: "accent",
}


class EventLine(NamedTuple):
    """An event in words."""

    time_s: float
    what: str
    detail: str
    ink: Ink
    """The name of the theme's colour for `what`."""


def event_lines(feed: Feed, markers: Iterable[Marker], most: int) -> list[EventLine]:
    """List these markers and the `most` latest events of each other kind, newest first.

    Patient alarms get three times as many lines.
    """
    log = feed.history.alarm_log
    patient = [event for event in log if event.alarm.patient][-3 * most :]
    technical = [event for event in log if event.alarm.technical][-most:]
    lines = [
        *note_and_gap_lines(feed, most),
        *(
            EventLine(each.finding.onset_s, "Finding", episode_text(each, feed), "text")
            for each in feed.history.episodes[-most:]
        ),
        *(EventLine(each.onset_s, "Marker", each.text, "marker") for each in markers),
        *(alarm_line(event, feed) for event in (*technical, *patient)),
    ]
    return sorted(dict.fromkeys(lines), key=lambda line: line.time_s)[::-1]


def note_and_gap_lines(feed: Feed, most: int) -> list[EventLine]:
    """Word the `most` latest notes, and as many gaps."""
    notes, gaps = feed.history.notes[-most:], feed.history.gaps[-most:]
    return [
        *(
            EventLine(note.time_s, "Note", as_labelled(note.message, feed.description), "muted")
            for note in notes
        ),
        *(EventLine(g.start_s, "Gap", wording.span(g.end_s - g.start_s), "muted") for g in gaps),
    ]


def alarm_line(event: AlarmEvent, feed: Feed) -> EventLine:
    """Word an event of the alarm log."""
    alarm, name = event.alarm, wording.heading(event.alarm.kind)
    if event.state != "raised":
        return EventLine(event.time_s, name, wording.capital(event.state), "muted")
    message = as_labelled(alarm.message, feed.description)
    ink = _ALARM_INKS[alarm.priority]
    return EventLine(event.time_s, signed(name, alarm.priority), message, ink)
