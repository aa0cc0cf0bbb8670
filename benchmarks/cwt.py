"""`eegmon.cwt` beside fCWT, ssqueezepy, PyWavelets and mne.

Every peer gets the same wavelet and frequencies, and its fastest settings.
"""

import os
import subprocess
import sys
import tempfile
import timeit
from contextlib import chdir
from functools import cache, partial

import numpy as np
import pywt
from mne.time_frequency import tfr_array_morlet

from benchmarks import harness
from benchmarks.harness import FREQUENCIES_HZ, LENGTH_S, RATE_HZ, Work
from processors.wavelets.coefficients import EDGE_SIGMAS
from processors.wavelets.cwt import OMEGA0, cwt
from processors.wavelets.pyramid import envelope_s
from streamer.values import ComplexArray, FloatArray

SAMPLES = round(LENGTH_S * RATE_HZ)
LONG_SAMPLES = harness.sized(2**15, 2**11)
SIGMA_CYCLES = OMEGA0 / (2 * np.pi)
MARGINS = np.ceil(EDGE_SIGMAS * envelope_s(FREQUENCIES_HZ, OMEGA0) * RATE_HZ).astype(int)
# PyWavelets samples its wavelet coarsely and averages over each sample, which bends its band.
TOLERANCES = {"PyWavelets": 0.05}


def mean_power(coefficients: ComplexArray) -> FloatArray:
    """(channel, frequency, sample) -> (channel, frequency), over the same span as ours."""
    parts = coefficients.view(coefficients.real.dtype)
    inner = (parts[:, row, 2 * margin : -2 * margin] for row, margin in enumerate(MARGINS))
    return np.transpose([np.vecdot(values, values) for values in inner]) / (SAMPLES - 2 * MARGINS)


def with_fcwt(samples: int = SAMPLES, threads: int = 1, *, reuse: bool = False) -> Work:
    """With measured FFTW plans, which it keeps in the current folder, or without if that is faster.

    With `reuse`, every call writes into the same memory, and so meets no page fault.
    """
    import fcwt

    plan = f"import fcwt; fcwt.FCWT(fcwt.Morlet(1.0), {threads}, True, False)"
    plan += f".create_FFT_optimization_plan({samples}, 'FFTW_MEASURE')"
    subprocess.run([sys.executable, "-c", plan], check=True, capture_output=True)
    wavelet = fcwt.Morlet(SIGMA_CYCLES)
    low_hz, high_hz, count = FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1], len(FREQUENCIES_HZ)
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LOGSCALES, int(RATE_HZ), low_hz, high_hz, count)
    signal, trial = np.zeros(samples, np.float32), np.zeros((count, samples), np.complex64)
    transform = min(
        (fcwt.FCWT(wavelet, threads, planned, False) for planned in (True, False)),
        key=lambda each: min(timeit.repeat(lambda: each.cwt(signal, scales, trial), number=5)),
    )
    transform.wavelet_in_use = wavelet  # The C++ object holds only a pointer.
    new = partial(np.empty, dtype=np.complex64)
    room = cache(new) if reuse else new

    def coefficients(x: FloatArray) -> ComplexArray:
        out = room((len(x), count, samples))
        for channel, own in zip(x, out, strict=True):
            transform.cwt(channel, scales, own)
        return out[:, ::-1]

    return coefficients


def with_ssqueezepy() -> Work:
    os.environ["SSQ_PARALLEL"] = "0"
    import ssqueezepy

    wavelet = ssqueezepy.Wavelet(("morlet", {"mu": OMEGA0, "dtype": "float32"}))
    scales = SIGMA_CYCLES * RATE_HZ / FREQUENCIES_HZ[::-1]
    return lambda x: ssqueezepy.cwt(x, wavelet, scales, padtype=None)[0][:, ::-1]


def with_pywavelets(x: FloatArray) -> ComplexArray:
    wavelet = f"cmor{2 * SIGMA_CYCLES**2:.6f}-1.0"
    coefficients, _ = pywt.cwt(x, RATE_HZ / FREQUENCIES_HZ, wavelet, method="fft", precision=14)
    return coefficients.swapaxes(0, 1)


