from dataclasses import replace

import mne
import numpy as np
import pytest

from processors.dsp.filters import FilterSettings
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.quality.processor import QualityProcessor
from processors.quality.settings import QualitySettings
from processors.quality.states import Quality
from replay.formats.mne_reader import from_raw
from replay.open import open_recording
from replay.recording import ArrayRecording
from streamer.channels import describe_channels
from tests.support import TEN_TWENTY, describe, noise, sine, stream


def results(events, filters=None, marked_bad=()):
    pipeline = Pipeline([QualityProcessor(QualitySettings())], filters)
    pipeline.selection = OperatorChoices(frozenset(marked_bad))
    return [update.result for update in pipeline.run(events)]


def kinds(result):
    return [condition.kind for condition in result.conditions]


def eeg(duration_s=12, rate_hz=250.0):
    return noise(4, duration_s, rate_hz, sd_uv=10 * (rate_hz / 250) ** 0.5)


FAULTS = {
    Quality.GOOD: lambda x: x + 4200,
    Quality.FLAT: np.zeros_like,
    Quality.RAILED: lambda x: np.full_like(x, 187_500),
    Quality.MISSING: lambda x: np.full_like(x, np.nan),
    Quality.MAINS: lambda x: x + sine(50, 12, amplitude=100),
    Quality.MUSCLE: lambda x: x * 5,
}


@pytest.mark.parametrize("quality", FAULTS)
def test_a_planted_fault_is_named_on_its_channel_alone(quality):
    samples = eeg()
    samples[0] = FAULTS[quality](samples[0])
    last = results(stream(samples))[-1]
    assert list(last.channels.values()) == [quality, *[Quality.GOOD] * 3]
    assert kinds(last) == ([] if quality.usable else ["bad_channels"])


def test_a_channel_that_clips_is_railed():
    samples = eeg()
    samples[0] = np.clip(sine(2, 12, amplitude=3000), -1000, 1000)
    assert results(stream(samples))[-1].channels["Fp1"] is Quality.RAILED


def test_a_fault_of_one_second_is_not_shown():
    samples = eeg()
    samples[0, 1000:1250] = np.nan
    assert not any(result.unusable for result in results(stream(samples)))


def test_the_signal_is_lost_when_all_is_flat_and_back_some_time_after_it_returns():
    samples = eeg(40)
    samples[:, 1250:3750] = 0
    lost = ["signal_lost" in kinds(result) for result in results(stream(samples))]
    assert np.count_nonzero(np.diff(lost)) == 2
    assert lost[18]


@pytest.mark.parametrize(
    ("gain", "unit"), [(1e-6, "volts"), (1e-3, "millivolts"), (1e3, "nanovolts")]
)
def test_another_unit_is_a_unit_warning_and_no_flat_line(gain, unit):
    every = results(stream(eeg() * gain))
    assert {kind for result in every for kind in kinds(result)} == {"wrong_unit"}
    assert f"look like {unit}" in every[-1].conditions[0].message


@pytest.mark.parametrize(
    ("stated", "gain", "advice"),
    [
        ("V", 1, "look like microvolts, not volts; set the unit with --unit uV."),
        ("V", 1e-3, "--unit mV."),
        ("mV", 1, "--unit uV."),
        ("nV", 1e-3, "--unit mV."),
        ("uV", 1e6, "far too large"),
    ],
)
def test_the_alarm_names_the_unit_that_the_source_s_own_values_are_in(stated, gain, advice):
    def conditions(unit):
        channels, _ = describe_channels(TEN_TWENTY[:4], [stated] * 4, unit=unit)
        description = replace(describe(TEN_TWENTY[:4], 250), channels=channels)
        recording = ArrayRecording(eeg() * gain * channels[0].to_uv, description)
        return results(recording.events())[-1].conditions

    (condition,) = conditions(None)
    assert advice in condition.message
    if "--unit" in advice:
        assert conditions(advice.split()[-1].rstrip(".")) == ()


def test_microvolts_with_an_offset_that_are_stored_as_volts_get_the_same_advice():
    raw = mne.io.RawArray(eeg() + 4200, mne.create_info(TEN_TWENTY[:4], 250, "eeg"), verbose=False)
    assert "--unit uV" in results(from_raw(raw).events())[-1].conditions[0].message


def test_a_channel_marked_bad_is_unusable_without_an_alarm():
    last = results(stream(eeg()), marked_bad={"Fp2"})[-1]
    assert (last.unusable, last.conditions) == ({"Fp2"}, ())


def test_a_row_is_written_when_something_changes_and_has_readings_every_ten_seconds():
    samples = eeg(20)
    samples[0, 1000:] = 0
    rows = [result.row() for result in results(stream(samples))]
    flat = {"Fp1": "flat"}
    logged = [(row["verdict"], row["flagged"]) for row in rows if row]
    assert logged == [({}, {}), (flat, {}), (flat, flat), (flat, flat)]
    assert [row["readings"]["time_s"] for row in rows if row and "readings" in row] == [2, 12]


def test_the_readings_give_planted_levels_and_count_each_verdict():
    samples = eeg(40) / 10 + sine(10, 40, amplitude=20 * 2**0.5)
    samples[0] += sine(50, 40, amplitude=50 * 2**0.5)
    samples[1, :2500] = np.nan
    first, *_, last = (result.readings for result in results(stream(samples)))
    assert last.eeg_uv == pytest.approx([20] * 4, rel=0.05)
    assert last.mains_uv[0] == pytest.approx(50, rel=0.05)
    assert np.isnan(first.eeg_uv).tolist() == [False, True, False, False]
    assert last.seconds.sum(axis=1).tolist() == [39] * 4
    assert last.shares("Fp2")[Quality.MISSING] == pytest.approx(10 / 39)


def test_a_level_beyond_the_sampling_rate_is_absent():
    readings = results(stream(eeg(rate_hz=64.0), 64.0))[-1].readings
    assert np.isnan(readings.mains_uv).all()
    assert np.isfinite(readings.eeg_uv).all()


@pytest.mark.parametrize("rate_hz", [128.0, 250.0, 1000.0])
@pytest.mark.parametrize("mains_hz", [50, 60, None])
def test_mains_is_detected_where_there_is_a_line(mains_hz, rate_hz):
    samples = eeg(rate_hz=rate_hz) + sine(mains_hz or 0, 12, rate_hz, amplitude=10)
    assert results(stream(samples, rate_hz))[-1].mains_hz == mains_hz


def test_the_users_mains_frequency_stands():
    samples = eeg() + sine(50, 12, amplitude=10)
    assert results(stream(samples), FilterSettings(mains_hz=60))[-1].mains_hz == 60


@pytest.mark.parametrize("name", ["chbmit/chb01_03_2996", "husm/H15_EO", "eegmat/eegmat00"])
def test_clean_recordings_raise_no_technical_alarm(data, name):
    every = results(open_recording(data / f"{name}.edf").events())
    assert {kind for result in every for kind in kinds(result)} == set()
