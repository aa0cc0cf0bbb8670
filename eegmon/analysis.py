"""Analyses one recording, by running it through the pipeline at full speed."""

from __future__ import annotations  # So that help() shows the aliases, and not their expansions.

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from eegmon.pipelines import build_pipeline, build_processors
from eegmon.report import write_report
from eegmon.results import files, places
from eegmon.results.band_measures.writer import BandMeasureWriter
from eegmon.results.corrections import Corrections
from eegmon.results.corrections_file import CarriedReview
from eegmon.results.evidence.writer import EvidenceWriter
from eegmon.results.folder import ResultFolder, refuse_to_overwrite
from eegmon.results.origin import describe_input, owner_of, remember_recording
from eegmon.results.reading import Results, made_from_raw
from eegmon.results.summary import Summary
from eegmon.results.writing import ResultWriter
from eegmon.settings import GivenSettings, InputSettings, Settings, as_settings
from eegmon.split_analysis import SHORTEST_S, SplitAnalysis
from processors.engine.dispatch import Dispatcher, SinkFaults
from processors.protocol import Processor
from replay.formats.detection import main_file
from replay.open import open_recording
from replay.recording import LONGEST_BLOCK_S, Recording, RecordingEvent
from streamer.errors import EegmonError, InputError
from streamer.paths import with_home
from streamer.values import Marker

if TYPE_CHECKING:
    import mne


def analyze(
    source: str | os.PathLike[str] | mne.io.BaseRaw,
    *,
    out: str | os.PathLike[str] | None = None,
    settings: GivenSettings = None,
    only: Sequence[str] | None = None,
    processors: Sequence[Processor] = (),
    report: bool = True,
) -> Results:
    """Analyse a recording at full speed, as the monitor would have analysed it live.

    Parameters
    ----------
    source : path or mne.io.Raw
        A recording in one of the formats of docs/recordings.md, a result folder that holds recorded
        EEG, or a Raw.
    out : path, optional
        The result folder itself, which must hold no results yet. Without it, the results are held
        in memory, and no file, evidence or report is kept.
    settings : Settings, dict or path, optional
        The settings, a dict of their sections such as `{"filters": {"mains_hz": 60}}`, or the path
        of a settings file. Whatever is left out keeps its default.
    only : str or list of str, optional
        The processors to run: any of `quality`, `seizure`, `findings`, `spectrogram`, `scalogram`,
        `trends`, `connectivity`, `depression`, `mvar`, `chains` and the installed plug-ins. By
        default all run, unless the settings choose some.
    processors : list of Processor, optional
        Processors of your own, which run beside those. With `only=[]`, they run alone.
    report : bool, default True
        Whether to write `report.html` into `out`.

    Returns
    -------
    Results
        The `seizures`, `findings`, `background`, `depression` score and `alarms`. Its `updates()`
        and `band_measures()` give pandas tables, and `annotations()` gives mne's annotations.

    Raises
    ------
    EegmonError
        If the recording or the settings cannot be used, or if `out` already holds results or is
        being written by another run.

    Examples
    --------
    Plant rhythmic spikes at T7, from 70 to 100 s of simulated noise, and find them. For a file, the
    call would be `eegmon.analyze("night.edf", out="results/night")`.

    >>> import mne
    >>> import numpy as np
    >>> import eegmon
    >>> time_s = np.arange(120 * 250) / 250
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (2, time_s.size))
    >>> volts[0] += 300e-6 * np.sin(3 * np.pi * time_s) ** 8 * (abs(time_s - 85) < 15)
    >>> raw = mne.io.RawArray(volts, mne.create_info(["T7", "T8"], 250, "eeg"), verbose=False)
    >>> results = eegmon.analyze(raw, only=["seizure"])
    >>> [(seizure.side, 70 < seizure.raised_s < 100) for seizure in results.seizures]
    [('left', True)]
    >>> results.updates("seizure")[["time_s", "likelihood"]].shape
    (119, 2)
    >>> raw = raw.set_annotations(raw.annotations + results.annotations())
    >>> raw.annotations.description.tolist()
    ['seizure']
    """
    chosen = [only] if isinstance(only, str) else only
    settings = as_settings(settings).changed(processors=chosen)
    recording = open_source(source, settings)
    path = main_file(with_home(source)) if isinstance(source, str | os.PathLike) else None
    origin = describe_input(path, places.absolute_path(path).name, recording) if path else None
    review = CarriedReview.of(path) if path else CarriedReview()
    for note in review.notes:
        warnings.warn(note, stacklevel=2)
    write = partial(write_results, recording, corrections=review.corrections)
    if out is None:
        with (
            tempfile.TemporaryDirectory(prefix="eegmon-") as scratch,
            ResultFolder(Path(scratch), durable=False) as folder,
        ):
            write(folder, settings, processors, origin, evidence=False)
            review.keep_in(folder.path)
            results = Results.in_memory(folder.path)
    else:
        with ResultFolder(with_home(out), owner_of(origin or {})) as folder:
            refuse_to_overwrite(folder.path)
            write(folder, settings, processors, origin)
            review.keep_in(folder.path)
            if path:
                remember_recording(folder.path, path)
            if report:
                write_report(folder.path)
            results = Results(folder.path)
    return results if path else made_from_raw(results, source)


