"""The study of Turovsky, Kurgalin and Semyonov: do two conditions differ in their chain types?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegmon.batch.workers import Workers
from eegmon.printing import printable
from eegmon.research.datasets.loading import column_values, study_records
from eegmon.research.studies.contingency import (
    Comparison,
    Tally,
    by_condition,
    compare,
    shuffled_conditions,
    stacked,
    summed,
)
from eegmon.research.studies.counting import (
    PIECE_S,
    CountedSignal,
    Locking,
    count_averages,
    count_pieces,
)
from eegmon.research.studies.output import SIMULATED, StudyOutput, StudyTable
from eegmon.settings import Settings
from streamer.errors import EegmonError, InputError
from streamer.wording import count_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = (
    *("maxima drift", "maxima energy", "areas kind"),
    *("minima drift", "minima energy", "areas size"),
)
_MOST_RATE_RATIO = 1.05


@dataclass(frozen=True)
class ChainStudy:
    sources: Sequence[Path]
    """Recordings, or tables and folders of them."""
    settings: Settings
    workers: Workers
    permutations: int


def study_conditions(job: ChainStudy, by: str | None, wanted: Sequence[str] | None) -> StudyOutput:
    """Compare the recordings of two conditions. Two sources are two conditions by default."""
    records = study_records(job.sources)
    by_label = len(job.sources) != 2 and any(record.label for record in records)
    values = column_values(records, by or ("label" if by_label else "dataset"))
    names = _two_of(values, wanted)
    chosen = [(r, v == names[1]) for r, v in zip(records, values, strict=True) if v in names]
    paths = [record.path for record, _ in chosen]
    counted = job.workers.map(partial(count_pieces, job.settings), paths, "Counting")
    sources = [source for source, _ in counted]
    lengths = [source.used for source in sources]
    second = np.repeat([is_second for _, is_second in chosen], lengths)
    if second.all() or not second.any():
        raise EegmonError(
            f"The condition {names[not second.any()]} holds no unbroken {PIECE_S:g} s of usable "
            "EEG; give longer recordings or another --channel."
        )
    people = np.repeat([record.subject for record, _ in chosen], lengths)
    alone = len({*people[second]}) == len({*people[~second]}) == 1
    units = range(len(people)) if alone else people.tolist()
    draws = shuffled_conditions(units, second, job.permutations, np.random.default_rng(0))
    tally = by_condition(stacked([piece for _, pieces in counted for piece in pieces]), draws)
    notes = [
        f"{name}: {count_of(int(members.sum()), 'piece')} of {PIECE_S:g} s, "
        f"from {count_of(len({*people[members]}), 'subject')}."
        for name, members in zip(names, (~second, second), strict=True)
    ]
    if left_out := sum(source.left_out for source in sources):
        notes.append(f"Left out as flat or missing: {count_of(left_out, 'piece')}.")
    if short := lengths.count(0):
        notes.append(f"Without a usable piece: {count_of(short, 'recording')}.")
    notes.append(
        "With one subject in each condition the permutations move pieces, so the test speaks "
        "only of these recordings."
        if alone
        else "The permutations move whole subjects, or swap the two conditions of one."
    )
    return _findings(job, names, tally, sources, notes, {})


def study_events(job: ChainStudy, locking: Locking) -> StudyOutput:
    """Compare each recording's event-locked average with its control, summed over recordings."""
    if locking.control and locking.control.casefold() == locking.event.casefold():
        raise InputError("--event and --control name the same marker; give two different ones.")
    paths = [record.path for record in study_records(job.sources)]
    count = partial(count_averages, job.settings, locking, job.permutations)
    sources, tallies = zip(*job.workers.map(count, enumerate(paths), "Averaging"), strict=True)
    epochs = count_of(sum(source.used for source in sources), "epoch")
    notes = [f"{epochs} from {count_of(len(paths), 'recording')}."]
    if left_out := sum(source.left_out for source in sources):
        notes.append(f"Left out as overlapping, cut off or flat: {count_of(left_out, 'epoch')}.")
    moved = "shuffle" if locking.control else "invert"
    notes.append(f"The permutations {moved} epochs, so the test speaks only of these recordings.")
    names = (locking.event, locking.control or "plus–minus control")
    return _findings(job, names, summed(tallies), sources, notes, asdict(locking))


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


