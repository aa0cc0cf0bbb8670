"""A processor of your own: each channel's RMS, with an alarm when one is very large.

python examples/own_processor.py RECORDING
"""

import sys
from dataclasses import dataclass

import numpy as np

import eegmon


@dataclass(frozen=True)
class Amplitude:
    median_uv: float
    largest_uv: float
    conditions: tuple[eegmon.Condition, ...]


class Rms:
    name = "rms"

    def start(self, layout: eegmon.Layout) -> eegmon.Needs:
        return eegmon.Needs(window_s=2.0, hop_s=1.0)

    def process(self, window: eegmon.Window) -> Amplitude:
        rms_uv = np.sqrt(np.mean(window.samples**2, axis=1))
        large = eegmon.Condition("large_signal", f"{window.names[rms_uv.argmax()]} is over 500 µV.")
        return Amplitude(np.median(rms_uv), rms_uv.max(), (large,) if rms_uv.max() > 500 else ())


if __name__ == "__main__":
    results = eegmon.analyze(sys.argv[1], only=[], processors=[Rms()])
    print(results.updates("rms").describe())
