"""Opens a source for review: a recording, which is analysed here, or a result folder."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from eegmon.analysis import open_source
from eegmon.pipelines import build_pipeline, build_processors
from eegmon.registry import MEASURES
from eegmon.results import files
from eegmon.results.corrections import Corrections
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.results.origin import find_recording, open_origin
from eegmon.results.reading import Results, lost_verdicts_note
from eegmon.results.summary import stored_backlogs
from eegmon.review.past_results import PICTURES, PastResults
from eegmon.settings import Settings
from processors.alarm_kinds import SEIZURE
from processors.engine.alarms import Alarm, AlarmEvent
from processors.engine.dispatch import Dispatcher
from processors.engine.run_state import Alert, Backlog
from processors.findings.results import Finding
from processors.protocol import Skipped, Unavailable, Update
from processors.seizure.results import Seizure, SeizureState
from replay.formats.detection import recorded_files
from replay.open import open_recording
from replay.recording import Recording
from replay.sidecar_files import with_events
from streamer.errors import EegmonError, InputError
from streamer.values import Channel, ChannelKind, Marker, Note, Origin, StreamDescription

# The summary and the alarm log may round the same time differently.
_ROUNDING_S = 0.01
_NO_SUMMARY = "summary.json is missing or damaged, so the recorded EEG is analysed anew."
_UNFINISHED = "This run was cut short, or is still going on; it is shown as far as it was written."


@dataclass(frozen=True)
class ReviewSource:
    """A recording or a result folder that is open for review."""

    path: Path
    corrections: CorrectionsFile
    description: StreamDescription
    duration_s: float
    recording: Recording | None
    settings: Settings
    past: PastResults
    survey: Callable[[], Iterator[float]]
    """A function that fills `past`, and yields the time that it has reached."""
    moved: str | None = None
    """The name of a folder's recording, if that was not found."""
    warnings: tuple[str, ...] = ()
    """A sentence on each file that is damaged or was set aside."""
    damage: tuple[str, ...] = ()
    """A sentence on each damaged file of a result folder. Each begins with the file's name."""
    backlogs: tuple[Backlog, ...] | None = None
    """The spans that a live run judged late, or None if the source does not list them."""
    findings: tuple[Finding, ...] | None = None
    """A result folder's findings, or None for a recording, whose analysis is still to come."""

    def damage_to(self, name: str) -> str | None:
        """Find the sentence on one file's damage, or None if the file is sound."""
        return next((sentence for sentence in self.damage if sentence.startswith(name)), None)


def results_inside(path: Path) -> list[Path]:
    """List the result folders in a folder that is itself neither results nor a recording."""
    if not path.is_dir() or files.is_result_folder(path) or recorded_files(path):
        return []
    return files.result_folders(path)


def open_for_review(path: Path, settings: Settings, eeg: Path | None = None) -> ReviewSource:
    """Open a recording or a result folder for review.

    `eeg` is the recording that a result folder without its own EEG was made from.
    """
    lost_summary = files.is_result_folder(path) and not files.stored_summary(path)
    only_eeg_is_left = lost_summary and bool(recorded_files(path))
    if ((path / files.SUMMARY).is_file() or lost_summary) and not only_eeg_is_left:
        try:
            return _from_folder(Results(path, strict=False), path, settings, eeg)
        except (KeyError, TypeError, AttributeError) as error:
            raise _damaged(path) from error
    if eeg:
        raise InputError(f"--eeg goes with a result folder, and {path} is none; leave it out.")
    recording = open_source(path, settings)
    past = PastResults()
    history = past.history
    history.gaps += recording.gaps
    history.markers += recording.markers
    corrections_file = CorrectionsFile(path)
    warnings = [_NO_SUMMARY] if only_eeg_is_left else []
    if corrections_file.note:
        warnings.append(corrections_file.note)
    history.notes += [Note(0.0, message) for message in (*warnings, *recording.description.notes)]
    unplotted = [name for name in PICTURES if not MEASURES[name].result.plotted]
    chosen = [p for p in build_processors(settings) if p.name not in unplotted]
    dispatcher = Dispatcher(build_pipeline(settings, chosen), [past])
    survey = partial(_analyse, recording, dispatcher, corrections_file.corrections)
    return ReviewSource(
        path,
        corrections_file,
        recording.description,
        recording.duration_s,
        recording,
        settings,
        past,
        survey,
        warnings=tuple(warnings),
    )


def _analyse(
    recording: Recording, dispatcher: Dispatcher, corrections: Corrections
) -> Iterator[float]:
    """Analyse a recording, and yield the time reached after each event.

    It starts at the first sample, as `analyze` does, so that no seek can change an alert.
    """
    for mark in corrections.bad_marks:
        dispatcher.pipeline.feed(mark)
    for event in recording.events():
        if not (isinstance(event, Marker) and corrections.hides(event)):
            dispatcher.handle(event)
        yield dispatcher.status.time_s


