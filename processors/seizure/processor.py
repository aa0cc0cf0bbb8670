"""The processor that raises seizure alerts, and the alarm for status epilepticus.

The operator always sees the energy over the baseline. The trained model decides on alerts, unless
the settings choose the energy rule.
"""

import math
from collections.abc import Iterator
from itertools import compress
from typing import cast

import numpy as np
from scipy.special import expit

from processors import alarm_kinds
from processors.batch import BatchProcessor, Windows
from processors.dsp.tones import tone_conditions
from processors.measure import Measure
from processors.protocol import CannotRun, Condition, Layout, Needs
from processors.quality.states import STATES, Quality, commonest_fault, remedy
from processors.quality.verdict import FRAME_S, HOP_S
from processors.seizure.explanation import (
    Explanation,
    IctalFrame,
    describe,
    involvement_by_energy,
    involvement_by_rhythm,
)
from processors.seizure.likelihood import FrameRater, Likelihood, feature_meter
from processors.seizure.model import SeizureModel, load_model
from processors.seizure.observer import NEEDS, Observation, Observer
from processors.seizure.results import Seizure, SeizureState, state_from_row
from processors.seizure.settings import SeizureSettings, Sensitivity
from processors.seizure.steadiness import Steadiness
from processors.seizure.trigger import HOUR_S, AlertSpan, Burden, Rule, Trigger
from streamer import wording
from streamer.values import FloatArray

__all__ = ["SEIZURE", "SeizureProcessor", "SeizureSettings", "energy_rule", "model_rule"]

# A detector that is still not armed this long after its warm-up could have ended raises an alarm.
_WARM_UP_GRACE_S = 18.0
# Evidence that begins so soon after the warm-up shows the baseline to be of the seizure itself.
_ICTAL_START_S = 6.0
_ENERGY_RELEASE_SHARE = 2 / 3
_LIKELIHOOD_RELEASE = 0.3
_MODEL_BAND_HZ = (2.0, 25.0)


def model_rule(threshold: float, settings: SeizureSettings) -> Rule:
    """Build the alert rule for the model's likelihood at this threshold.

    The features already span seconds, so one frame at the threshold is enough.
    """
    release = min(_LIKELIHOOD_RELEASE, threshold)
    return Rule(threshold, 1, release, round(settings.quiet_s / HOP_S))


def energy_rule(settings: SeizureSettings) -> Rule:
    """Build the alert rule for the plain energy detector, whose score is in dB over baseline."""
    return Rule(
        threshold=settings.energy_db,
        frames=round(settings.energy_s / HOP_S),
        release=_ENERGY_RELEASE_SHARE * settings.energy_db,
        quiet_frames=round(settings.quiet_s / HOP_S),
    )


