"""The study of Turovsky, Kurgalin and Semyonov: do two conditions differ in their chain types?

It has two designs. `study_conditions` compares two groups of recordings, and `study_events`
compares an evoked average with its control, as the paper does.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from functools import partial

import numpy as np

from eegmon.research.datasets.records import Record, column_values
from eegmon.research.job import CohortJob
from eegmon.research.studies.chain_figures import (
    SignalPair,
    draw_signals,
    draw_study,
    model_signals,
)
from eegmon.research.studies.contingency import (
    ContingencyTest,
    Tally,
    by_condition,
    compare,
    permutation_p,
    shuffled_conditions,
    stacked,
    summed,
)
from eegmon.research.studies.counting import (
    PIECE_S,
    ChainOptions,
    CountedAverages,
    CountedPieces,
    PaddedSignal,
    count_averages,
    count_pieces,
)
from eegmon.research.studies.epochs import PLUS_MINUS, ChannelOrigin, EpochDesign
from eegmon.research.studies.output import StudyOutput, StudyTable, file_names
from eegmon.settings import Settings
from processors.chains.rules import ChainRules
from streamer.errors import EegmonError, InputError
from streamer.wording import count_of

_MOST_RATE_RATIO = 1.05


def study_conditions(
    job: CohortJob, counting: ChainOptions, by: str | None, wanted: Sequence[str] | None
) -> StudyOutput:
    """Compare the recordings of two conditions. Two sources are two conditions by default."""
    records = job.records()
    by_label = len(job.sources) != 2 and any(record.label for record in records)
    if not by:
        by = "label" if by_label else "dataset"
    values = column_values(records, by)
    names = _two_conditions(values, wanted)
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
    one_subject_each = len({*people[second]}) == len({*people[~second]}) == 1
    units = range(len(people)) if one_subject_each else people.tolist()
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
        if one_subject_each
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
    return _study_output(job, design, names, tally, [p.source for p in counted], notes, signals)


def _pieces_left_out(counted: Sequence[CountedPieces], counting: ChainOptions) -> Iterator[str]:
    """Yield notes on the pieces and recordings that were not counted."""
    incomplete = sum(pieces.incomplete for pieces in counted)
    if incomplete:
        yield f"Left out as flat or missing: {count_of(incomplete, 'piece')}."
    if counting.reject_uv:
        artefacts = count_of(sum(pieces.artefacts for pieces in counted), "piece")
        yield f"Left out for a range over {counting.reject_uv:g} µV: {artefacts}."
    else:
        yield "Pieces with artefacts are counted too; --reject UV leaves them out."
    short = sum(not pieces.counts for pieces in counted)
    if short:
        yield f"Without a usable piece: {count_of(short, 'recording')}."


def _two_conditions(values: Sequence[str], wanted: Sequence[str] | None) -> tuple[str, str]:
    """Pick the two conditions to compare from a column's values, as the table spells them."""
    found = {value.casefold(): value for value in values if value}
    names = [*found] if wanted is None else [*dict.fromkeys(name.casefold() for name in wanted)]
    if len(names) != 2 or not {*names} <= {*found}:
        raise InputError(
            f"The study needs two conditions, and the recordings have {', '.join(found.values())}; "
            "give two sources, or a column with --by and two of its values with --conditions, "
            "or --event."
        )
    return found[names[0]], found[names[1]]


def _study_output(
    job: CohortJob,
    design: Mapping[str, object],
    names: tuple[str, str],
    tally: Tally,
    sources: Sequence[ChannelOrigin],
    notes: Sequence[str],
    signals: SignalPair,
) -> StudyOutput:
    """Test the type counts, and assemble the tables, notes and figures of either design."""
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
    """Yield notes on the channel, filters and rates that were used."""
    channels = sorted({s.channel for s in sources})
    rates_hz = [s.rate_hz for s in sources]
    advice = "; --channel makes it one." if len(channels) > 1 else "."
    yield f"Channel: {', '.join(channels)}{advice}"
    filters = settings.filters
    searched_hz = settings.chains.frequencies_hz(min(rates_hz))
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
    """Yield notes on how to read the tests."""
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


