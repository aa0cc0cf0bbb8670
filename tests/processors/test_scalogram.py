import numpy as np
import pytest

from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.scalogram import ScalogramProcessor, ScalogramSettings
from processors.seizure.processor import SeizureProcessor, SeizureSettings
from replay.simulator import SimulatedPatient
from tests.support import noise, sine, stream

LABELS = ["O1", "Cz"]


def last_picture(samples, focus=(), chunk=100):
    pipeline = Pipeline([ScalogramProcessor(ScalogramSettings())])
    pipeline.selection = OperatorChoices(focus=focus)
    *_, last = pipeline.run(stream(samples, labels=LABELS, chunk=chunk, start_s=100.0))
    return last.result


def test_a_burst_shows_at_its_time_frequency_and_power():
    samples = noise(2, 40, sd_uv=0.1)
    samples[1, 7500:8000] += sine(16, 2, amplitude=100)
    picture = last_picture(samples)
    times_s = np.linspace(picture.start_s, picture.end_s, 401)[1::2]
    row = np.nanargmax(np.nanmax(picture.power_db, axis=1))
    assert picture.channel == "Cz"
    assert picture.frequencies_hz[row] == pytest.approx(16)
    assert np.nanmax(picture.power_db) == pytest.approx(40, abs=0.2)
    assert times_s[picture.power_db[row] > 34].mean() == pytest.approx(131, abs=0.1)


def test_the_operator_chooses_the_channel():
    samples = np.array([sine(8, 10, amplitude=10), sine(20, 10)])
    picture = last_picture(samples, focus=("O1",))
    assert picture.channel == "O1"
    assert np.nanmedian(picture.power_db[36]) == pytest.approx(20, abs=0.2)


def test_what_the_wavelet_cannot_know_yet_is_blank():
    known = np.isfinite(last_picture(noise(2, 40)).power_db)
    assert known[:, :140].all()
    assert not known[0, -30:].any()
    assert known[-1, :-4].all()


def test_chunk_size_changes_no_pixel():
    samples = noise(2, 25)
    small, large = (last_picture(samples, chunk=size).power_db for size in (7, 5000))
    np.testing.assert_array_equal(small, large)


def test_the_picture_moves_to_where_a_seizure_is():
    pipeline = Pipeline(
        [SeizureProcessor(SeizureSettings()), ScalogramProcessor(ScalogramSettings())]
    )
    updates = pipeline.run(stream(SimulatedPatient().read(0, 68), 256, chunk=2000))
    shown = [update.result.channel for update in updates if update.processor == "scalogram"]
    assert shown[0] == "Cz"
    assert shown[-1] in ("F7", "T7", "P7", "Fp1")
