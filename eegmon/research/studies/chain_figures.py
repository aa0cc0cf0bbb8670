"""The figures of the wavelet chains study, after Turovsky, Kurgalin and Semyonov."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegmon.printing import printable
from eegmon.research.studies.contingency import ContingencyTest, Tally
from eegmon.research.studies.counting import PaddedSignal, search_alike
from eegmon.research.studies.output import hertz_axis
from processors.chains.extrema import wavelet_power
from processors.chains.results import ExtremaChains
from processors.chains.rules import ChainRules
from processors.chains.search import search_inside
from processors.dsp.filters import ANALYSIS_RATE_HZ
from processors.dsp.spectra import decibels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

_CHAIN_TYPOLOGIES = ("maxima energy", "minima energy", "maxima drift", "minima drift")
_BAR_ROWS = {
    "The chains that form areas, as in the paper's Fig. 4": [
        *(f"area-forming {typology}" for typology in _CHAIN_TYPOLOGIES),
        "areas kind",
    ],
    "All chains": [*_CHAIN_TYPOLOGIES, "areas size"],
}
_COLOURS = ("tab:blue", "tab:orange")
_DB_RANGE = 40
_MOST_COLUMNS = 1500
_MODEL_SAMPLES = 1250


@dataclass(frozen=True)
class SignalPair:
    """Two signals side by side, each with its scalogram, chains and areas."""

    title: str
    names: Sequence[str]
    traces: Sequence[PaddedSignal]
    rules: ChainRules
    paired: bool = False
    """Whether the signals are a response and its control, which share times and power floor."""
    unit: str = "µV"

    def chains(self) -> list[ExtremaChains]:
        if self.paired:
            first = self.traces[0]
            samples = [trace.with_margins_uv for trace in self.traces]
            return search_alike(samples, first.rate_hz, self.rules, first.start_s)
        return [
            search_inside(t.with_margins_uv, t.rate_hz, self.rules, t.start_s) for t in self.traces
        ]


def draw_study(
    signals: SignalPair,
    names: tuple[str, str],
    tally: Tally,
    comparisons: Mapping[str, ContingencyTest | None],
    figure: "Figure",
) -> None:
    """Draw the two signals, and below them each chain type's share in the two conditions."""
    figure.set_size_inches(15, 13)
    top, *rows = figure.subfigures(3, squeeze=False, height_ratios=(2, 1, 1.1)).flat
    _draw_pair(signals, top)
    for row, (title, typologies) in zip(rows, _BAR_ROWS.items(), strict=True):
        row.suptitle(f"{title}; and at the right, the areas")
        for axes, typology in zip(row.subplots(1, len(typologies)), typologies, strict=True):
            _draw_shares(axes, typology, tally, comparisons[typology])
    bars = figure.axes[-1].containers
    rows[-1].legend(bars, map(printable, names), loc="outside lower center", ncols=2)
    figure.suptitle("Chains of wavelet extrema", fontweight="bold")


def draw_signals(signals: SignalPair, figure: "Figure") -> None:
    figure.set_size_inches(15, 6.5)
    _draw_pair(signals, figure)


def model_signals(rules: ChainRules) -> SignalPair:
    """Make the simulated signals of the paper's Figs. 2 and 3: two sines, and white noise.

    They are searched with the study's rules for linking, but in the default band.
    """
    rules = ChainRules(
        **rules.model_dump(include={*ChainRules.model_fields} - {"low_hz", "high_hz"})
    )
    margin = rules.reach(ANALYSIS_RATE_HZ)
    x = np.arange(-margin, _MODEL_SAMPLES + margin)
    signals = {
        "sin(x/10) + sin(x/25)": np.sin(x / 10) + np.sin(x / 25),
        "White noise": np.random.default_rng(0).normal(size=len(x)),
    }
    traces = [PaddedSignal(0, ANALYSIS_RATE_HZ, margin, samples) for samples in signals.values()]
    title = f"The paper's simulated signals, taken as {ANALYSIS_RATE_HZ:g} samples a second"
    return SignalPair(title, [*signals], traces, rules, unit="Amplitude")


