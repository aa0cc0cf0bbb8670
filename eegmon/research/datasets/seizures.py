"""The labelled seizures of a data set's recordings, and how their labels were read."""

import sys
from collections import Counter
from collections.abc import Sequence

from eegmon.printing import table
from eegmon.research.datasets.record import Record
from eegmon.research.datasets.reviewed import with_review
from eegmon.results.reading import Results
from eegmon.settings import Settings
from replay.seizures.labels import SeizureLabels, read_seizure_labels
from replay.seizures.wording import LabelMeaning, matches
from replay.sidecars.inheritance import sidecar_name
from streamer.errors import EegmonError
from streamer.wording import count_of, some

_LABELS_IN_A_NOTE = 5
_TITLE = "How each label was read (--seizure-label overrules it)"


def read_labels(
    records: Sequence[Record], settings: Settings
) -> tuple[list[SeizureLabels], list[str]]:
    """Each record's labels, and sentences on those that did not count.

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
    notes = _uncounted(labels, counts)
    if unknown := sum(len(found.unknown) for found in labels):
        notes.append(f"Without a verdict, and so left out: {count_of(unknown, 'alert')}.")
    texts = [text for text, _ in counts]
    for pattern in settings.seizure_labels.overrules:
        if not any(matches(pattern, text) for text in texts):
            notes.append(f"No label is {pattern!r}, so its reading changed nothing.")
    return labels, notes


def _uncounted(
    labels: Sequence[SeizureLabels], counts: Counter[tuple[str, LabelMeaning]]
) -> list[str]:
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
        if free := sum(not found.seizures for found in holders):
            note += f" So no seizure is named in {count_of(free, 'recording')} with such labels."
        notes.append(f"{note} --seizure-label TEXT makes one count.")
    return notes


def seizure_labels(record: Record, settings: Settings | None = None) -> SeizureLabels:
    """Opens the recording, so a damaged one is found before the long work too."""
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
        if texts := [repr(text) for text, _ in labels.readings]:
            remedy += f", or give --seizure-label one of {some(texts, _LABELS_IN_A_NOTE)}"
        raise EegmonError(
            f"{record.place}: {record.name} is listed as a seizure but none is labelled in it; "
            f"{remedy}."
        )
    return labels
