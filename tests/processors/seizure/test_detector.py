"""Tests of the bundled seizure model in the pipeline.

The model was trained on these recordings, so these tests only show that nothing else disturbs it.
Its accuracy is measured by cross-validation.
"""

from itertools import takewhile

import numpy as np
import pytest
from scipy.signal import chirp, resample_poly, sawtooth

from processors.dsp.filters import FilterSettings
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.seizure.processor import SeizureProcessor, SeizureSettings
from replay.open import open_recording
from replay.simulator import SimulatedPatient
from streamer.values import Gap
from tests.processors.seizure.alerts import FORMAT_1, alerts, states
from tests.support import TEN_TWENTY, in_memory, noise, sine, stream

RATE_HZ = 250


def read(path):
    recording = open_recording(path)
    description = recording.description
    return recording.read()[description.eeg_rows], [c.name for c in description.eeg_channels]


@pytest.fixture(scope="module")
def siena(data):
    """Read a referential recording at 250 Hz, with its labels and its seizure's onset."""
    events = (data / "siena/PN00-1_events.tsv").read_text(encoding="utf-8")
    return *read(data / "siena/PN00-1.edf"), float(events.splitlines()[1].split()[0])


@pytest.mark.parametrize(
    ("name", "onset_s"), [("chbmit-2ch/chb01_03", 70), ("chbmit/chb01_03_2996", 88)]
)
def test_the_papers_seizure_is_one_alert(data, name, onset_s):
    (alert,) = alerts(open_recording(data / f"{name}.edf").events())
    assert onset_s < alert.raised_s < onset_s + 20


@pytest.mark.parametrize("seed", range(3))
def test_the_simulated_seizure_is_one_explained_alert(seed):
    events = SimulatedPatient(seed=seed).events()
    (alert,) = alerts(takewhile(lambda event: getattr(event, "start_s", 0) < 100, events))
    assert 43 <= alert.onset_s < alert.raised_s < 60 < alert.end_s < 80
    assert (alert.side, "T7" in alert.channels[0]) == ("left", True)
    assert alert.confidence > 0.9


def test_an_alert_names_the_leads_in_which_the_rhythm_is_plainest(siena):
    samples, labels, _ = siena
    (alert,) = alerts(stream(samples, RATE_HZ, labels))
    assert (set(alert.channels[:2]), alert.side) == ({"Fp2-F8", "F8-T8"}, "right")


@pytest.mark.parametrize(
    ("settings", "armed_s"), [({}, 7), ({"model": FORMAT_1}, 27), ({"detector": "energy"}, 27)]
)
def test_only_a_detector_that_judges_the_pattern_is_armed_before_a_baseline(settings, armed_s):
    every = states(stream(noise(2, 30)), **settings)
    assert [time_s for time_s, state in every.items() if state.armed] == [*range(armed_s, 31)]


def test_a_seizure_under_way_at_the_start_alerts_and_does_not_become_the_baseline():
    patient = SimulatedPatient()
    samples = np.hstack([patient.read(50, 130), patient.read(270, 320)])
    first, second = alerts(stream(samples, 256, TEN_TWENTY))
    (unspoiled,) = alerts(stream(samples[:, 40 * 256 :], 256, TEN_TWENTY))
    assert (first.raised_s <= 12, first.energy_db) == (True, None)
    assert second.raised_s == pytest.approx(unspoiled.raised_s + 40, abs=1)
    assert second.energy_db == pytest.approx(unspoiled.energy_db, abs=1)


def test_a_real_seizure_alerts_when_the_detector_starts_inside_it(siena):
    samples, labels, onset_s = siena
    assert alerts(stream(samples[:, round((onset_s + 25) * RATE_HZ) :], RATE_HZ, labels))


def test_cutting_just_after_an_alert_leaves_it_where_it_was(siena):
    samples, labels, _ = siena
    (whole,) = alerts(stream(samples, RATE_HZ, labels))
    (cut,) = alerts(stream(samples[:, : round(whole.raised_s * RATE_HZ)], RATE_HZ, labels))
    assert (cut.onset_s, cut.raised_s) == (whole.onset_s, whole.raised_s)


def likelihoods(samples, labels, chunk=1000, **settings):
    every = states(stream(samples, RATE_HZ, labels, chunk=chunk), **settings)
    return np.array([state.likelihood for state in every.values() if state.armed])


@pytest.mark.parametrize("gain", [1e-6, -1, 1e3])
def test_gain_and_polarity_change_no_likelihood(siena, gain):
    samples, labels, _ = siena
    expected = likelihoods(samples, labels)
    np.testing.assert_allclose(likelihoods(samples * gain, labels), expected, atol=0.01)


def test_reference_channel_order_and_chunk_size_change_no_likelihood(siena):
    samples, labels, _ = siena
    found = likelihoods((samples - samples.mean(axis=0))[::-1], labels[::-1], chunk=37)
    np.testing.assert_allclose(found, likelihoods(samples, labels), atol=0.02)


def test_a_higher_sensitivity_is_earlier_on_the_same_likelihood(siena):
    samples, labels, _ = siena
    (low,), (high,) = (
        alerts(stream(samples, RATE_HZ, labels), sensitivity=s) for s in ("low", "high")
    )
    assert high.raised_s < low.raised_s
    assert high.confidence == low.confidence


