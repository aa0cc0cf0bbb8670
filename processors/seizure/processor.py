"""The seizure alert. Energy is what the operator sees; the model, or the energy rule, decides."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import cast

import numpy as np
from scipy.special import expit

from processors import alarm_kinds
from processors.batch import BatchProcessor, Windows
from processors.dsp.usable import STATES, remedy
from processors.measure import Measure
from processors.protocol import CannotRun, Condition, Layout, Needs
from processors.seizure.explanation import (
    Explanation,
    IctalFrame,
    describe,
    louder_leads,
    rhythmic_leads,
)
from processors.seizure.likelihood import FrameRater, Likelihood, feature_meter
from processors.seizure.measures import FRAME_S, HOP_S
from processors.seizure.model import SeizureModel, load_model
from processors.seizure.observer import NEEDS, Observation, Observer
from processors.seizure.results import Seizure, SeizureState, state_from_row
from processors.seizure.settings import SeizureSettings, Sensitivity
from processors.seizure.trigger import HOUR_S, AlertSpan, Burden, Rule, Trigger
from streamer import wording
from streamer.values import FloatArray

__all__ = ["SEIZURE", "SeizureProcessor", "SeizureSettings", "energy_rule", "model_rule"]

# Not to be armed this long after the warm-up could have ended is an alarm.
_WARM_UP_GRACE_S = 18.0
# Evidence that begins so soon after the warm-up shows the baseline to be of the seizure itself.
_ICTAL_START_S = 6.0
_ENERGY_RELEASE_SHARE = 2 / 3
_LIKELIHOOD_RELEASE = 0.3
_MODEL_BAND_HZ = (2.0, 25.0)


def model_rule(threshold: float, settings: SeizureSettings) -> Rule:
    """The features already span seconds, so one frame at the threshold is enough."""
    release = min(_LIKELIHOOD_RELEASE, threshold)
    return Rule(threshold, 1, release, round(settings.quiet_s / HOP_S))


def energy_rule(settings: SeizureSettings) -> Rule:
    frames, quiet_frames = round(settings.energy_s / HOP_S), round(settings.quiet_s / HOP_S)
    return Rule(
        settings.energy_db, frames, _ENERGY_RELEASE_SHARE * settings.energy_db, quiet_frames
    )


class SeizureProcessor(BatchProcessor):
    name = "seizure"

    def __init__(self, settings: SeizureSettings, model: SeizureModel | None = None) -> None:
        """`model` stands in for the file that the settings name."""
        self._settings = settings
        self._model = None
        rule = guard = energy_rule(settings)
        if settings.detector == "model":
            self._model = model = model or load_model(settings.model)
            self.model_info = model.info
            rule = model_rule(model.thresholds[settings.sensitivity], settings)
            guard = model_rule(min(model.thresholds.values()), settings)
        self._trigger = Trigger(rule)
        self._level: str | None = settings.sensitivity if self._model else None
        # What the highest sensitivity would alert on stays out of the baseline at every level, so
        # the likelihood does not depend on the level.
        self._guard = Trigger(guard)
        self._judges_pattern = bool(self._model and self._model.judges_pattern)
        self._observer = Observer(settings, needs_baseline=not self._judges_pattern)
        self._explanation = Explanation()
        self._burden = Burden()
        self._cut_short: Seizure | None = None
        self._sender = 0

    def start(self, layout: Layout) -> Needs:
        (low_hz, high_hz), needed = layout.passband_hz, _MODEL_BAND_HZ
        if self._model and (low_hz > needed[0] or high_hz < needed[1]):
            raise CannotRun(
                f"The model needs {needed[0]:g}–{needed[1]:g} Hz, and the filters pass only "
                f'{low_hz:g}–{high_hz:g} Hz; widen them, or set detector = "energy".'
            )
        if not self._observer.start(layout):
            warm_up_s = FRAME_S + self._observer.warm_up_frames * HOP_S
            self._armed_by_s = layout.start_s + warm_up_s + _WARM_UP_GRACE_S
            self._first_judged_s = math.inf
            self._guard.end()
            if span := self._trigger.end():
                self._cut_short = self._explanation.seizure(span)
        if layout.sender != self._sender:
            self._sender, self._burden = layout.sender, Burden()
        self._trigger.interrupt()
        self._guard.interrupt()
        if self._model:
            self._meter = feature_meter(self._model.format, layout.rate_hz)
            self._rater, self._likelihood = FrameRater(self._model), Likelihood(self._model)
        return NEEDS

    def process_many(self, windows: Windows) -> Iterator[SeizureState]:
        self._follow_operator(windows.sensitivity)
        return map(self._decide, self._observer.observe(windows), windows.ends_s)

    def _decide(self, seen: Observation, end_s: float) -> SeizureState:
        armed = bool(np.count_nonzero(seen.judged & seen.usable))
        leads = zip(seen.leads.montage.names, seen.energy_db.tolist(), strict=True)
        compared = list(compress(leads, seen.compared.tolist()))
        strongest_db = sorted([db for _, db in compared])[-2:]
        energy_db = sum(strongest_db) / len(strongest_db) if strongest_db else None
        likelihood, log_odds = self._judge(seen)
        score = likelihood if self._model else energy_db
        if not self._trigger.stirring:
            self._explanation = Explanation()
        span = self._trigger.update(end_s - HOP_S, end_s, score)
        if score is not None and score >= self._trigger.rule.release:
            self._explanation.add(
                self._evidence(seen, expit(log_odds), energy_db, likelihood), span
            )
        self._guard_baseline(seen, end_s, score)
        seizure = self._follow(span)
        burden_1h = self._burden.share(end_s, HOUR_S)
        return SeizureState(
            armed=armed,
            reason=None if armed else _why_not_armed(seen),
            likelihood=likelihood,
            likelihood_threshold=self._trigger.rule.threshold if self._model else None,
            energy_db=energy_db,
            energy_threshold_db=self._settings.energy_db,
            channel_energy_db=dict(compared),
            seizure=seizure,
            burden_5min=self._burden.share(end_s, 300.0),
            burden_1h=burden_1h,
            conditions=self._conditions(seizure, burden_1h) + seen.conditions,
            warming_up=not armed and bool(seen.usable.any()) and end_s <= self._armed_by_s,
            sensitivity=self._level,
        )

    def _follow_operator(self, level: str | None) -> None:
        if self._model and level not in (None, self._level):
            self._level, threshold = level, self._model.thresholds[cast(Sensitivity, level)]
            self._trigger.rule = model_rule(threshold, self._settings)

    def _judge(self, seen: Observation) -> tuple[float | None, FloatArray]:
        """The pooled likelihood, and each lead's log odds; under the energy rule None, and sure."""
        if self._model is None:
            return None, np.full_like(seen.energy_db, np.inf)
        features = self._meter.features(seen)
        by_lead = self._rater.log_odds(seen.leads, features, seen.judged)
        return self._likelihood.update(by_lead[seen.judged]), by_lead

    def _guard_baseline(self, seen: Observation, end_s: float, score: float | None) -> None:
        if score is not None:
            self._first_judged_s = min(self._first_judged_s, end_s)
        span = self._guard.update(end_s - HOP_S, end_s, score)
        self._observer.settle(seen, ordinary=span is None)
        if span and self._judges_pattern and span.onset_s < self._first_judged_s + _ICTAL_START_S:
            self._observer.forget_baseline()
            self._explanation.forget_energy()

    def _evidence(
        self,
        seen: Observation,
        belief: FloatArray,
        energy_db: float | None,
        likelihood: float | None,
    ) -> IctalFrame:
        locate = rhythmic_leads if self._judges_pattern else louder_leads
        weights, frequency_hz = locate(seen, belief)
        leads = zip(seen.leads.montage.channels, weights.tolist(), strict=True)
        involvement = {lead: weight for lead, weight in leads if weight}
        return IctalFrame(involvement, frequency_hz, energy_db, likelihood)

    def _follow(self, span: AlertSpan | None) -> Seizure | None:
        if span is None:
            cut_short, self._cut_short = self._cut_short, None
            return cut_short
        self._burden.note(span)
        return self._explanation.seizure(span)

    def _conditions(self, seizure: Seizure | None, burden_1h: float) -> tuple[Condition, ...]:
        settings, span = self._settings, self._trigger.span
        conditions = [alarm_kinds.SEIZURE.condition(describe(seizure))] if span and seizure else []
        if span and span.last_s - span.onset_s >= settings.status_s:
            cause = f"one seizure has lasted {wording.span(settings.status_s)}"
        elif burden_1h >= settings.status_burden:
            cause = f"seizures fill {100 * settings.status_burden:.3g} % or more of the last hour"
        else:
            return tuple(conditions)
        return (*conditions, alarm_kinds.STATUS.condition(f"Possible status epilepticus: {cause}."))


def _why_not_armed(seen: Observation) -> str:
    if seen.usable.any():
        return "Learning the baseline."
    return f"No channel is usable; {remedy(STATES[state] for state in seen.states)}."


SEIZURE = Measure(
    SeizureProcessor, SeizureSettings, SeizureState, state_from_row, reads=("quality",), cost=12
)
