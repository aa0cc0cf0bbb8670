"""Exports a clip of a recording or of a result folder, with its corrected annotations."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from eegmon.results import files
from eegmon.results.corrections_file import read_corrections
from eegmon.results.origin import missing_recording, open_origin
from eegmon.results.reading import Results, alert_spans
from eegmon.settings import Settings
from replay.clips import ExportedClip, write_clip
from replay.formats.detection import recorded_files
from replay.open import open_recording
from replay.recording import Recording
from streamer.errors import InputError
from streamer.times import Clock
from streamer.values import Marker
from streamer.wording import clock_time, count_of, span


def export(
    source: Path,
    path: Path,
    start: float | str,
    duration_s: float | None,
    settings: Settings,
    eeg: Path | None = None,
) -> tuple[ExportedClip, Clock]:
    """Export a clip of a recording or a result folder, and return it with the recording's clock.

    `start` is in seconds, or a time of day as text. Without a duration, the clip runs to the end.
    `eeg` names the recording of a result folder that cannot find it.
    """
    if (source / files.SUMMARY).is_file():
        results = Results(source)
        holds_eeg = eeg is None and bool(recorded_files(source))
        recording = open_recording(source) if holds_eeg else open_origin(results, eeg)
        if recording is None:
            raise missing_recording(results)
        markers = results.corrections.annotations(results.markers, alert_spans(results))
    elif eeg:
        raise InputError(f"--eeg goes with a result folder, and {source} is none; leave it out.")
    else:
        recording = open_recording(source, **dict(settings.input))
        markers = read_corrections(source).annotations(recording.markers)
    if not settings.input.time_of_day:
        recording.set_start_time(None)
    clock = Clock(recording.description.start_time_s)
    start_s = clock.find(start, recording.duration_s) if isinstance(start, str) else start
    return save_clip(recording, path, start_s, duration_s or recording.duration_s, markers), clock


def save_clip(
    recording: Recording, path: Path, start_s: float, duration_s: float, markers: Iterable[Marker]
) -> ExportedClip:
    """Write a clip as EDF+ or BDF+, by the path's ending. The file appears whole or not at all.

    A file has one set of channels and one rate. Where those change, the clip goes on in a file with
    the next number, which the notes name.
    """
    ending = path.suffix.casefold()
    if ending not in (".edf", ".bdf"):
        raise InputError(f"{path.name} names no format; end it with .edf, or .bdf for 24 bits.")
    stop_s = start_s + duration_s
    markers = list(markers)
    layouts = [layout for layout in recording.layouts if layout.has_samples(start_s, stop_s)]
    parts = [recording]
    if layouts and len(recording.layouts) > 1:
        parts = [recording.in_layout(layout, alone=True) for layout in layouts]
    paths = [path, *(path.with_stem(f"{path.stem}-{n}") for n in range(2, len(parts) + 1))]
    starts_s = [start_s, *(layout.start_s for layout in layouts[1:])]
    for target in paths:
        files.refuse_existing(target)
    clips = []
    with ExitStack() as stack:
        for part, target, from_s in zip(parts, paths, starts_s, strict=True):
            file = stack.enter_context(files.replacing(target))
            length_s = duration_s - (from_s - start_s)
            clips.append(write_clip(file, part, from_s, length_s, markers, bdf=ending == ".bdf"))
    notes = [*recording.damage, *clips[0].notes]
    for part, target, clip in zip(parts[1:], paths[1:], clips[1:], strict=True):
        channels = count_of(len(part.description.channels), "channel")
        notes.append(
            f"The recording has {channels} at {part.description.rate_hz:g} Hz from "
            f"{clock_time(clip.start_s)}, so the next {span(clip.duration_s)} are in {target.name}."
        )
        notes += (f"{target.name}: {note}" for note in clip.notes)
    return replace(clips[0], notes=tuple(notes))
