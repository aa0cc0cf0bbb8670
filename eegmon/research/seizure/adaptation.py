"""Fine-tunes a seizure model on one patient, and keeps the result only if it does better."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import expit, logit

from eegmon.batch.workers import Workers
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.examples import (
    ExampleKind,
    TrainingCase,
    TrainingExample,
    prepare,
    trace_of,
)
from eegmon.research.seizure.fitting import TrainingSchedule, fit_network
from eegmon.research.seizure.scores import AFTERMATH_S, ScoreTrace
from eegmon.research.seizure.training import (
    BUDGETS,
    THRESHOLDS,
    People,
    ensemble,
    examples_without,
    provenance,
    split,
)
from eegmon.settings import Settings
from processors.seizure.model import SeizureModel
from processors.seizure.processor import model_rule
from processors.seizure.settings import SeizureSettings, Sensitivity
from replay.seizures.spans import Span, subtract_spans
from streamer.wording import count_of, percent, span

_SCHEDULE = TrainingSchedule(steps=60, learning_rate=0.001, weight_decay=0.0)
_VARIATION_SHARE = 0.02
_LEAD_IN_S, _LONGEST_PART_S, _SHORTEST_PART_S = 120.0, 600.0, 30.0
# The threshold's safety margin, in log odds. A few minutes of ordinary EEG do not show the worst
# that hours will bring.
_MARGIN = 1.0


@dataclass(frozen=True)
class PatientScore:
    """A model's caught seizures, median delay and wrong alerts on one patient's recordings."""

    threshold: float
    caught: int
    delay_s: float | None
    wrong_alerts: int

    def beats(self, other: "PatientScore") -> bool:
        """Whether this score is better than another.

        It must be worse in neither seizures caught nor wrong alerts, and be better in one of them
        or at least a second sooner.
        """
        if self.caught < other.caught or self.wrong_alerts > other.wrong_alerts:
            return False
        sooner = (self.delay_s or 0) <= (other.delay_s or 0) - 1
        return sooner or (self.caught, self.wrong_alerts) != (other.caught, other.wrong_alerts)


@dataclass(frozen=True)
class AdaptationOutcome:
    """The gain and the cost of adapting, at one sensitivity."""

    seizures: int
    ordinary_s: float
    held_out: bool
    """Whether each seizure and rejected alert was scored by networks not adapted to it."""
    general: PatientScore
    adapted: PatientScore

    @property
    def better(self) -> bool:
        return self.adapted.beats(self.general)

    def __str__(self) -> str:
        lines = [
            f"{name}: {self._caught(tally)}{count_of(tally.wrong_alerts, 'wrong alert')} in "
            f"{span(self.ordinary_s)} of ordinary EEG; threshold {percent(tally.threshold)}."
            for name, tally in (("General", self.general), ("Adapted", self.adapted))
        ]
        lines.append(
            "Each part of the EEG was scored by networks that were not adapted to it."
            if self.held_out
            else "An only seizure or rejected alert cannot be left out of the adapting, so the "
            "gain is flattered."
        )
        if not self.seizures:
            lines.append("No seizure of this patient is known, so what it costs is not measured.")
        if not self.better:
            lines.append("Adapting is no better, so the file holds the model as it was.")
        return "\n".join(lines)

    def _caught(self, tally: PatientScore) -> str:
        after = "" if tally.delay_s is None else f", after {tally.delay_s:g} s in the median"
        caught = f"{tally.caught} of {count_of(self.seizures, 'seizure')} caught{after}; "
        return caught if self.seizures else ""


def adapt_model(
    general: SeizureModel, cases: Sequence[Case], settings: Settings, workers: Workers
) -> tuple[SeizureModel, AdaptationOutcome]:
    """Adapt a model to one patient, and report what that gains and costs.

    Each member of the ensemble is adapted without some parts of the patient's EEG, and then scores
    those parts. If adapting is no better, the general networks and thresholds are kept.
    """
    known = (part for case in cases for part in case.known_parts())
    parts = [
        replace(part, record=replace(part.record, subject=str(number)))
        for number, part in enumerate(part for case in known for part in parts_of(case))
    ]
    seizures = sum(len(part.seizures) for part in parts)
    (prepared,) = prepare([parts], settings, workers, general.format, _VARIATION_SHARE)
    members = split(general, general.judges)
    folds = _folds(parts, len(members))
    jobs = [
        (seed, member, examples_without(fold, prepared))
        for seed, (member, fold) in enumerate(zip(members, folds, strict=True))
    ]
    tuned = workers.map(_tune, jobs, "Adapting")
    score = partial(trace_of, settings=settings.seizure)
    before = [score(each.case, each.stretches, general) for each in prepared]
    after = [score(e.case, e.stretches, _held_out_ensemble(tuned, folds, e)) for e in prepared]
    # Without a seizure, nothing would show what a higher threshold misses.
    thresholds = {
        level: _threshold(after, level, lowest, settings.seizure) if seizures else lowest
        for level, lowest in general.thresholds.items()
    }
    level = settings.seizure.sensitivity
    comparison = AdaptationOutcome(
        seizures=seizures,
        ordinary_s=sum(_ordinary_s(part) for part in parts),
        held_out=all(any(p.person in fold for fold in folds) for p in parts if p.marked),
        general=_patient_score(before, general.thresholds[level], settings.seizure),
        adapted=_patient_score(after, thresholds[level], settings.seizure),
    )
    model = replace(ensemble(tuned), thresholds=thresholds) if comparison.better else general
    record = {"adapted_on": provenance(cases)["data"], "adaptation": asdict(comparison)}
    return replace(model, training={**general.training, **record}, info={}), comparison


def parts_of(case: Case) -> Iterator[Case]:
    """Cut a case into parts that can be held out.

    Each seizure or rejected alert makes one part with the minutes before it. The remaining EEG is
    cut into even pieces.
    """
    cuts_s = [case.start_s]
    stop_s = case.stop_s
    for onset_s, end_s in case.marked:
        if onset_s < cuts_s[-1] + _SHORTEST_PART_S and len(cuts_s) > 1:
            cuts_s.pop()
        elif onset_s - _LEAD_IN_S > cuts_s[-1] + _SHORTEST_PART_S:
            cuts_s += _even_cuts(cuts_s[-1], onset_s - _LEAD_IN_S)
        cuts_s.append(end_s + AFTERMATH_S)
    if cuts_s[-1] > stop_s - _SHORTEST_PART_S and len(cuts_s) > 1:
        cuts_s[-1] = stop_s
    else:
        cuts_s += _even_cuts(cuts_s[-1], stop_s)
    return (case.part(*times_s) for times_s in pairwise(cuts_s))


def _even_cuts(start_s: float, stop_s: float) -> list[float]:
    """Return the end times of equal pieces, none longer than `_LONGEST_PART_S`."""
    count = math.ceil((stop_s - start_s) / _LONGEST_PART_S)
    return list(np.linspace(start_s, stop_s, count + 1)[1:].tolist())


def _ordinary_s(case: Case) -> float:
    """Return the seconds of a case that lie outside its seizures."""
    whole = Span(case.start_s, case.stop_s)
    return sum(piece.duration_s for piece in subtract_spans([whole], case.seizures))


def _folds(parts: Sequence[Case], members: int) -> list[People]:
    """Choose the parts that each member of the ensemble leaves out.

    A patient's only seizure, or only rejected alert, is never left out.
    """
    ictal = [part.person for part in parts if part.seizures]
    rejected = [part.person for part in parts if part.rejected and not part.seizures]
    names = [name for kind in (ictal, rejected) if len(kind) > 1 for name in kind]
    names += [part.person for part in parts if not part.marked]
    count = max(min(members, len(names)), 2)
    folds = [frozenset(names[row % count :: count]) for row in range(members)]
    return folds if members > 1 else [frozenset()]


def _tune(job: tuple[int, SeizureModel, Sequence[TrainingExample]]) -> SeizureModel:
    """Adapt a member's networks. The judge of change learns only if a real seizure is known."""
    seed, member, examples = job
    rng, networks = np.random.default_rng(seed), split(member, 1)
    count = len(networks) if any(each.kind is ExampleKind.SEIZURE for each in examples) else 1
    tuned = [fit_network(network, examples, _SCHEDULE, rng) for network in networks[:count]]
    return ensemble(tuned + networks[count:])


