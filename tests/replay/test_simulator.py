from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch

from replay.simulator import SimulatedPatient
from streamer.errors import InputError
from streamer.values import Origin


def signals(start_s, stop_s):
    patient = SimulatedPatient()
    names = [channel.name for channel in patient.description.channels]
    return dict(zip(names, patient.read(start_s, stop_s), strict=True))


def peak_hz(signal, above_hz):
    hz, power = welch(signal, 256, nperseg=512)
    return hz[np.argmax(power * (hz > above_hz))]


def test_it_is_labelled_as_simulated():
    description = SimulatedPatient().description
    assert (description.origin, description.rate_hz) == (Origin.SIMULATED, 256)
    assert len({channel.electrode for channel in description.eeg_channels}) == 19


@given(st.lists(st.integers(0, 3000), max_size=5))
def test_the_samples_do_not_depend_on_how_they_are_read(cuts):
    patient, first = SimulatedPatient(), 42 * 256
    edges = first + np.array([0, *sorted(cuts), 3000])
    pieces = [patient.stored(a, b) for a, b in pairwise(edges)]
    np.testing.assert_array_equal(np.hstack(pieces), patient.stored(first, first + 3000))


def test_another_seed_is_another_recording():
    one, other = (SimulatedPatient(seed).read(0, 20)[9] for seed in (1, 2))
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.2


def test_the_background_falls_with_frequency_under_a_posterior_alpha_peak():
    rest = signals(100, 220)
    hz, power = welch(rest["Cz"], 256, nperseg=512)
    fitted = ((hz >= 2) & (hz <= 6)) | ((hz >= 30) & (hz <= 45))
    assert -2.2 < np.polyfit(np.log(hz[fitted]), np.log(power[fitted]), 1)[0] < -1
    assert 9 <= peak_hz(rest["O1"], above_hz=4) <= 11


def test_neighbours_are_more_alike_than_far_electrodes():
    rest = signals(0, 40)
    near, far = (np.corrcoef(rest["F7"], rest[other])[0, 1] for other in ("F3", "P8"))
    assert near > 0.5 > far


def test_blinks_are_frontal_and_positive():
    rest = signals(100, 220)
    difference = rest["Fp1"] + rest["Fp2"] - rest["C3"] - rest["C4"]
    assert difference.max() > 1.5 * -difference.min()


def test_the_seizure_begins_left_temporal_then_spreads_and_slows():
    rest, early, late = signals(0, 40), signals(44, 47), signals(63, 68)
    assert max(early, key=lambda name: early[name].std()) == "T7"
    assert early["Cz"].std() < 2 * rest["Cz"].std() < late["Cz"].std()
    assert late["T7"].std() > 4 * late["T8"].std()
    assert peak_hz(early["T7"], 1) > 6 > 4 > peak_hz(late["T7"], 1)


def test_the_next_seizure_comes_four_minutes_later():
    second_sd = signals(0, 320)["T7"].reshape(-1, 256).std(axis=1)
    ictal_s = np.flatnonzero(second_sd > 32)
    assert {*range(46, 68), *range(286, 308)} <= set(ictal_s) <= {*range(43, 70), *range(283, 310)}


def test_it_cannot_be_read_whole():
    with pytest.raises(InputError, match="endless"):
        SimulatedPatient().read()