def study_events(job: CohortJob, counting: ChainOptions, locking: EpochDesign) -> StudyOutput:
    """Compare each event-locked average with its control, summed over recordings or subjects."""
    if len({text.strip().casefold() for text in locking.texts}) < len(locking.texts):
        raise InputError("--event and --control name the same marker; give two different ones.")
    groups: dict[str, list[Record]] = defaultdict(list)
    for record in job.records():
        groups[record.subject if locking.pool else record.name].append(record)
    count = partial(count_averages, job.settings, counting, locking)
    outcomes = job.workers.map(count, enumerate(groups.items()), "Averaging")
    refusals = [outcome for outcome in outcomes if isinstance(outcome, str)]
    counted = [outcome for outcome in outcomes if isinstance(outcome, CountedAverages)]
    if not counted:
        raise EegmonError(refusals[0])
    spelt = max(counted[0].epochs.values(), key=lambda tallies: min(t.marked for t in tallies))
    names = spelt[0].condition, spelt[1].condition if locking.control else PLUS_MINUS
    output = _study_output(
        job,
        asdict(counting) | asdict(locking),
        names,
        summed(averages.tally for averages in counted),
        [averages.source for averages in counted],
        [*_epoch_notes(counted, names, counting)],
        _mean_signals(counted, names, job.settings.chains),
    )
    single_figures = {}
    if len(counted) > 1:
        files = file_names([averages.name for averages in counted])
        for file, averages in zip(files, counted, strict=True):
            signals = _mean_signals([averages], names, job.settings.chains)
            single_figures[f"average-{file}"] = partial(draw_signals, signals)
    return replace(
        output,
        tables={
            "responses": _responses(counted, locking),
            **output.tables,
            **_epoch_tables(counted, names),
        },
        figures={**output.figures, **single_figures},
        passed_over=refusals,
    )


def _responses(counted: Sequence[CountedAverages], locking: EpochDesign) -> StudyTable:
    """Tabulate the size of each response, which shows whether the chains had one to find.

    The paper has no such table.
    """
    rows = []
    for averages in counted:
        sizes_uv = averages.response_uv
        permuted = len(sizes_uv) > 1
        rows.append(
            {
                "recording": averages.name,
                "rms_uv": float(sizes_uv[0]),
                "by_chance_uv": float(np.median(sizes_uv[1:])) if permuted else None,
                "permutation_p": permutation_p(sizes_uv) if permuted else None,
            }
        )
    what = "the difference between the averages" if locking.control else "the event's average"
    return StudyTable(f"The size of {what}", rows)


def _epoch_notes(
    counted: Sequence[CountedAverages], names: tuple[str, str], counting: ChainOptions
) -> Iterator[str]:
    """Yield notes on how many epochs were used, and why the others were left out."""
    epochs = [tallies for averages in counted for tallies in averages.epochs.values()]
    for name, tallies in zip(names, zip(*epochs, strict=True), strict=False):
        used, marked, artefacts, incomplete = (
            sum(getattr(tally, key) for tally in tallies)
            for key in ("used", "marked", "artefacts", "incomplete")
        )
        yield (
            f"{name}: {used} of {count_of(marked, 'epoch')} from "
            f"{count_of(len(epochs), 'recording')}, in {count_of(len(counted), 'average')}. "
            f"Left out: {artefacts} with artefacts, and {incomplete} cut off or flat."
        )
    limits_uv = [limit_uv for tallies in epochs if (limit_uv := tallies[0].limit_uv)]
    limit = " to ".join(dict.fromkeys(f"{uv:.0f}" for uv in (min(limits_uv), max(limits_uv))))
    yield f"An epoch has an artefact if its range is over {limit} µV; --reject sets that limit."
    if counting.permutations:
        yield "Permutations invert stretches of EEG, so the test speaks only of these recordings."


def _epoch_tables(
    counted: Sequence[CountedAverages], names: tuple[str, str]
) -> dict[str, StudyTable]:
    epochs = [
        {"recording": record.name, "subject": record.subject, **asdict(tally)}
        for averages in counted
        for record, tallies in averages.epochs.items()
        for tally in tallies
    ]
    samples = [
        {"recording": averages.name, "condition": name, "time_s": time_s, "uv": uv}
        for averages in counted
        for name, trace in zip(names, averages.averages, strict=True)
        for time_s, uv in zip(trace.times_s.tolist(), trace.samples_uv.tolist(), strict=True)
    ]
    return {
        "epochs": StudyTable("What became of the markers", epochs, printed=False),
        "averages": StudyTable("Every average", samples, printed=False),
    }


def _mean_signals(
    counted: Sequence[CountedAverages], names: tuple[str, str], rules: ChainRules
) -> SignalPair:
    """Compute the grand averages of the event and the control, at the first recording's rate."""

    def mean(traces: Sequence[PaddedSignal]) -> PaddedSignal:
        clocks_s = [
            t.start_s + (np.arange(len(t.with_margins_uv)) - t.margin) / t.rate_hz for t in traces
        ]
        each = zip(clocks_s, traces, strict=True)
        alike = [np.interp(clocks_s[0], clock_s, t.with_margins_uv) for clock_s, t in each]
        return replace(traces[0], with_margins_uv=np.mean(alike, axis=0))

    channels = ", ".join(sorted({averages.source.channel for averages in counted}))
    title = f"The averages of {counted[0].name} at {channels}"
    if len(counted) > 1:
        title = f"The mean of {len(counted)} averages at {channels}; each is counted on its own"
    traces = [mean(side) for side in zip(*(one.averages for one in counted), strict=True)]
    return SignalPair(title, names, traces, rules, paired=True)
