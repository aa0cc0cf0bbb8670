"""The study of Kotiuchyi, Popov and Kharytonov: does a seizure change the best model order?"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from itertools import combinations

import numpy as np
from scipy import stats

from eegmon.research.datasets.loading import column_values
from eegmon.research.datasets.record import Record
from eegmon.research.job import CohortJob, chosen_records
from eegmon.research.studies.order_figures import draw_curves, draw_orders, draw_prediction
from eegmon.research.studies.output import Drawing, Row, StudyOutput, StudyTable
from eegmon.research.studies.phases import PHASES, Design, PhaseFit, fit_phases, orders_of
from eegmon.research.studies.seizure_records import labelled_records
from streamer.errors import EegmonError, InputError
from streamer.values import FloatArray
from streamer.wording import count_of

_FEWEST = 3
_CHOICE = {"criterion", "max_order"}


def study_orders(
    job: CohortJob, design: Design, by: str | None = None, draw: str | None = None
) -> StudyOutput:
    """Fit every labelled seizure and its flanks, and compare the orders in each group."""
    settings = job.settings.mvar
    if settings.criterion == "fixed":
        raise InputError("The study compares chosen orders; set mvar.criterion to sbc or aic.")
    records = job.records("recordings")
    group_of = dict(zip(records, column_values(records, by or "dataset"), strict=True))
    labelled, notes = labelled_records(records, job.settings)
    drawn = chosen_records([*labelled], draw) if draw else None
    fitted = job.workers.map(partial(fit_phases, job.settings, design), labelled.items(), "Fitting")
    fits = [fit for of_record in fitted for fit in of_record]
    if not any(fit.model for fit in fits):
        raise EegmonError(f"No seizure could be fitted. {fits[1].reason}")
    groups: dict[str, list[PhaseFit]] = defaultdict(list)
    for fit in fits:
        groups[group_of[fit.record] or "unknown"].append(fit)
    summary = [row for name, group in groups.items() for row in _summary(name, group)]
    tests = [row for name, group in groups.items() for row in _tests(name, group)]
    curves = [row for fit in fits for row in _curves(fit)]
    tables = {
        "orders": StudyTable(f"Orders chosen by {settings.criterion.upper()}", summary),
        "tests": StudyTable("Differences between phases: a small p speaks for a difference", tests),
        "fits": StudyTable("Every fit", [_details(fit) for fit in fits], printed=False),
        "curves": StudyTable("Every fit at every order", curves, printed=False),
    }
    limits = [_limit_note(name, group, settings.max_order) for name, group in groups.items()]
    return StudyOutput(
        "mvar",
        job,
        asdict(design) | {"by": by, "draw": draw, **settings.model_dump(include=_CHOICE)},
        tables,
        [*filter(None, limits), *notes, *_notes(fits, design)],
        {
            "figure": partial(draw_orders, groups, settings.max_order),
            **_figures(fits, drawn, settings.criterion),
        },
        any(fit.simulated for fit in fits),
    )


def _figures(
    fits: Sequence[PhaseFit], records: Sequence[Record] | None, criterion: str
) -> dict[str, Drawing]:
    """Of these records, or else of the one whose seizure has the most phases fitted."""

    def fullest(among: Sequence[PhaseFit]) -> Sequence[PhaseFit]:
        first = len(PHASES) * int(np.isnan(orders_of(among)).sum(axis=1).argmin())
        return among[first : first + len(PHASES)]

    records = records or [fullest(fits)[0].record]
    own = [fit for fit in fits if fit.record in records]
    return {
        "curves": partial(draw_curves, own, criterion),
        "prediction": partial(draw_prediction, fullest(own)),
    }


def _summary(group: str, fits: Sequence[PhaseFit]) -> Iterator[Row]:
    for phase in PHASES:
        tried = [fit for fit in fits if fit.phase == phase]
        done = [(fit, fit.model) for fit in tried if fit.model]
        orders = np.array([model.order for _, model in done])
        quartiles = np.percentile(orders, [25, 50, 75]).tolist() if done else [None] * 3
        testable = len(orders) >= _FEWEST and np.ptp(orders) > 0
        yield {
            "group": group,
            "phase": phase,
            "fits": len(done),
            "shortened": sum(not fit.complete for fit, _ in done),
            "absent": len(tried) - len(done),
            **dict(zip(("q1", "median", "q3"), quartiles, strict=True)),
            "at_limit": sum(model.at_limit for _, model in done),
            "history_ms": _median([1000 * model.order / model.rate_hz for _, model in done]),
            "length_s": _median([fit.length_s for fit, _ in done]),
            "correlation": _median([model.correlation for _, model in done]),
            "normality_p": stats.kstest(stats.zscore(orders), "norm").pvalue if testable else None,
        }


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def _tests(group: str, fits: Sequence[PhaseFit]) -> Iterator[Row]:
    """Over seizures, as in the paper, and over people, since one's seizures are much alike."""
    orders = orders_of(fits)
    capped = np.reshape([bool(f.model and f.model.at_limit) for f in fits], orders.shape)
    subjects = np.array([fit.record.subject for fit in fits[:: len(PHASES)]])
    for first, second in combinations(range(len(PHASES)), 2):
        both = ~np.isnan(orders[:, [first, second]]).any(axis=1)
        pairs, whose = orders[both][:, [first, second]], subjects[both]
        at_limit = int(capped[both][:, [first, second]].sum())
        medians = [np.median(pairs[whose == subject], axis=0) for subject in np.unique(whose)]
        for unit, values in (("seizures", pairs), ("people", np.reshape(medians, (-1, 2)))):
            phases = f"{PHASES[first]}, {PHASES[second]}"
            row = {"group": group, "phases": phases, "over": unit, **compare(values)}
            if len(values) >= _FEWEST and _is_void(at_limit, pairs.size):
                row["reason"] = f"means nothing: {at_limit} of {pairs.size} fits are at the limit"
            yield row
            if len(values) < _FEWEST:
                break


