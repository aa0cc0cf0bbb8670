"""The study of Turovsky, Kurgalin and Semyonov: do two conditions differ in their chain types?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from functools import partial

import numpy as np

from eegmon.research.datasets.loading import column_values
from eegmon.research.job import CohortJob
from eegmon.research.studies.chain_figures import (
    SignalPair,
    draw_signals,
    draw_study,
    model_signals,
)
from eegmon.research.studies.channel import ChannelOrigin
from eegmon.research.studies.contingency import (
    ContingencyTest,
    Tally,
    by_condition,
    compare,
    shuffled_conditions,
    stacked,
)
from eegmon.research.studies.counting import (
    PIECE_S,
    CountedPieces,
    Counting,
    count_pieces,
)
from eegmon.research.studies.output import StudyOutput, StudyTable
from eegmon.settings import Settings
from streamer.errors import EegmonError, InputError
from streamer.wording import count_of

_MOST_RATE_RATIO = 1.05


def study_conditions(
    job: CohortJob, counting: Counting, by: str | None, wanted: Sequence[str] | None
) -> StudyOutput:
    """Compare the recordings of two conditions. Two sources are two conditions by default."""
    records = job.records()
    by_label = len(job.sources) != 2 and any(record.label for record in records)
    by = by or ("label" if by_label else "dataset")
    values = column_values(records, by)
    names = _two_of(values, wanted)
    chosen = {r: v == names[1] for r, v in zip(records, values, strict=True) if v in names}
    counted = job.workers.map(partial(count_pieces, job.settings, counting), chosen, "Counting")
    lengths = [len(pieces.counts) for pieces in counted]
    second = np.repeat([*chosen.values()], lengths)
    if second.all() or not second.any():
        raise EegmonError(
            f"The condition {names[not second.any()]} holds no unbroken {PIECE_S:g} s of usable "
            "EEG; give longer recordings, another --channel or a higher --reject."
        )
    people = np.repeat([record.subject for record in chosen], lengths)
    alone = len({*people[second]}) == len({*people[~second]}) == 1
    units = range(len(people)) if alone else people.tolist()
    draws = shuffled_conditions(units, second, counting.permutations, np.random.default_rng(0))
    tally = by_condition(stacked([piece for pieces in counted for piece in pieces.counts]), draws)
    notes = [
        f"{name}: {count_of(int(members.sum()), 'piece')} of {PIECE_S:g} s, "
        f"from {count_of(len({*people[members]}), 'subject')}."
        for name, members in zip(names, (~second, second), strict=True)
    ]
    notes += _pieces_left_out(counted, counting)
    notes.append(
        "With one subject in each condition the permutations move pieces, so the test speaks "
        "only of these recordings."
        if alone
        else "The permutations move whole subjects, or swap the two conditions of one."
    )
    pairs = [*zip(chosen, counted, strict=True)]
    shown = [
        next((f"{name}: {r.name}", p.example) for r, p in pairs if p.example and chosen[r] == side)
        for side, name in enumerate(names)
    ]
    titles, traces = zip(*shown, strict=True)
    signals = SignalPair("An example of each condition", titles, traces, job.settings.chains)
    design = {**asdict(counting), "by": by, "conditions": names, "piece_s": PIECE_S}
    return type_findings(job, design, names, tally, [p.source for p in counted], notes, signals)


def _pieces_left_out(counted: Sequence[CountedPieces], counting: Counting) -> Iterator[str]:
    if incomplete := sum(pieces.incomplete for pieces in counted):
        yield f"Left out as flat or missing: {count_of(incomplete, 'piece')}."
    if counting.reject_uv:
        artefacts = count_of(sum(pieces.artefacts for pieces in counted), "piece")
        yield f"Left out for a range over {counting.reject_uv:g} µV: {artefacts}."
    else:
        yield "Pieces with artefacts are counted too; --reject UV leaves them out."
    if short := sum(not pieces.counts for pieces in counted):
        yield f"Without a usable piece: {count_of(short, 'recording')}."


def _two_of(values: Sequence[str], wanted: Sequence[str] | None) -> tuple[str, str]:
    found = {value.casefold(): value for value in values if value}
    names = [*found] if wanted is None else [*dict.fromkeys(name.casefold() for name in wanted)]
    if len(names) != 2 or not {*names} <= {*found}:
        raise InputError(
            f"The study needs two conditions, and the recordings have {', '.join(found.values())}; "
            "give two sources, or a column with --by and two of its values with --conditions, "
            "or --event."
        )
    return found[names[0]], found[names[1]]


def type_findings(
    job: CohortJob,
    design: Mapping[str, object],
    names: tuple[str, str],
    tally: Tally,
    sources: Sequence[ChannelOrigin],
    notes: Sequence[str],
    signals: SignalPair,
) -> StudyOutput:
    """The tests of the counts and their figure, for either design."""
    comparisons = {typology: compare(types) for typology, types in tally.items()}
    absent = dict.fromkeys(field.name for field in fields(ContingencyTest))
    tests = [
        {"typology": typology, **(asdict(comparison) if comparison else absent)}
        for typology, comparison in comparisons.items()
    ]
    counts = [
        {"typology": typology, "type": name, "condition": condition, "count": count}
        for typology, types in tally.items()
        for name, draws in types.items()
        for condition, count in zip(names, draws[0].tolist(), strict=True)
    ]
    rules = job.settings.chains
    return StudyOutput(
        "chains",
        job,
        {
            **rules.model_dump(exclude={"span_s", "hop_s"}),
            **design,
            "rates_used_hz": sorted({source.rate_hz for source in sources}),
        },
        {
            "tests": StudyTable(f"Types in {names[0]} against {names[1]}", tests),
            "counts": StudyTable("Every count", counts, printed=False),
        },
        [*notes, *_signal_notes(sources, job.settings), *_test_notes(comparisons)],
        {
            "figure": partial(draw_study, signals, names, tally, comparisons),
            "model-signals": partial(draw_signals, model_signals(rules)),
        },
        any(source.simulated for source in sources),
    )


def _signal_notes(sources: Sequence[ChannelOrigin], settings: Settings) -> Iterator[str]:
    channels, rates_hz = sorted({s.channel for s in sources}), [s.rate_hz for s in sources]
    advice = "; --channel makes it one." if len(channels) > 1 else "."
    yield f"Channel: {', '.join(channels)}{advice}"
    filters, searched_hz = settings.filters, settings.chains.frequencies_hz(min(rates_hz))
    high_hz = min(filters.high_hz, min(rates_hz) / 2)
    yield (
        f"Filtered to {filters.low_hz:g}–{high_hz:g} Hz with zero phase, and searched over "
        f"{searched_hz[0]:g}–{searched_hz[-1]:.0f} Hz at a rate of {min(rates_hz):g} Hz; "
        "--band and --resample change these."
    )
    if max(rates_hz) > _MOST_RATE_RATIO * min(rates_hz):
        yield (
            f"The rates run from {min(rates_hz):g} to {max(rates_hz):g} Hz, which by itself "
            "changes the types: chains are linked sample by sample."
        )


def _test_notes(comparisons: Mapping[str, ContingencyTest | None]) -> Iterator[str]:
    yield "The area-forming typologies count only the chains that form an area, as the paper does."
    if any(c is None or c.chi2_p is None for c in comparisons.values()):
        yield (
            "A typology has no chi2_p where fewer than two of its types are common enough; more "
            "recordings, longer epochs or a wider band give more chains."
        )
    yield "chi2_p takes every count for independent, and can be too small; prefer permutation_p."
    if any(c and c.chi2_false_positives is not None for c in comparisons.values()):
        yield "chi2_false_positives is how often chi2_p falls below 0.05 among the permutations."
    yield f"No p is corrected for the {len(comparisons)} typologies."
