"""Measures how well depression scores match the labels, and how well confounds alone would.

Every figure is by person, with a 95 % confidence interval.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression

from eegmon.research.depression.cohort import MIN_PEOPLE, Person
from eegmon.research.depression.fitting import FOLDS, examples_of
from eegmon.research.statistics import Estimate, auc, from_resamples, wilson
from streamer.values import BoolArray, FloatArray

_RESAMPLES = 2000

_MOST_LEVELS_SHOWN = 6


@dataclass(frozen=True)
class Metrics:
    """Classification metrics over people. A score above 0.5 counts as depressed.

    A metric is None if it needs a class that is absent.
    """

    auc: Estimate | None
    accuracy: Estimate | None
    precision: Estimate | None
    recall: Estimate | None
    f1: Estimate | None
    healthy_called_depressed: Estimate | None


def metrics(scores: FloatArray, depressed: BoolArray) -> Metrics:
    """Compare people's scores with their labels.

    Proportions get Wilson's interval. AUC and F1 get a bootstrap of the people within each class.
    """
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
    """Bootstrap the scores: (resample, person), with the original scores as the first row."""
    return np.vstack(
        [scores, np.random.default_rng(seed).choice(scores, (_RESAMPLES, len(scores)))]
    )


def _percentiles(values: FloatArray) -> Estimate:
    """Make an estimate from an observed value followed by its bootstrap resamples."""
    return from_resamples(values[0], values[1:])


@dataclass(frozen=True)
class ColumnLevel:
    """The counts and scores of the people who have one value of a column in any recording."""

    value: str
    healthy: int
    depressed: int
    healthy_median: float | None
    depressed_median: float | None
    """The median score of the depressed people, as `healthy_median` is of the healthy."""


@dataclass(frozen=True)
class Confound:
    """A column of the table, and how well it predicts the label without any EEG."""

    column: str
    accuracy: Estimate | None
    """The accuracy of a logistic regression on this column alone, cross-validated by person."""
    chance: float
    """The accuracy of naming the larger class."""
    levels: tuple[ColumnLevel, ...]
    """A summary for each of the column's values; empty for a column with many values."""


def confounds(people: Sequence[Person], scores: Mapping[str, float]) -> list[Confound]:
    """Test each column that varies as a confound, and list the strongest first.

    The list is empty if a class is too small.
    """
    examples = examples_of(people)
    depressed = examples.depressed
    if min(depressed.sum(), (~depressed).sum()) < MIN_PEOPLE:
        return []
    rows = [
        [{**s.record.columns, "data set": s.record.dataset} for s in p.sessions] for p in people
    ]
    found = []
    for column in dict.fromkeys(name for per_person in rows for row in per_person for name in row):
        values = [[row.get(column, "") for row in per_person] for per_person in rows]
        if len({value for per_person in values for value in per_person}) < 2:
            continue
        encoded = _encoded(values)
        predicted = np.empty(len(people))
        for train, test in examples.folds(FOLDS):
            fitted = LogisticRegression(C=10, max_iter=1000).fit(encoded[train], depressed[train])
            predicted[test] = fitted.predict_proba(encoded[test])[:, 1]
        chance = float(max(depressed.mean(), 1 - depressed.mean()))
        accuracy = metrics(predicted, depressed).accuracy
        found.append(Confound(column, accuracy, chance, _levels(people, values, scores)))
    return sorted(found, key=lambda confound: -confound.accuracy.value if confound.accuracy else 0)


def _encoded(values: Sequence[Sequence[str]]) -> FloatArray:
    """Encode a column for the regression: (person, input).

    A numeric column with many values becomes a z-score and a flag for missing values. Any other
    column becomes each value's share of the person's recordings.
    """
    levels = sorted({value for per_person in values for value in per_person})
    try:
        numbers = [[float(value) for value in per_person if value] for per_person in values]
    except ValueError:
        numbers = []
    if len(levels) > _MOST_LEVELS_SHOWN and numbers and np.isfinite(np.concatenate(numbers)).all():
        means = np.array([np.mean(per_person) if per_person else np.nan for per_person in numbers])
        z = (means - np.nanmean(means)) / (np.nanstd(means) or 1)
        return np.column_stack([np.nan_to_num(z), np.isnan(z)])
    return np.array(
        [[per_person.count(level) / len(per_person) for level in levels] for per_person in values]
    )


def _levels(
    people: Sequence[Person], values: Sequence[Sequence[str]], scores: Mapping[str, float]
) -> tuple[ColumnLevel, ...]:
    """Count and score the people with each value of a column, unless it has many values."""
    levels = sorted({value for per_person in values for value in per_person})
    if len(levels) > _MOST_LEVELS_SHOWN:
        return ()
    found = []
    for level in levels:
        having = [
            person for person, per_person in zip(people, values, strict=True) if level in per_person
        ]
        healthy, ill = ([p for p in having if p.depressed == label] for label in (False, True))
        medians = _median_score(healthy, scores), _median_score(ill, scores)
        found.append(ColumnLevel(level, len(healthy), len(ill), *medians))
    return tuple(found)


def _median_score(people: Sequence[Person], scores: Mapping[str, float]) -> float | None:
    known = [scores[person.name] for person in people if person.name in scores]
    return float(np.median(known)) if known else None
