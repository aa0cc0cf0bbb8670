"""The study of Kotiuchyi, Popov and Kharytonov: does a seizure change the best model order?"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from eegmon.batch.workers import Workers
from eegmon.printing import printable
from eegmon.research.datasets.loading import column_values, study_records
from eegmon.research.datasets.record import Record
from eegmon.research.datasets.seizures import Span, seizure_labels
from eegmon.research.studies.output import SIMULATED, StudyOutput, StudyTable
from eegmon.research.studies.phases import PHASES, Design, PhaseFit, fit_phases
from eegmon.settings import Settings
from processors.mvar.results import MvarState
from streamer.errors import EegmonError, InputError
from streamer.values import FloatArray
from streamer.wording import count_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, object]
_PAPER_ORDERS = (11, 13)
_FEWEST = 3


def study_orders(
    sources: Sequence[Path], by: str | None, design: Design, settings: Settings, workers: Workers
) -> StudyOutput:
    """Fit every labelled seizure and its flanks, and compare the orders in each group."""
    if settings.mvar.criterion == "fixed":
        raise InputError("The study compares chosen orders; set mvar.criterion to sbc or aic.")
    records = study_records(sources, "recordings")
    group_of = dict(zip(records, column_values(records, by or "dataset"), strict=True))
    labelled, notes = _labelled(records)
    fitted = workers.map(partial(fit_phases, settings, design), labelled, "Fitting")
    fits = [fit for of_record in fitted for fit in of_record]
    if all(fit.order is None for fit in fits):
        raise EegmonError(f"No seizure could be fitted. {_details(fits[1])['reason']}")
    groups: dict[str, list[PhaseFit]] = defaultdict(list)
    for fit in fits:
        groups[group_of[fit.record] or "unknown"].append(fit)
    summary = [row for name, group in groups.items() for row in _summary(name, group)]
    tests = [row for name, group in groups.items() for row in _tests(name, group)]
    tables = {
        "orders": StudyTable(f"Orders chosen by {settings.mvar.criterion.upper()}", summary),
        "tests": StudyTable("Differences between phases: a small p speaks for a difference", tests),
        "fits": StudyTable("Every fit", [_details(fit) for fit in fits], printed=False),
    }
    used = asdict(design) | settings.mvar.model_dump(include={"criterion", "max_order"})
    return StudyOutput(
        "mvar", tables, [*notes, *_notes(fits, design)], used, partial(_draw, groups)
    )


def _labelled(records: Sequence[Record]) -> tuple[list[tuple[Record, Sequence[Span]]], list[str]]:
    labels = [seizure_labels(record) for record in records]
    found: list[tuple[Record, Sequence[Span]]] = [
        (record, label.seizures)
        for record, label in zip(records, labels, strict=True)
        if label.seizures
    ]
    if not found:
        raise EegmonError(
            "No recording has a labelled seizure; give each its onsets and durations in "
            "NAME_events.tsv."
        )
    unlabelled = sum(label.source is None for label in labels)
    return found, [f"Left out, having no labels: {count_of(unlabelled, 'recording')}."] * (
        unlabelled > 0
    )


def _orders(fits: Sequence[PhaseFit]) -> FloatArray:
    """(seizure, phase), NaN where there is none."""
    return np.array([fit.order for fit in fits], float).reshape(-1, len(PHASES))


def _summary(group: str, fits: Sequence[PhaseFit]) -> Iterator[Row]:
    for phase in PHASES:
        tried = [fit for fit in fits if fit.phase == phase]
        done = [(fit, fit.state) for fit in tried if isinstance(fit.state, MvarState)]
        orders = np.array([state.order for _, state in done])
        quartiles = np.percentile(orders, [25, 50, 75]).tolist() if done else [None] * 3
        testable = len(orders) >= _FEWEST and np.ptp(orders) > 0
        yield {
            "group": group,
            "phase": phase,
            "fits": len(done),
            "shortened": sum(not fit.complete for fit, _ in done),
            "absent": len(tried) - len(done),
            **dict(zip(("q1", "median", "q3"), quartiles, strict=True)),
            "at_limit": sum(state.at_limit for _, state in done),
            "history_ms": _median([state.history_ms for _, state in done]),
            "length_s": _median([fit.length_s for fit, _ in done]),
            "correlation": _median([float(state.quality.correlation.mean()) for _, state in done]),
            "normality_p": stats.kstest(stats.zscore(orders), "norm").pvalue if testable else None,
        }


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def _tests(group: str, fits: Sequence[PhaseFit]) -> Iterator[Row]:
    """Over seizures, as in the paper, and over people, since one's seizures are much alike."""
    orders = _orders(fits)
    subjects = np.array([fit.record.subject for fit in fits[:: len(PHASES)]])
    for first, second in combinations(range(len(PHASES)), 2):
        both = ~np.isnan(orders[:, [first, second]]).any(axis=1)
        pairs, whose = orders[both][:, [first, second]], subjects[both]
        medians = [np.median(pairs[whose == subject], axis=0) for subject in np.unique(whose)]
        for unit, values in (("seizures", pairs), ("people", np.reshape(medians, (-1, 2)))):
            phases = f"{PHASES[first]}, {PHASES[second]}"
            yield {"group": group, "phases": phases, "over": unit, **compare(values)}
            if len(values) < _FEWEST:
                break


