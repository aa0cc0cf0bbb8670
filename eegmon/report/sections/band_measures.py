"""Band power for each channel and connectivity for each pair, as means over clean windows."""

from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.maps import band_matrices, channel_labels, strongest
from eegmon.report.drawing.pictures import Colours, high_level
from eegmon.report.reported_run import ReportedRun
from eegmon.results.band_measures.table import stored_means, why_not_stored
from eegmon.results.band_measures.values import CONNECTIVITY, MEASURES, MVAR, POWER, BandValues
from streamer.errors import EegmonError
from streamer.values import FloatArray

_NAMES = {
    "coherence": "Coherence",
    "plv": "PLV",
    "pli": "PLI",
    "dpli": "dPLI",
    "pdc": "PDC",
    "dtf": "DTF",
}
_LINK_WORDS = {"dpli": "leads", "pdc": "→", "dtf": "→"}
_LEAST_DPLI_RANGE = 0.05


@dataclass(frozen=True)
class ChannelPower:
    """A channel's mean power in each band, and how many windows were used and left out."""

    channel: str
    power_uv2: list[float | None]
    windows: int
    left_out: int
    reason: str | None
    """The commonest reason for leaving a window out."""


@dataclass(frozen=True)
class PowerPart:
    """The part of the section that shows band power."""

    bands_hz: dict[str, tuple[float, float]]
    figure: Markup | None
    channels: list[ChannelPower]


@dataclass(frozen=True)
class WindowCounts:
    """The fewest and the most clean windows behind a pair in one band, out of those judged."""

    fewest: int
    most: int
    judged: int
    reason: str | None


@dataclass(frozen=True)
class PairsPart:
    """The part of the section that shows one processor's measures between channels."""

    channels: int
    counts: dict[str, WindowCounts]
    figure: Markup
    strongest: dict[str, dict[str, list[tuple[str, float]]]]
    """The strongest pairs and their values, by the measure's name and by band."""


@dataclass(frozen=True)
class BandMeasuresSection:
    """The report's section on band measures. A sentence stands in for an absent part."""

    power: PowerPart | str
    connectivity: PairsPart | str
    mvar: PairsPart | str
    since_s: float
    """The time from which the means count: zero, unless another device took the stream over."""


def band_measures_section(run: ReportedRun) -> BandMeasuresSection | str:
    """Build the section on band measures, or a sentence that says why there are none."""
    try:
        means = stored_means(run.results)
    except EegmonError as error:
        return str(error).replace(f"{run.results.folder}/", "")
    means = {
        n: replace(block, channels=run.all_labelled(block.channels)) for n, block in means.items()
    }
    absent = {name: why_not_stored(run.results, name) for name in MEASURES if name not in means}
    if not means:
        return " ".join(dict.fromkeys(absent.values()))
    return BandMeasuresSection(
        absent.get(POWER) or _power(means[POWER]),
        absent.get(CONNECTIVITY) or _pairs(means[CONNECTIVITY]),
        absent.get(MVAR) or _pairs(means[MVAR]),
        max(block.start_s[0] for block in means.values()),
    )


def _power(block: BandValues) -> PowerPart:
    assert block.windows is not None
    assert block.left_out is not None
    values = block.of("power")[..., 0]
    # All bands have the same windows, except a band that the rate or the filters cut off.
    band = int((block.windows + block.left_out).sum(axis=(1, 2)).argmax())
    channels = [
        ChannelPower(
            name,
            [None if np.isnan(value) else value for value in values[:, row].tolist()],
            int(block.windows[band, row, 0]),
            int(block.left_out[band, row, 0]),
            block.reasons.get(int(block.flaws[band, row, 0])),
        )
        for row, name in enumerate(block.channels)
    ]
    figure = _draw_power(block, values) if (values > 0).any() else None
    return PowerPart(dict(block.bands_hz), figure, channels)


def _draw_power(block: BandValues, values: FloatArray) -> Markup:
    figure = Figure("Each channel's mean power in each band")
    low, high = float(values[values > 0].min()) / 1.5, float(np.nanmax(values)) * 1.5
    steps = (1,) if high > 100 * low else (1, 3)
    ticks = [step * 10.0**power for power in range(-3, 7) for step in steps]
    box = figure.below(150)
    count = len(block.channels)
    y = axes.logarithmic(low, high, ticks, "µV²")
    plot = figure.plot(box, axes.Axis(0, count), y, "Band power", bare=True)
    looks = {band: f"series-{index}" for index, band in enumerate(block.bands_hz)}
    for powers, look in zip(values, looks.values(), strict=True):
        plot.line(np.arange(count) + 0.5, powers, look)
        plot.dots(np.arange(count) + 0.5, powers, look)
    figure.legend(box, {band: f"line {look}" for band, look in looks.items()})
    channel_labels(figure, [box], block.channels, most=64)
    return figure.svg()


def _pairs(block: BandValues) -> PairsPart | str:
    """Build the part on one processor's pairs, or a sentence that says why there are none."""
    if len(block.channels) < 2:
        return "Links need at least two EEG channels."
    links = ~np.eye(len(block.channels), dtype=bool)
    counts = {band: _counts(block, place, links) for place, band in enumerate(block.bands_hz)}
    if not any(count.most for count in counts.values()):
        reason = max(counts.values(), key=lambda count: count.judged).reason
        return f"No pair has a clean window. The commonest reason: {reason}."
    names = [_NAMES[measure] for measure in MEASURES[block.processor]]
    figure = Figure(f"Mean {', '.join(names)} between the channels, in each band")
    ranked = {}
    for measure, name in zip(MEASURES[block.processor], names, strict=True):
        values = block.of(measure)
        link_word = _LINK_WORDS.get(measure)
        titles = [f"{name}, {band}" for band in block.bands_hz]
        band_matrices(figure, values, titles, block.channels, _colours(measure, values[:, links]))
        among = links if link_word else np.triu(links)
        best = (strongest(matrix, among, block.channels, link_word or "with") for matrix in values)
        ranked[name] = dict(zip(block.bands_hz, best, strict=True))
    return PairsPart(len(block.channels), counts, figure.svg(), ranked)


def _counts(block: BandValues, band: int, links: np.ndarray) -> WindowCounts:
    assert block.windows is not None
    assert block.left_out is not None
    windows, left_out = block.windows[band][links], block.left_out[band][links]
    flaws = np.bincount(block.flaws[band][links], np.maximum(left_out, 1), minlength=2)
    reason = block.reasons.get(1 + int(flaws[1:].argmax())) if flaws[1:].any() else None
    return WindowCounts(
        int(windows.min()), int(windows.max()), int((windows + left_out).max()), reason
    )


def _colours(measure: str, values: FloatArray) -> Colours:
    name = _NAMES[measure]
    if measure in ("coherence", "plv"):
        label = "R²" if measure == "coherence" else name
        return Colours("viridis", axes.Axis(0, 1, axes.numbered(0, 0.5, 1), label))
    if measure == "dpli":
        reach = max(high_level(np.abs(values - 0.5)), _LEAST_DPLI_RANGE)
        return Colours("coolwarm", axes.linear(0.5 - reach, 0.5 + reach, name))
    return Colours("viridis", axes.linear(0, high_level(values) or 1, name))
