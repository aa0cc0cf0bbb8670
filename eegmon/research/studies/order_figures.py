"""The figures of Kotiuchyi, Popov and Kharytonov."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from eegmon.printing import printable
from eegmon.research.studies.phases import PHASES, Model, PhaseFit, orders_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAPER_ORDERS = (11, 13)
_MOST_IN_LEGEND = 10


def draw_orders(groups: Mapping[str, Sequence[PhaseFit]], limit: int, figure: "Figure") -> None:
    """Figs. 6 and 7."""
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
    """Figs. 2 to 4, with a line for each seizure and a dot at its chosen order."""
    figure.set_size_inches(12, 7)
    panels = figure.subplots(2, len(PHASES), sharex=True)
    lines = {}
    for column, (phase, (upper, lower)) in enumerate(zip(PHASES, panels.T, strict=True)):
        own = fits[column :: len(PHASES)]
        for number, fit in enumerate(own):
            if model := fit.model:
                values = getattr(model.curves, criterion)
                orders, dot = np.arange(len(values)) + 1, [model.order - 1]
                look = {"color": f"C{number % 10}", "marker": "o", "markevery": dot}
                (lines[_seizure_name(fit)],) = upper.plot(orders, values, **look)
                lower.plot(orders, 1 - model.curves.correlation.mean(axis=1), **look)
        upper.set(title=phase.capitalize(), ylabel=criterion.upper())
        # Correlations crowd just below 1, where a linear axis would show none of them.
        lower.set(xlabel="Model order", ylabel="Correlation with the prediction", yscale="log")
        lower.invert_yaxis()
        lower.yaxis.set_major_formatter(_correlation_label)
        lower.yaxis.set_minor_formatter(_correlation_label if _is_narrow(lower) else "")
        lower.locator_params(axis="x", integer=True)
        if not any(fit.model for fit in own):
            _say_why(own[0], upper, lower)
    if len(lines) <= _MOST_IN_LEGEND:
        figure.legend([*lines.values()], [*lines], loc="outside lower center", ncols=4)
    figure.suptitle(f"{criterion.upper()} and correlation by order; a dot marks the chosen order")


def draw_prediction(fits: Sequence[PhaseFit], figure: "Figure") -> None:
    """Fig. 5, for the three phases of one seizure."""
    figure.set_size_inches(12, 6.5)
    panels = figure.subplots(3, len(PHASES), sharex="col", sharey="col")
    for fit, column in zip(fits, panels.T, strict=True):
        column[0].set_title(fit.phase.capitalize())
        if fit.model:
            _predicted(fit.model, fit.span.onset_s, column)
            column[0].set_title(
                f"{fit.phase.capitalize()}: {printable(fit.model.example.channel)}, "
                f"order {fit.model.order}"
            )
        else:
            _say_why(fit, *column)
    figure.suptitle(
        f"The signal and the model's prediction one sample ahead: {_seizure_name(fits[0])}"
    )


def _predicted(model: Model, start_s: float, column: Sequence["Axes"]) -> None:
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


def _say_why(fit: PhaseFit, *panels: "Axes") -> None:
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
