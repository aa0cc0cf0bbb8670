"""The seizure figures of Khalikhaz (2025): what each shows, and the report's drawing of them.

Each figure is defined once, as a `Chart`. The report draws charts as SVG, and `eegmon study
seizure` draws the same charts as PNG files.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from markupsafe import Markup

from eegmon.report.drawing import axes
from eegmon.report.drawing.axes import Axis
from eegmon.report.drawing.figure import FULL_WIDTH, Figure
from eegmon.report.drawing.maps import wavelet_axis
from eegmon.report.drawing.pictures import Colours, decibel_colours, high_level
from eegmon.report.drawing.plot import Box, Plot
from eegmon.report.drawing.traces import peaks
from eegmon.report.seizure_view import SeizureView
from streamer.values import FloatArray

_DB_RANGE = 50
_SCALOGRAM_COLUMNS = 520


class Curve(NamedTuple):
    """A line in a chart, which NaN breaks."""

    x: FloatArray
    y: FloatArray
    look: str
    """The line's classes in figures.css, of which the last gives its colour."""
    label: str = ""


class ColourImage(NamedTuple):
    """A picture in a chart, as (row, column) values between the outer edges `x` and `y`."""

    values: FloatArray
    colours: Colours
    x: tuple[float, float]
    y: tuple[float, float]


@dataclass(frozen=True)
class Chart:
    """The content of one plot, independent of the library that draws it."""

    title: str
    x: Axis
    y: Axis
    curves: Sequence[Curve] = ()
    image: ColourImage | None = None
    moments_s: Mapping[str, float] = field(default_factory=dict)
    """The times to mark, by name: the onset, the alert and the end, where they are in sight."""


def traces_chart(view: SeizureView, pixels: int) -> tuple[Chart, float]:
    """Fig. 1, a page of traces around the onset, and the microvolts between its rows."""
    traces = view.traces()
    curves = [Curve(*line) for line in traces.lines(pixels)]
    x = _page_axis(view, traces.start_s)
    return Chart("Traces", x, traces.y, curves, moments_s=_moments_on(x, view)), traces.row_uv


def spectrum_chart(view: SeizureView) -> Chart:
    """Fig. 2, the power spectrum before and after the filters."""
    hz, before_db, after_db, range_db = view.spectra()
    return Chart(
        "Power spectrum",
        axes.linear(0, hz[-1], "Frequency, Hz", 14),
        axes.linear(*range_db, "dB µV²/Hz", 5),
        [
            Curve(hz, before_db, "faint", "before the filters"),
            Curve(hz, after_db, "accent", "after"),
        ],
    )


def signal_chart(view: SeizureView, pixels: int) -> Chart:
    """The filtered signal, which stands above the spectrogram and the scalogram."""
    at, samples_uv = peaks(view.signal_uv, pixels)
    curve = Curve(view.excerpt.start_s + at / view.excerpt.rate_hz, samples_uv, "trace ink")
    return _over_time(view, "Filtered signal", axes.fitted(samples_uv, "µV", 3), [curve])


def spectrogram_chart(view: SeizureView) -> Chart:
    """Fig. 3, the spectrogram."""
    hz, span_s, power_db = view.spectrogram()
    colours = decibel_colours("viridis", power_db, _DB_RANGE, "dB µV²/Hz")
    half_bin_hz = hz[-1] / len(hz) / 2
    image = ColourImage(power_db, colours, span_s, (-half_bin_hz, hz[-1] + half_bin_hz))
    return _over_time(view, "Spectrogram", axes.linear(0, hz[-1], "Hz", 5), image=image)


def scalogram_chart(view: SeizureView, most_columns: int) -> Chart:
    """Fig. 4, the scalogram."""
    hz, span_s, modulus = view.scalogram(most_columns)
    colours = Colours("magma", axes.linear(0, high_level(modulus) or 1, "modulus"))
    y, edges_hz = wavelet_axis(hz)
    image = ColourImage(modulus, colours, span_s, edges_hz)
    return _over_time(view, f"Scalogram, {view.settings.wavelet}", y, image=image)


def _over_time(
    view: SeizureView,
    title: str,
    y: Axis,
    curves: Sequence[Curve] = (),
    image: ColourImage | None = None,
) -> Chart:
    x = axes.clock(*view.span_s, view.clock)
    return Chart(title, x, y, curves, image, _moments_on(x, view))


def _moments_on(x: Axis, view: SeizureView) -> dict[str, float]:
    return {name: at_s for name, at_s in view.moments_s.items() if x.low <= at_s < x.high}


def _page_axis(view: SeizureView, start_s: float) -> Axis:
    return axes.clock(start_s, start_s + view.interval.page_s, view.clock)


def draw_traces(view: SeizureView) -> Markup:
    """Draw the report's page of traces, with the alert's channels in bold and a scale bar."""
    traces = view.traces()
    x = _page_axis(view, traces.start_s)
    return traces.draw("The traces around the onset", x, view.interval.channels, view.moments_s)


def draw_energy(view: SeizureView) -> Markup:
    """Draw the report's figure of the signal, the spectrogram, the scalogram and the spectrum."""
    figure = Figure("The seizure's signal, spectrogram, scalogram and spectrum")

    def add(chart: Chart, box: Box, *, bare: bool = False) -> None:
        _draw_content(figure, figure.plot(box, chart.x, chart.y, chart.title, bare=bare), chart)

    add(signal_chart(view, FULL_WIDTH), figure.below(64), bare=True)
    add(spectrogram_chart(view), figure.below(120), bare=True)
    add(scalogram_chart(view, _SCALOGRAM_COLUMNS), figure.below(140))
    box = figure.below(96)
    add(spectrum_chart(view), replace(box, top=box.top - 8))
    return figure.svg()


def _draw_content(figure: Figure, plot: Plot, chart: Chart) -> None:
    """Draw a chart's image, curves and moments, with a colour bar or else a legend."""
    if chart.image:
        plot.image(*chart.image)
    for curve in chart.curves:
        plot.line(curve.x, curve.y, curve.look)
    plot.named_moments(chart.moments_s)
    if chart.image:
        figure.colour_bar(plot.box, chart.image.colours)
    else:
        looks = {curve.label: f"line {curve.look}" for curve in chart.curves if curve.label}
        figure.legend(plot.box, looks | {name: f"line at-{name}" for name in chart.moments_s})
