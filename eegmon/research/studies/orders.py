"""The study of Kotiuchyi, Popov and Kharytonov: does a seizure change the best MVAR order?

The order also grows with the length fitted, since SBC's penalty then shrinks, and as channels are
taken away, since that penalty is proportional to the square of their number.
"""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from eegmon.printing import printable
from eegmon.research.datasets.labels import labelled_records
from eegmon.research.datasets.records import Record, column_values
from eegmon.research.job import CohortJob, chosen_records
from eegmon.research.studies.output import Drawing, Row, StudyOutput, StudyTable
from eegmon.research.studies.phases import (
    PHASES,
    OrderDesign,
    PhaseFit,
    SpanModel,
    fit_phases,
    orders_of,
)
from streamer.errors import EegmonError, InputError
from streamer.values import FloatArray
from streamer.wording import count_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEWEST_TO_TEST = 3
_CHOICE = {"criterion", "max_order"}

_PAPER_ORDERS = (11, 13)
_MOST_IN_LEGEND = 10


def study_orders(
    job: CohortJob, design: OrderDesign, by: str | None = None, draw: str | None = None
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
    summary = [row for name, group in groups.items() for row in _summary_rows(name, group)]
    tests = [row for name, group in groups.items() for row in _test_rows(name, group)]
    curves = [row for fit in fits for row in _curve_rows(fit)]
    tables = {
        "orders": StudyTable(f"Orders chosen by {settings.criterion.upper()}", summary),
        "tests": StudyTable("Differences between phases: a small p speaks for a difference", tests),
        "fits": StudyTable("Every fit", [_fit_row(fit) for fit in fits], printed=False),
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
    """Prepare the figures of `records`, or else of the one whose seizure has most phases fitted."""

    def fullest(among: Sequence[PhaseFit]) -> Sequence[PhaseFit]:
        first = len(PHASES) * int(np.isnan(orders_of(among)).sum(axis=1).argmin())
        return among[first : first + len(PHASES)]

    records = records or [fullest(fits)[0].record]
    drawn = [fit for fit in fits if fit.record in records]
    return {
        "curves": partial(draw_curves, drawn, criterion),
        "prediction": partial(draw_prediction, fullest(drawn)),
    }


def _summary_rows(group: str, fits: Sequence[PhaseFit]) -> Iterator[Row]:
    """Yield a row for each phase that summarises a group's fitted orders.

    `normality_p` is the paper's one-sample Kolmogorov–Smirnov test, against a normal distribution
    with the orders' own mean and standard deviation.
    """
    for phase in PHASES:
        tried = [fit for fit in fits if fit.phase == phase]
        done = [(fit, fit.model) for fit in tried if fit.model]
        orders = np.array([model.order for _, model in done])
        quartiles = np.percentile(orders, [25, 50, 75]).tolist() if done else [None] * 3
        testable = len(orders) >= _FEWEST_TO_TEST and np.ptp(orders) > 0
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


def _test_rows(group: str, fits: Sequence[PhaseFit]) -> Iterator[Row]:
    """Yield rows that test the difference in order between each two phases.

    Each pair is tested over seizures, as in the paper, and over people, since one person's seizures
    are much alike.
    """
    orders = orders_of(fits)
    capped = np.reshape([bool(f.model and f.model.at_limit) for f in fits], orders.shape)
    subjects = np.array([fit.record.subject for fit in fits[:: len(PHASES)]])
    for first, second in combinations(range(len(PHASES)), 2):
        both = ~np.isnan(orders[:, [first, second]]).any(axis=1)
        pairs = orders[both][:, [first, second]]
        pair_subjects = subjects[both]
        at_limit = int(capped[both][:, [first, second]].sum())
        medians = [
            np.median(pairs[pair_subjects == subject], axis=0)
            for subject in np.unique(pair_subjects)
        ]
        for unit, values in (("seizures", pairs), ("people", np.reshape(medians, (-1, 2)))):
            phases = f"{PHASES[first]}, {PHASES[second]}"
            row = {"group": group, "phases": phases, "over": unit, **compare(values)}
            if len(values) >= _FEWEST_TO_TEST and _is_void(at_limit, pairs.size):
                row["reason"] = f"means nothing: {at_limit} of {pairs.size} fits are at the limit"
            yield row
            if len(values) < _FEWEST_TO_TEST:
                break


def _is_void(at_limit: int, fits: int) -> bool:
    """Whether half or more of the orders are at the limit, so that even their median is unknown."""
    return 2 * at_limit >= fits


def _limit_note(group: str, fits: Sequence[PhaseFit], max_order: int) -> str | None:
    """Write a warning if any of a group's fits chose the highest order that was tried."""
    models = [fit.model for fit in fits if fit.model]
    at_limit = sum(model.at_limit for model in models)
    if not at_limit:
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
    if len(pairs) < _FEWEST_TO_TEST:
        return row | {
            "ks_p": None,
            "wilcoxon_p": None,
            "reason": f"fewer than {_FEWEST_TO_TEST} pairs",
        }
    row["ks_p"] = stats.ks_2samp(*pairs.T).pvalue
    if not changes.any():
        return row | {"wilcoxon_p": None, "reason": "no pair differs"}
    return row | {"wilcoxon_p": stats.wilcoxon(changes).pvalue, "reason": ""}


def _key_columns(fit: PhaseFit) -> Row:
    """Return the columns that identify a fit: its recording, subject, seizure and phase."""
    return {
        "record": fit.record.name,
        "subject": fit.record.subject,
        "onset_s": fit.seizure.onset_s,
        "phase": fit.phase,
    }


def _fit_row(fit: PhaseFit) -> Row:
    model_columns: Row = dict.fromkeys(("order", "at_limit", "correlation", "channels", "dropped"))
    model = fit.model
    if model:
        model_columns = {
            "order": model.order,
            "at_limit": model.at_limit,
            "correlation": model.correlation,
            "channels": model.curves.correlation.shape[1],
            "dropped": "; ".join(f"{name}: {why}" for name, why in model.dropped.items()),
        }
    return {
        **_key_columns(fit),
        "length_s": fit.length_s,
        "complete": fit.complete,
        **model_columns,
        "reason": fit.reason,
    }


def _curve_rows(fit: PhaseFit) -> Iterator[Row]:
    if fit.model:
        curves = fit.model.curves
        values = zip(curves.sbc, curves.aic, curves.correlation.mean(axis=1), strict=True)
        for order, (sbc, aic, correlation) in enumerate(values, 1):
            yield {
                **_key_columns(fit),
                "order": order,
                "sbc": sbc,
                "aic": aic,
                "correlation": correlation,
            }


def _notes(fits: Sequence[PhaseFit], design: OrderDesign) -> Iterator[str]:
    models = [fit.model for fit in fits if fit.model]
    short = sum(not fit.complete for fit in fits if fit.model)
    if short:
        yield f"Shorter than asked for, and used as far as they go: {count_of(short, 'span')}."
    for reason, count in Counter(fit.reason for fit in fits if not fit.model).most_common(3):
        yield f"No order for {count_of(count, 'span')}: {reason}"
    dropped = Counter(name for model in models for name in model.dropped).most_common(6)
    if dropped:
        listed = ", ".join(f"{name} ({count})" for name, count in dropped)
        yield f"Most often dropped as flat or dependent, of {len(models)} fits: {listed}."
    if design.longest_s == np.inf:
        yield "A longer span gets a higher order by itself; --longest S evens the lengths out."
    if not design.spliced:
        yield "Each flank is taken as continuous with its seizure; if not, give --spliced."


def draw_orders(groups: Mapping[str, Sequence[PhaseFit]], limit: int, figure: "Figure") -> None:
    """Draw box plots of each group's model orders by phase, as in the paper's Figs. 6 and 7."""
    columns = min(len(groups), 4)
    rows = -(-len(groups) // columns)
    figure.set_size_inches(1.6 + 3.4 * columns, 4.2 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes in panels.flat[len(groups) :]:
        axes.set_visible(False)
    for axes, (name, fits) in zip(panels.flat, groups.items(), strict=False):
        samples = [orders[~np.isnan(orders)] for orders in orders_of(fits).T]
        band = axes.axhspan(*_PAPER_ORDERS, color="0.92", label="The paper's 11–13")
        top = axes.axhline(limit, color="tab:red", ls=":", label="The highest order tried")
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
    figure.legend(handles=[band, top], loc="outside lower center", ncols=2)
    figure.suptitle("MVAR order around seizures")


def draw_curves(fits: Sequence[PhaseFit], criterion: str, figure: "Figure") -> None:
    """Plot the criterion and the correlation against the order, as in the paper's Figs. 2 to 4.

    Each seizure has a line, with a dot at its chosen order.
    """
    figure.set_size_inches(12, 7)
    panels = figure.subplots(2, len(PHASES), sharex=True)
    lines = {}
    for column, (phase, (upper, lower)) in enumerate(zip(PHASES, panels.T, strict=True)):
        phase_fits = fits[column :: len(PHASES)]
        for number, fit in enumerate(phase_fits):
            model = fit.model
            if model:
                values = getattr(model.curves, criterion)
                orders = np.arange(len(values)) + 1
                dot = [model.order - 1]
                style = {"color": f"C{number % 10}", "marker": "o", "markevery": dot}
                (lines[_seizure_name(fit)],) = upper.plot(orders, values, **style)
                lower.plot(orders, 1 - model.curves.correlation.mean(axis=1), **style)
        upper.set(title=phase.capitalize(), ylabel=criterion.upper())
        # Correlations crowd just below 1, where a linear axis would show none of them.
        lower.set(xlabel="Model order", ylabel="Correlation with the prediction", yscale="log")
        lower.invert_yaxis()
        lower.yaxis.set_major_formatter(_correlation_label)
        lower.yaxis.set_minor_formatter(_correlation_label if _is_narrow(lower) else "")
        lower.locator_params(axis="x", integer=True)
        if not any(fit.model for fit in phase_fits):
            _draw_reason(phase_fits[0], upper, lower)
    if len(lines) <= _MOST_IN_LEGEND:
        figure.legend([*lines.values()], [*lines], loc="outside lower center", ncols=4)
    figure.suptitle(f"{criterion.upper()} and correlation by order; a dot marks the chosen order")


def draw_prediction(fits: Sequence[PhaseFit], figure: "Figure") -> None:
    """Draw signal, prediction and residual in one seizure's phases, as in the paper's Fig. 5."""
    figure.set_size_inches(12, 6.5)
    panels = figure.subplots(3, len(PHASES), sharex="col", sharey="col")
    for fit, column in zip(fits, panels.T, strict=True):
        column[0].set_title(fit.phase.capitalize())
        if fit.model:
            _draw_example(fit.model, fit.span.onset_s, column)
            column[0].set_title(
                f"{fit.phase.capitalize()}: {printable(fit.model.example.channel)}, "
                f"order {fit.model.order}"
            )
        else:
            _draw_reason(fit, *column)
    figure.suptitle(
        f"The signal and the model's prediction one sample ahead: {_seizure_name(fits[0])}"
    )


def _draw_example(model: SpanModel, start_s: float, column: Sequence["Axes"]) -> None:
    example = model.example
    signals = {
        "Measured, µV": example.measured_uv,
        "Predicted, µV": example.measured_uv - example.residual_uv,
        "Residual, µV": example.residual_uv,
    }
    for number, (axes, (label, values)) in enumerate(zip(column, signals.items(), strict=True)):
        axes.plot(start_s + example.times_s, values, color=f"C{number}", lw=0.8)
        axes.set_ylabel(label)
    column[-1].set_xlabel("Time, s")


def _draw_reason(fit: PhaseFit, *panels: "Axes") -> None:
    """Blank the panels of a phase that has no fit, and write the reason there."""
    for axes in panels:
        axes.set_axis_off()
    reason = textwrap.fill(printable(f"No fit. {fit.reason}"), 40)
    panels[0].text(0.5, 0.5, reason, ha="center", color="0.4", transform=panels[0].transAxes)


def _seizure_name(fit: PhaseFit) -> str:
    return printable(f"{fit.record.name} at {fit.seizure.onset_s:g} s")


def _correlation_label(shortfall: float, _: int) -> str:
    return f"{1 - shortfall:.10g}".replace("-", "−")


def _is_narrow(axes: "Axes") -> bool:
    """Whether a logarithmic axis spans too little to show two powers of ten."""
    low, high = sorted(axes.get_ylim())
    return bool(high < 20 * low)
