"""The monitor's terminal display: a live view, or plain lines where output is piped."""

import math
import os
import select
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from dashboard.state.banner_text import watch_notice
from dashboard.state.feed import Feed
from dashboard.state.findings_text import alarms_off, background_line, switched_off
from dashboard.state.readouts import link_faults, readouts, why_absent
from eegmon.printing import NOTICE, printable
from processors.dsp.bands import BANDS_HZ
from processors.engine.alarms import Alarm, AlarmEvent, Priority
from processors.engine.events import Event, OperatorState
from processors.engine.run_state import RunStatus
from processors.findings.results import Findings
from processors.protocol import Update
from processors.seizure.results import SeizureState
from processors.spectrogram import Spectrum
from streamer.channels import as_labelled
from streamer.values import Gap, Marker, Note, Segment, StreamDescription
from streamer.wording import clock_time, percent

ALARM_STYLES = {
    Priority.HIGH: "bold white on red",
    Priority.MEDIUM: "bold black on yellow",
    Priority.LOW: "black on cyan",
}
_LEVELS = {"absent": "dim", "normal": "bold", "caution": "bold yellow", "danger": "bold red"}
_BARS = "▁▂▃▄▅▆▇█"
_HISTORY = 48
_FULL_BAR_DB = 20.0
_REFRESH_S = 0.25
_WATCH_LINES = {
    "watching": "Seizure alerts are on.",
    "warm-up": "Warming up.",
    "unreliable": "Seizure alerts are unreliable.",
    "off": "Seizure alerts are off.",
}


class TerminalView:
    """Prints each alarm and marker as a line. `live` adds a panel that renews itself.

    It writes only inside `handle` and `close`, so whoever calls those knows when it is blocked.
    """

    WANTED = (Segment, Gap, Marker, Note, Update, AlarmEvent, RunStatus, OperatorState)

    def __init__(
        self,
        *,
        live: bool,
        console: Console | None = None,
        sound_problem: Callable[[], str | None] = lambda: None,
        notices: bool = False,
    ) -> None:
        self.shown: tuple[Alarm, ...] = ()
        """The alarms that have reached the terminal."""
        self.closed = False
        self._console = console or Console(file=_reopen_stdout(), highlight=False)
        self._sound_problem = sound_problem
        self._notices = notices
        self._description: StreamDescription | None = None
        self._feed = Feed()
        self._energy_db: deque[float] = deque(maxlen=_HISTORY)
        self._watch: str | None = None
        self._alarms_off: tuple[str, ...] = ()
        self._due = -math.inf
        self._live: Live | None = None
        if live and self._console.is_terminal:
            self._live = Live(
                console=self._console,
                get_renderable=self.render,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )

    def handle(self, event: Event) -> None:
        if self._live:
            self._feed.handle(event)
            if not self._live.is_started:
                self._live.start(refresh=True)
        match event:
            case RunStatus():
                self._follow(event)
            case Update(result=SeizureState(energy_db=float() as energy_db)):
                self._energy_db.append(energy_db)
            case Update(result=Findings(alarms_off=kinds)) if kinds != self._alarms_off:
                self._alarms_off = kinds
                self._print(event.time_s, switched_off(kinds) or "No alarm is switched off.")
            case Segment() if event.description != self._description:
                self._description = event.description
                for line in (_heading(event.description), *event.description.notes):
                    self._print(event.start_s, line)
            case AlarmEvent():
                self._print_alarm(event)
            case Marker():
                self._print(event.onset_s, f"Marker: {event.text}")
            case Note():
                self._print(event.time_s, as_labelled(event.message, self._description))

    def close(self) -> None:
        if self._live and self._live.is_started:
            with suppress(OSError):
                self._live.transient = self._description is None
                self._live.stop()
        self.closed = True

    def _follow(self, status: RunStatus) -> None:
        """Print a change of the detector's state, and redraw the panel if that is due."""
        watch = status.watch
        if status.description and watch.state not in (self._watch, "interrupted"):
            self._watch = watch.state
            alarmed = any(alarm.blinds for alarm in status.alarms.alarms)
            reason = "" if alarmed else watch.reason
            self._print(status.time_s, f"{_WATCH_LINES[watch.state]} {reason}".strip())
        if self._live and (time.monotonic() >= self._due or status.alarms.alarms != self.shown):
            self._due = time.monotonic() + _REFRESH_S
            self._live.refresh()
        self.shown = status.alarms.alarms

    def render(self) -> RenderableType:
        """Build the live panel, with the alarms above the readouts."""
        feed = self._feed
        if feed.description is None:
            return Text("Waiting for the first samples...", "dim")
        facts = Table.grid(padding=(0, 2))
        facts.add_column(no_wrap=True)
        for readout in readouts(feed):
            value = Text(readout.value, _LEVELS[readout.level])
            facts.add_row(readout.title, Text.assemble(value, "  ", printable(readout.detail)))
        line = background_line(feed)
        under_way = (printable(f"{line.under_way} " if line.under_way else ""), "bold yellow")
        background = (printable(line.background), "" if line.current else "dim")
        facts.add_row("Findings", Text.assemble(under_way, background))
        facts.add_row("Energy", self._energy())
        facts.add_row("Bands", self._bands())
        alarms = [_alarm_line(alarm, feed.description) for alarm in feed.alarms.alarms]
        watch = watch_notice(feed, feed.alarms.alarms)
        if watch:
            headline = (watch.headline, "bold green" if watch.all_right else "bold")
            alarms.insert(0, Text.assemble(headline, "  ", printable(watch.detail)))
        off = alarms_off(feed)
        if off:
            alarms.append(Text(off, "bold yellow"))
        problem = self._sound_problem()
        if problem:
            facts.add_row("Sound", Text(problem, "yellow"))
        if self._notices:
            facts.add_row("Notices", Text("N, Enter sends a test.", "dim"))
        title = [printable(feed.description.name), feed.description.origin.upper()]
        title.append(clock_time(feed.now_s))
        if feed.operator.recording:
            title.append("recording")
        return Panel(
            Group(*alarms, Text(), facts),
            title=Text(" · ".join(title + [fault.upper() for fault in link_faults(feed)])),
            subtitle=Text(f"Enter acknowledges · T, Enter tests the tones · {NOTICE}"),
            style="dim" if feed.silent else "none",
        )

    def _print_alarm(self, event: AlarmEvent) -> None:
        alarm = event.alarm
        line = f"{alarm.kind} {event.state}"
        if event.state != "raised":
            self._print(event.time_s, line)
            return
        message = as_labelled(alarm.message, self._description)
        self._print(event.time_s, f"{line}: {message}", ALARM_STYLES[alarm.priority])
        if self._live and alarm.priority > Priority.LOW:
            self._console.bell()

    def _print(self, time_s: float, line: str, style: str = "") -> None:
        text = Text.assemble((clock_time(max(time_s, 0)), "dim"), "  ", (printable(line), style))
        if self._console.is_terminal:
            self._console.print(text, soft_wrap=True)
        else:
            # Rich ends the program when a pipe closes, and the monitor must outlast its reader.
            with suppress(BrokenPipeError):
                print(text.plain, file=self._console.file, flush=True)

    def _energy(self) -> Text:
        state = self._feed.result("seizure")
        if not isinstance(state, SeizureState) or state.energy_db is None:
            return Text("No baseline yet.", "dim")
        levels = np.clip(np.nan_to_num(list(self._energy_db)) / _FULL_BAR_DB, 0, 0.999)
        bars = "".join(_BARS[int(level * len(_BARS))] for level in levels)
        return Text(f"{state.energy_db:+.1f} dB over baseline  {bars}")

    def _bands(self) -> Text:
        spectrum = self._feed.result("spectrogram")
        if not isinstance(spectrum, Spectrum):
            return Text(printable(why_absent(self._feed, "spectrogram")), "dim")
        power = np.median(spectrum.band_power, axis=0)
        shares = zip(BANDS_HZ, power / max(power.sum(), 1e-30), strict=True)
        return Text(" · ".join(f"{band} {percent(share)}" for band, share in shares))