class SeizureProcessor(BatchProcessor):
    """Scores the last 2 s of EEG once a second, and reports any seizure with its explanation."""

    name = "seizure"
    reads_verdicts = True

    def __init__(self, settings: SeizureSettings, model: SeizureModel | None = None) -> None:
        """Create the detector. A `model` given here replaces the file that the settings name."""
        self._settings = settings
        self._model = None
        rule = baseline_rule = energy_rule(settings)
        if settings.detector == "model":
            self._model = model = model or load_model(settings.model)
            self.model_info = model.info
            rule = model_rule(model.thresholds[settings.sensitivity], settings)
            baseline_rule = model_rule(min(model.thresholds.values()), settings)
        self._trigger = Trigger(rule)
        self._sensitivity: str | None = settings.sensitivity if self._model else None
        # What the highest sensitivity would alert on stays out of the baseline at every level, so
        # the likelihood does not depend on the level.
        self._baseline_trigger = Trigger(baseline_rule)
        self._judges_pattern = bool(self._model and self._model.judges_pattern)
        self._observer = Observer(
            settings,
            needs_baseline=not self._judges_pattern,
            removes_heart=bool(self._model and self._model.knows_artefacts),
        )
        self._fault: Quality | None = None
        self._steadiness: Steadiness | None = None
        self._explanation = Explanation()
        self._burden = Burden()
        self._cut_short: Seizure | None = None
        self._sender = 0

    def start(self, layout: Layout) -> Needs:
        """Begin a segment of EEG. An alert under way ends here unless the baseline carries over."""
        low_hz, high_hz = layout.passband_hz
        needed = _MODEL_BAND_HZ
        if self._model and (low_hz > needed[0] or high_hz < needed[1]):
            raise CannotRun(
                f"The model needs {needed[0]:g}–{needed[1]:g} Hz, and the filters pass only "
                f'{low_hz:g}–{high_hz:g} Hz; widen them, or set detector = "energy".'
            )
        baseline_carries_over = self._observer.start(layout)
        if not baseline_carries_over:
            warm_up_s = FRAME_S + self._observer.warm_up_frames * HOP_S
            self._armed_by_s = layout.start_s + warm_up_s + _WARM_UP_GRACE_S
            self._first_judged_s = math.inf
            self._baseline_trigger.end()
            span = self._trigger.end()
            if span:
                self._cut_short = self._explanation.seizure(span)
        if layout.sender != self._sender:
            self._sender, self._burden = layout.sender, Burden()
        self._trigger.interrupt()
        self._baseline_trigger.interrupt()
        if self._model:
            self._meter = feature_meter(self._model.format, layout.rate_hz)
            self._rater = FrameRater(self._model)
            self._likelihood = Likelihood(self._model)
        return NEEDS

    def process_many(self, windows: Windows) -> Iterator[SeizureState]:
        self._set_sensitivity(windows.sensitivity)
        return map(self._decide, self._observer.observe(windows), windows.ends_s)

    def _decide(self, observation: Observation, end_s: float) -> SeizureState:
        """Score one frame, update the alert and the baseline, and return the detector's state."""
        armed = bool(np.count_nonzero(observation.judged & observation.usable))
        leads = zip(observation.leads.montage.names, observation.energy_db.tolist(), strict=True)
        compared = list(compress(leads, observation.compared.tolist()))
        strongest_db = sorted([db for _, db in compared])[-2:]
        energy_db = sum(strongest_db) / len(strongest_db) if strongest_db else None
        likelihood, log_odds = self._run_model(observation)
        score = likelihood if self._model else energy_db
        if not self._trigger.has_evidence:
            self._explanation = Explanation()
        span = self._trigger.update(end_s - HOP_S, end_s, score)
        if score is not None and score >= self._trigger.rule.release:
            evidence = self._evidence(observation, expit(log_odds), energy_db, likelihood)
            self._explanation.add(evidence, span)
        self._update_baseline(observation, end_s, score)
        self._drop_outdated_baseline(observation, log_odds, likelihood)
        seizure = self._record_alert(span)
        burden_1h = self._burden.share(end_s, HOUR_S)
        self._track_fault(observation)
        return SeizureState(
            armed=armed,
            reason=None if armed else _why_not_armed(observation, self._fault),
            fault=self._fault,
            likelihood=likelihood,
            likelihood_threshold=self._trigger.rule.threshold if self._model else None,
            energy_db=energy_db,
            energy_threshold_db=self._settings.energy_db,
            channel_energy_db=dict(compared),
            seizure=seizure,
            burden_5min=self._burden.share(end_s, 300.0),
            burden_1h=burden_1h,
            conditions=self._conditions(seizure, burden_1h)
            + tone_conditions(observation.verdict.tones),
            warming_up=not armed and bool(observation.usable.any()) and end_s <= self._armed_by_s,
            sensitivity=self._sensitivity,
        )

    def _track_fault(self, observation: Observation) -> None:
        """Note the fault that leaves no lead usable. It counts on while the filters ring."""
        if np.count_nonzero(observation.usable):
            self._fault = None
        else:
            states = (STATES[state] for state in observation.verdict.states)
            self._fault = commonest_fault(states) or self._fault

    def _set_sensitivity(self, level: str | None) -> None:
        """Switch the model's threshold if the operator has chosen another sensitivity."""
        if self._model and level not in (None, self._sensitivity):
            self._sensitivity = level
            threshold = self._model.thresholds[cast(Sensitivity, level)]
            self._trigger.rule = model_rule(threshold, self._settings)

    def _run_model(self, observation: Observation) -> tuple[float | None, FloatArray]:
        """Run the model on one frame, and return the likelihood and the (lead,) log odds.

        Under the energy rule the likelihood is None, and every lead's log odds are infinite.
        """
        if self._model is None:
            return None, np.full_like(observation.energy_db, np.inf)
        features = self._meter.features(observation)
        by_lead = self._rater.log_odds(observation.leads, features, observation.judged)
        return self._likelihood.update(by_lead[observation.judged]), by_lead

    def _update_baseline(self, observation: Observation, end_s: float, score: float | None) -> None:
        """Offer a frame to the baseline, unless the highest sensitivity would alert on it.

        If that alert reaches back to the first judged seconds, the whole baseline is dropped.
        """
        if score is not None:
            self._first_judged_s = min(self._first_judged_s, end_s)
        span = self._baseline_trigger.update(end_s - HOP_S, end_s, score)
        self._observer.update_baseline(observation, ordinary=span is None)
        if span and self._judges_pattern and span.onset_s < self._first_judged_s + _ICTAL_START_S:
            self._observer.forget_baseline()
            self._explanation.forget_energy()

    def _drop_outdated_baseline(
        self, observation: Observation, log_odds: FloatArray, likelihood: float | None
    ) -> None:
        """Drop a frozen baseline once the change from it has become steady.

        The networks then judge the pattern alone, so the alert goes on only if that is ictal.
        """
        model = self._model
        if not (model and model.knows_artefacts and self._baseline_trigger.span):
            self._steadiness = None
            return
        self._steadiness = self._steadiness or Steadiness()
        strong = (likelihood or 0) >= model.thresholds["medium"]
        if self._steadiness.follow(observation, expit(log_odds), strong=strong):
            self._observer.forget_baseline()

    def _evidence(
        self,
        observation: Observation,
        probability: FloatArray,
        energy_db: float | None,
        likelihood: float | None,
    ) -> IctalFrame:
        """Find the involved leads and the dominant frequency in a frame of evidence."""
        locate = involvement_by_rhythm if self._judges_pattern else involvement_by_energy
        weights, frequency_hz = locate(observation, probability)
        leads = zip(observation.leads.montage.channels, weights.tolist(), strict=True)
        involvement = {lead: weight for lead, weight in leads if weight}
        return IctalFrame(involvement, frequency_hz, energy_db, likelihood)

    def _record_alert(self, span: AlertSpan | None) -> Seizure | None:
        """Count an alert towards the burden, and return the seizure to report for this frame.

        A seizure that a new segment cut short is reported once, in the next frame with no alert.
        """
        if span is None:
            cut_short, self._cut_short = self._cut_short, None
            return cut_short
        self._burden.note(span)
        return self._explanation.seizure(span)

    def _conditions(self, seizure: Seizure | None, burden_1h: float) -> tuple[Condition, ...]:
        """Return the alarm conditions that hold now, for a seizure and for status epilepticus."""
        settings, span = self._settings, self._trigger.span
        conditions = []
        if span and seizure:
            conditions.append(alarm_kinds.SEIZURE.condition(describe(seizure)))
        if span and span.last_s - span.onset_s >= settings.status_s:
            cause = f"one seizure has lasted {wording.span(settings.status_s)}"
        elif burden_1h >= settings.status_burden:
            cause = f"seizures fill {100 * settings.status_burden:.3g} % or more of the last hour"
        else:
            return tuple(conditions)
        return (*conditions, alarm_kinds.STATUS.condition(f"Possible status epilepticus: {cause}."))


def _why_not_armed(observation: Observation, fault: Quality | None) -> str:
    """Tell the operator in a sentence why the detector is not armed."""
    if observation.usable.any():
        return "Learning the baseline."
    return f"No channel is usable; {remedy(fault)}."


SEIZURE = Measure(
    SeizureProcessor, SeizureSettings, SeizureState, state_from_row, reads=("quality",), cost=12
)
