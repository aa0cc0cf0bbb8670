import json

import numpy as np
import pytest
from scipy import signal

from eegmon.results.rows import update_row
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.protocol import Needs, Unavailable
from processors.seizure.results import SeizureState
from processors.trends.measures import may_hold_run
from processors.trends.processor import TrendsProcessor, TrendsSettings
from processors.trends.results import FREQUENCIES_HZ, PER_SIDE, Trends
from tests.support import TEN_TWENTY, noise, sine, stream

PAIR = ["C3-P3", "C4-P4"]


def updates(samples, labels=PAIR, rate_hz=250.0, *, beside=(), bad=(), chunk=100):
    pipeline = Pipeline([*beside, TrendsProcessor(TrendsSettings())])
    pipeline.selection = OperatorChoices(marked_bad=frozenset(bad))
    found = pipeline.run(stream(samples, rate_hz, labels, chunk=chunk))
    return [update for update in found if update.processor == "trends"]


def columns(*arguments, **options):
    return [update.result for update in updates(*arguments, **options)]


def mean_of(name, results):
    return np.mean([getattr(result, name) for result in results], axis=0)


def test_a_column_comes_every_four_seconds():
    assert [update.time_s for update in updates(noise(2, 14))] == [5, 9, 13]


@pytest.mark.parametrize("rate_hz", [128, 173.61, 250, 256, 2048])
def test_each_side_shows_its_own_sine_with_half_its_squared_amplitude(rate_hz):
    waves = [sine(10, 10, rate_hz, amplitude=20), sine(6, 10, rate_hz, amplitude=40)]
    last = columns(waves, rate_hz=rate_hz)[-1]
    assert last.sides == ("left", "right")
    assert FREQUENCIES_HZ[last.power_db.argmax(axis=1)].tolist() == [10, 6]
    assert (10 ** (last.power_db / 10)).sum(axis=1) * 0.5 == pytest.approx([200, 800], rel=0.02)


@pytest.mark.parametrize("frequency_hz", [3, 7.25, 20])
def test_a_sine_is_wholly_rhythmic_at_its_frequency(frequency_hz):
    left = columns([sine(frequency_hz, 10, amplitude=30)] * 2)[-1].rhythmicity[0]
    assert left.max() > 0.95
    assert FREQUENCIES_HZ[left.argmax()] == pytest.approx(frequency_hz, abs=0.5)


@pytest.mark.parametrize("memory", [0, 0.95])
def test_noise_is_not_rhythmic_whatever_its_slope(memory):
    coloured = signal.lfilter([1], [1, -memory], noise(19, 30))
    assert max(c.rhythmicity.max() for c in columns(coloured, TEN_TWENTY)) < 0.1


@pytest.mark.parametrize(
    ("frequency_hz", "gain"), [(10, 1), (4, 10 ** (-12 * np.log10(10 / 4) / 20)), (14.3, 1.24)]
)
def test_the_aeeg_is_peak_to_peak_and_rises_twelve_decibels_a_decade(frequency_hz, gain):
    last = columns([sine(frequency_hz, 10, amplitude=25)] * 2)[-1]
    assert [*last.aeeg_low_uv, *last.aeeg_high_uv] == pytest.approx([50 * gain] * 4, rel=0.03)


@pytest.mark.parametrize("frequency_hz", [0.7, 23])
def test_the_aeeg_ignores_what_lies_outside_its_band(frequency_hz):
    assert columns([sine(frequency_hz, 14, amplitude=50)] * 2)[-1].aeeg_high_uv.max() < 1


def bursts(duration_s, burst_s, period_s):
    on = np.arange(duration_s * 250) / 250 % period_s < burst_s
    return sine(10, duration_s, amplitude=40) * on + noise(1, duration_s, sd_uv=1)[0]


def test_burst_suppression_spreads_the_aeeg_margins():
    last = columns([bursts(14, 1.5, 4)] * 2)[-1]
    assert last.aeeg_low_uv[0] < 3
    assert last.aeeg_high_uv[0] == pytest.approx(80, rel=0.05)


def test_the_suppression_ratio_is_the_planted_share():
    results = columns([bursts(61, 2, 5), sine(10, 61, amplitude=40)])
    assert mean_of("suppression", results) == pytest.approx([0.6, 0], abs=0.02)


def test_a_pause_under_half_a_second_is_no_suppression():
    assert not mean_of("suppression", columns([bursts(21, 0.7, 1)] * 2)).any()


@pytest.mark.parametrize("stand_in", [np.nan, 0.0])
def test_a_dropout_is_artefact_and_never_suppression(stand_in):
    samples = noise(2, 9, sd_uv=10)
    samples[0, 1400:1900] = stand_in
    last = columns(samples)[-1]
    assert np.isnan(last.suppression[0])
    assert last.artefact.tolist() == [1, 0]
    assert last.asymmetry is None


def test_volts_taken_for_microvolts_are_no_suppression():
    assert np.isnan(columns(noise(2, 9) * 1e-6)[-1].suppression).all()


