"""Limits on trends, on signals whose trends are known."""

import numpy as np
import pytest

from eegmon.pipelines import build_pipeline
from eegmon.results.rows import update_row
from eegmon.settings import Settings
from eegmon.settings_file import commented_toml
from processors.alarm_kinds import AlarmChoices, plug_in_kind
from processors.engine.scheduler import OperatorChoices
from processors.trends.limits import LIMITS, LimitAlarms, LimitSettings
from processors.trends.results import Trends
from streamer.errors import InputError
from streamer.values import Marker, Segment
from tests.rigs import patterns
from tests.rigs.bedside_eeg import RATE_HZ, burst_suppression, rest
from tests.support import TEN_TWENTY, describe, noise, sine, stream

CHANNELS = describe(TEN_TWENTY).channels
LEFT = np.array([[channel.side == "left"] for channel in CHANNELS])


def pipeline_with(**limits):
    return build_pipeline(Settings().changed(processors=["trends"], trends={"limits": limits}))


def follow(samples, chunk=5000, **limits):
    return list(pipeline_with(**limits).run(stream(samples, chunk=chunk)))


def changes(updates):
    """Each change in the kinds that alarm, with its time."""
    kinds = [[condition.kind for condition in update.result.conditions] for update in updates]
    steps = zip(updates, [[], *kinds], kinds, strict=False)
    return [(update.time_s, now) for update, before, now in steps if now != before]


def first_condition(updates):
    return next(c for update in updates for c in update.result.conditions)


def gained(seconds, *spans, rows=1):
    """Rest, scaled by each (start, end, gain)."""
    samples = rest(seconds)
    change = sum((g - 1) * patterns.during(samples, RATE_HZ, span) for *span, g in spans)
    return patterns.scaled(samples, 1 + rows * change)


def with_delta_on_the_left(seconds, start_s):
    delta = noise(19, 1, seed=3)[:, :1] * sine(2, seconds) + noise(19, 1)[:, :1] * sine(3, seconds)
    return rest(seconds) + LEFT * delta * patterns.during(delta, RATE_HZ, (start_s, seconds))


def test_no_limit_is_set_by_default():
    updates = follow(burst_suppression(120, (10, 120)))
    assert changes(updates) == []
    assert "limits" not in update_row(updates[-1])


def test_a_passed_limit_alarms_after_a_minute_and_names_trend_side_value_and_limit():
    updates = follow(burst_suppression(200, (20, 140)), suppression_above_percent=30)
    (raised_s, kinds), (ended_s, _) = changes(updates)
    assert kinds == ["high_suppression_ratio"]
    assert 80 <= raised_s <= 110
    assert 140 < ended_s <= 180
    condition = first_condition(updates)
    assert (condition.priority, condition.patient) == ("medium", True)
    assert condition.message.startswith("The suppression ratio is ")
    assert "% on the left" in condition.message
    assert condition.message.endswith("above the limit of 30 %, for 1 min or more.")


def test_a_lower_limit_alarms_once_intended_burst_suppression_is_lost():
    [(raised_s, kinds)] = changes(
        follow(burst_suppression(200, (5, 100)), suppression_below_percent=30)
    )
    assert kinds == ["low_suppression_ratio"]
    assert 160 <= raised_s <= 190


def test_an_excursion_of_under_a_minute_raises_nothing():
    assert changes(follow(gained(140, (30, 75, 0.05)), suppression_above_percent=5)) == []


def test_an_alarm_outlasts_a_return_to_just_within_its_limit():
    row = {"spectrum": "", "artefact": {"all": 0}}
    limits, clean, alarmed = LimitAlarms(LimitSettings(after_s=8)), np.ones(1, bool), []
    for step, level_uv in enumerate(np.repeat([9, 10.5, 11.5], 10)):
        column = Trends.from_row(row | {"aeeg_high_uv": {"all": level_uv}})
        _, conditions = limits.follow(4.0 * step, column, {"aeeg_below_uv": 10}, clean, ~clean)
        alarmed.append(bool(conditions))
    assert [alarmed[step] for step in (0, 9, 19, 29)] == [False, True, True, False]


def test_asymmetry_and_the_aeeg_name_the_lower_side():
    samples = gained(140, (10, 140, 0.3), rows=LEFT)
    usual_uv = follow(rest(20))[-1].result.aeeg_high_uv.min()
    last = follow(samples, asymmetry_above_percent=50, aeeg_below_uv=0.6 * usual_uv)[-1].result
    aeeg, asymmetry = last.conditions
    assert (aeeg.kind, aeeg.causes) == ("low_aeeg", {"left"})
    assert "lower on the left" in asymmetry.message


