import numpy as np
import pytest
from scipy import stats

from eegmon.research.seizure.corpus import person_folds, source_folds
from eegmon.research.seizure.scores import Outcome, ScoreTrace, score
from eegmon.research.seizure.training import choose_thresholds
from eegmon.research.statistics import wilson
from processors.seizure.settings import SeizureSettings
from processors.seizure.trigger import AlertSpan
from tests.eegmon.research.seizure.cohort import case


def outcome(of, *raised_s):
    return Outcome(of, tuple(AlertSpan(time_s - 3, time_s, time_s + 5) for time_s in raised_s))


@pytest.mark.parametrize(
    ("raised_s", "delay_s", "early"),
    [(99, None, True), (100, 0, False), (140, 40, False), (141, None, False)],
)
def test_an_alert_catches_from_the_onset_until_ten_seconds_after_the_end(raised_s, delay_s, early):
    found = outcome(case(seizures=[(100, 130)]), raised_s)
    assert (found.delays_s, found.early) == ((delay_s,), early)


def test_caught_is_averaged_over_people_and_delay_and_early_over_events():
    busy, quiet = case("busy", [(100, 130)]), case("quiet", [(100, 130)])
    scores = score([outcome(busy, 104), outcome(busy, 20, 106), outcome(busy, 120), outcome(quiet)])
    assert (scores.caught.value, scores.delay_s.value, scores.early.value) == (0.5, 6, 0.25)
    assert (scores.seizures, scores.missed, scores.false_per_day) == (4, 1, None)


def test_false_alerts_are_those_at_rest_with_a_poisson_interval():
    scores = score([outcome(case("r", (), 43_200, resting=True), 50, 500), outcome(case(), 50)])
    assert (scores.false_alerts, scores.control_alerts, scores.caught) == (2, 1, None)
    rate = scores.false_per_day
    assert (rate.value, rate.low, rate.high) == pytest.approx((4, 2 * 0.2422, 2 * 7.2247), rel=1e-3)


def test_szcore_merges_near_alerts_and_allows_a_minute_after_the_end():
    scores = score(
        [outcome(case(seizures=[(100, 130), (900, 930)], duration_s=3600), 180, 400, 450)]
    )
    found = scores.szcore
    assert (found.sensitivity.value, found.precision.value, found.f1.value) == (0.5, 0.5, 0.5)
    assert found.false_per_day.value == pytest.approx(24)


@pytest.mark.parametrize("hits", [0, 7, 12])
def test_wilsons_interval_is_scipys(hits):
    found = wilson(hits / 12, 12)
    expected = stats.binomtest(hits, 12).proportion_ci(method="wilson")
    assert (found.low, found.high) == pytest.approx(expected, abs=1e-4)


def test_each_level_gets_the_lowest_threshold_within_its_budget():
    # In these 40 hours, the three budgets allow 1, 3 and 16 false alerts.
    rest = case(duration_s=4 * 3600, resting=True)
    peaks = [0.95, 0.9, 0.85, *[0.65] * 7]
    traces = [ScoreTrace(rest, np.array([50.0]), np.array([peak]), 120) for peak in peaks]
    thresholds = choose_thresholds(traces, SeizureSettings())
    assert (thresholds["low"], thresholds["medium"]) == pytest.approx((0.9, 0.657), abs=0.005)
    assert thresholds["high"] == 0.5


def test_folds_part_the_people_and_each_holds_a_patient():
    cases = [case(f"p{n % 6}", [(100, 130)], dataset=f"set{n % 4}") for n in range(12)]
    cases += [case(f"r{n}", resting=True) for n in range(9)]
    folds = person_folds(cases, 5)
    assert sorted(person for fold in folds for person in fold) == sorted({c.person for c in cases})
    assert all(any(person.startswith("p") for person in fold) for fold in folds)


def test_data_sets_that_share_a_person_are_one_source():
    places = [("a", "one"), ("b", "one"), ("b", "two"), ("c", "two"), ("d", "three")]
    cases = [case(person, [(100, 130)], dataset=dataset) for person, dataset in places]
    assert source_folds(cases) == [{"a", "b", "c"}, {"d"}]
