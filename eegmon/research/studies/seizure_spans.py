"""The study of Khalikhaz (2025): a seizure's energy over time and frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from eegmon.printing import printable
from eegmon.report.drawing.axes import Axis
from eegmon.report.seizure_figures import (
    Chart,
    scalogram_chart,
    signal_chart,
    spectrogram_chart,
    spectrum_chart,
    traces_chart,
)
from eegmon.report.seizure_view import SeizureView
from eegmon.research.datasets.labels import labelled_records
from eegmon.research.datasets.records import Record
from eegmon.research.job import CohortJob
from eegmon.research.studies.output import Row, StudyOutput, StudyTable, file_names
from eegmon.results.evidence.excerpts import AFTER_S, BEFORE_S, PAGE_BEFORE_S, Interval, cut_excerpt
from eegmon.settings import Settings
from processors.dsp.spectra import decibels
from replay.seizures.spans import Span
from streamer.errors import EegmonError
from streamer.values import Origin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LONGEST_S = 3600.0
_LOW_BAND_HZ = (1.0, 13.0)
_FIGURES = ("traces", "spectrum", "spectrogram", "scalogram")
_WIDTH_INCHES = 12
_COLUMNS = 1400
_COLOURS = {"left": "tab:blue", "right": "tab:red", "accent": "tab:blue", "faint": "0.6"}
_MOMENT_DASHES = {"onset": "--", "end": ":"}


@dataclass(frozen=True)
class _CutSpan:
    """A span of a recording, cut out and ready to be drawn."""

    record: Record
    view: SeizureView
    simulated: bool


def study_spans(job: CohortJob, span: Span | None) -> StudyOutput:
    """Study this span of each recording, or else each labelled seizure."""
    records = job.records()
    wanted: Mapping[Record, Sequence[Span]]
    notes: list[str] = []
    design: dict[str, float | None] = {"start_s": None, "duration_s": None}
    if span:
        wanted = dict.fromkeys(records, (span,))
        design = {"start_s": span.onset_s, "duration_s": span.end_s - span.onset_s}
    else:
        wanted, notes = labelled_records(records, job.settings, ", or give --start and --duration")
    cut = job.workers.map(partial(_cut, job.settings), wanted.items(), "Reading")
    refusals = [outcome for outcomes in cut for outcome in outcomes if isinstance(outcome, str)]
    drawn = [outcome for outcomes in cut for outcome in outcomes if isinstance(outcome, _CutSpan)]
    if not drawn:
        raise EegmonError(refusals[0])
    stems = dict(zip(wanted, file_names([record.name for record in wanted]), strict=True))
    named = {f"{stems[one.record]}-{one.view.interval.onset_s:.10g}s": one for one in drawn}
    notes += [
        f"The figures of {name} stop at {one.view.span_s[1]:g} s: at a long gap, or after an hour."
        for name, one in named.items()
        if one.view.cut_short
    ]
    notes.append(
        f"rise_db is the span's power at {_LOW_BAND_HZ[0]:g}–{_LOW_BAND_HZ[1]:g} Hz, over that "
        f"of up to {BEFORE_S:g} s before it. A mean of channels can hide a focal seizure."
    )
    return StudyOutput(
        "seizure",
        job,
        design,
        {"spans": StudyTable("Spans", [_row(name, one) for name, one in named.items()])},
        notes,
        {
            f"{name}-{kind}": partial(_draw_figure, one.record.name, one.view, kind)
            for name, one in named.items()
            for kind in _FIGURES
        },
        any(one.simulated for one in drawn),
        refusals,
    )


def _cut(settings: Settings, wanted: tuple[Record, Sequence[Span]]) -> list[_CutSpan | str]:
    """Cut out each span of one recording. A sentence stands in for a span that cannot be drawn."""
    record, spans = wanted
    recording = record.open(settings)
    if not recording.description.eeg_channels:
        return [f"{record.name} has no EEG channel; if it has, name them with --labels."]
    simulated = recording.description.origin is Origin.SIMULATED
    outcomes: list[_CutSpan | str] = []
    for onset_s, end_s in spans:
        end_s = min(end_s, recording.duration_s)
        length_s = min(end_s - onset_s, LONGEST_S)
        page_s = length_s + 2 * PAGE_BEFORE_S
        interval = Interval(onset_s, end_s, longest_s=length_s + AFTER_S, page_s=page_s)
        excerpt, quality = None, None
        if length_s > 0:
            excerpt, quality = cut_excerpt(recording, interval, settings.filters, settings.quality)
        if excerpt and excerpt.can_be_drawn:
            mains_hz = quality.mains_hz if quality else settings.filters.mains_hz
            view = SeizureView(interval, excerpt, mains_hz, settings.report)
            outcomes.append(_CutSpan(record, view, simulated))
        else:
            outcomes.append(
                f"{record.name} lasts {recording.duration_s:g} s and has too little EEG at "
                f"{onset_s:g} s; give a time in seconds from its first sample, outside its gaps."
            )
    return outcomes


def _row(name: str, drawn: _CutSpan) -> Row:
    interval = drawn.view.interval
    return {
        "recording": drawn.record.name,
        "onset_s": interval.onset_s,
        "end_s": interval.end_s,
        "rise_db": _rise_db(drawn.view),
        "figures": f"{name}-*.png",
        "signal": drawn.view.signal_caption,
    }


def _rise_db(view: SeizureView) -> float | None:
    """Measure how far the power at 1–13 Hz rises in the span, which is the paper's result.

    It is None unless whole windows of the spectrogram lie both before the span and in it.
    """
    hz, span_s, power_db = view.spectrogram()
    power = np.sum(10 ** (power_db[(hz >= _LOW_BAND_HZ[0]) & (hz <= _LOW_BAND_HZ[1])] / 10), axis=0)
    centres_s = np.linspace(*span_s, 2 * len(power) + 1)[1::2]
    onset_s, half_s = view.interval.onset_s, view.settings.window_s / 2
    levels_db = []
    for start_s, stop_s in ((onset_s - BEFORE_S, onset_s), (onset_s, view.interval.end_s or 0)):
        inside = power[(centres_s >= start_s + half_s) & (centres_s <= stop_s - half_s)]
        if not np.isfinite(inside).any():
            return None
        levels_db.append(float(decibels(np.nanmean(inside))))
    return levels_db[1] - levels_db[0]


def _draw_figure(name: str, view: SeizureView, kind: str, figure: "Figure") -> None:
    """Draw one of the paper's four figures for print."""
    caption = view.signal_caption
    if kind == "traces":
        chart, row_uv = traces_chart(view, _COLUMNS)
        caption = f"Negative up, {row_uv:g} µV between rows; through {view.traces_filters}"
        figure.set_size_inches(_WIDTH_INCHES, max(3.5, 1.5 + 0.36 * len(chart.curves)))
        top = figure.subplots()
        _draw_chart(figure, top, chart)
    elif kind == "spectrum":
        chart = spectrum_chart(view)
        figure.set_size_inches(_WIDTH_INCHES, 5)
        top = figure.subplots()
        _draw_chart(figure, top, chart)
    else:
        chart = scalogram_chart(view, _COLUMNS) if kind == "scalogram" else spectrogram_chart(view)
        figure.set_size_inches(_WIDTH_INCHES, 6)
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(1, 3))
        _draw_chart(figure, top, signal_chart(view, _COLUMNS))
        _draw_chart(figure, bottom, chart)
        top.set_xlabel("")
    top.set_title(printable(caption))
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    interval = view.interval
    place = f"{name}, {interval.onset_s:g} to {interval.end_s:g} s"
    figure.suptitle(printable(f"{chart.title}: {place}"))


