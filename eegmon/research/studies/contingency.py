"""The χ² test of chain type counts in two conditions, and the matching permutation test."""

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
"""Counts of chain types, as typology -> type -> an array, with all arrays of one shape.

For a test the shape is (draw, condition). Draw zero is what was observed, and the others are
permutations.
"""


@dataclass(frozen=True)
class ContingencyTest:
    """The result of testing whether two conditions differ in the types of one typology."""

    chi2: float
    df: int
    cramers_v: float
    chi2_p: float | None
    """The χ² p-value, which takes chains as independent; None if the counts are too small."""
    permutation_p: float | None
    chi2_false_positives: float | None
    """The share of the permutations, which differ by chance alone, that χ² calls different."""


def stacked(counts: Sequence[Counts], shape: tuple[int, ...] = (-1,)) -> Tally:
    """Gather a sequence of counts into one array of the given shape for each type."""
    tally: Tally = defaultdict(lambda: defaultdict(lambda: np.zeros(len(counts), np.int64)))
    for place, typologies in enumerate(counts):
        for typology, types in typologies.items():
            known = tally[typology]
            for name, count in types.items():
                known[name][place] = count
    return {t: {name: n.reshape(shape) for name, n in types.items()} for t, types in tally.items()}


def summed(tallies: Iterable[Tally]) -> Tally:
    """Add up tallies, type by type."""
    total: Tally = {}
    for tally in tallies:
        for typology, types in tally.items():
            known = total.setdefault(typology, {})
            known.update({name: known.get(name, 0) + counts for name, counts in types.items()})
    return total


def shuffled_conditions(
    units: Sequence[object], second: BoolArray, permutations: int, rng: np.random.Generator
) -> BoolArray:
    """Permute the conditions, as a (draw, item) mask of the items in the second one.

    Draw zero is the true assignment. A unit's items move together. A unit that is in both
    conditions may have them swapped, and the other units have their conditions shuffled among them.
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
    """Sum (item,) counts into (draw, condition) counts, by the mask of `shuffled_conditions`."""
    members = np.stack([~second, second], axis=1)
    return {t: {name: members @ n for name, n in types.items()} for t, types in items.items()}


def chi_square(tables: IntArray) -> FloatArray:
    """Pearson's statistic of each (..., condition, type) table. An empty row or column adds 0."""
    margins = tables.sum(axis=-1, keepdims=True) * tables.sum(axis=-2, keepdims=True)
    expected = margins / np.maximum(tables.sum(axis=(-2, -1), keepdims=True), 1)
    terms = (tables - expected) ** 2 / np.where(expected > 0, expected, np.inf)
    return np.asarray(terms.sum(axis=(-2, -1)))


def compare(types: dict[str, IntArray]) -> ContingencyTest | None:
    """Test one typology by χ² and by permutation; None if the counts allow neither.

    Only the permutation test can work with small counts.
    """
    if not types:
        return None
    tables = np.stack([*types.values()], axis=-1)
    pooled = _pool_rare_types(tables)
    if pooled is None:
        df = int(tables[0].any(axis=0).sum()) - 1
    else:
        tables = pooled
        df = pooled.shape[2] - 1
    statistics = chi_square(tables)
    permuted = len(statistics) > 1
    if df < 1 or not tables[0].sum(axis=1).all() or (pooled is None and not permuted):
        return None
    observed = float(statistics[0])
    p_values = chdtrc(df, statistics)
    false_positives = None
    if permuted and pooled is not None:
        false_positives = float((p_values[1:] < ALPHA).mean())
    return ContingencyTest(
        chi2=observed,
        df=df,
        cramers_v=float(np.sqrt(observed / tables[0].sum())),
        chi2_p=None if pooled is None else float(p_values[0]),
        permutation_p=permutation_p(statistics) if permuted else None,
        chi2_false_positives=false_positives,
    )


def permutation_p(statistics: FloatArray) -> float:
    """Return the share of statistics that reach the first, observed one: the p-value."""
    return float((statistics >= statistics[0] * (1 - 1e-6)).mean())


def _pool_rare_types(tables: IntArray) -> IntArray | None:
    """Merge the rarest types until each is expected five times in either condition.

    The result is None if fewer than two types would remain. All draws are weighed alike, so that
    the observed one has no special place.
    """
    mean = tables.mean(axis=0)
    order = np.argsort(mean.sum(axis=0), kind="stable")
    expected = mean.sum(axis=0)[order] * mean.sum(axis=1).min() / max(mean.sum(), 1)
    rare = max((expected < _LEAST_EXPECTED).sum(), (expected.cumsum() < _LEAST_EXPECTED).sum() + 1)
    if rare >= len(order):
        return None
    return np.add.reduceat(tables[..., order], [0, *range(rare, len(order))], axis=-1)