def test_a_fall_of_the_alpha_delta_ratio_counts_from_each_sides_own_baseline():
    updates = follow(with_delta_on_the_left(200, 90), alpha_delta_fall_percent=50, baseline_s=40)
    [(raised_s, kinds)] = changes(updates)
    assert (kinds, first_condition(updates).causes) == (["alpha_delta_fall"], {"left"})
    assert 150 <= raised_s <= 190
    assert updates[3].result.limits == {"alpha_delta_fall_percent": (None, None)}
    usual = np.median([update.result.alpha_delta for update in updates[:20]], axis=0)
    assert updates[-1].result.limits["alpha_delta_fall_percent"] == pytest.approx(usual / 2, 0.3)


@pytest.mark.parametrize(("sender", "kept"), [(0, True), (1, False)])
def test_the_baseline_outlasts_a_gap_but_not_its_sender(sender, kept):
    pipeline = pipeline_with(alpha_delta_fall_percent=50, baseline_s=20)
    list(pipeline.run(stream(rest(60))))
    segment, *chunks = stream(rest(10), start_s=70)
    last = list(pipeline.run([Segment(70, segment.description, sender=sender), *chunks]))[-1]
    assert (None not in last.result.limits["alpha_delta_fall_percent"]) == kept


def test_a_limit_that_is_set_again_takes_a_new_baseline():
    pipeline, known = pipeline_with(alpha_delta_fall_percent=50, baseline_s=20), []
    segment, *chunks = stream(rest(80), chunk=2500)
    pipeline.feed(segment)
    for chunk in chunks:
        limits = {} if chunk.start_s == 60 else {"alpha_delta_fall_percent": 50}
        pipeline.selection = OperatorChoices(alarms=AlarmChoices(frozenset(), limits))
        known.append(pipeline.feed(chunk)[-1].result.limits.get("alpha_delta_fall_percent"))
    assert None not in known[-3]
    assert known[-2:] == [None, (None, None)]


@pytest.mark.parametrize(
    "fault",
    [
        lambda samples: 0 * samples,
        lambda samples: np.nan * samples,
        lambda samples: noise(19, 100, sd_uv=0.8),
        lambda samples: samples + noise(19, 100, sd_uv=80),
    ],
    ids=["flat", "missing", "amplifier noise", "muscle"],
)
def test_artefact_and_absent_values_pass_no_limit(fault):
    samples = np.hstack([rest(20), fault(rest(100))])
    limits = {"suppression_above_percent": 20, "aeeg_below_uv": 5, "aeeg_above_uv": 40}
    assert changes(follow(samples, **limits)) == []


def test_blinks_do_not_pass_for_a_fall_of_the_alpha_delta_ratio():
    samples, rng = rest(180), np.random.default_rng(1)
    blinks = -200 * patterns.discharges(samples, RATE_HZ, 0.6, 0.08, rng, jitter=0.4)
    blinks *= patterns.during(samples, RATE_HZ, (70, 180))
    samples = samples + np.outer(patterns.eyes(CHANNELS, steepness=0.8), blinks)
    updates = follow(samples, alpha_delta_fall_percent=50, baseline_s=40)
    levels = updates[-1].result.limits["alpha_delta_fall_percent"]
    assert (np.median([u.result.alpha_delta for u in updates[-15:]], axis=0) < levels).all()
    assert changes(updates) == []


def test_a_span_that_is_marked_bad_passes_no_limit():
    segment, *chunks = stream(rest(90))
    events = [segment, Marker(0, "BAD_movement", 90), *chunks]
    assert changes(list(pipeline_with(suppression_below_percent=30).run(events))) == []


def test_the_size_of_the_chunks_changes_nothing():
    samples = burst_suppression(100, (10, 100))
    small, large = (follow(samples, size, suppression_above_percent=30) for size in (333, 25_000))
    assert [u.result.conditions for u in small] == [u.result.conditions for u in large]
    assert changes(small)


def test_a_stored_column_keeps_its_limits():
    last = follow(rest(10), suppression_above_percent=30)[-1]
    assert Trends.from_row(update_row(last)).limits == {"suppression_above_percent": (0.3, 0.3)}


def test_limits_survive_the_settings_file(tmp_path):
    settings = Settings().changed(trends={"limits": {"suppression_below_percent": 40}})
    (tmp_path / "bed.toml").write_text(commented_toml(settings), encoding="utf-8")
    limits = Settings.load(tmp_path / "bed.toml").trends.limits
    assert limits.chosen == {"suppression_below_percent": 40}


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"suppression_above_percent": 150}, "suppression_above_percent = 150.*less than 100"),
        ({"suppression_above_percent": 20, "suppression_below_percent": 60}, "lower limit must"),
        ({"suppression_above": 20}, "did you mean suppression_above_percent"),
    ],
)
def test_a_bad_limit_is_refused_in_a_sentence(limits, words):
    with pytest.raises(InputError, match=words):
        Settings().changed(trends={"limits": limits})


def test_a_plug_in_keeps_the_name_of_its_own_alarm():
    kinds = [limit.kind for limit in LIMITS.values()]
    assert [plug_in_kind("mine", kind) for kind in kinds] == kinds
