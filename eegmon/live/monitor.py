"""The monitor: an LSL stream, through the pipeline and the alarms, to the sinks."""

from __future__ import annotations  # So that help() shows the aliases, and not their expansions.

import atexit
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent import futures
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from dashboard.state.feed import Feed
from eegmon.export import save_clip
from eegmon.live.measures import choose_measures
from eegmon.live.notices import Notifier, open_notifier
from eegmon.live.run import WINDOW, LiveRun, RunPlan
from eegmon.live.watchdog import STALL_S
from eegmon.pipelines import build_processors
from eegmon.report import write_report
from eegmon.results.corrections import Corrections
from eegmon.results.folder import ResultFolder, refuse_if_in_use, refuse_to_overwrite
from eegmon.results.reading import Results
from eegmon.settings import GivenSettings, Settings, as_settings
from processors.alarm_kinds import MONITOR_STALLED, AlarmChoices
from processors.batch import AnyProcessor
from processors.engine.alarms import Alarm, AlarmEvent
from processors.engine.dispatch import Dispatcher
from processors.engine.events import OperatorState
from processors.protocol import Condition, Processor, Update
from replay.seizures.spans import Span
from streamer.channels import describe_channels
from streamer.errors import EegmonError, InputError, cause_of
from streamer.lsl.network import configure_lsl
from streamer.paths import with_home
from streamer.values import Marker

if TYPE_CHECKING:
    from eegmon.live.terminal import TerminalView

_HAS_RUN = "This monitor has run; make a new one."
_log = logging.getLogger("eegmon")
_SILENT_WATCHDOG = Alarm.of(MONITOR_STALLED.condition("The monitor does not answer."), 0.0)