def _is_void(at_limit: int, fits: int) -> bool:
    """With half of the orders at the limit, not even their median is known."""
    return 2 * at_limit >= fits


def _limit_note(group: str, fits: Sequence[PhaseFit], max_order: int) -> str | None:
    models = [fit.model for fit in fits if fit.model]
    if not (at_limit := sum(model.at_limit for model in models)):
        return None
    capped = f"{at_limit} of {count_of(len(models), 'fit')} chose the highest order tried"
    if not _is_void(at_limit, len(models)):
        return f"In {group}, {capped}, and may need a higher one; --max-order allows that."
    return (
        f"In {group}, the tests mean nothing: {capped}, so their best orders are unknown and count "
        f"as equal. Either max_order ({max_order}) is too low, or the data went through a "
        "low-pass, which the model spends its lags on; raise --max-order, or use unfiltered EEG."
    )


def compare(pairs: FloatArray) -> Row:
    """The two-sample Kolmogorov–Smirnov and Wilcoxon signed-rank tests of (pair, 2) orders."""
    changes = pairs[:, 1] - pairs[:, 0]
    row: dict[str, object] = {"pairs": len(pairs), "median_change": _median(changes.tolist())}
    if len(pairs) < _FEWEST:
        return row | {"ks_p": None, "wilcoxon_p": None, "reason": f"fewer than {_FEWEST} pairs"}
    row["ks_p"] = stats.ks_2samp(*pairs.T).pvalue
    if not changes.any():
        return row | {"wilcoxon_p": None, "reason": "no pair differs"}
    return row | {"wilcoxon_p": stats.wilcoxon(changes).pvalue, "reason": ""}


def _place(fit: PhaseFit) -> Row:
    return {
        "record": fit.record.name,
        "subject": fit.record.subject,
        "onset_s": fit.seizure.onset_s,
        "phase": fit.phase,
    }


def _details(fit: PhaseFit) -> Row:
    model = fit.model
    return {
        **_place(fit),
        "length_s": fit.length_s,
        "complete": fit.complete,
        "order": model and model.order,
        "at_limit": model and model.at_limit,
        "correlation": model and model.correlation,
        "channels": model and model.curves.correlation.shape[1],
        "dropped": model and "; ".join(f"{name}: {why}" for name, why in model.dropped.items()),
        "reason": fit.reason,
    }


def _curves(fit: PhaseFit) -> Iterator[Row]:
    if fit.model:
        curves = fit.model.curves
        values = zip(curves.sbc, curves.aic, curves.correlation.mean(axis=1), strict=True)
        for order, (sbc, aic, correlation) in enumerate(values, 1):
            yield {
                **_place(fit),
                "order": order,
                "sbc": sbc,
                "aic": aic,
                "correlation": correlation,
            }


def _notes(fits: Sequence[PhaseFit], design: Design) -> Iterator[str]:
    models = [fit.model for fit in fits if fit.model]
    if short := sum(not fit.complete for fit in fits if fit.model):
        yield f"Shorter than asked for, and used as far as they go: {count_of(short, 'span')}."
    for reason, count in Counter(fit.reason for fit in fits if not fit.model).most_common(3):
        yield f"No order for {count_of(count, 'span')}: {reason}"
    if dropped := Counter(name for model in models for name in model.dropped).most_common(6):
        listed = ", ".join(f"{name} ({count})" for name, count in dropped)
        yield f"Most often dropped as flat or dependent, of {len(models)} fits: {listed}."
    if design.longest_s == np.inf:
        yield "A longer span gets a higher order by itself; --longest S evens the lengths out."
    if not design.spliced:
        yield "Each flank is taken as continuous with its seizure; if not, give --spliced."
