"""Fits MVAR models before, during and after each seizure of a recording, to find their orders."""

import math
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegmon.pipelines import build_pipeline
from eegmon.research.datasets.records import Record
from eegmon.settings import Settings
from processors.batch import BatchProcessor, Windows
from processors.dsp.filters import decimation_factor
from processors.dsp.montages import central_name
from processors.mvar.diagnostics import OrderCurves, order_curves, residuals_by_order
from processors.mvar.processor import MvarProcessor, MvarSettings
from processors.protocol import Layout, Needs, Unavailable
from replay.recording import BLOCK_S, Recording
from replay.seizures.spans import Span
from streamer.errors import InputError
from streamer.values import FloatArray, Origin

PHASES = ("before", "during", "after")
# EEGLAB and mne write these markers where they have joined two pieces.
_JOIN = re.compile(r"\b(boundary|splice)\b", re.IGNORECASE)
# A splice may be faded, and this much after it is left out.
_FADE_S = 0.5
_SHORTEST_S = 1.0
_EXAMPLE_S = 3.0


@dataclass(frozen=True)
class OrderDesign:
    """The options of the MVAR order study: how the spans around each seizure are chosen."""

    flank: float = 2.0
    """The length of the spans before and after a seizure, as a multiple of its own length."""
    spliced: bool = False
    """Whether each seizure was joined on behind other EEG."""
    longest_s: float = math.inf
    """The longest span. A flank keeps the part next to the seizure, and the seizure its start."""


@dataclass(frozen=True, eq=False)
class ResidualExample:
    """A central channel in the middle of a span, and what the model fails to predict of it."""

    channel: str
    times_s: FloatArray
    """The samples' times, counted from the start of the span."""
    measured_uv: FloatArray
    residual_uv: FloatArray


@dataclass(frozen=True, eq=False)
class SpanModel:
    """The MVAR fit of one span: the chosen order, and the criteria at every order."""

    order: int
    rate_hz: float
    dropped: Mapping[str, str]
    curves: OrderCurves
    example: ResidualExample

    @property
    def at_limit(self) -> bool:
        """Whether the chosen order is the highest that was tried."""
        return self.order == len(self.curves.sbc)

    @property
    def correlation(self) -> float:
        """The correlation of signal and prediction at the chosen order, averaged over channels."""
        return float(self.curves.correlation[self.order - 1].mean())


@dataclass(frozen=True)
class PhaseFit:
    """The fit of one phase of one seizure: the span before it, during it or after it."""

    record: Record
    seizure: Span
    phase: str
    span: Span
    complete: bool
    """Whether the span has the full length that the study's design asks for."""
    simulated: bool
    model: SpanModel | None
    reason: str
    """The reason why there is no model; empty if there is one."""

    @property
    def length_s(self) -> float:
        return self.span.end_s - self.span.onset_s


def orders_of(fits: Sequence[PhaseFit]) -> FloatArray:
    """Arrange the fits' orders as (seizure, phase), with NaN where there is no model."""
    orders = [fit.model.order if fit.model else np.nan for fit in fits]
    return np.array(orders, float).reshape(-1, len(PHASES))


def fit_phases(
    settings: Settings, design: OrderDesign, labelled: tuple[Record, Sequence[Span]]
) -> list[PhaseFit]:
    """Fit the three phases of each of a recording's seizures, in the order of `PHASES`."""
    record, seizures = labelled
    recording = record.open(settings)
    simulated = recording.description.origin is Origin.SIMULATED
    fits = []
    for seizure in seizures:
        spans = phase_spans(seizure, _limits(recording, seizures, design), design)
        for phase, (span, complete) in zip(PHASES, spans, strict=True):
            fitted = _fit(recording, span, settings)
            outcome = (fitted, "") if isinstance(fitted, SpanModel) else (None, fitted.reason)
            fits.append(PhaseFit(record, seizure, phase, span, complete, simulated, *outcome))
    return fits


