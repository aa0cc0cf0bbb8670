import numpy as np
import pytest

from processors.dsp.mains import MainsDetector
from processors.dsp.spectra import Periodogram
from tests.support import noise, sine


@pytest.mark.parametrize(("frames_of_hum", "found_hz"), [(0, None), (2, None), (3, 60)])
def test_lasting_hum_in_one_channel_of_many_names_the_mains(frames_of_hum, found_hz):
    periodogram = Periodogram(250, 500)
    detector = MainsDetector(periodogram)
    for frame in range(30):
        samples = noise(64, 2, seed=frame)
        if frame < frames_of_hum:
            samples[7] += sine(60, 2, amplitude=100)
        detector.follow(periodogram(samples)[None], np.ones((1, 64), bool))
    assert detector.mains_hz == found_hz