def spoiled(samples, value):
    samples = samples.copy()
    samples[::4, 35 * RATE_HZ :] = value
    return samples


CHANGES = {
    "125 Hz": lambda x, labels: (resample_poly(x, 1, 2, axis=1), 125, labels),
    "1000 Hz": lambda x, labels: (resample_poly(x, 4, 1, axis=1), 1000, labels),
    "mains": lambda x, labels: (x + sine(60, x.shape[1] / 250, amplitude=300), 250, labels),
    "unlabelled": lambda x, labels: (x, 250, [f"Ch{row}" for row in range(len(x))]),
    "two channels": lambda x, labels: (
        x[[labels.index("F8"), labels.index("T8")]],
        250,
        ["F8", "T8"],
    ),
    "100 Hz": lambda x, labels: (resample_poly(x, 2, 5, axis=1), 100, labels),
    "one channel": lambda x, labels: (
        x[[labels.index("F8")]] - x[[labels.index("T8")]],
        250,
        ["F8-T8"],
    ),
    "flat": lambda x, labels: (spoiled(x, 0), 250, labels),
    "railed": lambda x, labels: (spoiled(x, 187_500), 250, labels),
    "missing": lambda x, labels: (spoiled(x, np.nan), 250, labels),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_seizure_is_caught_through_other_equipment_and_bad_channels(siena, change):
    samples, labels, onset_s = siena
    (alert,) = alerts(stream(*CHANGES[change](samples, labels)))
    assert alert.raised_s > onset_s


def test_a_gap_just_before_a_seizure_does_not_disarm_it(siena):
    samples, labels, onset_s = siena
    gap = Gap(onset_s - 5, onset_s + 15)
    (alert,) = alerts(in_memory(samples, RATE_HZ, labels, gaps=[gap]).events())
    assert 0 < alert.raised_s - (onset_s + 20) < 25


def test_a_seizure_of_twelve_minutes_is_one_alert_and_then_status(data):
    (path,) = (data / "chbmit-2ch").glob("chb11*.edf")
    every = states(open_recording(path).events()).values()
    assert len({state.seizure.raised_s for state in every if state.seizure}) == 1
    assert any(c.kind == "status" for state in every for c in state.conditions)


def test_closing_the_eyes_is_no_seizure(data):
    (opened, labels), (closed, _) = (read(data / f"husm/H15_{eyes}.edf") for eyes in ("EO", "EC"))
    assert alerts(stream(np.hstack([opened[:, -256 * 60 :], closed]), 256, labels)) == []


TIMES_S = np.arange(40 * 256) / 256
PLANTED = {
    "a slowing rhythm": (100 * chirp(TIMES_S, 7, 40, 3), "T7", True),
    "sharp waves at 3 Hz": (150 * sawtooth(2 * np.pi * 3 * TIMES_S, 0.15), "F3 Fz F4", True),
    "a steady rhythm": (sine(3, 40, 256, amplitude=200), "F7 T7 C3", True),
    "photic driving": (sine(6, 40, 256, 30) + sine(12, 40, 256, 10), "O1 O2", False),
    "spindles": (sine(13, 40, 256, 40) * np.sin(TIMES_S).clip(0) ** 2, "F3 Fz F4 C3 Cz C4", False),
    "slow waves": (sine(0.8, 40, 256, 100) + sine(1.3, 40, 256, 50), "Fp1 Fp2 F3 Fz F4", False),
    "alpha": (sine(10, 40, 256, amplitude=50), "O1 O2", False),
    "blinks": (200 * np.exp(-((TIMES_S % 0.7 - 0.35) ** 2) / 0.01), "Fp1 Fp2", False),
    "pops": (500 * np.exp(-10 * (TIMES_S % 1)), "C3", False),
    "rocking": (sine(1.2, 40, 256, amplitude=300), "P7 O1 O2 P8 Pz", False),
    "chewing": (noise(4, 40, 256, 80) * (sine(1.5, 40, 256) > 0), "F7 F8 T7 T8", False),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_discharge_alerts_and_a_planted_artefact_does_not(data, name):
    wave, electrodes, expected = PLANTED[name]
    samples, labels = read(data / "husm/H10_EO.edf")
    samples = samples[:, 20 * 256 : 110 * 256]
    samples[[labels.index(electrode) for electrode in electrodes.split()], 50 * 256 :] += wave
    assert len(alerts(stream(samples, 256, labels))) == expected


def test_a_channel_marked_bad_is_not_read():
    pipeline = Pipeline([SeizureProcessor(SeizureSettings())])
    pipeline.selection = OperatorChoices(frozenset({"Fp1"}))
    *_, last = pipeline.run(stream(noise(3, 30)))
    assert set(last.result.channel_energy_db) == {"Fp2", "F7"}


@pytest.mark.parametrize(
    ("rate_hz", "high_hz", "words"), [(64, 45, "100 samples a second"), (250, 15, "widen")]
)
def test_it_says_why_it_cannot_run(rate_hz, high_hz, words):
    pipeline = Pipeline([SeizureProcessor(SeizureSettings())], FilterSettings(high_hz=high_hz))
    (update,) = pipeline.run(stream(noise(2, 5, rate_hz), rate_hz))
    assert words in update.result.reason
