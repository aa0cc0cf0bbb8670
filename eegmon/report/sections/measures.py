"""The report's sections on single measures: depression, coherence, MVAR, chains and plug-ins.

A built-in measure's section is None if the folder holds no result of it.
"""

import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from markupsafe import Markup

from dashboard.state.history import numbers_in
from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.maps import band_matrices, strongest, wavelet_map
from eegmon.report.drawing.pictures import Colours, decibel_colours, high_level
from eegmon.report.reported_run import ReportedRun
from processors.chains.results import ChainsSnapshot
from processors.connectivity.results import CoherenceSnapshot
from processors.depression.drivers import DRIVERS_NOTE, Explanation, explain
from processors.depression.results import Driver, standing
from processors.mvar.results import MvarSnapshot
from streamer.times import Clock

_DEPRESSION_FIELDS = ("latest", "probability")

_COHERENCE_COLOURS = Colours("viridis", axes.Axis(0, 1, axes.numbered(0, 0.5, 1), "R²"))

_SBC_WIDTH = 250
_PLOT_SPACING = 70
_WHITE_ABOVE_P = 0.05

_CHAINS_DB_RANGE = 40
_ROUNDING_S = 0.1
_TYPOLOGIES = {
    "maxima_drift": "Maxima, by frequency",
    "maxima_energy": "Maxima, by energy",
    "minima_drift": "Minima, by frequency",
    "minima_energy": "Minima, by energy",
}

_MOST_NUMBERS = 8
_MOST_DOTS = 30
_ROWS_SEARCHED = 1000


@dataclass(frozen=True)
class DepressionSection:
    """The section on the depression score: its course, and the features that drive it."""

    standing: str
    """A phrase that compares the score with those of healthy people."""
    figure: Markup
    drivers: list[Explanation]
    """The features behind the score, the strongest first."""
    drivers_note: str = DRIVERS_NOTE


def depression_section(run: ReportedRun) -> DepressionSection | None:
    final = run.results.depression
    if final.probability is None:
        return None
    times_s, (windows, score) = run.course(
        "depression", lambda r: [*map(r.get, _DEPRESSION_FIELDS)], 2
    )
    figure = Figure("The depression score over the run")
    box, y = figure.below(96), axes.Axis(-0.05, 1.05, axes.numbered(0, 0.5, 1))
    plot = run.whole_run(figure, box, y, "Score", bare=False)
    plot.level(0.5)
    plot.dots(times_s, windows, "faint")
    known, ink = np.isfinite(times_s), "accent" if final.calibrated else "faint"
    plot.line(times_s[known], score[known], ink)
    figure.legend(box, {"windows": "dots faint", "median so far": f"line {ink}"})
    last = deque(run.rows("depression"), maxlen=1)
    present = [channel["name"] for channel in run.source.get("channels", ())]
    drivers = [explain(Driver(**d), present) for row in last for d in row.get("drivers", ())]
    return DepressionSection(standing(final), figure.svg(), drivers)


@dataclass(frozen=True)
class CoherenceSection:
    """The section on coherence: the last window's matrices and pair, and the run's means."""

    last: CoherenceSnapshot
    figure: Markup
    strongest: dict[str, list[tuple[str, float]]]
    """The most coherent pairs and their coherence, by band."""


def coherence_section(run: ReportedRun) -> CoherenceSection | None:
    last = run.evidence("connectivity", CoherenceSnapshot)
    if not last:
        return None
    last = replace(
        last,
        channels=run.all_labelled(last.channels),
        pair=run.all_labelled(last.pair),
        notes=run.all_labelled(last.notes),
    )
    figure = Figure("Coherence between the channels, for one pair, and over the run")
    titles = [band.capitalize() for band in last.bands]
    band_matrices(figure, last.coherence, titles, last.channels, _COHERENCE_COLOURS)
    if last.pair:
        wavelet_map(
            figure,
            figure.below(130),
            f"{' with '.join(last.pair)}, in the last window",
            axes.clock(last.pair_span_s[0], last.pair_span_s[1], run.clock),
            last.pair_coherence,
            span_s=last.pair_span_s,
            frequencies_hz=last.pair_frequencies_hz,
            colours=_COHERENCE_COLOURS,
        )
    _draw_mean_coherence(figure, run, last.bands)
    each_once = ~np.tri(len(last.channels), dtype=bool)
    pairs = (strongest(matrix, each_once, last.channels, "with") for matrix in last.coherence)
    return CoherenceSection(last, figure.svg(), dict(zip(last.bands, pairs, strict=True)))


def _draw_mean_coherence(figure: Figure, run: ReportedRun, bands: tuple[str, ...]) -> None:
    times_s, means = run.course(
        "connectivity", lambda row: [row["coherence"].get(band) for band in bands], len(bands)
    )
    box, y = figure.below(100), axes.fitted(means, "R²")
    plot = run.whole_run(figure, box, y, "Mean over all pairs", bare=False)
    looks = {band: f"series-{index}" for index, band in enumerate(bands)}
    for values, look in zip(means, looks.values(), strict=True):
        plot.line(times_s, values, look)
    figure.legend(box, {band: f"line {look}" for band, look in looks.items()})


@dataclass(frozen=True)
class MvarSection:
    """The section on the MVAR model: its order, its fit and its directed links."""

    last: MvarSnapshot
    figure: Markup
    white: int
    """The number of channels whose residuals pass the Ljung–Box test."""
    strongest: dict[str, list[tuple[str, float]]]
    """The strongest directed links and their PDC, by band."""


