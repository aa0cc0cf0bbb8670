"""`eegmon.connectivity` beside mne-connectivity and pycwt.

Ours gives smoothed coherence, PLV, PLI and dPLI at once. mne-connectivity is asked for its
(unsmoothed) coherence, PLV and PLI, and is checked on the last two; pycwt gives the smoothed
coherence of one pair at a time, and is checked on that.
"""

import math
import warnings

import numpy as np
from mne_connectivity import spectral_connectivity_time

from benchmarks import harness
from benchmarks.harness import CHANNELS, RATE_HZ, Work
from processors.connectivity.measures import connectivity
from processors.dsp.bands import BANDS_HZ, band_members
from processors.wavelets.coefficients import EDGE_SIGMAS
from processors.wavelets.cwt import OMEGA0, CwtSettings
from processors.wavelets.pyramid import envelope_s
from streamer.values import FloatArray

FREQUENCIES_HZ = CwtSettings().frequencies_hz(RATE_HZ)
SCALES_S = envelope_s(FREQUENCIES_HZ, OMEGA0)
MEMBERS = band_members(FREQUENCIES_HZ, BANDS_HZ)
BAND_MEANS = MEMBERS / MEMBERS.sum(axis=1, keepdims=True)
DECIM = 4
LATER, EARLIER = np.tril_indices(CHANNELS, -1)


def with_mne(x: FloatArray, decim: int = DECIM) -> FloatArray:
    """(measure, band, pair). One second is left out at each edge; ours varies that by frequency."""
    results = spectral_connectivity_time(
        x[None].astype(np.float64),
        FREQUENCIES_HZ,
        ["coh", "plv", "pli"],
        sfreq=RATE_HZ,
        n_cycles=OMEGA0,
        padding=1.0,
        decim=decim,
        verbose="error",
    )
    return np.array([BAND_MEANS @ r.get_data("dense")[0, LATER, EARLIER].T for r in results])


def with_pycwt(x: FloatArray) -> FloatArray:
    """(band,) for the first two channels."""
    with warnings.catch_warnings(action="ignore"):
        import pycwt

    scales = {"dj": 1 / 12, "s0": SCALES_S[-1], "J": len(SCALES_S) - 1}
    coherence = pycwt.wct(x[0], x[1], 1 / RATE_HZ, sig=False, **scales)[0][::-1]
    margins = np.ceil(EDGE_SIGMAS * SCALES_S * RATE_HZ).astype(int)
    return BAND_MEANS @ [row[m:-m].mean() for row, m in zip(coherence, margins, strict=True)]


def ours_at(rate_hz: float) -> Work:
    return lambda x: connectivity(x, rate_hz)


def main() -> None:
    inputs = harness.real_eeg(30)
    x = inputs[0]
    ours = connectivity(x, RATE_HZ)
    phases = np.array([ours.plv, ours.pli])[..., LATER, EARLIER]
    undecimated, from_mne = (np.abs(with_mne(x, n)[1:] - phases).mean() for n in (1, DECIM))
    from_pycwt = np.abs(with_pycwt(x) - ours.coherence[:, 0, 1]).mean()
    harness.require_agreement("mne-connectivity", from_mne, 0.03)
    harness.require_agreement("pycwt", from_pycwt, 0.01)
    contenders = {"ours": ours_at(RATE_HZ), "mne": with_mne, "pycwt": with_pycwt}
    ours_s, mne_s, pair_s = harness.cpu_times(contenders, inputs).values()
    pairs = math.comb(CHANNELS, 2)
    rows = [
        ("eegmon", ours_s, f"{harness.peak_mb(contenders['ours'], x):.0f}", ""),
        (
            f"mne-connectivity, `decim={DECIM}`",
            mne_s,
            f"{harness.peak_mb(with_mne, x):.0f}",
            f"{from_mne:.4f}",
        ),
        (f"pycwt (one pair's time × {pairs})", pair_s * pairs, "", f"{from_pycwt:.4f}"),
    ]
    harness.print_table(
        "Connectivity of all pairs and bands: 19 channels, 20 s at 250 Hz, 66 scales over 1–45 Hz",
        ("Code", "ms", "× eegmon's time", "Peak MB", "Mean difference"),
        [(name, f"{s * 1e3:.1f}", f"{s / ours_s:.1f}", *rest) for name, s, *rest in rows],
    )
    print(f"\nWithout `decim`, mne-connectivity differs by {undecimated:.4f}.")
    harness.print_threads("Connectivity", lambda x, n: connectivity(x, RATE_HZ, threads=n))
    harness.print_growth("Growth of connectivity", ours_at)
    harness.print_machine("mne-connectivity", "pycwt")


if __name__ == "__main__":
    main()
