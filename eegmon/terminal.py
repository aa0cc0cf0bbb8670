"""The monitor's facts in a terminal: a live view, or plain lines where output is piped."""

import os
import select
import sys
from collections import deque
from contextlib import suppress

import numpy as np
from rich.columns import Columns
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from eegmon.printing import NOTICE, clock_time, printable
from processors.alarms import Alarm, AlarmEvent, AlarmStatus, Priority
from processors.bands import BANDS_HZ
from processors.events import Event, OperatorState
from processors.protocol import Skipped, Unavailable, Update
from processors.quality import Quality, SignalQuality
from processors.seizure.results import SeizureState
from processors.spectrogram import Spectrum
from streamer.values import Chunk, Marker, Note, Segment, Silence, StreamDescription

_STYLES = {
    Priority.HIGH: "bold white on red",
    Priority.MEDIUM: "bold black on yellow",
    Priority.LOW: "black on cyan",
}
_BARS = "▁▂▃▄▅▆▇█"
_HISTORY = 48
_CHANNELS_SHOWN = 32


class TerminalView:
    """Prints each alarm and marker as a line. `live` adds a panel that renews itself."""

    def __init__(self, *, live: bool, console: Console | None = None) -> None:
        self._console = console or Console(highlight=False)
        self._description: StreamDescription | None = None
        self._time_s = 0.0
        self._stale = False
        self._status = AlarmStatus()
        self._state = OperatorState()
        self._latest: dict[str, object] = {}
        self._energy_db: deque[float] = deque(maxlen=_HISTORY)
        self._live: Live | None = None
        if live and self._console.is_terminal:
            self._live = Live(
                console=self._console, get_renderable=self.render, refresh_per_second=2
            )
            self._live.start()

    def handle(self, event: Event) -> None:
        match event:
            case Chunk():
                self._time_s, self._stale = event.start_s, False
            case Silence():
                self._time_s, self._stale = event.time_s, True
            case Update() if not isinstance(event.result, Skipped):
                self._latest[event.processor] = result = event.result
                if isinstance(result, SeizureState) and result.energy_db is not None:
                    self._energy_db.append(result.energy_db)
            case Segment() if event.description != self._description:
                self._description = event.description
                for line in (_heading(event.description), *event.description.notes):
                    self._say(event.start_s, line)
            case AlarmEvent():
                self._say_alarm(event)
            case Marker():
                self._say(event.onset_s, f"Marker: {event.text}")
            case Note():
                self._say(event.time_s, event.message)
            case AlarmStatus():
                self._status = event
            case OperatorState():
                self._state = event

    def close(self) -> None:
        if self._live:
            with suppress(OSError):
                self._live.transient = self._description is None
                self._live.stop()

    def render(self) -> RenderableType:
        if self._description is None:
            return Text("Looking for the stream...", "dim")
        facts = Table.grid(padding=(0, 2))
        facts.add_column(style="bold", no_wrap=True)
        facts.add_row("Seizure", self._seizure())
        facts.add_row("Energy", self._energy())
        facts.add_row("Bands", self._bands())
        facts.add_row("Depression", self._depression())
        facts.add_row("Signal", self._signal())
        facts.style = "dim" if self._stale else ""
        alarms = [_alarm_line(alarm) for alarm in self._status.alarms] or [Text("No alarms")]
        notes = ["recording"] * self._state.recording + ["NO DATA: values are stale"] * self._stale
        title = [printable(self._description.name), self._description.origin.upper()]
        return Panel(
            Group(*alarms, Text(), facts),
            title=Text(" · ".join([*title, clock_time(self._time_s), *notes])),
            subtitle=Text(f"Enter acknowledges · Ctrl-C ends · {NOTICE}"),
            style="dim" if self._stale else "none",
        )

    def _say_alarm(self, event: AlarmEvent) -> None:
        alarm, raised = event.alarm, event.state == "raised"
        line = f"{alarm.kind} {event.state}" + (f": {alarm.message}" if raised else "")
        self._say(event.time_s, line, _STYLES[alarm.priority] if raised else "")
        if raised and self._live and alarm.priority > Priority.LOW:
            self._console.bell()

    def _say(self, time_s: float, line: str, style: str = "") -> None:
        text = Text.assemble((clock_time(max(time_s, 0)), "dim"), "  ", (printable(line), style))
        if self._console.is_terminal:
            self._console.print(text, soft_wrap=True)
        else:
            # Rich ends the program when a pipe closes, and the monitor must outlast its reader.
            with suppress(BrokenPipeError):
                print(text.plain, file=self._console.file, flush=True)

    def _waiting(self, name: str) -> Text:
        result = self._latest.get(name)
        return Text(
            printable(result.reason) if isinstance(result, Unavailable) else "No result yet"
        )

    def _seizure(self) -> Text:
        state = self._latest.get("seizure")
        if not isinstance(state, SeizureState):
            return self._waiting("seizure")
        if not state.armed:
            return Text(f"Not armed: {printable(state.reason or '')}")
        parts = ["UNDER WAY" if state.under_way else "None now"]
        if state.likelihood is not None:
            parts.append(f"likelihood {state.likelihood:.2f}")
        parts.append(f"burden {state.burden_5min:.0%} of 5 min, {state.burden_1h:.0%} of 1 h")
        return Text(" · ".join(parts), "bold red" if state.under_way else "")

    def _energy(self) -> Text:
        state = self._latest.get("seizure")
        if not isinstance(state, SeizureState) or state.energy_db is None:
            return Text("No baseline yet")
        limit_db = state.energy_threshold_db or 10.0
        levels = np.clip(np.array(list(self._energy_db)) / (2 * limit_db), 0, 0.999) * len(_BARS)
        bars = "".join(_BARS[int(level)] for level in np.nan_to_num(levels))
        threshold = f", threshold {limit_db:g} dB" if state.energy_threshold_db else ""
        return Text(f"{state.energy_db:+5.1f} dB over baseline{threshold} {bars}")

    def _bands(self) -> Text:
        spectrum = self._latest.get("spectrogram")
        if not isinstance(spectrum, Spectrum):
            return self._waiting("spectrogram")
        power = np.median(spectrum.band_power, axis=0)
        if not power.sum() > 0:
            return Text("No power")
        shares = zip(BANDS_HZ, power / power.sum(), strict=True)
        return Text(" · ".join(f"{band} {share:.0%}" for band, share in shares))

    def _depression(self) -> Text:
        score = self._latest.get("depression")
        if (probability := getattr(score, "probability", None)) is not None:
            return Text(f"{probability:.2f} · a research measure, not a diagnosis")
        reason = getattr(score, "reason", None)
        return Text(f"No score: {printable(reason)}") if reason else self._waiting("depression")

    def _signal(self) -> RenderableType:
        quality = self._latest.get("quality")
        if not isinstance(quality, SignalQuality):
            return self._waiting("quality")
        flagged = [
            Text(f"{printable(name)} {state}", "yellow" if state.usable else "red")
            for name, state in quality.channels.items()
            if state is not Quality.GOOD
        ]
        total = len(quality.channels)
        mains = f" · mains {quality.mains_hz:g} Hz" if quality.mains_hz else ""
        good = Text(f"{total - len(flagged)} of {total} channels good{mains}")
        return Group(good, Columns(flagged[:_CHANNELS_SHOWN], padding=(0, 2)))


def _heading(description: StreamDescription) -> str:
    facts = f"{len(description.eeg_rows)} EEG channels at {description.rate_hz:g} Hz"
    return f"Watching {description.name} ({description.origin}): {facts}. {NOTICE}"


def _alarm_line(alarm: Alarm) -> Text:
    states = ["ended"] * (not alarm.active) + ["acknowledged"] * alarm.acknowledged
    label = " ".join([alarm.kind.replace("_", " ").upper(), *(f"({state})" for state in states)])
    return Text(printable(f" {label}  {alarm.message} "), _STYLES[alarm.priority])


def enter_pressed() -> bool:
    """Whether a line was typed. A job in the background must not read, or it would be stopped."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.kbhit() and msvcrt.getwch() == "\r"
    try:
        ours = os.tcgetpgrp(0) == os.getpgrp()
        return bool(ours and select.select([0], [], [], 0)[0] and os.read(0, 1024))
    except OSError:
        return False
