"""`eegmon.cwt` with mean power, beside fCWT, ssqueezepy, PyWavelets and mne.

Every peer gets the same wavelet and frequencies, and its fastest settings on one core.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import chdir

import numpy as np
import pywt
from mne.time_frequency import tfr_array_morlet
from scipy import fft

from benchmarks import harness
from benchmarks.harness import FREQUENCIES_HZ, LENGTH_S, RATE_HZ, Work
from processors.wavelets.coefficients import EDGE_SIGMAS
from processors.wavelets.cwt import OMEGA0, cwt
from processors.wavelets.pyramid import envelope_s
from streamer.values import ComplexArray, FloatArray

SAMPLES = round(LENGTH_S * RATE_HZ)
SIGMA_CYCLES = OMEGA0 / (2 * np.pi)
MARGINS = np.ceil(EDGE_SIGMAS * envelope_s(FREQUENCIES_HZ, OMEGA0) * RATE_HZ).astype(int)
# PyWavelets samples its wavelet coarsely and averages over each sample, which bends its band.
TOLERANCES = {"fCWT": 0.02, "ssqueezepy": 0.02, "PyWavelets": 0.05, "mne": 0.02}


def mean_power(coefficients: ComplexArray) -> FloatArray:
    """(channel, frequency, sample) -> (channel, frequency), over the same span as ours."""
    parts = coefficients.view(coefficients.real.dtype)
    inner = (parts[:, row, 2 * margin : -2 * margin] for row, margin in enumerate(MARGINS))
    return np.transpose([np.vecdot(values, values) for values in inner]) / (SAMPLES - 2 * MARGINS)


def with_fcwt() -> Work:
    """With measured FFTW plans, which it keeps in the current folder, and one reused output."""
    import fcwt

    plan = "import fcwt; fcwt.FCWT(fcwt.Morlet(1.0), 1, True, False)"
    plan += f".create_FFT_optimization_plan({SAMPLES}, 'FFTW_MEASURE')"
    subprocess.run([sys.executable, "-c", plan], check=True, capture_output=True)
    wavelet = fcwt.Morlet(SIGMA_CYCLES)
    low_hz, high_hz, count = FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1], len(FREQUENCIES_HZ)
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LOGSCALES, int(RATE_HZ), low_hz, high_hz, count)
    transform = fcwt.FCWT(wavelet, 1, True, False)
    transform.wavelet_in_use = wavelet  # The C++ object holds only a pointer.
    out = np.zeros((count, SAMPLES), np.complex64)

    def power(channel: FloatArray) -> FloatArray:
        transform.cwt(channel, scales, out)
        return mean_power(out[None, ::-1])[0]

    return lambda x: np.array([power(channel) for channel in x])


def with_ssqueezepy() -> Work:
    os.environ["SSQ_PARALLEL"] = "0"
    import ssqueezepy

    wavelet = ssqueezepy.Wavelet(("morlet", {"mu": OMEGA0, "dtype": "float32"}))
    scales = SIGMA_CYCLES * RATE_HZ / FREQUENCIES_HZ[::-1]
    return lambda x: mean_power(ssqueezepy.cwt(x, wavelet, scales, padtype=None)[0][:, ::-1])


def with_pywavelets(x: FloatArray) -> FloatArray:
    wavelet = f"cmor{2 * SIGMA_CYCLES**2:.6f}-1.0"
    coefficients, _ = pywt.cwt(x, RATE_HZ / FREQUENCIES_HZ, wavelet, method="fft", precision=14)
    return mean_power(coefficients.swapaxes(0, 1))


def with_mne(x: FloatArray) -> FloatArray:
    return mean_power(tfr_array_morlet(x[None], RATE_HZ, FREQUENCIES_HZ, n_cycles=OMEGA0)[0])


def ours_at(rate_hz: float) -> Work:
    return lambda x: cwt(x, rate_hz, FREQUENCIES_HZ).mean_power


def difference(peer: Work, x: FloatArray) -> float:
    """The largest relative difference in power, once unit sines have given the peer's scaling."""
    sines = np.sin(2 * np.pi * FREQUENCIES_HZ[:, None] * np.arange(SAMPLES) / RATE_HZ)
    gains = np.diagonal(peer(sines.astype(np.float32)))
    return float(np.abs(peer(x) / gains / ours_at(RATE_HZ)(x) - 1).mean(axis=0).max())


def main() -> None:
    inputs = harness.real_eeg(60)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        peers = {"fCWT": with_fcwt(), "ssqueezepy": with_ssqueezepy()}
        peers |= {"PyWavelets": with_pywavelets, "mne": with_mne}
        differences = {name: difference(peer, inputs[0]) for name, peer in peers.items()}
        for name, value in differences.items():
            harness.require_agreement(name, value, TOLERANCES[name])
        ours = {
            "eegmon, each scale at its own rate": ours_at(RATE_HZ),
            "eegmon, brought to the full rate": lambda x: mean_power(
                cwt(x, RATE_HZ, FREQUENCIES_HZ).full_rate()
            ),
            "The input's FFT alone (the floor)": fft.rfft,
        }
        times = harness.cpu_times(ours | peers, inputs)
    ours_s = next(iter(times.values()))
    shown = {name: f"{value:.1%}" for name, value in differences.items()}
    harness.print_table(
        "CWT with mean power: 19 channels, 20 s at 250 Hz, 66 scales over 1–45 Hz",
        ("Code", "ms", "× eegmon's time", "Power differs by"),
        [(n, f"{s * 1e3:.2f}", f"{s / ours_s:.1f}", shown.get(n, "")) for n, s in times.items()],
    )
    print("\neegmon returns each scale at a reduced rate; the peers return every sample.")
    harness.print_growth("Growth of the CWT", ours_at)
    harness.print_machine("fcwt", "ssqueezepy", "PyWavelets", "mne")


if __name__ == "__main__":
    main()