class Monitor:
    """A live monitor, which analyses one LSL stream and raises alarms.

    Call `run`, or in a notebook `start` and later `wait`. A monitor can be run once. You may call
    `stop`, `acknowledge` and `add_marker` from any thread.

    Parameters
    ----------
    name : str, optional
        The stream's name. It may be left out where there is only one EEG stream.
    settings : Settings, dict or path, optional
        The settings, a dict of their sections, or the path of a settings file.
    processors : list of Processor, optional
        Processors of your own, which run beside those that the settings choose.
    on_update : callable, optional
        A function that is called with an `Update` for each result of each processor.
    on_alarm : callable, optional
        A function that is called with each change of an alarm, as `Results.alarms` lists them. The
        event has `time_s`, `state` and `alarm`, which has `kind`, `message` and `priority`.
    duration_s : float, optional
        The seconds of the stream after which to stop. By default, the run lasts until `stop`.
    out : path, optional
        The result folder, which must hold no results yet. Without it, nothing is written.
    record : bool, default False
        Whether to record the raw EEG in `out` too.
    report : bool, default True
        Whether to write `report.html` into `out` when the run ends.
    publish : bool or str, default False
        True, or the bed's name, to publish the alarms and scores over LSL, as a ward reads them.
        The bed's name is otherwise the stream's.
    publish_measures : str or list of str, optional
        The measures to publish over LSL, each as a stream `BED-NAME`. They are listed in
        docs/outputs.md, and your own processors' names will do too.
    notify : str or list of str, optional
        The Apprise URLs to which alarms are sent as notices. Keep them secret. Unlike the commands,
        a `Monitor` does not read `EEGMON_NOTIFY`.
    network : bool, default False
        Whether LSL may reach beyond this machine.

    Methods
    -------
    run
    start
    wait
    stop
    acknowledge
    add_marker

    Raises
    ------
    EegmonError
        If an argument or a setting cannot be used, if `out` already holds results or is being
        written by another run, or if LSL already runs with the other choice of `network`.

    Notes
    -----
    Make the `Monitor` before anything else uses pylsl, because liblsl reads its configuration only
    once in a process. After that, eegmon cannot keep LSL on this machine. It then refuses to start
    without `network=True`, unless `LSLAPICFG` names a local configuration.

    Both callbacks run on the thread of `run`, in order, and no event is dropped. They delay no
    alarm, since the analysis has a thread of its own. A callback that raises, or falls 5 s behind,
    causes a technical alarm.

    Examples
    --------
    With an amplifier on LSL, `eegmon.Monitor("amp", on_alarm=print, out="results/amp").run()` is
    all that it takes. Here an outlet with 4 s of noise stands in for the amplifier.

    >>> import numpy as np
    >>> import eegmon
    >>> updates = []
    >>> only_quality = {"processors": ["quality"]}
    >>> monitor = eegmon.Monitor(
    ...     "example", settings=only_quality, on_update=updates.append, duration_s=4
    ... ).start()
    >>> import pylsl
    >>> outlet = pylsl.StreamOutlet(pylsl.StreamInfo("example", "EEG", 2, 250, source_id="example"))
    >>> outlet.wait_for_consumers(timeout=60)
    True
    >>> outlet.push_chunk(np.random.default_rng(0).normal(0, 20, (4 * 250, 2)).tolist())
    >>> monitor.wait(timeout_s=120)
    >>> [(update.processor, update.time_s) for update in updates]
    [('quality', 2.0), ('quality', 3.0), ('quality', 4.0)]
    """

    def __init__(
        self,
        name: str | None = None,
        *,
        settings: GivenSettings = None,
        processors: Sequence[Processor] = (),
        on_update: Callable[[Update], object] | None = None,
        on_alarm: Callable[[AlarmEvent], object] | None = None,
        duration_s: float | None = None,
        out: str | Path | None = None,
        record: bool = False,
        report: bool = True,
        publish: bool | str = False,
        publish_measures: str | Sequence[str] = (),
        notify: str | Sequence[str] = (),
        network: bool = False,
    ) -> None:
        if duration_s is not None and not 0 < duration_s < math.inf:
            raise InputError("The duration must be above zero; leave it out to run until stopped.")
        if record and out is None:
            raise InputError("A recording needs a folder; give one with --out.")
        path = None if out is None else with_home(out)
        if path:
            refuse_if_in_use(path)
            refuse_to_overwrite(path)
        configure_lsl(network=network)
        settings = as_settings(settings)
        alarms = AlarmChoices(frozenset(settings.findings.alarms), settings.trends.limits.chosen)
        operator = OperatorState(recording=record, alarms=alarms, folder=path)
        folder = _new_folder(path) if path else None
        built = build_processors(settings, processors)
        self._plan = RunPlan(
            name,
            settings,
            duration_s,
            folder,
            publish,
            operator,
            on_update,
            on_alarm,
            measures=choose_measures(publish_measures, built),
            notifier=open_notifier(
                notify, settings.notices.delay_s, time_of_day=settings.input.time_of_day
            ),
        )
        self._processors: list[AnyProcessor] | None = built
        self._report = report
        self._run: LiveRun | None = None
        self._background: futures.Future[Results | None] | None = None

    def run(self) -> Results | None:
        """Wait for the stream, and watch it until `stop` or the end of `duration_s`.

        Ctrl-C also finishes the folder, though without a report, and then raises
        `KeyboardInterrupt` as usual. Your program's signal handlers are left alone, so Ctrl-Z
        suspends the monitor.

        Returns
        -------
        Results or None
            What was written to `out`. It is None without `out`, or if no stream came before `stop`.

        Raises
        ------
        EegmonError
            If the stream cannot be used, an output has failed, or the monitor has run before.
        """
        folder = self._plan.out
        if folder is None:
            self._watch()
            return None
        with folder:
            if folder.is_placed:
                refuse_to_overwrite(folder.path)
            if not (self._watch() and folder.is_placed):
                return None
            if self._report:
                write_report(folder.path)
            return Results(folder.path)

    def start(self) -> Self:
        """Begin `run` on a background thread, as in a notebook, and return at once.

        The callbacks run on that thread. When Python ends, the run is stopped cleanly. While the
        run goes on, `Results(out)` shows what it has found so far.

        Returns
        -------
        Monitor
            This monitor.
        """
        if self._background or self._processors is None:
            raise InputError(_HAS_RUN)
        outcome = self._background = futures.Future()

        def run() -> None:
            try:
                outcome.set_result(self.run())
            except BaseException as error:
                _log.error("The monitor has stopped: %s", cause_of(error))
                outcome.set_exception(error)
            finally:
                atexit.unregister(finish)

        def finish() -> None:
            self.stop()
            futures.wait([outcome])

        atexit.register(finish)
        # A daemon, since Python waits for other threads before it calls `finish`.
        threading.Thread(target=run, name="eegmon-run", daemon=True).start()
        return self

    def wait(self, timeout_s: float | None = None) -> Results | None:
        """Wait for the end of a run that `start` began, and raise its error if it had one.

        Parameters
        ----------
        timeout_s : float, optional
            The longest wait. By default there is no limit.

        Returns
        -------
        Results or None
            What `run` would return.

        Raises
        ------
        TimeoutError
            If the time passes first. The run then goes on.
        """
        if self._background is None:
            raise InputError("This monitor was not started; call start() first.")
        return self._background.result(timeout_s)

    def stop(self) -> None:
        """End the run cleanly, with every sample received so far."""
        self._plan.stopping = True
        run = self._run
        if run:
            run.receiver.stop()

    def acknowledge(self) -> None:
        """Acknowledge the alarms raised so far; with `on_alarm`, only those that it has been given.

        A latched alarm whose cause has passed then ends.
        """
        run = self._run
        if run and run.dispatcher:
            delivered = run.callbacks.delivered_alarms
            shown = run.dispatcher.status.alarms.alarms if delivered is None else delivered
            self._act(lambda dispatcher: dispatcher.acknowledge(shown))

    def add_marker(self, text: str) -> None:
        """Add a marker at the stream's present time.

        Parameters
        ----------
        text : str
            The marker's text, such as `Eyes closed`.
        """
        marker = Marker(self._present_s(), text)
        self._act(lambda dispatcher: dispatcher.announce(marker))

    def _present_s(self) -> float:
        run = self._run
        return run.present_s if run else 0.0

    def _watch(self) -> bool:
        """Carry out the run, and return whether there was a stream to watch."""
        processors, self._processors = self._processors, None
        if processors is None:
            raise InputError(_HAS_RUN)
        self._run = LiveRun(self._plan, processors)
        try:
            return self._run.run()
        finally:
            self._run = None
            notifier = self._plan.notifier
            if notifier and notifier.problem and not self._plan.attended:
                _log.warning("%s", notifier.problem)

    def _act(self, action: Callable[[Dispatcher], None]) -> None:
        """Queue an action for the watchdog. Safe on any thread, and in a signal handler."""
        self._plan.actions.put(action)


