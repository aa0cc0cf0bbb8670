"""A review session: a position that moves through a source, and the feed that follows it."""

import math
import os
import sys
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np

from dashboard.state.controls import TrainingCommand
from dashboard.state.feed import Feed
from dashboard.state.readouts import why_absent
from eegmon.export import save_clip
from eegmon.registry import MEASURES
from eegmon.results import files
from eegmon.review.marks import CorrectedMarks
from eegmon.review.past_results import PICTURES, alarms_after
from eegmon.review.pictures import Pictures
from eegmon.review.sources import ReviewSource
from processors.alarm_kinds import DISPLAY_FAILED, MONITOR_STALLED, AlarmKind
from processors.engine.alarms import Alarm, AlarmEvent, AlarmStatus
from processors.engine.run_state import Watch, watch_of
from processors.findings.results import Findings
from processors.protocol import Unavailable, Update
from replay.recording import Recording, RecordingPart
from streamer.errors import EegmonError
from streamer.values import LONGEST_BRIDGE_S, FloatArray, Marker, Origin

_PICTURE_PAUSE_S = 0.1
_OTHER_WINDOWS_S = 1.0
# The threads take turns at the interpreter, so a page comes sooner while the analysis rests.
_REST_FOR_A_PAGE_S = 0.15
_LOOK_AHEAD_S = 300.0
# The detector gives a result each second, so an older one says nothing about the position.
_CURRENT_S = 2.0
_FOLDER_DAMAGED = AlarmKind("folder_damaged", "medium")
_NOT_YET = Unavailable("The analysis has not come this far yet.")
_NO_EEG = Unavailable("This folder holds no EEG to draw it from; name the recording with --eeg.")


