"""Tests of chains and areas on small drawn matrices of extrema.

Time runs to the right, and frequency upwards.

`#` is a maximum and `o` a minimum. Rows lie 1/24 octave apart, so within v = 0.05 lies the next
row and not the one after. Each drawing is set in a margin, clear of the matrix's edges.
"""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.signal import argrelextrema

from processors.chains.areas import chains_and_areas
from processors.chains.chain import TRENDS
from processors.chains.extrema import Points, Region, find_extrema
from processors.chains.linking import classify_trend, link
from processors.chains.rules import ChainRules

FREQUENCIES_HZ = 10 * 2 ** (np.arange(24) / 24)


def region(length):
    return Region(FREQUENCIES_HZ, length, np.zeros(24, int))


def drawn(*lines, margin=5):
    cells = np.array([list(line) for line in reversed(lines)]).T

    def points(mark):
        samples, rows = np.nonzero(cells == mark)
        frequencies_hz = FREQUENCIES_HZ[rows + 6].astype(np.float32)
        return Points((samples + margin).astype(np.int32), frequencies_hz, np.ones(len(rows)))

    whole = region(len(cells) + 2 * margin)
    return chains_and_areas(points("#"), points("o"), whole, ChainRules(), rate_hz=1)


def lengths(chains):
    return [len(chain) for chain in chains]


def test_extrema_are_placed_by_a_parabola_and_need_the_floor():
    column = np.zeros(24)
    column[:8] = [1, 4, 1, 0.5, 1, 4, 3, 0]
    column[14:17] = [1e-4, 2e-4, 1e-4]
    power = np.zeros((2, 40), np.float32)[:, :24]
    power[:] = column
    maxima, minima = find_extrema(power, np.full(2, 0.01), region(2))
    assert maxima.samples.tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(24 * np.log2(maxima.frequencies_hz[:2] / 10), [1, 5.25], atol=1e-4)
    np.testing.assert_allclose(maxima.power[:2], [4, 4.125])
    np.testing.assert_allclose(minima.frequencies_hz, FREQUENCIES_HZ[[3, 3]], rtol=1e-6)


def test_a_chain_bridges_two_empty_columns_but_not_three():
    chains = drawn("###..##...#").maxima
    assert lengths(chains) == [5, 1]
    assert (chains[0].breaks.tolist(), chains[0].times_s.tolist()) == ([2], [5, 6, 7, 10, 11])
    assert chains[-1].cross_type == "single"


def test_a_chain_steps_one_row_but_not_two():
    areas = drawn(
        "....##",
        "......",
        "..##..",
        "##....",
    )
    assert lengths(areas.maxima) == [4, 2]


def test_the_nearer_extremum_takes_the_chain():
    areas = drawn(
        "..##",
        "####",
    )
    assert lengths(areas.maxima) == [4, 2]
    assert np.ptp(areas.maxima[0].frequencies_hz) == 0


def test_the_reach_in_scale_is_set_by_the_first_point():
    """A falling chain's steps, 2.9 % of the scale, exceed 5 % of its first scale after 19 rows."""
    rising_hz = (2 ** (np.arange(30) / 24)).astype(np.float32)
    for frequencies_hz, expected in ((rising_hz, [30]), (rising_hz[::-1].copy(), [20, 10])):
        points = Points(np.arange(30, dtype=np.int32), frequencies_hz, np.ones(30))
        assert lengths(link(points, region(30), ChainRules(), 1, 0)[0]) == expected


def plain_links(samples, scales, u, v):
    chains = []
    for now in np.unique(samples):
        tips = sorted((c for c in chains if now - samples[c[-1]] <= u), key=lambda c: scales[c[-1]])
        wishes = []
        for point in np.flatnonzero(samples == now):
            below = [c for c in tips if scales[c[-1]] <= scales[point]][-1:]
            above = [c for c in tips if scales[c[-1]] > scales[point]][:1]
            offers = [(abs(scales[c[-1]] - scales[point]), c) for c in below + above]
            offers = [(distance, c) for distance, c in offers if distance <= v * scales[c[0]]]
            wishes.append((*min(offers, default=(np.inf, None)), point))
        for _, chain, point in sorted(wishes, key=lambda wish: wish[0]):
            if chain is None or samples[chain[-1]] == now:
                chains.append([point])
            else:
                chain.append(point)
    return sorted(chains)


