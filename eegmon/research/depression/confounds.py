"""How well the table's other columns predict the label, with no EEG at all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression

from eegmon.research.depression.cohort import MIN_PEOPLE, Person
from eegmon.research.depression.fitting import FOLDS, examples_of
from eegmon.research.depression.metrics import metrics
from eegmon.research.statistics import Estimate
from streamer.values import FloatArray

_MOST_LEVELS_SHOWN = 6


@dataclass(frozen=True)
class Level:
    """The people who have one value of a column in any recording."""

    value: str
    healthy: int
    depressed: int
    healthy_median: float | None
    depressed_median: float | None
    """Of their scores."""


@dataclass(frozen=True)
class Confound:
    column: str
    accuracy: Estimate | None
    """Of a logistic regression on this column alone, cross-validated by person."""
    chance: float
    """The accuracy of naming the larger class."""
    levels: tuple[Level, ...]
    """Empty for a column with many values."""


def confounds(people: Sequence[Person], scores: Mapping[str, float]) -> list[Confound]:
    """One for each column that varies, the strongest first; none if a class is too small."""
    examples = examples_of(people)
    depressed = examples.depressed
    if min(depressed.sum(), (~depressed).sum()) < MIN_PEOPLE:
        return []
    rows = [
        [{**s.record.columns, "data set": s.record.dataset} for s in p.sessions] for p in people
    ]
    found = []
    for column in dict.fromkeys(name for own in rows for row in own for name in row):
        values = [[row.get(column, "") for row in own] for own in rows]
        if len({value for own in values for value in own}) < 2:
            continue
        encoded, predicted = _encoded(values), np.empty(len(people))
        for train, test in examples.folds(FOLDS):
            fitted = LogisticRegression(C=10, max_iter=1000).fit(encoded[train], depressed[train])
            predicted[test] = fitted.predict_proba(encoded[test])[:, 1]
        chance = float(max(depressed.mean(), 1 - depressed.mean()))
        accuracy = metrics(predicted, depressed).accuracy
        found.append(Confound(column, accuracy, chance, _levels(people, values, scores)))
    return sorted(found, key=lambda confound: -confound.accuracy.value if confound.accuracy else 0)


def _encoded(values: Sequence[Sequence[str]]) -> FloatArray:
    """(person, input): a number and whether it is missing, or each value's share of recordings."""
    levels = sorted({value for own in values for value in own})
    try:
        numbers = [[float(value) for value in own if value] for own in values]
    except ValueError:
        numbers = []
    if len(levels) > _MOST_LEVELS_SHOWN and numbers and np.isfinite(np.concatenate(numbers)).all():
        means = np.array([np.mean(own) if own else np.nan for own in numbers])
        z = (means - np.nanmean(means)) / (np.nanstd(means) or 1)
        return np.column_stack([np.nan_to_num(z), np.isnan(z)])
    return np.array([[own.count(level) / len(own) for level in levels] for own in values])


def _levels(
    people: Sequence[Person], values: Sequence[Sequence[str]], scores: Mapping[str, float]
) -> tuple[Level, ...]:
    levels = sorted({value for own in values for value in own})
    found = []
    for level in levels if len(levels) <= _MOST_LEVELS_SHOWN else ():
        having = [person for person, own in zip(people, values, strict=True) if level in own]
        healthy, ill = ([p for p in having if p.depressed == label] for label in (False, True))
        medians = _median(healthy, scores), _median(ill, scores)
        found.append(Level(level, len(healthy), len(ill), *medians))
    return tuple(found)


def _median(people: Sequence[Person], scores: Mapping[str, float]) -> float | None:
    known = [scores[person.name] for person in people if person.name in scores]
    return float(np.median(known)) if known else None
