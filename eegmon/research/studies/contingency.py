"""The χ² test of type counts in two conditions, and its permutation twin."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from processors.chains.chain import Counts
from streamer.values import BoolArray, FloatArray, IntArray

ALPHA = 0.05
_LEAST_EXPECTED = 5

Tally = dict[str, dict[str, IntArray]]
"""Typology -> type -> counts, all of one shape. For a test that is (draw, condition): draw zero
is what was observed, and the others are permutations."""


@dataclass(frozen=True)
class ContingencyTest:
    chi2: float
    df: int
    cramers_v: float
    chi2_p: float | None
    """Takes every chain for an independent observation. None where the counts are too small."""
    permutation_p: float | None
    chi2_false_positives: float | None
    """The share of the permutations, which differ by chance alone, that χ² calls different."""


def stacked(counts: Sequence[Counts], shape: tuple[int, ...] = (-1,)) -> Tally:
    """Each type's count in each of these, arranged in this shape."""
    tally: Tally = defaultdict(lambda: defaultdict(lambda: np.zeros(len(counts), np.int64)))
    for place, typologies in enumerate(counts):
        for typology, types in typologies.items():
            known = tally[typology]
            for name, count in types.items():
                known[name][place] = count
    return {t: {name: n.reshape(shape) for name, n in types.items()} for t, types in tally.items()}


def summed(tallies: Iterable[Tally]) -> Tally:
    total: Tally = {}
    for tally in tallies:
        for typology, types in tally.items():
            known = total.setdefault(typology, {})
            known.update({name: known.get(name, 0) + counts for name, counts in types.items()})
    return total


def shuffled_conditions(
    units: Sequence[object], second: BoolArray, permutations: int, rng: np.random.Generator
) -> BoolArray:
    """(draw, item): whether each item counts for the second condition; draw zero is the truth.

    A unit's items move together. A unit that is in both conditions may have them swapped, and the
    other units have their conditions shuffled among them.
    """
    places = {unit: place for place, unit in enumerate(dict.fromkeys(units))}
    unit_of = np.array([places[unit] for unit in units])
    shares = np.bincount(unit_of, second) / np.bincount(unit_of)
    single = (shares == 0) | (shares == 1)
    swapped = rng.random((permutations + 1, len(places))) < 0.5
    truth = np.tile(shares[single], (permutations + 1, 1))
    swapped[:, single] = rng.permuted(truth, axis=1) != truth
    swapped[0] = False
    return np.asarray(second ^ swapped[:, unit_of])


def by_condition(items: Tally, second: BoolArray) -> Tally:
    """From (item,) counts and `shuffled_conditions`, to (draw, condition) counts."""
    members = np.stack([~second, second], axis=1)
    return {t: {name: members @ n for name, n in types.items()} for t, types in items.items()}


def chi_square(tables: IntArray) -> FloatArray:
    """Pearson's statistic of each (..., condition, type) table. An empty row or column adds 0."""
    margins = tables.sum(axis=-1, keepdims=True) * tables.sum(axis=-2, keepdims=True)
    expected = margins / np.maximum(tables.sum(axis=(-2, -1), keepdims=True), 1)
    terms = (tables - expected) ** 2 / np.where(expected > 0, expected, np.inf)
    return np.asarray(terms.sum(axis=(-2, -1)))


def compare(types: dict[str, IntArray]) -> ContingencyTest | None:
    """The tests of one typology. Only the permutation test can do with small counts."""
    if not types:
        return None
    tables = np.stack([*types.values()], axis=-1)
    pooled = _pooled(tables)
    df = int(tables[0].any(axis=0).sum() if pooled is None else pooled.shape[2]) - 1
    tables = tables if pooled is None else pooled
    statistics = chi_square(tables)
    permuted = len(statistics) > 1
    if df < 1 or not tables[0].sum(axis=1).all() or (pooled is None and not permuted):
        return None
    observed, p_values = float(statistics[0]), chdtrc(df, statistics)
    return ContingencyTest(
        chi2=observed,
        df=df,
        cramers_v=float(np.sqrt(observed / tables[0].sum())),
        chi2_p=None if pooled is None else float(p_values[0]),
        permutation_p=permutation_p(statistics) if permuted else None,
        chi2_false_positives=float((p_values[1:] < ALPHA).mean())
        if permuted and pooled is not None
        else None,
    )


def permutation_p(statistics: FloatArray) -> float:
    """The share of the draws that reach the first, which is the observed one."""
    return float((statistics >= statistics[0] * (1 - 1e-6)).mean())


def _pooled(tables: IntArray) -> IntArray | None:
    """With the rarest types as one, until each is expected five times in either condition.

    It looks at all draws alike, so that the observed one has no special place.
    """
    mean = tables.mean(axis=0)
    order = np.argsort(mean.sum(axis=0), kind="stable")
    expected = mean.sum(axis=0)[order] * mean.sum(axis=1).min() / max(mean.sum(), 1)
    rare = max((expected < _LEAST_EXPECTED).sum(), (expected.cumsum() < _LEAST_EXPECTED).sum() + 1)
    if rare >= len(order):
        return None
    return np.add.reduceat(tables[..., order], [0, *range(rare, len(order))], axis=-1)