def _reopen_stdout() -> IO[str]:
    """Open a second stdout, as Python aborts at exit if a blocked thread has the first locked."""
    if sys.stdout is None:
        return Path(os.devnull).open("w", encoding="utf-8")
    try:
        descriptor, encoding = sys.stdout.fileno(), sys.stdout.encoding
    except (OSError, ValueError):
        return sys.stdout
    return open(descriptor, "w", encoding=encoding, errors="backslashreplace", closefd=False)


def _heading(description: StreamDescription) -> str:
    facts = f"{len(description.eeg_rows)} EEG channels at {description.rate_hz:g} Hz"
    return f"Watching {description.name} ({description.origin}): {facts}. {NOTICE}"


def _alarm_line(alarm: Alarm, source: StreamDescription) -> Text:
    label = alarm.kind.replace("_", " ").upper()
    if not alarm.active:
        label += " (ended)"
    if alarm.acknowledged:
        label += " (acknowledged)"
    message = as_labelled(alarm.message, source)
    return Text(printable(f" {label}  {message} "), ALARM_STYLES[alarm.priority])


def typed_line() -> str | None:
    """Read a typed line, if there is one. A background job reads none, or it would be stopped."""
    if sys.stdin is None or not sys.stdin.isatty():
        return None
    if sys.platform == "win32":
        import msvcrt

        if not msvcrt.kbhit():
            return None
        return {"\r": "", "n": "n", "t": "t", "x": "x"}.get(msvcrt.getwch())
    with suppress(OSError):
        in_foreground = os.tcgetpgrp(0) == os.getpgrp()
        if in_foreground and select.select([0], [], [], 0)[0]:
            line = os.read(0, 1024)
            if line:
                return line.decode(errors="replace").strip().lower()
    return None
