"""Reads the labels of a data set's recordings: who has depression, and where the seizures are."""

import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eegmon.analysis import analyze
from eegmon.printing import table
from eegmon.research.datasets.records import Record
from eegmon.results.corrections import Corrections
from eegmon.results.reading import Results, alert_spans
from eegmon.settings import Settings
from replay.seizures.spans import (
    SeizureLabels,
    Span,
    merge_spans,
    read_seizure_labels,
    subtract_spans,
)
from replay.seizures.wording import LabelMeaning, matches
from replay.sidecar_files import sidecar_name
from streamer.errors import EegmonError
from streamer.wording import count_of, some

_DEPRESSED = {
    **dict.fromkeys(("depression", "depressed", "mdd", "major depressive disorder"), True),
    **dict.fromkeys(("healthy", "control", "healthy control", "hc"), False),
    **dict.fromkeys(("1", "true", "yes"), True),
    **dict.fromkeys(("0", "false", "no"), False),
}
_LABELS_IN_A_NOTE = 5

_TITLE = "How each label was read (--seizure-label overrules it)"


@dataclass(frozen=True)
class DepressionLabels:
    """The recordings that are labelled as depressed or healthy, with those labels."""

    records: tuple[Record, ...]
    depressed: tuple[bool, ...]
    """Whether each of `records` is from a person with depression."""
    notes: tuple[str, ...]
    """Sentences on who was left out."""


def depression_labels(records: Sequence[Record], *, both_classes: bool = True) -> DepressionLabels:
    """Read each record's label as depression or healthy.

    An unknown label in a table is an error. People with other indications in a BIDS tree are left
    out.
    """
    kept = [record for record in records if record.label in _DEPRESSED]
    others = [record for record in records if record.label not in _DEPRESSED]
    for record in others:
        if not record.in_bids or not kept:
            cause = f"the label {record.label!r} is unknown" if record.label else "it has no label"
            column = "participants table's indication" if record.in_bids else "label"
            raise EegmonError(
                f"{record.place}: {cause}; write depression (or MDD) or healthy "
                f"in the {column} column."
            )
    _refuse_conflicting_labels(kept)
    depressed = tuple(_DEPRESSED[record.label] for record in kept)
    if both_classes and len(set(depressed)) < 2:
        present, absent = ("depression", "healthy") if any(depressed) else ("healthy", "depression")
        raise EegmonError(f"Everyone is labelled {present}; add people labelled {absent}.")
    return DepressionLabels(tuple(kept), depressed, (_left_out_note(others),) if others else ())


def _refuse_conflicting_labels(records: Sequence[Record]) -> None:
    """Refuse a person who is labelled both depressed and healthy."""
    first: dict[str, Record] = {}
    for record in records:
        earlier = first.setdefault(record.subject, record)
        if _DEPRESSED[earlier.label] != _DEPRESSED[record.label]:
            raise EegmonError(
                f"{record.subject} is in both classes: {earlier.label} ({earlier.place}) and "
                f"{record.label} ({record.place}); give each person one label and their own name."
            )


def _left_out_note(records: Sequence[Record]) -> str:
    counts = Counter(record.label or "no label" for record in records)
    listed = ", ".join(f"{label} ({n})" for label, n in counts.most_common(_LABELS_IN_A_NOTE))
    more = " and others" if len(counts) > _LABELS_IN_A_NOTE else ""
    return f"Recordings labelled neither MDD nor healthy are left out: {listed}{more}."


def read_labels(
    records: Sequence[Record], settings: Settings
) -> tuple[list[SeizureLabels], list[str]]:
    """Read each record's seizure labels, with notes on the labels that did not count.

    It prints each distinct label on stderr, so call it before the long work.
    """
    labels = [seizure_labels(record, settings) for record in records]
    counts = Counter[tuple[str, LabelMeaning]]()
    for found in labels:
        counts.update(found.readings)
    if counts:
        order = sorted(
            counts, key=lambda key: (list(LabelMeaning).index(key[1]), -counts[key], key)
        )
        rows = ((text, counts[text, reading], reading.value) for text, reading in order)
        print(table(_TITLE, ("Label", "Times", "Read as"), rows), end="\n\n", file=sys.stderr)
    notes = _uncounted_notes(labels, counts)
    unknown = sum(len(found.unknown) for found in labels)
    if unknown:
        notes.append(f"Without a verdict, and so left out: {count_of(unknown, 'alert')}.")
    texts = [text for text, _ in counts]
    for pattern in settings.seizure_labels.overrules:
        if not any(matches(pattern, text) for text in texts):
            notes.append(f"No label is {pattern!r}, so its reading changed nothing.")
    return labels, notes


