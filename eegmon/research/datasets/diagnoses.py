"""Who has depression and who is healthy."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from eegmon.research.datasets.record import Record
from streamer.errors import EegmonError

_DEPRESSED = {
    **dict.fromkeys(("depression", "depressed", "mdd", "major depressive disorder"), True),
    **dict.fromkeys(("healthy", "control", "healthy control", "hc"), False),
    **dict.fromkeys(("1", "true", "yes"), True),
    **dict.fromkeys(("0", "false", "no"), False),
}
_LABELS_IN_A_NOTE = 5


@dataclass(frozen=True)
class DepressionLabels:
    records: tuple[Record, ...]
    depressed: tuple[bool, ...]
    """For each of `records`."""
    notes: tuple[str, ...]
    """Sentences on who was left out."""


def depression_labels(records: Sequence[Record], *, both_classes: bool = True) -> DepressionLabels:
    """A table's unknown label is an error; a BIDS tree's other indications are left out."""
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
    _refuse_both(kept)
    depressed = tuple(_DEPRESSED[record.label] for record in kept)
    if both_classes and len(set(depressed)) < 2:
        present, absent = ("depression", "healthy") if any(depressed) else ("healthy", "depression")
        raise EegmonError(f"Everyone is labelled {present}; add people labelled {absent}.")
    return DepressionLabels(tuple(kept), depressed, (_left_out(others),) if others else ())


def _refuse_both(records: Sequence[Record]) -> None:
    first: dict[str, Record] = {}
    for record in records:
        earlier = first.setdefault(record.subject, record)
        if _DEPRESSED[earlier.label] != _DEPRESSED[record.label]:
            raise EegmonError(
                f"{record.subject} is in both classes: {earlier.label} ({earlier.place}) and "
                f"{record.label} ({record.place}); give each person one label and their own name."
            )


def _left_out(records: Sequence[Record]) -> str:
    counts = Counter(record.label or "no label" for record in records)
    listed = ", ".join(f"{label} ({n})" for label, n in counts.most_common(_LABELS_IN_A_NOTE))
    more = " and others" if len(counts) > _LABELS_IN_A_NOTE else ""
    return f"Recordings labelled neither MDD nor healthy are left out: {listed}{more}."
