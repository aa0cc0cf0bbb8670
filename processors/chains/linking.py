"""From extrema to typed chains."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from processors.chains.chain import TRENDS, Chains, Trend
from processors.chains.extrema import Points, Region
from processors.chains.rules import ChainRules
from processors.dsp.jit import kernel
from streamer.values import BoolArray, FloatArray, IntArray

Kind = TypeVar("Kind")

# A turn counts when the chain comes back by this share of its whole range.
_TURN_SHARE = 0.25


def link(
    points: Points, region: Region, rules: ChainRules, rate_hz: float, origin_s: float
) -> tuple[Chains, IntArray]:
    """The chains, and for each point the place of its own among them."""
    labels = _link(points.samples, 1 / points.frequencies_hz, rules.u, rules.v)
    order, bounds = _group(labels)
    samples, frequencies_hz, power = Points._make(values.take(order) for values in points)
    ends = np.array([bounds[:-1], bounds[1:] - 1])
    drift = trends(_landmarks(frequencies_hz, ends), rules.steady_drift)
    energy = trends(np.sqrt(_landmarks(power, ends)), rules.steady_energy)
    types = np.where(ends[0] == ends[1], TRENDS.index(Trend.SINGLE), [drift, energy])
    cut = region.near_edge(samples[ends], frequencies_hz[ends], rules.u, rules.v)
    return Chains(origin_s, rate_hz, bounds, samples, frequencies_hz, power, types, cut), labels


def trends(landmarks: FloatArray, steady_share: float) -> IntArray:
    """Places in `TRENDS`, from each chain's first, last, least and greatest value."""
    first, last, least, greatest = landmarks
    span = greatest - least
    hump, dip = greatest - np.maximum(first, last), np.minimum(first, last) - least
    turns = np.maximum(hump, dip) > _TURN_SHARE * span
    cases = {
        Trend.STEADY: span <= steady_share * greatest,
        Trend.RISING_FALLING: turns & (hump >= dip),
        Trend.FALLING_RISING: turns,
        Trend.RISING: last > first,
        Trend.FALLING: last <= first,
    }
    return first_true(cases, TRENDS)


def first_true(cases: Mapping[Kind, BoolArray], kinds: Sequence[Kind]) -> IntArray:
    """For each item, the place among `kinds` of the first case that holds."""
    places = np.array([kinds.index(kind) for kind in cases])
    return np.asarray(places[np.argmax([*cases.values()], axis=0)])


def _landmarks(values: FloatArray, ends: IntArray) -> FloatArray:
    extremes = (extreme.reduceat(values, ends[0]) for extreme in (np.minimum, np.maximum))
    return np.array([*values[ends], *extremes])


@kernel
def _link(samples: IntArray, scales: FloatArray, u: int, v: float) -> IntArray:
    """Label each extremum with its chain, in one pass.

    The open chains are kept in the order of their last scales, as each column's extrema are. An
    extremum can join only the chain next above or next below it, so no chains cross, and each
    column is one merge of two short lists.
    """
    labels = np.empty(len(samples), np.int32)
    reaches = np.empty(len(samples), np.float32)
    # The last point of each open chain, the same for the next column, and who joins each.
    tips, merged = np.empty_like(labels), np.empty_like(labels)
    takers = np.empty_like(labels)
    n_chains = n_tips = start = 0
    while start < len(samples):
        now, stop, above, n_open = samples[start], start, 0, 0
        for tip in range(n_tips):
            if now - samples[tips[tip]] <= u:
                tips[n_open], takers[n_open], n_open = tips[tip], -1, n_open + 1
        n_tips = n_open
        while stop < len(samples) and samples[stop] == now:
            while above < n_tips and scales[tips[above]] > scales[stop]:
                above += 1
            nearest, least = -1, math.inf
            for tip in range(max(above - 1, 0), min(above + 1, n_tips)):
                distance = abs(scales[tips[tip]] - scales[stop])
                if distance <= reaches[labels[tips[tip]]] and distance < least:
                    nearest, least = tip, distance
            if nearest >= 0:
                rival = takers[nearest]
                if rival < 0 or least < abs(scales[tips[nearest]] - scales[rival]):
                    takers[nearest] = stop
            labels[stop] = -1
            stop += 1
        count, point = 0, start
        for tip in range(n_tips):
            if takers[tip] >= 0:
                labels[takers[tip]] = labels[tips[tip]]
            else:
                while point < stop and scales[point] > scales[tips[tip]]:
                    merged[count], count, point = point, count + 1, point + 1
                merged[count], count = tips[tip], count + 1
        for rest in range(point, stop):
            merged[count], count = rest, count + 1
        for point in range(start, stop):
            if labels[point] < 0:
                labels[point], reaches[n_chains] = n_chains, v * scales[point]
                n_chains += 1
        tips, merged, n_tips, start = merged, tips, count, stop
    return labels


@kernel
def _group(labels: IntArray) -> tuple[IntArray, IntArray]:
    """A counting sort: the points chain by chain, and where each chain starts."""
    n_chains = 0
    for label in labels:
        n_chains = max(n_chains, label + 1)
    starts = np.zeros(n_chains + 2, np.int64)
    for label in labels:
        starts[label + 2] += 1
    for chain in range(n_chains):
        starts[chain + 2] += starts[chain + 1]
    order = np.empty(len(labels), np.int64)
    for point in range(len(labels)):
        order[starts[labels[point] + 1]] = point
        starts[labels[point] + 1] += 1
    return order, starts[:-1]