def labelled_records(
    records: Sequence[Record], settings: Settings, otherwise: str = ""
) -> tuple[dict[Record, Sequence[Span]], list[str]]:
    """Find the records with labelled seizures, and note the labels and records left out.

    If there are none it raises an error, which `otherwise` ends with a second remedy.
    """
    read, notes = read_labels(records, settings)
    labels = dict(zip(records, read, strict=True))
    found: dict[Record, Sequence[Span]] = {r: v.seizures for r, v in labels.items() if v.seizures}
    if not found:
        raise EegmonError(
            "No recording has a labelled seizure; give each its onsets and durations in "
            f"NAME_events.tsv{otherwise}."
        )
    unlabelled = sum(label.source is None for label in read)
    if unlabelled:
        notes.append(f"Left out, having no labels: {count_of(unlabelled, 'recording')}.")
    return found, notes


def _uncounted_notes(
    labels: Sequence[SeizureLabels], counts: Counter[tuple[str, LabelMeaning]]
) -> list[str]:
    """Write notes on the labels that were doubtful or not understood, and so are no seizures."""
    notes = []
    for reading, cause in (
        (LabelMeaning.DOUBT, "in doubt"),
        (LabelMeaning.UNKNOWN, "not understood"),
    ):
        texts = [repr(text) for (text, read), _ in counts.most_common() if read is reading]
        if not texts:
            continue
        note = f"Labels that are {cause} count as no seizure: {some(texts, _LABELS_IN_A_NOTE)}."
        holders = (found for found in labels if any(r is reading for _, r in found.readings))
        free = sum(not found.seizures for found in holders)
        if free:
            note += f" So no seizure is named in {count_of(free, 'recording')} with such labels."
        notes.append(f"{note} --seizure-label TEXT makes one count.")
    return notes


def seizure_labels(record: Record, settings: Settings | None = None) -> SeizureLabels:
    """Read one record's seizure labels, with any review applied.

    This opens the recording, so a damaged file is also found before the long work.
    """
    settings = settings or Settings()
    recording = record.open(settings)
    overrules = settings.seizure_labels.overrules
    corrections = record.corrections
    labels = read_seizure_labels(
        record.path, recording, overrules, record.events, corrections.markers
    )
    if record.results and labels.source is None:
        # The recording may have moved without its table of events, which the folder has kept.
        kept = corrections.markers(Results(record.results).markers)
        labels = read_seizure_labels(record.path, recording, overrules, None, lambda _: kept)
    if corrections:
        labels = with_review(labels, corrections, record, settings)
    if not labels.seizures and "seizure" in (record.label, record.columns.get("kind")):
        remedy = f"give its onset and duration in {sidecar_name(record.path, 'events')}"
        texts = [repr(text) for text, _ in labels.readings]
        if texts:
            remedy += f", or give --seizure-label one of {some(texts, _LABELS_IN_A_NOTE)}"
        raise EegmonError(
            f"{record.place}: {record.name} is listed as a seizure but none is labelled in it; "
            f"{remedy}."
        )
    return labels


def with_review(
    labels: SeizureLabels, corrections: Corrections, record: Record, settings: Settings
) -> SeizureLabels:
    """Merge a review into a recording's seizure labels.

    The reviewer's seizures are added, and replace the labelled ones that they overlap. Rejected
    alerts and alerts without a verdict are listed too.
    """
    whole = Span(0.0, labels.duration_s)
    reviewed = _within(corrections.seizures, whole)
    labelled = [span for span in labels.seizures if not any(map(span.overlaps, reviewed))]
    seizures = merge_spans([*labelled, *reviewed])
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
        rejected=tuple(subtract_spans(_within(corrections.rejected, whole), seizures)),
        unknown=tuple(subtract_spans(_within(unjudged, whole), corrections.rejected)),
    )


def _within(spans: Sequence[Span], whole: Span) -> list[Span]:
    """Clip spans to `whole`, and drop those that lie outside it."""
    cut = (Span(max(s.onset_s, whole.onset_s), min(s.end_s, whole.end_s)) for s in spans)
    return [span for span in cut if span.duration_s > 0]


def _alerts(record: Record, settings: Settings) -> list[Span]:
    """Return the alerts that the reviewer was shown.

    A recording without a result folder stores none, so it is analysed again.
    """
    if record.results:
        return alert_spans(Results(record.results))
    as_viewed = Settings(input=settings.input, filters=settings.filters)
    return alert_spans(analyze(record.path, settings=as_viewed, only=["quality", "seizure"]))
