"""Band power for each channel and connectivity for each pair, as means over clean windows."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.maps import band_matrices, channel_labels, strongest
from eegmon.report.drawing.pictures import Colours, high_level
from eegmon.report.reported_run import ReportedRun
from eegmon.results.band_measures.blocks import CONNECTIVITY, MEASURES, MVAR, POWER, BandValues
from eegmon.results.band_measures.table import stored_means, why_not_stored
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
_JOINTS = {"dpli": "leads", "pdc": "→", "dtf": "→"}
_LEAST_DPLI_RANGE = 0.05


@dataclass(frozen=True)
class ChannelPower:
    channel: str
    power_uv2: list[float | None]
    windows: int
    left_out: int
    reason: str | None
    """The commonest among the windows left out."""


@dataclass(frozen=True)
class Power:
    bands_hz: dict[str, tuple[float, float]]
    figure: Markup | None
    channels: list[ChannelPower]


@dataclass(frozen=True)
class Counts:
    """The clean windows behind the pairs of one band."""

    fewest: int
    most: int
    judged: int
    reason: str | None


@dataclass(frozen=True)
class Pairs:
    channels: int
    counts: dict[str, Counts]
    figure: Markup
    strongest: dict[str, dict[str, list[tuple[str, float]]]]
    """By the measure's name, and by band."""


@dataclass(frozen=True)
class BandMeasuresSection:
    """A sentence stands in for a part that is absent."""

    power: Power | str
    connectivity: Pairs | str
    mvar: Pairs | str
    since_s: float
    """Above zero if another device took the stream over."""


def band_measures_section(run: ReportedRun) -> BandMeasuresSection | str:
    """A sentence if the folder has none."""
    try:
        means = stored_means(run.results)
    except EegmonError as error:
        return str(error).replace(f"{run.results.folder}/", "")
    absent = {name: why_not_stored(run.results, name) for name in MEASURES if name not in means}
    if not means:
        return " ".join(dict.fromkeys(absent.values()))
    return BandMeasuresSection(
        absent.get(POWER) or _power(means[POWER]),
        absent.get(CONNECTIVITY) or _pairs(means[CONNECTIVITY]),
        absent.get(MVAR) or _pairs(means[MVAR]),
        max(block.start_s[0] for block in means.values()),
    )


def _power(block: BandValues) -> Power:
    assert block.windows is not None
    assert block.left_out is not None
    values = block.of("power")[..., 0]
    # The bands share their windows, but for one that the rate or the filters do not hold.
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
    return Power(dict(block.bands_hz), figure, channels)


def _draw_power(block: BandValues, values: FloatArray) -> Markup:
    figure = Figure("Each channel's mean power in each band")
    low, high = float(values[values > 0].min()) / 1.5, float(np.nanmax(values)) * 1.5
    steps = (1,) if high > 100 * low else (1, 3)
    ticks = [step * 10.0**power for power in range(-3, 7) for step in steps]
    box, count = figure.below(150), len(block.channels)
    y = axes.logarithmic(low, high, ticks, "µV²")
    plot = figure.plot(box, axes.Axis(0, count), y, "Band power", bare=True)
    looks = {band: f"series-{index}" for index, band in enumerate(block.bands_hz)}
    for powers, look in zip(values, looks.values(), strict=True):
        plot.line(np.arange(count) + 0.5, powers, look)
        plot.dots(np.arange(count) + 0.5, powers, look)
    figure.legend(box, {band: f"line {look}" for band, look in looks.items()})
    channel_labels(figure, [box], block.channels, most=64)
    return figure.svg()


def _pairs(block: BandValues) -> Pairs | str:
    if len(block.channels) < 2:
        return "Links need at least two EEG channels."
    links = ~np.eye(len(block.channels), dtype=bool)
    counts = {band: _counts(block, place, links) for place, band in enumerate(block.bands_hz)}
    if not any(count.most for count in counts.values()):
        reason = max(counts.values(), key=lambda count: count.judged).reason
        return f"No pair has a clean window. The commonest reason: {reason}."
    names = [_NAMES[measure] for measure in MEASURES[block.processor]]
    figure, ranked = Figure(f"Mean {', '.join(names)} between the channels, in each band"), {}
    for measure, name in zip(MEASURES[block.processor], names, strict=True):
        values, joint = block.of(measure), _JOINTS.get(measure)
        titles = [f"{name}, {band}" for band in block.bands_hz]
        band_matrices(figure, values, titles, block.channels, _colours(measure, values[:, links]))
        among = links if joint else np.triu(links)
        best = (strongest(matrix, among, block.channels, joint or "with") for matrix in values)
        ranked[name] = dict(zip(block.bands_hz, best, strict=True))
    return Pairs(len(block.channels), counts, figure.svg(), ranked)


def _counts(block: BandValues, band: int, links: np.ndarray) -> Counts:
    assert block.windows is not None
    assert block.left_out is not None
    windows, left_out = block.windows[band][links], block.left_out[band][links]
    flaws = np.bincount(block.flaws[band][links], np.maximum(left_out, 1), minlength=2)
    reason = block.reasons.get(1 + int(flaws[1:].argmax())) if flaws[1:].any() else None
    return Counts(int(windows.min()), int(windows.max()), int((windows + left_out).max()), reason)


def _colours(measure: str, values: FloatArray) -> Colours:
    name = _NAMES[measure]
    if measure in ("coherence", "plv"):
        label = "R²" if measure == "coherence" else name
        return Colours("viridis", axes.Axis(0, 1, axes.numbered(0, 0.5, 1), label))
    if measure == "dpli":
        reach = max(high_level(np.abs(values - 0.5)), _LEAST_DPLI_RANGE)
        return Colours("coolwarm", axes.linear(0.5 - reach, 0.5 + reach, name))
    return Colours("viridis", axes.linear(0, high_level(values) or 1, name))
