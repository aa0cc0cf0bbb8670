"""Measuring a sender's true rate and the length of its pushes."""

import numpy as np
import pytest

from streamer.lsl.pace import PaceMeter, PushMeter


def verdicts(clock_s, stream_s, stamps=None):
    """Feed arrivals to a meter, and return it with its verdict of a wrong rate after each."""
    meter, wrong = PaceMeter(), []
    for arrival in zip(clock_s, stream_s, clock_s if stamps is None else stamps, strict=True):
        meter.observe(*arrival)
        wrong.append(meter.wrong)
    return meter, np.array(wrong)


CLOCK_S = np.arange(0, 60, 0.05)


@pytest.mark.parametrize("speed", [110 / 200, 0.85, 250 / 200, 2, 10])
def test_a_wrong_rate_is_measured_within_ten_seconds(speed):
    meter, wrong = verdicts(CLOCK_S, CLOCK_S * speed)
    assert meter.speed == pytest.approx(speed)
    assert wrong[CLOCK_S > 10].all()


@pytest.mark.parametrize("speed", [0.97, 1.0, 1.5, 2, 10, 500])
def test_drift_and_sped_up_replays_are_not_wrong(speed):
    meter, wrong = verdicts(CLOCK_S, CLOCK_S * speed, CLOCK_S * speed)
    assert not wrong.any()
    assert meter.sped_up == (speed > 1)


def test_a_slightly_fast_replay_with_counted_stamps_is_not_wrong():
    assert not verdicts(CLOCK_S, CLOCK_S * 1.25, CLOCK_S * 1.25)[1].any()


def test_bursts_are_not_wrong():
    stream_s = np.arange(0, 60, 1.5)
    clock_s = stream_s + np.random.default_rng(0).uniform(0, 0.2, len(stream_s))
    assert not verdicts(clock_s, stream_s)[1].any()


def test_our_own_stall_is_not_wrong():
    clock_s = np.where((CLOCK_S > 20) & (CLOCK_S < 35), 35 + CLOCK_S / 1e4, CLOCK_S + 0.004)
    assert not verdicts(clock_s, CLOCK_S, CLOCK_S)[1].any()


def test_the_verdict_is_withdrawn_when_the_rate_comes_right():
    _, wrong = verdicts(CLOCK_S, np.where(CLOCK_S < 20, CLOCK_S / 2, CLOCK_S - 10))
    assert wrong[(CLOCK_S > 10) & (CLOCK_S < 20)].all()
    assert not wrong[CLOCK_S > 31].any()


@pytest.mark.parametrize(("speed", "shortfall"), [(0.98, 0.02), (0.9999, 0), (1, 0)])
def test_lost_packets_under_jittered_stamps_show_as_a_shortfall(speed, shortfall):
    clock_s = CLOCK_S + np.random.default_rng(0).exponential(0.01, len(CLOCK_S))
    assert verdicts(clock_s, CLOCK_S * speed)[0].shortfall == pytest.approx(shortfall, abs=0.002)


def test_a_backlog_earns_no_lasting_patience():
    meter = PushMeter()
    meter.observe(5, 5)
    for _ in range(10):
        meter.observe(0.1, 0.1)
    assert meter.patience_s < 2
