"""How well scores match labels, person by person, with 95 % confidence intervals."""

from dataclasses import dataclass

import numpy as np

from eegmon.research.statistics import Estimate, auc, from_resamples, wilson
from streamer.values import BoolArray, FloatArray

_RESAMPLES = 2000


@dataclass(frozen=True)
class Metrics:
    """A person is called depressed above 0.5. None where it needs a class that is absent."""

    auc: Estimate | None
    accuracy: Estimate | None
    precision: Estimate | None
    recall: Estimate | None
    f1: Estimate | None
    healthy_called_depressed: Estimate | None


def metrics(scores: FloatArray, depressed: BoolArray) -> Metrics:
    """Shares get Wilson's interval; AUC and F1 a bootstrap of the people within each class."""
    called = scores > 0.5
    both = depressed.any() and not depressed.all()
    area = f1 = None
    if both:
        ill, healthy = _resampled(scores[depressed], 0), _resampled(scores[~depressed], 1)
        area = _percentiles(auc(ill, healthy))
        hits, false = (ill > 0.5).sum(axis=1), (healthy > 0.5).sum(axis=1)
        f1 = _percentiles(2 * hits / (hits + false + ill.shape[1]))
    precision = _share(depressed[called]) if both else None
    recall, false_share = _share(called[depressed]), _share(called[~depressed])
    return Metrics(area, _share(called == depressed), precision, recall, f1, false_share)


def _share(hits: BoolArray) -> Estimate | None:
    return wilson(float(hits.mean()), hits.size) if hits.size else None


def _resampled(scores: FloatArray, seed: int) -> FloatArray:
    """(resample, person), with the scores themselves first."""
    return np.vstack(
        [scores, np.random.default_rng(seed).choice(scores, (_RESAMPLES, len(scores)))]
    )


def _percentiles(values: FloatArray) -> Estimate:
    return from_resamples(values[0], values[1:])