class Review:
    """A review of one source, which serves as the window's `Transport` and `Controls`.

    As a context manager, it runs the analysis in the background.
    With `until_s`, it ends once the position has come that far and every panel has caught up.
    """

    def __init__(
        self,
        source: ReviewSource,
        *,
        start_s: float = 0.0,
        speed: float = 1.0,
        until_s: float = math.inf,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.playing, self.speed = True, speed
        self.pictures_wanted = True
        self.duration_s = source.duration_s
        self.feed = Feed(source.past.history, clock)
        self.feed.description = source.description
        self.marks = CorrectedMarks(
            source.corrections,
            source.past.history,
            source.description,
            source.duration_s,
            source.findings,
        )
        self._refreshed = clock()
        self._source, self._past = source, source.past
        self._until_s = until_s if math.isinf(until_s) else min(until_s, self.duration_s)
        self._rest_until = 0.0
        self._ticked: float | None = None
        self._acknowledged_s: list[float] = []
        self._alarms_key: object = None
        self._shown: dict[str, object] = {}
        self._pictured: object = None
        self._failure: Exception | None = None
        self._cannot_draw: Alarm | None = None
        self._stopping = threading.Event()
        tasks = [self._survey]
        self._layouts: list[_TraceSamples] = []
        recording = source.recording
        if recording:
            self._layouts = [
                _TraceSamples(recording, each, self._fail) for each in recording.layouts
            ]
            tasks.append(self._draw_pictures)
        else:
            for name in PICTURES:
                self.feed.show(Update(0.0, name, _NO_EEG))
        self._threads = [
            threading.Thread(target=self._guarded, args=[task], name="eegmon-review")
            for task in tasks
        ]
        self.seek(start_s)

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        for thread in self._threads:
            thread.join()
        if self._failure:
            raise self._failure

    @property
    def analysed_s(self) -> float:
        return min(self._past.analysed_s, self.duration_s)

    @property
    def settled(self) -> bool:
        """Whether the alerts and the pictures have caught up with the position."""
        drawn = self._source.recording and self.pictures_wanted
        pictured = not drawn or self._pictured == self._picture_request()
        return pictured and self._past.analysed_s >= self.feed.now_s

    def seek(self, time_s: float) -> None:
        time_s = min(max(time_s, 0.0), self.duration_s, self._until_s)
        if not self.playing:
            self._rest_until = time.monotonic() + _REST_FOR_A_PAGE_S
        gaps = self.feed.history.gaps_between(time_s, time_s)
        self.feed.move_to(time_s, in_gap=any(g.end_s - g.start_s > LONGEST_BRIDGE_S for g in gaps))
        if self._layouts:
            self._show_layout(time_s)

    def advance(self) -> None:
        """Move the position on if the review is playing, and bring the feed up to date."""
        now = self.feed.clock()
        if self.playing and self._ticked is not None:
            self.seek(self.feed.now_s + (now - self._ticked) * self.speed)
            self.playing = self.feed.now_s < self.duration_s
        self._ticked = now
        if now - self._refreshed > _OTHER_WINDOWS_S:
            self._refreshed = now
            # The next correction says what is wrong with the file.
            with suppress(EegmonError, OSError):
                self.marks.refresh()
        # The last picture is worth a short wait for the trends beyond the position.
        surveyed = self._past.analysed_s >= self.feed.now_s + _LOOK_AHEAD_S
        finished = self.feed.now_s >= self._until_s and self.settled and surveyed
        self._show_results()
        self._show_alarms()
        if finished:
            self.stop()

    def clip_writer(self, path: Path, start_s: float, end_s: float) -> Callable[[], Sequence[str]]:
        """Return a function that saves this span as a clip and returns notes on it."""
        recording, markers = self._source.recording, self.marks.annotations()
        assert recording
        return lambda: save_clip(recording, path, start_s, end_s - start_s, markers).notes

    def training(self) -> TrainingCommand:
        return _training_command(self._source)

    def acknowledge_shown(self, shown: Collection[Alarm]) -> None:
        self._acknowledged_s.append(self.feed.now_s)

    def fail_to_draw(self, cause: str) -> None:
        self._cannot_draw = Alarm.of(
            DISPLAY_FAILED.condition(f"Cannot draw the window: {cause}"), 0
        )

    def set_focus(self, channels: tuple[str, ...]) -> None:
        self.feed.operator = replace(self.feed.operator, focus=channels)

    def present_s(self) -> float:
        return self.feed.now_s

    def stop(self) -> None:
        self._stopping.set()
        self.feed.close()

    # These belong to a live run, and a review's window offers none of them.
    def toggle_audio_pause(self) -> None: ...

    def place_marker(self, marker: Marker) -> None: ...

    def set_sensitivity(self, level: str) -> None: ...

    def set_alarms(self, alarms: object) -> None: ...

    def set_recording(self, recording: bool) -> None: ...

    def record_into(self, folder: Path) -> None: ...

    def set_bad(self, channel: str, bad: bool) -> None: ...

    def _show_layout(self, time_s: float) -> None:
        """Give the window the channels that were recorded just before this time."""
        begun = bisect_left(self._layouts, time_s, key=lambda samples: samples.start_s)
        samples = self._layouts[max(begun - 1, 0)]
        if samples is not self.feed.samples:
            shown = samples.description
            self.feed.samples = samples
            self.feed.description = replace(
                self._source.description, channels=shown.channels, rate_hz=shown.rate_hz
            )

    def _show_results(self) -> None:
        now_s = self.feed.now_s
        ahead = self._past.analysed_s < now_s
        names = ["seizure", *self._past.processors]
        if self._source.damage_to(files.UPDATES):
            names += [name for name in MEASURES if name not in PICTURES]
        for name in dict.fromkeys(names):
            update = Update(now_s, name, _NOT_YET) if ahead else self._update_at(name, now_s)
            key = (update.time_s if update else None, ahead, self.marks.revision)
            if key != self._shown.get(name):
                self._shown[name] = key
                if update:
                    self.feed.show(update, hop_s=math.inf)
                else:
                    self.feed.withdraw(name)

    def _update_at(self, processor: str, time_s: float) -> Update | None:
        """Look up a processor's result, or name the damage where the folder may have lost it."""
        update = self._past.update_at(processor, time_s)
        damage = self._source.damage_to(files.UPDATES)
        if damage and not (update and self._detector_is_current(time_s)):
            return Update(time_s, processor, Unavailable(f"This is not known, since {damage}"))
        if update and isinstance(update.result, Findings):
            return replace(update, result=self.marks.without_rejected(update.result))
        return update

    def _detector_is_current(self, time_s: float) -> bool:
        """Whether the detector gave a result just before this time."""
        update = self._past.update_at("seizure", time_s)
        return update is not None and time_s - update.time_s <= _CURRENT_S

    def _show_alarms(self) -> None:
        now_s = self.feed.now_s
        log = [event for event in self.feed.history.alarm_log if event.time_s <= now_s]
        seen_s = [time_s for time_s in self._acknowledged_s if time_s <= now_s]
        known = self._past.analysed_s >= now_s
        alarms = self.feed.alarms
        key = (len(log), len(seen_s), known, self._cannot_draw, self.marks.revision)
        if key != self._alarms_key:
            self._alarms_key = key
            log = self.marks.after_verdicts(log)
            unlogged = [AlarmEvent(0.0, "raised", alarm) for alarm in self._review_alarms()]
            alarms = alarms_after([*unlogged, *log] if known else unlogged, seen_s)
        self.feed.status = replace(
            self.feed.status,
            alarms=alarms,
            watch=self._watch(alarms),
            keeping_up=any(map(self._is_past_stall, alarms.alarms)),
        )

    def _review_alarms(self) -> list[Alarm]:
        """List the alarms about the review itself, which are in no log."""
        alarms = [self._cannot_draw] if self._cannot_draw else []
        if self._source.damage:
            alarms.append(Alarm.of(_FOLDER_DAMAGED.condition(" ".join(self._source.damage)), 0))
        return alarms

    def _watch(self, alarms: AlarmStatus) -> Watch:
        """Work out whether the detector was watching at the position, as far as is known."""
        damage = self._source.damage_to(files.ALARMS) or self._source.damage_to(files.UPDATES)
        if damage:
            return Watch("unreliable", f"The folder is damaged: {damage}")
        result = self.feed.result("seizure")
        if result is None or isinstance(result, Unavailable):
            return Watch("off", why_absent(self.feed, "seizure"))
        if self.feed.status.lost:
            return Watch("off", "No EEG was received here.")
        present = tuple(alarm for alarm in alarms.alarms if not self._is_past_stall(alarm))
        return watch_of(result, AlarmStatus(present))

    def _is_past_stall(self, alarm: Alarm) -> bool:
        """Whether an alarm is about a stall after which the detector is judging on time again."""
        backlogs, now_s = self._source.backlogs, self.feed.now_s
        if alarm.kind != MONITOR_STALLED.name or backlogs is None:
            return False
        if any(backlog.start_s <= now_s <= backlog.end_s for backlog in backlogs):
            return False
        return now_s > alarm.raised_s + _CURRENT_S and self._detector_is_current(now_s)

    def _picture_request(self) -> tuple[float, tuple[str, ...]]:
        """Return the position and the channels for which the pictures are wanted.

        The channels are the reviewer's choice, or else one from the last alert, as in a live run.
        """
        description = self.feed.description or self._source.description
        now_s = self.feed.now_s
        names = {channel.name for channel in description.eeg_channels}
        past = [seizure for seizure in self.feed.history.seizures if seizure.raised_s <= now_s]
        leads = past[-1].channels if past else ()
        involved = [name for lead in leads for name in (lead, *lead.split("-")) if name in names]
        return now_s, self.feed.operator.focus or tuple(involved[:1])

    def _survey(self) -> None:
        """Analyse or read the whole source, pausing whenever the reviewer turns a page."""
        for time_s in self._source.survey():
            while (rest_s := self._rest_until - time.monotonic()) > 0:
                time.sleep(rest_s)
            if self._stopping.is_set():
                return
            # Another result of the same moment may still follow.
            self._past.analysed_s = math.nextafter(time_s, 0)
        self._past.close()

    def _draw_pictures(self) -> None:
        assert self._source.recording
        pictures = Pictures(self._source.recording, self._source.settings, self.feed)
        while not self._stopping.wait(_PICTURE_PAUSE_S):
            if not self.pictures_wanted:
                continue
            wanted = self._picture_request()
            if wanted != self._pictured:
                pictures.show(*wanted)
                self._pictured = wanted

    def _guarded(self, task: Callable[[], None]) -> None:
        """Run a thread's task, and end the review if it fails."""
        try:
            task()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        """End the review, and raise the error on the thread that started it."""
        self._failure = self._failure or error
        self.stop()


class _TraceSamples:
    """A recording's samples in one layout of channels, for the traces.

    Qt reads them while it draws, so an error goes to `fail` and is never raised.
    """

    def __init__(
        self, recording: Recording, layout: RecordingPart, fail: Callable[[Exception], None]
    ) -> None:
        self._recording, self._layout, self._fail = recording.in_layout(layout), layout, fail
        self.description, self.duration_s = layout.description, recording.duration_s
        self.start_s = layout.start_s

    def read(self, start_s: float, stop_s: float) -> FloatArray:
        try:
            return self._recording.read(start_s, stop_s)
        except (EegmonError, OSError) as error:
            self._fail(error)
            length = round((stop_s - start_s) * self.description.rate_hz)
            return np.full((len(self.description.channels), length), np.nan, np.float32)

    def absence(self, start_s: float, stop_s: float) -> str | None:
        """Say why a span has no traces, or return None if it has some."""
        others = (each for each in self._recording.layouts if each is not self._layout)
        if any(layout.has_samples(start_s, stop_s) for layout in others):
            return "The channels change on this page. Move past the change to see the others."
        held = any(run.start_s < stop_s and run.end_s > start_s for run in self._recording.runs)
        return None if held else "No EEG was recorded here."


def _training_command(source: ReviewSource) -> TrainingCommand:
    """Build the command that adapts the seizure detector to a review's corrections.

    The model goes beside the corrections, under a name that no file has.
    """
    file = source.corrections
    if source.recording is None:
        raise EegmonError("Teaching needs the EEG; open the review again with --eeg FILE.")
    if source.recording.description.origin is Origin.SIMULATED:
        raise EegmonError("Simulated EEG teaches nothing; open a recording of a real person.")
    # Whether a label that lasts names a seizure is for the command to say.
    labelled = any(marker.duration_s for marker in source.past.history.markers)
    if not (file.corrections.seizures or file.corrections.rejected or labelled):
        raise EegmonError(
            "Teaching needs at least one seizure or rejected alert; "
            "confirm an alert with Y, reject one with X, or add a seizure with Z."
        )
    stem = f"{file.path.name.removesuffix(files.CORRECTIONS)}seizure-model"
    names = (f"{stem}.json" if n == 1 else f"{stem}-{n}.json" for n in count(1))
    model = next(path for path in map(file.path.with_name, names) if not os.path.lexists(path))
    reading = source.settings.input
    options = {
        "--out": model,
        "--model": source.settings.seizure.model,
        "--labels": ",".join(reading.labels or ()),
        "--columns": ",".join(reading.columns or ()),
        "--rate": reading.rate_hz,
        **{f"--{name}": getattr(reading, name) for name in ("unit", "stream", "encoding", "board")},
    }
    command = [sys.executable, "-m", "eegmon", "train", "seizure", str(source.path.absolute())]
    flags = (f"{flag}={value}" for flag, value in options.items() if value)
    return TrainingCommand([*command, "--adapt", *flags], model)
