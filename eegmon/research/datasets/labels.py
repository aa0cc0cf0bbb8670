"""Reads the labels of a data set's recordings: who has depression, and where the seizures are."""

import shlex
import sys
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from rich.console import Console
from rich.prompt import Prompt
from rich.text import Text

from eegmon.analysis import analyze
from eegmon.printing import complain, printable, table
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
_SETTLE = "Say what it means with --seizure-label TEXT, or TEXT=start, TEXT=end or TEXT=none."
_ANSWERS = (
    "Some labels are in doubt. Each may be a seizure, the start or the end of one, or none. "
    "If you skip a label, its recordings are left out."
)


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
) -> tuple[dict[Record, SeizureLabels], list[str]]:
    """Read each record's seizure labels, with notes on the labels that did not count.

    It prints each distinct label on stderr, and in a terminal it asks about those in doubt, so call
    it before the long work. A record is left out while one of its labels stays in doubt.
    """
    labels = {record: seizure_labels(record, settings) for record in records}
    counts = _count_readings(labels.values())
    if counts:
        order = sorted(
            counts, key=lambda key: (list(LabelMeaning).index(key[1]), -counts[key], key)
        )
        rows = ((text, counts[text, reading], reading.value) for text, reading in order)
        print(table(_TITLE, ("Label", "Times", "Read as"), rows), end="\n\n", file=sys.stderr)
    doubts = dict.fromkeys(text for found in labels.values() for text in found.doubts)
    if doubts and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
        answered = _ask_about(doubts, settings)
        labels = {record: seizure_labels(record, answered) for record in records}
    kept = {record: found for record, found in labels.items() if not found.doubts}
    notes = [_doubt_note(record, found) for record, found in labels.items() if found.doubts]
    if notes and not any(found.seizures for found in kept.values()):
        for note in notes:  # The error that follows would not name them.
            complain(note)
        if not kept:
            raise EegmonError(f"Every recording has a label in doubt. {_SETTLE}")
        notes = []
    notes += _not_understood_notes(kept.values())
    notes += dict.fromkeys(note for found in kept.values() for note in found.notes)
    unknown = sum(len(found.unknown) for found in kept.values())
    if unknown:
        notes.append(f"Without a verdict, and so left out: {count_of(unknown, 'alert')}.")
    texts = [text for text, _ in counts]
    for pattern in settings.seizure_labels.overrules:
        if not any(matches(pattern, text) for text in texts):
            notes.append(f"No label is {pattern!r}, so its reading changed nothing.")
    return kept, notes


def labelled_records(
    records: Sequence[Record], settings: Settings, otherwise: str = ""
) -> tuple[dict[Record, Sequence[Span]], list[str]]:
    """Find the records with labelled seizures, and note the labels and records left out.

    If there are none it raises an error, which `otherwise` ends with a second remedy.
    """
    labels, notes = read_labels(records, settings)
    found: dict[Record, Sequence[Span]] = {r: v.seizures for r, v in labels.items() if v.seizures}
    if not found:
        raise EegmonError(
            "No recording has a labelled seizure; give each its onsets and durations in "
            f"NAME_events.tsv{otherwise}."
        )
    unlabelled = sum(label.source is None for label in labels.values())
    if unlabelled:
        notes.append(f"Left out, having no labels: {count_of(unlabelled, 'recording')}.")
    return found, notes


def _count_readings(labels: Iterable[SeizureLabels]) -> Counter[tuple[str, LabelMeaning]]:
    return sum((Counter(found.readings) for found in labels), Counter())


def _ask_about(doubts: Iterable[str], settings: Settings) -> Settings:
    """Ask in the terminal what each label in doubt means, and return settings with the answers."""
    lists = settings.seizure_labels.model_dump()
    console = Console(stderr=True)
    console.print(_ANSWERS, markup=False, highlight=False)
    options = []
    for label in {text.casefold(): text for text in doubts}.values():
        question = Text(f"What is {printable(label)!r}?")
        try:
            answer = Prompt.ask(question, console=console, choices=[*lists, "skip"], default="skip")
        except EOFError:
            break
        if answer != "skip":
            lists[answer] = (*lists[answer], label)
            options.append(f"--seizure-label {shlex.quote(f'{label}={answer}')}")
    if options:
        complain(f"To be spared these questions, give {' '.join(options)}.")
    return settings.changed(seizure_labels=lists)


def _doubt_note(record: Record, labels: SeizureLabels) -> str:
    texts = some([repr(text) for text in labels.doubts], _LABELS_IN_A_NOTE)
    return f"Left out, with a label in doubt: {record.name}, which has {texts}. {_SETTLE}"


def _not_understood_notes(labels: Collection[SeizureLabels]) -> list[str]:
    """Write a note on the labels that were not understood, and so are no seizures."""
    counts = _count_readings(labels).most_common()
    texts = [repr(text) for (text, reading), _ in counts if reading is LabelMeaning.UNKNOWN]
    if not texts:
        return []
    note = f"Labels that are not understood count as no seizure: {some(texts, _LABELS_IN_A_NOTE)}."
    free = sum(
        not found.seizures and any(reading is LabelMeaning.UNKNOWN for _, reading in found.readings)
        for found in labels
    )
    if free:
        note += f" So no seizure is named in {count_of(free, 'recording')} with such labels."
    return [f"{note} --seizure-label TEXT makes one count."]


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
        if labels.seizures or labels.unpaired:
            labels = replace(labels, source=str(record.results))
    if corrections:
        labels = with_review(labels, corrections, record, settings)
    if labels.doubts:  # One of them may be the seizure, or the mark that is missing.
        return labels
    if labels.unpaired:
        raise EegmonError(
            f"{labels.source}: {labels.unpaired[0]}. If its label is misread, give --seizure-label."
        )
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