def with_mne(x: FloatArray) -> ComplexArray:
    return tfr_array_morlet(x[None], RATE_HZ, FREQUENCIES_HZ, n_cycles=OMEGA0)[0]


def ours_at(rate_hz: float) -> Work:
    return lambda x: cwt(x, rate_hz, FREQUENCIES_HZ).mean_power


def full_rate(x: FloatArray, threads: int = 1) -> ComplexArray:
    return cwt(x, RATE_HZ, FREQUENCIES_HZ, threads=threads).full_rate()


def filled(x: FloatArray) -> ComplexArray:
    return np.full((len(x), len(FREQUENCIES_HZ), x.shape[1]), 1j, np.complex64)


def difference(peer: Work, x: FloatArray) -> float:
    """The largest relative difference in power, once unit sines have given the peer's scaling."""
    sines = np.sin(2 * np.pi * FREQUENCIES_HZ[:, None] * np.arange(SAMPLES) / RATE_HZ)
    gains = np.array([mean_power(peer(sine[None].astype(np.float32)))[0] for sine in sines])
    power = mean_power(peer(x)) / gains.diagonal()
    return float(np.abs(power / ours_at(RATE_HZ)(x) - 1).mean(axis=0).max())


def print_times(title: str, times: dict[str, float], notes: dict[str, str]) -> None:
    ours_s = next(iter(times.values()))
    rows = [(n, f"{s * 1e3:.2f}", f"{s / ours_s:.2f}", notes.get(n, "")) for n, s in times.items()]
    harness.print_table(title, ("Code", "ms", "× eegmon's time", "Power differs by"), rows)


def print_threads() -> None:
    """On a longer signal. Its length is a power of two, which suits fCWT best."""
    inputs = harness.real_eeg(12, length_s=LONG_SAMPLES / RATE_HZ)
    counts = sorted({1, os.cpu_count() or 1})
    times = {}
    for count in counts:
        contenders: dict[str, Work] = {}
        contenders[f"eegmon, `threads={count}`"] = partial(full_rate, threads=count)
        contenders[f"fCWT on {count}, into reused memory"] = with_fcwt(
            LONG_SAMPLES, count, reuse=True
        )
        times |= harness.cpu_times(contenders, inputs, threads=count)
    print_times(f"Every coefficient of 19 × {LONG_SAMPLES:,} samples, in wall time", times, {})


def main() -> None:
    inputs = harness.real_eeg(60)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        reusing = with_fcwt(reuse=True)
        peers = {"fCWT": with_fcwt(), "fCWT, into reused memory": reusing}
        peers |= {"ssqueezepy": with_ssqueezepy(), "PyWavelets": with_pywavelets, "mne": with_mne}
        differences = {name: difference(peer, inputs[0]) for name, peer in peers.items()}
        for name, value in differences.items():
            harness.require_agreement(name, value, TOLERANCES.get(name, 0.02))
        notes = {name: f"{value:.1%}" for name, value in differences.items()}
        ours = {"eegmon, `full_rate()`": full_rate, "Merely filling a new output": filled}
        title = "19 channels, 20 s at 250 Hz, 66 scales over 1–45 Hz"
        print_times(f"Every coefficient: {title}", harness.cpu_times(ours | peers, inputs), notes)
        powers: dict[str, Work] = {
            "eegmon, `mean_power`, each scale at its own rate": ours_at(RATE_HZ),
            "fCWT, from every sample, a channel at a time": lambda x: [
                mean_power(reusing(channel[None])) for channel in x
            ],
        }
        print_times(f"Mean power alone: {title}", harness.cpu_times(powers, inputs), {})
        print_threads()
    harness.print_growth("Growth of the CWT", ours_at)
    harness.print_machine("fcwt", "ssqueezepy", "PyWavelets", "mne")


if __name__ == "__main__":
    main()