def compare(pairs: FloatArray) -> Row:
    """The two-sample Kolmogorov–Smirnov and Wilcoxon signed-rank tests of (pair, 2) orders."""
    changes = pairs[:, 1] - pairs[:, 0]
    row: Row = {"pairs": len(pairs), "median_change": _median(changes.tolist())}
    if len(pairs) < _FEWEST:
        return row | {"ks_p": None, "wilcoxon_p": None, "reason": f"fewer than {_FEWEST} pairs"}
    row["ks_p"] = stats.ks_2samp(*pairs.T).pvalue
    if not changes.any():
        return row | {"wilcoxon_p": None, "reason": "no pair differs"}
    return row | {"wilcoxon_p": stats.wilcoxon(changes).pvalue, "reason": ""}


def _details(fit: PhaseFit) -> Row:
    state = fit.state if isinstance(fit.state, MvarState) else None
    return {
        "record": fit.record.name,
        "subject": fit.record.subject,
        "onset_s": fit.seizure.onset_s,
        "phase": fit.phase,
        "length_s": fit.length_s,
        "complete": fit.complete,
        "order": fit.order,
        "at_limit": state and state.at_limit,
        "correlation": state and float(state.quality.correlation.mean()),
        "channels": state and len(state.channels),
        "dropped": state and "; ".join(f"{name}: {why}" for name, why in state.dropped.items()),
        "reason": getattr(fit.state, "reason", ""),
    }


def _notes(fits: Sequence[PhaseFit], design: Design) -> Iterator[str]:
    if any(fit.simulated for fit in fits):
        yield SIMULATED
    states = [fit.state for fit in fits if isinstance(fit.state, MvarState)]
    if short := sum(not fit.complete and fit.order is not None for fit in fits):
        yield f"Shorter than asked for, and used as far as they go: {count_of(short, 'span')}."
    reasons = Counter(fit.state.reason for fit in fits if not isinstance(fit.state, MvarState))
    for reason, count in reasons.most_common(3):
        yield f"No order for {count_of(count, 'span')}: {reason}"
    if dropped := Counter(name for state in states for name in state.dropped).most_common(6):
        listed = ", ".join(f"{name} ({count})" for name, count in dropped)
        yield f"Most often dropped as flat or dependent, of {len(states)} fits: {listed}."
    if design.longest_s == np.inf:
        yield "A longer span gets a higher order by itself; --longest S evens the lengths out."
    if not design.spliced:
        yield "Each flank is taken as continuous with its seizure; if not, give --spliced."


def _draw(groups: Mapping[str, Sequence[PhaseFit]], figure: "Figure") -> None:
    columns = min(len(groups), 4)
    rows = -(-len(groups) // columns)
    figure.set_size_inches(1.2 + 3.4 * columns, 4 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes in panels.flat[len(groups) :]:
        axes.set_visible(False)
    for axes, (name, fits) in zip(panels.flat, groups.items(), strict=False):
        samples = [orders[~np.isnan(orders)] for orders in _orders(fits).T]
        band = axes.axhspan(*_PAPER_ORDERS, color="0.92", label="The paper's 11–13")
        for place, orders in enumerate(samples):
            if len(orders):
                axes.boxplot(orders, positions=[place], widths=0.55, showfliers=False)
                spread = place + np.linspace(-0.2, 0.2, len(orders) + 2)[1:-1]
                axes.plot(spread, orders, ".", color="tab:blue", alpha=0.45)
        labels = [f"{phase}\nn = {len(s)}" for phase, s in zip(PHASES, samples, strict=True)]
        axes.set_xticks(range(len(PHASES)), labels)
        axes.set(xlim=(-0.6, len(PHASES) - 0.4), title=printable(name))
        axes.locator_params(axis="y", integer=True)
    for axes in panels[:, 0]:
        axes.set_ylabel("Model order")
    figure.legend(handles=[band], loc="outside lower center", frameon=False)
    simulated = any(fit.simulated for fits in groups.values() for fit in fits)
    figure.suptitle("MVAR order around seizures" + " (simulated)" * simulated)