def _findings(
    job: ChainStudy,
    names: tuple[str, str],
    tally: Tally,
    sources: Sequence[CountedSignal],
    notes: Sequence[str],
    design: Mapping[str, object],
) -> StudyOutput:
    comparisons = {typology: compare(types) for typology, types in tally.items()}
    absent = dict.fromkeys(field.name for field in fields(Comparison))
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
    tables = {
        "tests": StudyTable(f"Types in {names[0]} against {names[1]}", tests),
        "counts": StudyTable("Every count", counts, printed=False),
    }
    notes = [*notes, *_cautions(sources, comparisons)]
    used = job.settings.chains.model_dump(exclude={"span_s", "hop_s"})
    used |= {"permutations": job.permutations, **design}
    simulated = any(source.simulated for source in sources)
    draw = partial(_draw, names, tally, comparisons, simulated)
    return StudyOutput("chains", tables, notes, used, draw)


def _cautions(
    sources: Sequence[CountedSignal], comparisons: Mapping[str, Comparison | None]
) -> Iterator[str]:
    channels, rates_hz = sorted({s.channel for s in sources}), [s.rate_hz for s in sources]
    advice = "; --channel makes it one." if len(channels) > 1 else "."
    yield f"Channel: {', '.join(channels)}{advice}"
    if max(rates_hz) > _MOST_RATE_RATIO * min(rates_hz):
        yield (
            f"The rates run from {min(rates_hz):g} to {max(rates_hz):g} Hz, which by itself "
            "changes the types: chains are linked sample by sample."
        )
    if any(source.simulated for source in sources):
        yield SIMULATED
    if None in comparisons.values():
        yield "A typology has no test where fewer than two of its types are common enough."
    yield "chi2_p takes every count for independent, and can be too small; prefer permutation_p."
    if any(comparison and comparison.permutation_p for comparison in comparisons.values()):
        yield "chi2_false_positives is how often chi2_p falls below 0.05 among the permutations."
    yield f"No p is corrected for the {len(comparisons)} typologies."


def _draw(
    names: tuple[str, str],
    tally: Tally,
    comparisons: Mapping[str, Comparison | None],
    simulated: bool,
    figure: "Figure",
) -> None:
    figure.set_size_inches(12, 6.5)
    for axes, typology in zip(figure.subplots(2, 3).flat, _DRAWN, strict=True):
        types = sorted(tally[typology], key=lambda name: int(name) if name.isdigit() else 0)
        counts = np.reshape([tally[typology][name][0] for name in types], (-1, 2))
        shares = 100 * counts / np.maximum(counts.sum(axis=0), 1)
        places = np.arange(len(types))
        bars = [
            axes.barh(places + 0.4 * side - 0.2, shares[:, side], 0.4, color=colour)
            for side, colour in enumerate(("tab:blue", "tab:orange"))
        ]
        axes.set_yticks(places, types)
        axes.invert_yaxis()
        axes.set_xlabel(f"% of {counts[:, 0].sum():,} and of {counts[:, 1].sum():,}")
        axes.set_title(f"{typology.capitalize()}\n{_verdict(comparisons[typology])}", fontsize=10)
    figure.legend(bars, map(printable, names), loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle("Types of chains and areas" + " (simulated)" * simulated)


def _verdict(comparison: Comparison | None) -> str:
    if comparison is None:
        return "too few to test"
    permuted = comparison.permutation_p
    return f"χ² p = {comparison.chi2_p:.2g}" + (
        f", permutation p = {permuted:.2g}" if permuted else ""
    )