def _draw_pair(signals: SignalPair, figure: "FigureBase") -> None:
    """Draw each signal above its scalogram, with its chains and areas of convergence."""
    panels = figure.subplots(2, 2, sharex="col", sharey="row", height_ratios=(1, 2.4))
    powers_db = [_power_db(trace, signals.rules) for trace in signals.traces]
    top_db = max(power_db.max() for power_db in powers_db)
    sides = zip(
        panels.T, signals.names, signals.traces, signals.chains(), powers_db, _COLOURS, strict=True
    )
    for (upper, lower), name, trace, found, power_db, colour in sides:
        times_s = trace.times_s
        upper.axhline(0, color="0.85", lw=0.8)
        if signals.paired:
            for other in signals.traces:
                upper.plot(other.times_s, other.samples_uv, color="0.8", lw=1)
        upper.plot(times_s, trace.samples_uv, color=colour, lw=1.2)
        upper.set_title(printable(name))
        columns_s = np.linspace(times_s[0], times_s[-1], power_db.shape[1])
        scale = {"cmap": "Blues", "vmin": top_db - _DB_RANGE, "vmax": top_db + 5}
        picture = lower.pcolormesh(columns_s, found.frequencies_hz, power_db, **scale)
        lower.plot(*found.maxima.polyline(), color="#d8480b", lw=1.4, label="chain of maxima")
        lower.plot(*found.minima.polyline(), color="black", lw=0.7, label="chain of minima")
        areas = found.areas.times_s, found.areas.frequencies_hz
        lower.plot(*areas, "o", color="#f5b800", mec="black", ms=5, label="area of convergence")
        lower.set(xlim=times_s[[0, -1]], xlabel="Time, s")
        lower.set_title(
            f"Chains of maxima: {len(found.maxima)}; of minima: {len(found.minima)}; "
            f"areas: {len(found.areas)}"
        )
    hertz_axis(panels[1, 0], found.frequencies_hz)
    panels[0, 0].set_ylabel(signals.unit)
    figure.colorbar(picture, ax=panels[1], label="Power, dB", pad=0.01)
    figure.legend(*lower.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(printable(signals.title))


def _power_db(trace: PaddedSignal, rules: ChainRules) -> np.ndarray:
    """Compute a signal's scalogram in decibels, thinned for drawing: (frequency, column)."""
    inside = range(trace.margin, trace.margin + len(trace.samples_uv))
    frequencies_hz = rules.frequencies_hz(trace.rate_hz)
    power = wavelet_power(trace.with_margins_uv, trace.rate_hz, frequencies_hz, inside)
    return decibels(power[:: math.ceil(len(power) / _MOST_COLUMNS)].T)


def _draw_shares(
    axes: "Axes", typology: str, tally: Tally, comparison: ContingencyTest | None
) -> None:
    """Draw bars of each type's share in the two conditions, for one typology."""
    types = sorted(tally[typology], key=lambda name: int(name) if name.isdigit() else 0)
    counts = np.reshape([tally[typology][name][0] for name in types], (-1, 2))
    shares = 100 * counts / np.maximum(counts.sum(axis=0), 1)
    places = np.arange(len(types))
    for side, colour in enumerate(_COLOURS):
        axes.barh(places + 0.4 * side - 0.2, shares[:, side], 0.4, color=colour)
    axes.set_yticks(places, types)
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.set_xlabel(f"% of {counts[:, 0].sum():,} and of {counts[:, 1].sum():,}")
    axes.set_title(f"{typology.capitalize()}\n{_p_value_caption(comparison)}", fontsize=9)


def _p_value_caption(comparison: ContingencyTest | None) -> str:
    if comparison is None:
        return "too few to test"
    tests = {"χ²": comparison.chi2_p, "permutation": comparison.permutation_p}
    lines = [f"{name} p = {p:.2g}" for name, p in tests.items() if p is not None]
    return "\n".join(lines) or "too few to test"
