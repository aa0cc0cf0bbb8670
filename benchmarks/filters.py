"""The causal filter's kernel, beside scipy's `sosfilt` with the same sections and a kept state."""

import numpy as np
from scipy import signal

from benchmarks import harness
from processors.dsp.filters import OnlineFilter, design_filter
from streamer.values import FloatArray

SOS = design_filter(harness.RATE_HZ, 1.0, 45.0, (50.0, 60.0))


class ScipyFilter:
    """`OnlineFilter`, written with `sosfilt`."""

    def __init__(self) -> None:
        self._state: FloatArray | None = None

    def __call__(self, samples: FloatArray) -> FloatArray:
        if self._state is None:
            self._state = signal.sosfilt_zi(SOS)[:, None] * samples[:, :1]
        filtered, self._state = signal.sosfilt(SOS, samples, zi=self._state)
        return filtered.astype(np.float32)


def main() -> None:
    rows = []
    for channels, length_s in ((19, 0.02), (19, 50.0), (64, 0.02), (64, 50.0)):
        inputs = harness.real_eeg(12, channels, length_s=length_s)
        ours, scipys = OnlineFilter(SOS), ScipyFilter()
        difference_uv = np.abs(ours(inputs[0]) - scipys(inputs[0])).max()
        harness.require_agreement("sosfilt", difference_uv, 1e-3)
        times = harness.cpu_times({"eegmon": ours, "scipy": scipys}, inputs * 20, budget_s=1.0)
        ours_s, scipys_s = times.values()
        chunk = f"{channels} channels, {length_s:g} s"
        rows.append(
            (chunk, f"{ours_s * 1e6:.0f}", f"{scipys_s * 1e6:.0f}", f"{scipys_s / ours_s:.1f}")
        )
    header = ("Chunk", "eegmon, µs", "`sosfilt`, µs", "× eegmon's time")
    harness.print_table("The band-pass and two notches at 250 Hz", header, rows)
    harness.print_machine("scipy")


if __name__ == "__main__":
    main()