def test_the_alpha_delta_ratio_is_that_of_the_squared_amplitudes():
    alpha, delta = sine(10, 14, amplitude=10), sine(2.5, 14, amplitude=10)
    last = columns([2 * alpha + delta, alpha + 3 * delta])[-1]
    assert last.alpha_delta == pytest.approx([4, 1 / 9], rel=0.02)


@pytest.mark.parametrize(("right_gain", "expected"), [(1, 0), (2, 0.6), (0.5, -0.6)])
def test_asymmetry_leans_to_the_stronger_side(right_gain, expected):
    (left,) = noise(1, 9)
    assert columns([left, right_gain * left])[-1].asymmetry == pytest.approx(expected, abs=1e-3)


def test_a_channel_marked_bad_leaves_with_its_mirror_so_no_asymmetry_appears():
    frontal, central = noise(2, 9) * [[10], [1]]
    labels = ["F3-C3", "F4-C4", *PAIR]
    last = columns([frontal, frontal, central, central], labels, bad=["F3-C3"])[-1]
    assert last.asymmetry == pytest.approx(0, abs=1e-6)
    assert last.artefact[0] == 0.5


def test_muscle_and_extreme_amplitudes_count_as_artefact():
    quiet = sine(10, 13, amplitude=20)
    pop = 2000 * (np.abs(np.arange(13 * 250) / 250 - 10) < 0.05) * sine(10, 13)
    last = columns([quiet + sine(35, 13, amplitude=30), quiet + pop])[-1]
    assert last.artefact.tolist() == [1, 0.25]


def test_a_shared_reference_does_not_reach_the_trends():
    samples = noise(19, 9)
    plain = columns(samples, TEN_TWENTY)[-1]
    referenced = columns(samples + sine(5, 9, amplitude=100), TEN_TWENTY)[-1]
    np.testing.assert_allclose(referenced.power_db, plain.power_db, atol=0.01)


@pytest.mark.parametrize("labels", [["Ch1", "Ch2"], ["Fz", "Cz"]])
def test_without_sides_all_channels_make_one_trend(labels):
    last = columns([sine(10, 9, amplitude=25)] * 2, labels)[-1]
    assert (last.sides, last.asymmetry) == (("all",), None)
    assert last.aeeg_high_uv == pytest.approx([50], rel=0.03)


def test_a_side_without_channels_is_unknown():
    last = columns(noise(1, 9), ["C3"])[-1]
    for name in (*PER_SIDE, "power_db", "rhythmicity"):
        left, right = getattr(last, name)
        assert np.isfinite(left).all()
        assert np.isnan(right).all()


def test_too_low_a_rate_is_refused_with_the_reason():
    assert columns(noise(2, 9, 50), rate_hz=50) == [
        Unavailable("Trends need 64 Hz or more, not 50 Hz.")
    ]


def test_the_detectors_likelihood_stands_beside_the_trends():
    class Detector:
        name = "seizure"

        def start(self, layout):
            return Needs(1, 1, urgent=True)

        def process(self, window):
            return SeizureState(armed=True, likelihood=window.end_s / 100, energy_db=3)

    results = columns(noise(2, 9), beside=[Detector()])
    assert [(r.likelihood, r.energy_db) for r in results] == [(0.05, 3), (0.09, 3)]


def test_the_size_of_the_chunks_changes_nothing():
    small, large = (updates(noise(19, 14), TEN_TWENTY, chunk=chunk) for chunk in (7, 5000))
    assert list(map(update_row, small)) == list(map(update_row, large))


@pytest.mark.parametrize("labels", [TEN_TWENTY, ["C3"], ["Ch1", "Ch2"]])
def test_a_row_gives_the_column_back_and_a_day_takes_under_twelve_megabytes(labels):
    update = updates(noise(len(labels), 9), labels)[-1]
    line = json.dumps(update_row(update), separators=(",", ":"), allow_nan=False)
    read, written = Trends.from_row(json.loads(line)), update.result
    assert len(line) * 86_400 / 4 < 12e6
    assert read.sides == written.sides
    np.testing.assert_allclose(read.power_db, written.power_db, atol=0.251)
    for name in PER_SIDE:
        np.testing.assert_allclose(getattr(read, name), getattr(written, name), rtol=0.005)


def test_a_row_that_gives_a_reason_holds_no_column():
    assert Trends.from_row({"time_s": 0, "processor": "trends", "unavailable": "No EEG."}) is None


@pytest.mark.parametrize("shortest", [3, 15, 16, 31, 33, 125])
def test_no_run_escapes_the_quick_look_wherever_it_lies(shortest):
    starts = np.arange(300 - shortest + 1)[:, None]
    flags = (np.arange(300) >= starts) & (np.arange(300) < starts + shortest)
    assert may_hold_run(flags, shortest).all()
    assert not may_hold_run(np.zeros((2, 300), bool), shortest).any()