def _from_folder(
    results: Results, folder: Path, settings: Settings, eeg: Path | None
) -> ReviewSource:
    source = results.summary["source"]
    past = PastResults()
    if source is None:
        raise EegmonError(f"The run in {folder} received no samples; there is nothing to view.")
    start_time_s = results.start_time_s if settings.input.time_of_day else None
    settings = _settings_of_run(results, settings)
    recording = open_origin(results, eeg)
    found = eeg or find_recording(results)
    channels = tuple(
        Channel(c["label"], c["name"], ChannelKind(c["kind"])) for c in source["channels"]
    )
    description = StreamDescription(
        source["name"],
        source["rate_hz"],
        recording.description.channels if recording else channels,
        Origin.SIMULATED if source["origin"] == Origin.SIMULATED else Origin.FILE,
        start_time_s=start_time_s,
    )
    history = past.history
    history.gaps += results.gaps
    # Labels may have been put beside the recording since it was analysed.
    eeg_in_folder = found == folder
    markers = list(results.markers)
    if found and not eeg_in_folder:
        markers, _ = with_events(found, markers, recording.encoding if recording else None)
    history.markers += sorted(markers, key=lambda marker: marker.onset_s)
    history.alarm_log += _alarm_log(results)
    corrections_file = CorrectionsFile(folder)
    warnings = (*results.damage, corrections_file.note) if corrections_file.note else results.damage
    notes = [*warnings, *source["notes"], *filter(None, [lost_verdicts_note(results)])]
    if not (results.summary.get("complete") or results.summary.get("lost")):
        notes.append(_UNFINISHED)
    if eeg_in_folder:
        notes += _recording_notes(folder, recording)
    history.notes += [Note(0.0, message) for message in dict.fromkeys(notes)]
    history.alerts = tuple(Alert(s, s.end_s or results.duration_s) for s in results.seizures)
    # After a kill, the alarm log and the EEG may reach further than the last summary.
    ends_s = [results.duration_s, *(event.time_s for event in results.alarms)]
    duration_s = max([*ends_s, recording.duration_s] if recording and eeg_in_folder else ends_s)
    names = [c.name for c in channels if c.kind is ChannelKind.EEG]
    survey = partial(_read_rows, results, folder, names, past)
    moved = None if found else results.recording_name
    return ReviewSource(
        folder,
        corrections_file,
        description,
        duration_s,
        recording,
        settings,
        past,
        survey,
        moved,
        warnings,
        results.damage,
        stored_backlogs(results),
        results.findings,
    )


def _alarm_log(results: Results) -> list[AlarmEvent]:
    """Read the alarm log. If it is damaged, restore its seizure alarms from the summary."""
    log = list(results.alarms)
    if not any(sentence.startswith(files.ALARMS) for sentence in results.damage):
        return log
    logged = [event for event in log if event.alarm.kind == SEIZURE.name]
    condition = SEIZURE.condition(f"Possible seizure, known from {files.SUMMARY} alone.")
    starts_s = [seizure.raised_s - _ROUNDING_S for seizure in results.seizures]
    spans_s = pairwise([*starts_s, math.inf])
    for seizure, (start_s, next_s) in zip(results.seizures, spans_s, strict=True):
        states = {event.state for event in logged if start_s <= event.time_s < next_s}
        alarm = Alarm.of(condition, seizure.raised_s)
        if "raised" not in states:
            log.append(AlarmEvent(seizure.raised_s, "raised", alarm))
        if "cleared" not in states and seizure.end_s is not None:
            cleared_s = max(seizure.end_s, seizure.raised_s)
            log.append(AlarmEvent(cleared_s, "cleared", replace(alarm, active=False)))
    return sorted(log, key=lambda event: event.time_s)


def _recording_notes(folder: Path, recording: Recording | None) -> tuple[str, ...]:
    """The notes on the EEG that a run recorded, or the reason why it does not open."""
    try:
        return (recording or open_recording(folder)).description.notes
    except EegmonError as error:
        return (str(error),)


def _settings_of_run(results: Results, given: Settings) -> Settings:
    """Return the run's stored settings for the pictures, overridden by those given now."""
    stored = results.summary.get("settings", {})
    sections = {name: stored.get(name) for name in ("input", "filters", "wavelet", *PICTURES)}
    try:
        return Settings().changed(**sections).changed(**given.model_dump(exclude_unset=True))
    except EegmonError:
        return given


def _read_rows(
    results: Results, folder: Path, names: list[str], past: PastResults
) -> Iterator[float]:
    """Load a folder's updates into `past`, and yield the time of each."""
    seizures = results.seizures
    try:
        for row in results.rows():
            time_s, processor = row.pop("time_s"), row.pop("processor")
            result = _result(processor, row, names)
            if isinstance(result, SeizureState):
                result = replace(result, seizure=_under_way(seizures, time_s))
            past.handle(Update(time_s, processor, result))
            yield time_s
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(folder) from error


def _under_way(seizures: tuple[Seizure, ...], time_s: float) -> Seizure | None:
    """Find the seizure that was under way at this time, with its end not yet known."""
    lasting = (s for s in seizures if s.raised_s <= time_s <= (s.end_s or time_s))
    return next((replace(seizure, end_s=None) for seizure in lasting), None)


def _result(processor: str, row: Mapping[str, Any], names: list[str]) -> object:
    """Rebuild the result behind a line of updates.jsonl, as far as the window shows it."""
    if "unavailable" in row:
        return Unavailable(row["unavailable"])
    if row.keys() == {"skipped"}:
        return Skipped(row["skipped"])
    measure = MEASURES.get(processor)
    if measure and measure.from_row:
        return measure.from_row(row, names)
    if measure and measure.picture:
        return {name: row.get(name) for name in measure.result.plotted}
    return row


def _damaged(folder: Path) -> EegmonError:
    return EegmonError(f"The results in {folder} are damaged; restore them, or analyse again.")
