"""The chains study's own experiment: an evoked average against its control."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from eegmon.research.datasets.record import Record
from eegmon.research.job import CohortJob
from eegmon.research.studies.averaging import PLUS_MINUS, Locking
from eegmon.research.studies.chain_figures import SignalPair, draw_signals
from eegmon.research.studies.chain_types import type_findings
from eegmon.research.studies.contingency import (
    permutation_p,
    summed,
)
from eegmon.research.studies.counting import (
    CountedAverages,
    Counting,
    PaddedSignal,
    count_averages,
)
from eegmon.research.studies.output import StudyOutput, StudyTable, file_names
from processors.chains.rules import ChainRules
from streamer.errors import EegmonError, InputError
from streamer.wording import count_of


def study_events(job: CohortJob, counting: Counting, locking: Locking) -> StudyOutput:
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
    spelt = max(counted[0].epochs.values(), key=lambda own: min(t.marked for t in own))
    names = spelt[0].condition, spelt[1].condition if locking.control else PLUS_MINUS
    output = type_findings(
        job,
        asdict(counting) | asdict(locking),
        names,
        summed(averages.tally for averages in counted),
        [averages.source for averages in counted],
        [*_epoch_notes(counted, names, counting)],
        _mean_signals(counted, names, job.settings.chains),
    )
    files = file_names([averages.name for averages in counted]) if len(counted) > 1 else []
    own_figures = {
        f"average-{file}": partial(draw_signals, _mean_signals([one], names, job.settings.chains))
        for file, one in zip(files, counted, strict=False)
    }
    return replace(
        output,
        tables={
            "responses": _responses(counted, locking),
            **output.tables,
            **_epoch_tables(counted, names),
        },
        figures={**output.figures, **own_figures},
        passed_over=refusals,
    )


def _responses(counted: Sequence[CountedAverages], locking: Locking) -> StudyTable:
    """Not the paper's. It tells whether the chains had a response to find."""
    rows = []
    for averages in counted:
        sizes_uv, permuted = averages.response_uv, len(averages.response_uv) > 1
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
    counted: Sequence[CountedAverages], names: tuple[str, str], counting: Counting
) -> Iterator[str]:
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
    """The grand averages, at the rate of the first."""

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