def _held_out_ensemble(
    tuned: Sequence[SeizureModel], folds: Sequence[People], part: TrainingCase
) -> SeizureModel:
    """Join the networks that were not adapted to this part, or all of them if there are none."""
    blind = [each for each, fold in zip(tuned, folds, strict=True) if part.case.person in fold]
    return ensemble(blind or tuned)


def _threshold(
    traces: Sequence[ScoreTrace], level: Sensitivity, lowest: float, settings: SeizureSettings
) -> float:
    """Choose a threshold, a margin above the highest that breaks the level's false-alert budget."""
    hours = sum(_ordinary_s(trace.case) for trace in traces) / 3600
    for threshold in reversed([0.2, 0.3, 0.4, *THRESHOLDS]):
        if (
            _patient_score(traces, threshold, settings).wrong_alerts
            > BUDGETS[level].false_per_hour * hours
        ):
            return max(round(float(expit(logit(threshold) + _MARGIN)), 4), lowest)
    return lowest


def _patient_score(
    traces: Sequence[ScoreTrace], threshold: float, settings: SeizureSettings
) -> PatientScore:
    """Score the patient's traces at one threshold."""
    outcomes = [trace.outcome(model_rule(threshold, settings)) for trace in traces]
    delays_s = [d for outcome in outcomes for d in outcome.delays_s if d is not None]
    delay_s = round(statistics.median(delays_s), 1) if delays_s else None
    return PatientScore(
        threshold, len(delays_s), delay_s, sum(outcome.wrong for outcome in outcomes)
    )
