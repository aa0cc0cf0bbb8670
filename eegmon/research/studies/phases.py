"""The model order before, during and after each seizure of one recording."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from eegmon.pipelines import build_pipeline
from eegmon.research.datasets.record import Record
from eegmon.research.datasets.seizures import Span
from eegmon.settings import Settings
from processors.mvar.processor import MvarProcessor
from processors.mvar.results import MvarState
from processors.protocol import Unavailable
from replay.open import open_recording
from replay.recording import BLOCK_S, Recording
from streamer.values import Origin

PHASES = ("before", "during", "after")
# What EEGLAB and mne write where they have joined two pieces.
_JOIN = re.compile(r"\b(boundary|splice)\b", re.IGNORECASE)
# A splice may be faded, and this much after it is left out.
_FADE_S = 0.5
# Rounding and decimation may cost a span its last samples.
_SLACK_S = 0.02
_SHORTEST_S = 1.0


@dataclass(frozen=True)
class Design:
    flank: float = 2.0
    """The length of each flank, in lengths of its seizure."""
    spliced: bool = False
    """Whether each seizure was joined on behind other EEG."""
    longest_s: float = math.inf
    """No span is longer: the flanks keep what is next to the seizure, and the seizure its start."""


@dataclass(frozen=True)
class PhaseFit:
    record: Record
    seizure: Span
    phase: str
    length_s: float
    complete: bool
    """Whether the recording held all that the design asks for."""
    simulated: bool
    state: MvarState | Unavailable

    @property
    def order(self) -> int | None:
        return self.state.order if isinstance(self.state, MvarState) else None


def fit_phases(
    settings: Settings, design: Design, labelled: tuple[Record, Sequence[Span]]
) -> list[PhaseFit]:
    """Three fits for each seizure, in the order of `PHASES`."""
    record, seizures = labelled
    recording = open_recording(record.path, **dict(settings.input))
    simulated = recording.description.origin is Origin.SIMULATED
    fits = []
    for seizure in seizures:
        spans = phase_spans(seizure, _limits(recording, seizures, design), design)
        for phase, (span, complete) in zip(PHASES, spans, strict=True):
            length_s = span.end_s - span.onset_s
            state = _fit(recording, span, settings)
            fits.append(PhaseFit(record, seizure, phase, length_s, complete, simulated, state))
    return fits


def _limits(recording: Recording, seizures: Sequence[Span], design: Design) -> list[Span]:
    """What no fit may reach into: the ends, gaps, splices, and for a flank the seizures."""
    joins = [m.onset_s for m in recording.markers if _JOIN.search(m.text)]
    joins += [s.onset_s for s in seizures if design.spliced]
    ends = [0.0, *(run.end_s for run in recording.runs), *(run.start_s for run in recording.runs)]
    gaps = [Span(gap.start_s, gap.end_s) for gap in recording.gaps]
    return [*seizures, *gaps, *(Span(t, t) for t in ends), *(Span(t, t + _FADE_S) for t in joins)]


def phase_spans(
    seizure: Span, limits: Sequence[Span], design: Design
) -> Iterator[tuple[Span, bool]]:
    """Each phase as far as no limit cuts it off from the seizure, and whether that is all of it."""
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


def _fit(recording: Recording, span: Span, settings: Settings) -> MvarState | Unavailable:
    """Through the monitor's own pipeline, with the span as its one window."""
    length_s = span.end_s - span.onset_s - _SLACK_S
    if length_s < _SHORTEST_S:
        return Unavailable("An end, a gap, a splice or another seizure leaves under a second.")
    once = settings.mvar.model_copy(update={"window_s": length_s, "hop_s": 2 * BLOCK_S})
    updates = build_pipeline(settings, [MvarProcessor(once)]).run(recording.events(span.onset_s))
    result = next((update.result for update in updates), Unavailable("The recording ends early."))
    assert isinstance(result, MvarState | Unavailable)
    return result
