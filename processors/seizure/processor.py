"""The seizure alert. Energy is what the operator sees; the model, or the energy rule, decides."""

from typing import cast

import numpy as np
from scipy.special import expit

from processors.dsp.usable import remedy
from processors.measure import Measure
from processors.protocol import CannotRun, Condition, Layout, Needs, Window
from processors.seizure.explanation import Explanation, IctalFrame, describe
from processors.seizure.measures import HOP_S
from processors.seizure.model import Likelihood, SeizureModel, load_model
from processors.seizure.observer import NEEDS, Observation, Observer
from processors.seizure.results import Seizure, SeizureState, state_from_row
from processors.seizure.settings import SeizureSettings, Sensitivity
from processors.seizure.trigger import HOUR_S, AlertSpan, Burden, Rule, Trigger
from streamer.values import FloatArray

__all__ = ["SEIZURE", "SeizureProcessor", "SeizureSettings", "energy_rule", "model_rule"]

LONGEST_WARM_UP_S = 45.0
"""The baseline takes 27 s of usable EEG. Not to be armed by this time is an alarm."""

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


class SeizureProcessor:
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
        self._observer = Observer(settings)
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
            self._armed_by_s = layout.start_s + LONGEST_WARM_UP_S
            self._guard.end()
            if span := self._trigger.end():
                self._cut_short = self._explanation.seizure(span)
        if layout.sender != self._sender:
            self._sender, self._burden = layout.sender, Burden()
        self._trigger.interrupt()
        self._guard.interrupt()
        self._likelihood = Likelihood()
        return NEEDS

    def process(self, window: Window) -> SeizureState:
        if self._model and window.sensitivity not in (None, self._level):
            self._level = window.sensitivity
            threshold = self._model.thresholds[cast(Sensitivity, self._level)]
            self._trigger.rule = model_rule(threshold, self._settings)
        seen = self._observer.observe(window)
        armed = bool((seen.judged & seen.usable).any())
        strongest_db = np.sort(seen.energy_db[seen.judged])[-2:]
        energy_db = float(strongest_db.mean()) if len(strongest_db) else None
        likelihood, belief = self._judge(seen)
        score = likelihood if self._model else energy_db
        if not self._trigger.stirring:
            self._explanation = Explanation()
        span = self._trigger.update(window.end_s - HOP_S, window.end_s, score)
        if energy_db is not None and score is not None and score >= self._trigger.rule.release:
            self._explanation.add(self._evidence(seen, belief, energy_db, likelihood), span)
        guarded = self._guard.update(window.end_s - HOP_S, window.end_s, score)
        self._observer.settle(seen, ordinary=guarded is None)
        seizure = self._follow(span)
        burden_1h = self._burden.share(window.end_s, HOUR_S)
        leads = zip(self._observer.leads.montage.names, seen.energy_db, seen.judged, strict=True)
        return SeizureState(
            armed=armed,
            reason=None if armed else _why_not_armed(seen),
            likelihood=likelihood,
            likelihood_threshold=self._trigger.rule.threshold if self._model else None,
            energy_db=energy_db,
            energy_threshold_db=self._settings.energy_db,
            channel_energy_db={name: float(db) for name, db, judged in leads if judged},
            seizure=seizure,
            burden_5min=self._burden.share(window.end_s, 300.0),
            burden_1h=burden_1h,
            conditions=self._conditions(seizure, burden_1h) + seen.conditions,
            warming_up=not armed and bool(seen.usable.any()) and window.end_s <= self._armed_by_s,
            sensitivity=self._level,
        )

    def _judge(self, seen: Observation) -> tuple[float | None, FloatArray]:
        """The pooled likelihood, and each lead's own; under the energy rule None, and ones."""
        if self._model is None:
            return None, np.ones_like(seen.energy_db)
        by_lead = self._model.log_odds(self._observer.features(seen))
        return self._likelihood.update(by_lead[seen.judged]), expit(by_lead)

    def _evidence(
        self, seen: Observation, belief: FloatArray, energy_db: float, likelihood: float | None
    ) -> IctalFrame:
        weights = (belief * np.maximum(seen.energy_db, 1) + 1e-6) * seen.judged
        leads = zip(self._observer.leads.montage.channels, weights.tolist(), strict=True)
        involvement = {lead: weight for lead, weight in leads if weight}
        frequency_hz = self._observer.dominant_hz(seen, weights**2)
        return IctalFrame(involvement, frequency_hz, energy_db, likelihood)

    def _follow(self, span: AlertSpan | None) -> Seizure | None:
        if span is None:
            cut_short, self._cut_short = self._cut_short, None
            return cut_short
        self._burden.note(span)
        return self._explanation.seizure(span)

    def _conditions(self, seizure: Seizure | None, burden_1h: float) -> tuple[Condition, ...]:
        settings, span = self._settings, self._trigger.span
        conditions = [Condition("seizure", describe(seizure))] if span and seizure else []
        if span and span.last_s - span.onset_s >= settings.status_s:
            cause = f"one seizure has lasted {settings.status_s / 60:g} minutes"
        elif burden_1h >= settings.status_burden:
            cause = f"seizures fill {settings.status_burden:.0%} or more of the last hour"
        else:
            return tuple(conditions)
        return (*conditions, Condition("status", f"Possible status epilepticus: {cause}."))


def _why_not_armed(seen: Observation) -> str:
    if seen.usable.any():
        return "Learning the baseline."
    return f"No channel is usable; {remedy(seen.channels)}."


SEIZURE = Measure(SeizureProcessor, SeizureSettings, SeizureState, state_from_row)