def _limits(recording: Recording, seizures: Sequence[Span], design: OrderDesign) -> list[Span]:
    """List the spans that no fit may reach into: ends, gaps, splices and, for a flank, seizures."""
    joins = [m.onset_s for m in recording.markers if _JOIN.search(m.text)]
    if design.spliced:
        joins += [seizure.onset_s for seizure in seizures]
    ends = [0.0, *(run.end_s for run in recording.runs), *(run.start_s for run in recording.runs)]
    gaps = [Span(gap.start_s, gap.end_s) for gap in recording.gaps]
    return [*seizures, *gaps, *(Span(t, t) for t in ends), *(Span(t, t + _FADE_S) for t in joins)]


def phase_spans(
    seizure: Span, limits: Sequence[Span], design: OrderDesign
) -> Iterator[tuple[Span, bool]]:
    """Yield the span of each phase, cut short at the nearest limit, and whether it is complete."""
    onset_s, end_s = seizure
    flank_s = min(design.flank * (end_s - onset_s), design.longest_s)
    others = [limit for limit in limits if limit is not seizure]

    def stop_after(start_s: float, wanted_s: float) -> float:
        ahead = (max(a, start_s) for a, b in others if b > start_s or a >= end_s)
        return min([wanted_s, *ahead])

    start_s = max([onset_s - flank_s, *(min(b, onset_s) for a, b in others if a <= onset_s)])
    yield Span(start_s, onset_s), start_s == onset_s - flank_s
    start_s = min(max([onset_s, *(b for a, b in others if a <= onset_s)]), end_s)
    wanted_s = min(end_s, start_s + design.longest_s)
    stop_s = stop_after(start_s, wanted_s)
    yield Span(start_s, stop_s), stop_s == wanted_s
    stop_s = stop_after(end_s, end_s + flank_s)
    yield Span(end_s, stop_s), stop_s == end_s + flank_s


def _fit(recording: Recording, span: Span, settings: Settings) -> SpanModel | Unavailable:
    """Fit a span through the monitor's own pipeline, with the span as its one window."""
    length_s = _usable_length_s(recording, span)
    if length_s < _SHORTEST_S:
        return Unavailable("An end, a gap, a splice or another seizure leaves under a second.")
    once = settings.mvar.model_copy(update={"window_s": length_s, "hop_s": 2 * BLOCK_S})
    updates = build_pipeline(settings, [_PaperFit(once)]).run(recording.events(span.onset_s))
    result = next((update.result for update in updates), Unavailable("The recording ends early."))
    assert isinstance(result, SpanModel | Unavailable)
    return result


def _usable_length_s(recording: Recording, span: Span) -> float:
    """Return a span's length in seconds, rounded down to whole samples at the analysis rate."""
    run = next((run for run in recording.runs if run.index_at(span.onset_s) < run.count), None)
    if run is None:
        return 0
    count = run.index_at(span.end_s) - run.index_at(span.onset_s)
    rate_hz = run.description.rate_hz
    return (count - count % decimation_factor(rate_hz)) / rate_hz


class _PaperFit(BatchProcessor):
    """A processor that takes the live MVAR fit's channels, and the paper's choice of order."""

    name = MvarProcessor.name

    def __init__(self, settings: MvarSettings) -> None:
        self._settings = settings
        self._live = MvarProcessor(settings)

    def start(self, layout: Layout) -> Needs:
        return self._live.start(layout)

    def process_many(self, windows: Windows) -> Iterator[SpanModel | Unavailable]:
        return (self._model(windows, place) for place in range(len(windows)))

    def _model(self, windows: Windows, place: int) -> SpanModel | Unavailable:
        try:
            fit = self._live.fit(windows, place)
        except InputError as error:
            return Unavailable(str(error))
        curves = order_curves(fit.signals, self._settings.max_order)
        order = int(getattr(curves, self._settings.criterion).argmin()) + 1
        channels = [windows.channels[row] for row in fit.channels]
        name = central_name(channels)
        row = [channel.name for channel in channels].index(name)
        errors = deque(residuals_by_order(fit.signals, order), maxlen=1)[0][row]
        count = min(round(_EXAMPLE_S * windows.rate_hz), len(errors))
        shown = order + (len(errors) - count) // 2 + np.arange(count)
        example = ResidualExample(
            name, shown / windows.rate_hz, fit.signals[row, shown], errors[shown - order]
        )
        dropped = {windows.names[row]: reason for row, reason in fit.dropped.items()}
        return SpanModel(order, windows.rate_hz, dropped, curves, example)