@example(751, 4, 179)  # A chain that closes in a column without extrema.
@given(st.integers(0, 1000), st.integers(1, 5), st.integers(1, 400))
def test_the_kernel_links_as_the_plain_rule_does(seed, u, count):
    rng = np.random.default_rng(seed)
    samples = rng.integers(0, 60, count).astype(np.int32)
    frequencies_hz = rng.uniform(10, 20, count).astype(np.float32)
    order = np.lexsort((frequencies_hz, samples))
    points = Points(samples[order], frequencies_hz[order], np.ones(count))
    chains, labels = link(points, region(60), ChainRules(u=u), 1, 0)
    found = [np.flatnonzero(labels == chain).tolist() for chain in range(len(chains))]
    assert found == plain_links(points.samples, 1 / points.frequencies_hz, u, 0.05)


def plain_areas(maxima, minima, rules):
    """Each area's anchors and the minima that are close to them, by the documented rule."""
    areas = []
    for number, ridge in enumerate(maxima):
        for at in {0, len(ridge) - 1, *ridge.breaks, *(ridge.breaks + 1)}:
            sample, hz = ridge.times_s[at], ridge.frequencies_hz[at]
            close = {
                (index, time)
                for index, valley in enumerate(minima)
                for time, other_hz in zip(valley.times_s, valley.frequencies_hz, strict=True)
                if abs(time - sample) <= rules.u and abs(hz / other_hz - 1) <= rules.v
            }
            if close:
                joined = [area for area in areas if area[1] & close]
                areas = [area for area in areas if not area[1] & close]
                anchors = {(sample, hz, number)}.union(*(area[0] for area in joined))
                areas.append((anchors, close.union(*(area[1] for area in joined))))
    return areas


def plain_description(anchors, close, maxima, minima, u):
    samples, _, ridges = zip(*anchors, strict=True)
    ridges, valleys = sorted({*ridges}), sorted({index for index, _ in close})
    ridge_flows, valley_flows = (
        [(c.times_s[0] < min(samples) - u, c.times_s[-1] > max(samples) + u) for c in chains]
        for chains in ([maxima[n] for n in ridges], [minima[n] for n in valleys])
    )
    entering, leaving = np.sum(ridge_flows + valley_flows, axis=0)
    both_begin, both_end = ~np.all(ridge_flows, axis=0) & ~np.all(valley_flows, axis=0)
    cases = {
        "intermediate": (True, True) in valley_flows,
        "initial": both_begin and leaving > entering,
        "final": both_end and entering > leaving,
        "mixed": True,
    }
    kind = next(kind for kind, holds in cases.items() if holds)
    return min(samples), tuple(ridges), tuple(valleys), kind, entering, leaving


@pytest.mark.parametrize(
    ("seed", "u", "count"), [(0, 3, 1), (1, 1, 200), (2, 2, 100), (3, 3, 60), (4, 3, 150)]
)
def test_the_kernels_find_the_areas_that_the_plain_rule_does(seed, u, count):
    rng, rules = np.random.default_rng(seed), ChainRules(u=u)

    def scattered():
        samples = rng.integers(10, 110, count).astype(np.int32)
        frequencies_hz = rng.uniform(12, 16, count).astype(np.float32)
        order = np.lexsort((frequencies_hz, samples))
        return Points(samples[order], frequencies_hz[order], np.ones(count))

    areas = chains_and_areas(scattered(), scattered(), region(120), rules, rate_hz=1)
    maxima, minima = list(areas.maxima), list(areas.minima)
    expected = [
        plain_description(*area, maxima, minima, u) for area in plain_areas(maxima, minima, rules)
    ]
    found = [(a.time_s, a.maxima, a.minima, a.kind, a.entering, a.leaving) for a in areas]
    assert sorted(found) == sorted(expected)
    assert count == 1 or len(found) > 10