def _draw_chart(figure: "Figure", axes: "Axes", chart: Chart) -> None:
    """Draw a chart with matplotlib. Its own axes place each value, as a share from 0 to 1."""
    x, y = chart.x.share, chart.y.share
    image = chart.image
    if image:
        scale = image.colours.axis
        left, right = x(image.x)
        bottom, top = y(image.y)
        picture = axes.imshow(
            image.values,
            str(image.colours.map),
            vmin=scale.low,
            vmax=scale.high,
            extent=(left, right, bottom, top),
            origin="lower",
            aspect="auto",
        )
        figure.colorbar(picture, ax=axes, label=scale.label, pad=0.01)
    for curve in chart.curves:
        colour = _COLOURS.get(curve.look.split()[-1], "black")
        width = 0.5 if curve.look.startswith("trace") else 1.5
        axes.plot(x(curve.x), y(curve.y), color=colour, lw=width, label=curve.label)
    for name, time_s in chart.moments_s.items():
        colour = "white" if chart.image else "black"
        axes.axvline(float(x(time_s)), color=colour, ls=_MOMENT_DASHES[name], lw=1.2, label=name)
    axes.set_xticks(*_ticks(chart.x))
    axes.set_yticks(*_ticks(chart.y))
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel=chart.x.label, ylabel=chart.y.label)


def _ticks(axis: Axis) -> tuple[list[float], list[str]]:
    places = [float(axis.share(value)) for value, _ in axis.ticks]
    return places, [printable(text) for _, text in axis.ticks]