def _new_folder(path: Path | None) -> ResultFolder:
    return ResultFolder(path, {"run": secrets.token_hex(8)})


class AttendedMonitor(Monitor):
    """A monitor with the displays and controls that the command line gives it."""

    @property
    def name(self) -> str | None:
        return self._plan.name

    @property
    def settings(self) -> Settings:
        return self._plan.settings

    @property
    def notifier(self) -> Notifier | None:
        return self._plan.notifier

    def choose_stream(self, name: str) -> None:
        self._plan.name = name

    def show_on(self, *, window: Feed | None = None, terminal: TerminalView | None = None) -> None:
        """Attach the displays, before `run`. A window can give the run a folder at any time."""
        if window and self._plan.out is None:
            self._plan.out = _new_folder(None)
        self._plan.feed = window or self._plan.feed
        self._plan.terminal, self._plan.attended = terminal, True

    def show_on_page(self, feed: Feed, conditions: Callable[[], list[Condition]]) -> None:
        """Attach a web page's feed, which a window must share, and the page's reasons to alarm."""
        self._plan.feed, self._plan.page_conditions = feed, conditions

    def sounding(self) -> Alarm | None:
        """Return the alarm whose tone is to play. This waits for no thread, so any may hang."""
        run = self._run
        if run is None or run.dispatcher is None or run.ending:
            return None
        now = time.monotonic()
        alarm = run.dispatcher.status.alarms.sounding(now)
        if alarm is None and now - run.clock.last_tick > STALL_S:
            return _SILENT_WATCHDOG
        return alarm

    def acknowledge_shown(self, shown: Collection[Alarm]) -> None:
        """Acknowledge only the alarms that a display has shown."""
        self._act(lambda dispatcher: dispatcher.acknowledge(shown))

    def fail_to_draw(self, cause: str) -> None:
        """Raise a technical alarm because the window cannot be drawn."""
        run = self._run
        if run:
            run.faults.note(WINDOW.task, WINDOW.kind.condition(f"Cannot {WINDOW.task}: {cause}"))

    def present_s(self) -> float:
        """Return the stream time received so far."""
        return self._present_s()

    def place_marker(self, marker: Marker) -> None:
        self._act(lambda dispatcher: dispatcher.announce(marker))

    def toggle_audio_pause(self) -> None:
        self._act(Dispatcher.toggle_audio_pause)

    def set_recording(self, recording: bool) -> None:
        if self._plan.out and self._plan.out.is_placed:
            folder = self._plan.out.path
            self.add_marker("Recording started" if recording else "Recording stopped")
            self._switch(lambda state: replace(state, recording=recording, folder=folder))

    def record_into(self, folder: Path) -> None:
        """Give the run a result folder for all that it holds in memory, and start recording."""
        run, out = self._run, self._plan.out
        if run is None or run.dispatcher is None or run.ending or out is None:
            raise EegmonError("There is no stream to record.")
        if not out.is_placed:
            out.place(folder)
        self.set_recording(True)

    def clip_writer(self, path: Path, start_s: float, end_s: float) -> Callable[[], Sequence[str]]:
        """Return a function that saves this span from memory as a clip, and returns notes on it."""
        feed = self._plan.feed
        recording = feed.held_eeg() if feed else None
        if (
            feed is None
            or recording is None
            or not any(part.has_samples(start_s, end_s) for part in recording.layouts)
        ):
            raise EegmonError("That EEG is not in memory; export it from the recording.")
        alerts = [Span(seizure.onset_s, until_s) for seizure, until_s in feed.history.alerts]
        markers = Corrections().annotations(list(feed.history.markers), alerts)
        return lambda: save_clip(recording, path, start_s, end_s - start_s, markers).notes

    def set_bad(self, channel: str, bad: bool) -> None:
        self.add_marker(f"{channel} marked {'bad' if bad else 'good'}")
        change = frozenset.union if bad else frozenset.difference
        self._switch(lambda state: replace(state, marked_bad=change(state.marked_bad, {channel})))

    def set_focus(self, channels: tuple[str, ...]) -> None:
        self._switch(lambda state: replace(state, focus=channels))

    def set_sensitivity(self, level: str) -> None:
        self.add_marker(f"Seizure sensitivity set to {level}")
        self._switch(lambda state: replace(state, sensitivity=level))

    def set_alarms(self, alarms: AlarmChoices) -> None:
        self._switch(lambda state: replace(state, alarms=alarms))

    def name_electrodes(self, labels: Sequence[str]) -> None:
        """Relabel the EEG channels from the next sample on, as `--labels` would have."""
        run = self._run
        if run is None or run.dispatcher is None:
            return
        description = run.dispatcher.status.description
        if description is None:
            return
        old = [channel.name for channel in description.eeg_channels]
        new = [c.name for c in describe_channels([""] * len(old), relabel=labels)[0]]
        renamed = dict(zip(old, new, strict=True))
        self.add_marker(f"Electrodes named {', '.join(labels)}")
        run.receiver.relabel(labels)
        self._switch(
            lambda state: replace(
                state, marked_bad=frozenset(renamed.get(n, n) for n in state.marked_bad), focus=()
            )
        )

    def _switch(self, change: Callable[[OperatorState], OperatorState]) -> None:
        """Queue a change of the operator's state, for the pipeline and the sinks."""

        def carry_out(dispatcher: Dispatcher) -> None:
            before = self._plan.operator
            self._plan.operator = change(before)
            dispatcher.switch(before, self._plan.operator)

        self._act(carry_out)
