"""A bed's page: the banner, the numbers, the traces, the trends and the events."""

import time
from collections.abc import Callable
from dataclasses import asdict, replace

from dashboard.sound import Sounding
from dashboard.state.banner_text import WATCH_HEADLINES, Notice, notice
from dashboard.state.events_text import NO_EVENTS, event_lines
from dashboard.state.feed import Feed
from dashboard.state.findings_text import background_line
from dashboard.state.header_text import DISCLAIMER, stream_facts
from dashboard.state.readouts import readouts
from dashboard.state.ward import AlarmTone, audio_state
from dashboard.web.banner import notice_json, tone_json
from dashboard.web.frames import Section
from dashboard.web.traces import Traces
from dashboard.web.trends import trends_json
from processors.alarm_kinds import MONITOR_STALLED
from processors.engine.alarms import Alarm, Priority
from streamer.times import Clock

_MOST_OF_A_KIND = 30
_LONGEST_DETAIL = 500
_NO_STREAM = Notice("No stream", "No EEG has come yet.", Priority.MEDIUM, flashing=True)


class BedPage:
    """A live run as its page shows it. `sounding` names the alarm that the bedside plays."""

    def __init__(self, feed: Feed, sounding: Callable[[], Alarm | None]) -> None:
        self._feed, self._sounding = feed, sounding
        traces = Traces(feed)
        self.sections = (
            Section("numbers", self._numbers),
            Section("traces", lambda: traces.parts(self._clock)),
            Section("trends", lambda: {"trends": trends_json(feed, self._clock)}, 2.0),
            Section("events", self._events, 0.9),
        )

    @property
    def _clock(self) -> Clock:
        return Clock(self._feed.start_time_s)

    def banner(self) -> dict[str, object]:
        feed, clock = self._feed, self._clock
        sounding, alarms = self._sounding(), feed.alarms.alarms
        # A monitor that hangs cannot tell its feed so.
        stalled = MONITOR_STALLED.name
        if sounding and sounding.kind == stalled and all(a.kind != stalled for a in alarms):
            alarms = (replace(sounding, raised_s=feed.now_s), *alarms)
        patient, technical = (notice(feed, side, clock, alarms) for side in (False, True))
        tone: Sounding | None = sounding
        if feed.closed:
            patient, technical, tone = self._stopped(patient)
        elif feed.description is None and not alarms:
            # Else a monitor that keeps restarting without its stream would silence the page.
            technical, tone = _NO_STREAM, AlarmTone(Priority.MEDIUM, 0)
        facts = stream_facts(feed)
        paused = audio_state(feed.alarms.pause_left_s(time.monotonic()))
        leading = max(patient, technical, key=lambda shown: shown.priority or 0)
        return {
            "title": f"{leading.signed_headline} · {facts['name']}",
            "name": facts["name"],
            "origin": facts.get("origin", ""),
            "facts": " · ".join(facts[name] for name in ("signal", "recording") if name in facts),
            "clock": clock.text(feed.now_s),
            "disclaimer": DISCLAIMER,
            "notices": [notice_json(patient), notice_json(technical)],
            "cautions": [caution for caution in (patient.switched_off, paused) if caution],
            "stale": feed.closed or feed.silent,
            "tone": tone_json(tone),
        }

    def _stopped(self, patient: Notice) -> tuple[Notice, Notice, AlarmTone]:
        """The two notices and the tone of a run that has ended. A patient alarm stays."""
        feed = self._feed
        if not patient.priority:
            patient = Notice(WATCH_HEADLINES["off"], "")
        detail = f"The run ended at {self._clock.text(feed.now_s)}. No alarm can be raised."
        technical = Notice("Monitor stopped", detail, Priority.MEDIUM, flashing=True)
        alarms = feed.alarms.alarms
        priority = max([Priority.MEDIUM, *(a.priority for a in alarms if not a.acknowledged)])
        newest = max((alarm.number for alarm in alarms), default=0)
        return patient, technical, AlarmTone(priority, newest + 1)

    def _numbers(self) -> dict[str, object]:
        feed, clock = self._feed, self._clock
        shown = [asdict(readout) for readout in readouts(feed, clock)]
        return {"numbers": {"readouts": shown, "findings": asdict(background_line(feed, clock))}}

    def _events(self) -> dict[str, object]:
        feed, clock = self._feed, self._clock
        lines = [
            {
                "time": clock.text(time_s),
                "what": what,
                "detail": detail[:_LONGEST_DETAIL] + "…" * (len(detail) > _LONGEST_DETAIL),
                "ink": ink,
            }
            for time_s, what, detail, ink in event_lines(
                feed, feed.history.markers[-_MOST_OF_A_KIND:], _MOST_OF_A_KIND
            )
        ]
        note = "The latest of each kind, newest first" if lines else NO_EVENTS
        return {"events": {"note": note, "lines": lines}}
