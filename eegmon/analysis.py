"""One recording through the pipeline at full speed."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from eegmon.live.dispatch import Dispatcher
from eegmon.live.sinks import SinkFaults
from eegmon.pipelines import build_pipeline, build_processors
from eegmon.report import write_report
from eegmon.results.evidence.writer import EvidenceWriter
from eegmon.results.reading import Results
from eegmon.results.summary import Summary
from eegmon.results.writing import ResultWriter, refuse_to_overwrite
from eegmon.settings import InputSettings, Settings
from processors.protocol import Processor
from replay.open import open_recording
from replay.recording import Recording
from streamer.errors import EegmonError, InputError

if TYPE_CHECKING:
    import mne


def analyze(
    source: "str | os.PathLike[str] | mne.io.BaseRaw",
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Settings | None = None,
    only: Sequence[str] | None = None,
    processors: Sequence[Processor] = (),
    report: bool = True,
) -> Results:
    """Analyse a file, a recorded folder or an `mne.io.Raw`, as the monitor would have live.

    `out` is the result folder; without it no file is kept and no report is made. `only` names
    the built-in and installed processors to run, and `processors` run beside them.
    """
    settings = (settings or Settings()).changed(
        processors=[only] if isinstance(only, str) else only
    )
    recording = open_source(source, settings)
    if out is not None:
        refuse_to_overwrite(Path(out))
        write_results(recording, Path(out), settings, processors)
        if report:
            write_report(Path(out))
        return Results(Path(out))
    with tempfile.TemporaryDirectory(prefix="eegmon-") as scratch:
        write_results(recording, Path(scratch), settings, processors, evidence=False)
        return Results.in_memory(Path(scratch))


def open_source(source: object, settings: Settings) -> Recording:
    if isinstance(source, str | os.PathLike):
        recording = open_recording(Path(source), **dict(settings.input))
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
    return from_raw(raw, unit=given.unit, labels=given.labels)


def write_results(
    recording: Recording,
    folder: Path,
    settings: Settings,
    own: Sequence[Processor] = (),
    origin: Mapping[str, str] | None = None,
    *,
    evidence: bool = True,
) -> None:
    """An interruption leaves the folder marked as incomplete."""
    processors = build_processors(settings, own)
    faults = SinkFaults()
    writer = ResultWriter(folder, Summary(settings, processors), faults.note, origin)
    pipeline = build_pipeline(settings, processors)
    kept = [EvidenceWriter(folder, settings.seizure_labels.overrules)] if evidence else []
    dispatcher = Dispatcher(pipeline, [*kept, writer])
    try:
        for event in recording.events():
            dispatcher.handle(event)
            dispatcher.report("results", faults.current())
        dispatcher.close()
    finally:
        writer.release()