@pytest.mark.parametrize(
    ("course", "expected"),
    [
        ([1, 2, 3], "rising"),
        ([3, 2, 1], "falling"),
        ([1, 1.05, 0.98], "steady"),
        ([3, 1, 2], "falling-rising"),
        ([1, 3, 2], "rising-falling"),
        ([1.1, 1, 5, 4.8], "rising"),
    ],
)
def test_a_course_gets_its_type(course, expected):
    trend = classify_trend(course[0], course[-1], min(course), max(course), 0.1)
    assert TRENDS[trend] == expected


FORK = (
    "..########",
    "##........",
    "oo........",
    "..oooooooo",
)


def test_chains_that_begin_together_make_an_initial_area():
    (area,) = drawn(*FORK)
    assert (area.kind, area.size, area.entering, area.leaving) == ("initial", 2, 0, 2)
    assert (area.time_s, area.frequency_hz) == (5, pytest.approx(FREQUENCIES_HZ[8]))
    assert (area.maxima_types, area.minima_types) == (("steady/steady",), ("steady/steady",))


def test_chains_that_end_together_make_a_final_area():
    (area,) = drawn(*(line[::-1] for line in FORK))
    assert (area.kind, area.time_s, area.entering, area.leaving) == ("final", 14, 2, 0)


def test_a_minima_chain_that_passes_an_end_makes_an_intermediate_area():
    (area,) = drawn(
        "........########",
        "......##........",
        "oooooooooooooooo",
    )
    assert (area.kind, area.entering, area.leaving) == ("intermediate", 1, 2)


def test_both_sides_of_a_break_anchor_one_area():
    (area,) = drawn(
        "######......######",
        "......##..##......",
        "oooooooooooooooooo",
    )
    assert (area.kind, area.size, area.entering, area.leaving) == ("intermediate", 2, 2, 2)


def test_a_maxima_chain_that_ends_where_a_minima_chain_begins_is_mixed():
    (area,) = drawn(
        "########........",
        "........oooooooo",
    )
    assert (area.kind, area.entering, area.leaving) == ("mixed", 1, 1)


def test_an_area_may_hold_three_chains():
    (area,) = drawn(*FORK[:3], "##........", "..########", "..........")
    assert (area.maxima, area.minima, area.kind, area.leaving) == ((0, 1), (0,), "initial", 2)


def test_a_minimum_near_the_middle_of_a_chain_or_too_far_from_its_end_makes_none():
    areas = drawn(
        "#############...o",
        "......o..........",
        "o................",
    )
    assert len(areas) == 0


def test_areas_that_share_a_chain_form_a_network():
    areas = drawn(
        "..########.................",
        "##........##...............",
        "oo........oo...............",
        "..oooooooo..ooooooooooooo..",
        "....................##.....",
        "......................#####",
    )
    assert [area.kind for area in areas] == ["initial", "intermediate", "intermediate"]
    assert areas.network == [(0, 1), (0, 2), (1, 2)]
    assert areas[1].neighbour_kinds == ("initial", "intermediate")
    assert areas.counts()["neighbours"] == {"intermediate": 1, "initial+intermediate": 2}


def test_the_edge_of_the_matrix_makes_no_end_and_no_area():
    areas = drawn(*FORK, margin=0)
    assert len(areas) == 0
    assert (areas.maxima[0].cut_start, areas.maxima[0].cut_end) == (True, True)


def test_a_polyline_keeps_each_chains_ends_and_parts_the_chains():
    times_s, _ = drawn("######....##").maxima.polyline(every=4)
    np.testing.assert_array_equal(times_s, [5, 9, 10, np.nan, 15, 16, np.nan])


@pytest.mark.parametrize("rows", [3, 16, 17, 18, 33, 70])
def test_the_extrema_are_the_rows_above_or_below_both_neighbours(rows):
    power = np.random.default_rng(0).random((50, rows + 16), np.float32)[:, :rows]
    frequencies_hz = 10 * 2 ** (np.arange(rows) / 24)
    found = find_extrema(power, np.zeros(50), Region(frequencies_hz, 50, np.zeros(rows, int)))
    for points, compare in zip(found, (np.greater, np.less), strict=True):
        samples, places = argrelextrema(power, compare, axis=1)
        assert points.samples.tolist() == samples.tolist()
        assert np.all(np.abs(24 * np.log2(points.frequencies_hz / 10) - places) < 0.501)