def open_source(source: object, settings: Settings) -> Recording:
    """Open a path or an mne Raw with the input settings, and refuse one without an EEG channel."""
    if isinstance(source, str | os.PathLike):
        recording = open_recording(with_home(source), **dict(settings.input))
    else:
        recording = _from_raw(source, settings.input)
    if not any(run.description.eeg_rows for run in recording.runs):
        raise EegmonError(f"{source} has no EEG channel; if it has, name them with --labels.")
    return recording


def _from_raw(raw: object, given: InputSettings) -> Recording:
    import mne

    from replay.formats.mne_reader import from_raw

    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"Cannot analyse a {type(raw).__name__}; give a path or an mne Raw.")
    return from_raw(raw, unit=given.unit, labels=given.labels, time_of_day=given.time_of_day)


def write_results(
    recording: Recording,
    folder: ResultFolder,
    settings: Settings,
    extra_processors: Sequence[Processor] = (),
    origin: Mapping[str, object] | None = None,
    *,
    corrections: Corrections | None = None,
    evidence: bool = True,
    jobs: int = 1,
) -> None:
    """Analyse a recording into a folder, which an interruption leaves marked as incomplete.

    The bad spans of the corrections go to the processors, and not into the log of markers. A long
    recording is shared among up to `jobs` processes.
    """
    corrections = corrections or Corrections()
    if corrections.bad_marks_key:
        origin = {**(origin or {}), "bad_marks": corrections.bad_marks_key}
    processors = build_processors(settings, extra_processors)
    faults = SinkFaults()
    writer = ResultWriter(folder, Summary(settings, processors), faults.note, origin)
    if recording.duration_s < SHORTEST_S:
        jobs = 1
    split = SplitAnalysis(processors, settings, jobs)
    evidence_sinks = [EvidenceWriter(folder, settings.seizure_labels.overrules)] if evidence else []
    band_measures = BandMeasureWriter(folder, settings, processors, corrections)
    pipeline = build_pipeline(settings, split.processors, check_signal=band_measures.reads_verdicts)
    dispatcher = Dispatcher(pipeline, [*evidence_sinks, band_measures, writer])

    def is_fed(event: RecordingEvent) -> bool:
        return not (isinstance(event, Marker) and corrections.hides(event))

    try:
        for mark in split.run_ahead(corrections.bad_marks):
            pipeline.feed(mark)
        for event in split.run_ahead(recording.events(block_s=LONGEST_BLOCK_S), is_fed):
            if is_fed(event):
                dispatcher.handle(event)
            else:
                dispatcher.announce(event)
            dispatcher.report("results", faults.current())
        dispatcher.close()
    finally:
        split.close()
    lost = files.stored_summary(folder.path).get("lost")
    if lost:
        raise EegmonError(
            f"{folder.path} was changed during the analysis, so run that again. {' '.join(lost)}"
        )