def mvar_section(run: ReportedRun) -> MvarSection | None:
    last = run.evidence("mvar", MvarSnapshot)
    if not last:
        return None
    last = replace(
        last,
        channels=run.all_labelled(last.channels),
        dropped=run.all_labelled(last.dropped),
        notes=run.all_labelled(last.notes),
    )
    figure = Figure("The MVAR model's order and its partial directed coherence")
    _draw_orders(figure, run, last)
    links = ~np.eye(len(last.channels), dtype=bool)
    if links.any():
        colours = Colours("viridis", axes.linear(0, high_level(last.pdc[:, links]) or 1, "PDC"))
        titles = [f"PDC, {band}" for band in last.bands]
        band_matrices(figure, last.pdc.mT, titles, last.channels, colours)
    ranked = (strongest(matrix, links, last.channels, "→") for matrix in last.pdc.mT)
    return MvarSection(
        last,
        figure.svg(),
        int(np.sum(last.ljung_box_p > _WHITE_ABOVE_P)),
        dict(zip(last.bands, ranked, strict=True)) if links.any() else {},
    )


def _draw_orders(figure: Figure, run: ReportedRun, last: MvarSnapshot) -> None:
    """Draw the last window's SBC by order, and beside it the chosen order over the run."""
    whole = figure.below(110)
    orders = np.arange(1, len(last.sbc) + 1)
    box, x = replace(whole, width=_SBC_WIDTH), axes.linear(0, len(orders) + 1, "Order", 5)
    plot = figure.plot(box, x, axes.fitted(last.sbc, "SBC"), "SBC, in the last window")
    plot.moment(last.order, "threshold")
    plot.line(orders, last.sbc, "accent")
    plot.dots(orders, last.sbc, "accent")
    figure.legend(box, {"chosen": "line threshold"})

    times_s, (chosen,) = run.course("mvar", lambda row: [row["order"]], 1)
    box = replace(
        whole, left=box.right + _PLOT_SPACING, width=whole.width - _SBC_WIDTH - _PLOT_SPACING
    )
    y = axes.linear(0, max(len(orders), last.order) + 1, "Order", 5)
    plot = run.whole_run(figure, box, y, "Order over the run", bare=False)
    plot.dots(times_s, chosen, "accent")


@dataclass(frozen=True)
class ChainsSection:
    """The section on chains of wavelet extrema: the last picture, and the types over the run."""

    figure: Markup
    spans: int
    chains: dict[str, Counter[str]]
    """The number of chains of each type, by typology, over the spans that do not overlap."""
    areas: Counter[str]


def chains_section(run: ReportedRun) -> ChainsSection | None:
    last = run.evidence("chains", ChainsSnapshot)
    if not last:
        return None
    last = replace(last, channel=run.labelled(last.channel))
    chains = defaultdict[str, Counter[str]](Counter)
    areas = Counter[str]()
    spans = 0
    counted_until_s = -math.inf
    for row in run.rows("chains"):
        if row["start_s"] < counted_until_s - _ROUNDING_S:
            continue
        counted_until_s = row["end_s"]
        for key, title in _TYPOLOGIES.items():
            chains[title].update(row[key])
        areas.update(row["areas_kind"])
        spans += 1
    return ChainsSection(_draw_chains(last, run.clock), spans, dict(chains), areas)


def _draw_chains(last: ChainsSnapshot, clock: Clock) -> Markup:
    figure = Figure("Chains of maxima and minima over the wavelet power")
    box = figure.below(260)
    plot = wavelet_map(
        figure,
        box,
        f"{last.channel}, in the last span",
        axes.clock(last.span_s[0], last.span_s[1], clock),
        last.power_db,
        span_s=last.span_s,
        frequencies_hz=last.frequencies_hz,
        colours=decibel_colours("Blues", last.power_db, _CHAINS_DB_RANGE, "dB"),
    )
    plot.line(last.minima[0], last.minima[1], "minima")
    plot.line(last.maxima[0], last.maxima[1], "maxima")
    plot.dots(last.areas[0], last.areas[1], "area-rim")
    plot.dots(last.areas[0], last.areas[1], "area")
    looks = {"maxima": "line maxima", "minima": "line minima", "area of convergence": "dots area"}
    figure.legend(box, looks)
    return figure.svg()


@dataclass(frozen=True)
class PlugInSection:
    """The numbers of a processor that has no section of its own, plotted over the run."""

    processor: str
    figure: Markup | None
    """The plots of its numbers; None if its rows hold no number."""
    left_out: int
    """The count of further numbers, which are not plotted."""


def plug_in_section(run: ReportedRun, processor: str) -> PlugInSection:
    found = {n: None for row in islice(run.rows(processor), _ROWS_SEARCHED) for n in _numbers(row)}
    names = list(found)[:_MOST_NUMBERS]
    if not names:
        return PlugInSection(processor, None, 0)
    times_s, means = run.course(processor, lambda row: [*map(_numbers(row).get, names)], len(names))
    figure = Figure("A processor's numbers over the run")
    for name, values in zip(names, means, strict=True):
        plot = run.whole_run(
            figure, figure.below(64), axes.fitted(values), name, bare=name != names[-1]
        )
        if np.isfinite(values).sum() > _MOST_DOTS:
            plot.line(times_s, values, "accent")
        else:
            plot.dots(times_s, values, "accent")
    return PlugInSection(processor, figure.svg(), len(found) - len(names))


def _numbers(row: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in numbers_in(row) if name != "time_s"}
