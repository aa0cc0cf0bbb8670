"""The four figures of Khalikhaz (2025), for print."""

from typing import TYPE_CHECKING, cast

import numpy as np

from eegmon.printing import printable
from eegmon.report.drawing.pictures import decibel_colours, high_level
from eegmon.report.seizure_view import DB_RANGE, Picture, SeizureView, peaks
from eegmon.research.studies.output import hertz_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH_INCHES = 12
_COLUMNS = 1400
_SIDE_COLOURS = {"left": "tab:blue", "right": "tab:red"}
_MOMENT_DASHES = {"onset": "--", "end": ":"}


def draw_traces(name: str, view: SeizureView, figure: "Figure") -> None:
    excerpt, (start_s, page, row_uv) = view.excerpt, view.traces()
    figure.set_size_inches(_WIDTH_INCHES, max(3.5, 1.5 + 0.36 * len(page)))
    axes = figure.subplots()
    for row, side in enumerate(excerpt.sides):
        at, deflection = peaks(page[row], _COLUMNS)
        colour = _SIDE_COLOURS.get(side, "black")
        axes.plot(start_s + at / excerpt.rate_hz, row + deflection, color=colour, lw=0.5)
    axes.set_yticks(range(len(page)), map(printable, excerpt.names))
    axes.set(xlim=(start_s, start_s + page.shape[1] / excerpt.rate_hz), ylim=(len(page), -1))
    axes.set_title(f"Negative up, {row_uv:g} µV between rows; through {view.traces_filters}")
    axes.set_xlabel("Time, s")
    _mark_moments(axes, view)
    figure.legend(loc="outside lower center", ncols=2)
    figure.suptitle(f"Traces: {_place(name, view)}")


def draw_spectrum(name: str, view: SeizureView, figure: "Figure") -> None:
    hz, before_db, after_db, range_db = view.spectra()
    figure.set_size_inches(_WIDTH_INCHES, 5)
    axes = figure.subplots()
    axes.plot(hz, before_db, color="0.6", label="Before the filters")
    axes.plot(hz, after_db, color="tab:blue", label="After")
    axes.set(xlim=(0, hz[-1]), xlabel="Frequency, Hz", ylim=range_db, ylabel="dB over 1 µV²/Hz")
    axes.set_title(printable(view.signal_caption))
    axes.legend()
    figure.suptitle(f"Power spectrum: {_place(name, view)}")


def draw_spectrogram(name: str, view: SeizureView, figure: "Figure") -> None:
    picture = view.spectrogram()
    scale = decibel_colours("viridis", picture.values, DB_RANGE, "").axis
    axes = _under_signal(
        figure, view, picture, "viridis", (scale.low, scale.high), "dB over 1 µV²/Hz"
    )
    axes.set(ylim=(0, picture.frequencies_hz[-1]), ylabel="Frequency, Hz")
    figure.suptitle(f"Spectrogram: {_place(name, view)}")


def draw_scalogram(name: str, view: SeizureView, figure: "Figure") -> None:
    picture = view.scalogram(_COLUMNS)
    limits = 0, high_level(picture.values) or 1
    axes = _under_signal(figure, view, picture, "magma", limits, "Modulus")
    hertz_axis(axes, picture.frequencies_hz)
    figure.suptitle(f"Scalogram, {view.settings.wavelet}: {_place(name, view)}")


FIGURES = {
    "traces": draw_traces,
    "spectrum": draw_spectrum,
    "spectrogram": draw_spectrogram,
    "scalogram": draw_scalogram,
}


def _under_signal(
    figure: "Figure",
    view: SeizureView,
    picture: Picture,
    colours: str,
    limits: tuple[float, float],
    label: str,
) -> "Axes":
    figure.set_size_inches(_WIDTH_INCHES, 6)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    at, samples_uv = peaks(view.signal_uv, _COLUMNS)
    upper.plot(view.excerpt.start_s + at / view.excerpt.rate_hz, samples_uv, color="0.2", lw=0.5)
    upper.set(title=printable(view.signal_caption), ylabel="µV")
    hz, span_s, values = picture
    columns_s = np.linspace(*span_s, 2 * values.shape[1] + 1)[1::2]
    mesh = lower.pcolormesh(columns_s, hz, values, cmap=colours, vmin=limits[0], vmax=limits[1])
    lower.set(xlim=view.span_s, xlabel="Time, s")
    figure.colorbar(mesh, ax=lower, label=label, pad=0.01)
    _mark_moments(upper, view)
    figure.legend(loc="outside lower center", ncols=2)
    _mark_moments(lower, view, "white")
    return cast("Axes", lower)


def _mark_moments(axes: "Axes", view: SeizureView, colour: str = "black") -> None:
    for name, time_s in view.moments_s.items():
        axes.axvline(time_s, color=colour, ls=_MOMENT_DASHES[name], lw=1.2, label=name.capitalize())


def _place(name: str, view: SeizureView) -> str:
    return printable(f"{name}, {view.interval.onset_s:g} to {view.interval.end_s:g} s")
