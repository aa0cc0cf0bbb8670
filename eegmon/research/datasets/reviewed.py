"""Result folders and corrected recordings as records, and what their reviews say as labels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegmon.analysis import analyze
from eegmon.printing import complain
from eegmon.research.datasets.record import Record
from eegmon.results import files
from eegmon.results.carrying import corrected_folders
from eegmon.results.corrections import Corrections
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.results.files import is_result_folder
from eegmon.results.origin import find_recording, missing_recording, reading_options
from eegmon.results.reading import Results, alert_spans
from eegmon.settings import Settings
from replay.seizures.labels import SeizureLabels
from replay.seizures.spans import Span, joined, without
from streamer.errors import EegmonError
from streamer.wording import some

_SUBJECT = re.compile(r"(?<![a-z\d])(sub-[a-z\d]+|chb\d\d)")
_NAMES_IN_A_NOTE = 5


def holds_result_folders(path: Path) -> bool:
    return any(map(is_result_folder, path.glob("*/")))


def is_corrected(path: Path) -> bool:
    return bool(CorrectionsFile.changed_at(path))


def reviewed_records(source: Path, dataset: str) -> list[Record]:
    """Of a corrected recording, a reviewed result folder, or a folder of such folders.

    Each is a person of its own, unless its name says whose it is, as `sub-01_run-2` does.
    """
    is_one = is_result_folder(source) or not holds_result_folders(source)
    found = [source] * is_corrected(source) if is_one else corrected_folders(source)
    if not found:
        raise EegmonError(
            f"{source} has not been reviewed; "
            f"confirm or reject its alerts in `eegmon view {source}`."
        )
    records: dict[Path, Record] = {}
    for path in found:
        record = Record(path.absolute(), path.resolve().name, "", dataset, str(path))
        record = with_recording(record)
        said = Results(path).recording_name if is_result_folder(path) else None
        named = _SUBJECT.search((said or record.name).casefold())
        subject = named[0] if named else dataset if is_one else f"{dataset}/{record.name}"
        # Of two analyses of one recording, the one that was corrected last counts.
        records.setdefault(record.path.resolve(), replace(record, subject=subject))
    unreviewed = set() if is_one else set(files.result_folders(source)) - set(found)
    if others := sorted(folder.name for folder in unreviewed):
        complain(f"Left out, as not reviewed: {some(others, _NAMES_IN_A_NOTE)}.")
    return sorted(records.values(), key=lambda record: record.name)


def with_recording(record: Record) -> Record:
    """A record whose path is a result folder gets that folder's recording in its place."""
    if not is_result_folder(record.path):
        return record
    results = Results(record.path)
    if (path := find_recording(results)) is None:
        raise missing_recording(results)
    reading = {key: v for key, v in reading_options(results, path).items() if v is not None}
    return replace(record, path=path.absolute(), results=record.path, reading=reading)


def with_review(
    labels: SeizureLabels, corrections: Corrections, record: Record, settings: Settings
) -> SeizureLabels:
    """The reviewer's seizures join the labelled ones, and stand in for those that they overlap."""
    whole = Span(0.0, labels.duration_s)
    reviewed = _within(corrections.seizures, whole)
    own = [span for span in labels.seizures if not any(map(span.overlaps, reviewed))]
    seizures = joined([*own, *reviewed])
    unjudged = [
        alert
        for alert in _alerts(record, settings)
        if corrections.verdict(*alert) == "unreviewed" and not any(map(alert.overlaps, seizures))
    ]
    return replace(
        labels,
        seizures=tuple(seizures),
        source=labels.source or str(record.results or record.path),
        reviewed=True,
        rejected=tuple(without(_within(corrections.rejected, whole), seizures)),
        unknown=tuple(without(_within(unjudged, whole), corrections.rejected)),
    )


def _within(spans: Sequence[Span], whole: Span) -> list[Span]:
    cut = (Span(max(s.onset_s, whole.onset_s), min(s.end_s, whole.end_s)) for s in spans)
    return [span for span in cut if span.duration_s > 0]


def _alerts(record: Record, settings: Settings) -> list[Span]:
    """Those that the reviewer was shown. A bare recording stores none, so it is analysed again."""
    if record.results:
        return alert_spans(Results(record.results))
    as_viewed = Settings(input=settings.input, filters=settings.filters)
    return alert_spans(analyze(record.path, settings=as_viewed, only=["quality", "seizure"]))
