"""`eegmon.analyze` with every processor at its defaults, against the recording's own length."""

from functools import partial

import mne

import eegmon
from benchmarks.harness import (
    CHANNELS,
    LENGTH_S,
    RATE_HZ,
    cpu_times,
    print_growth,
    print_machine,
    print_table,
    real_eeg,
)
from benchmarks.senders import labels
from eegmon.pipelines import build_processors
from streamer.values import FloatArray

LONG_S = 300.0


def analyze(
    rate_hz: float, names: list[str], x: FloatArray, only: list[str] | None = None
) -> object:
    info = mne.create_info(names[: len(x)], rate_hz, "eeg")
    return eegmon.analyze(mne.io.RawArray(x * 1e-6, info, verbose="error"), only=only)


def main() -> None:
    names = labels(10 * CHANNELS)
    work = partial(analyze, RATE_HZ, names)
    whole = {"every processor": work}
    alone = {
        f"{processor.name} alone": partial(work, only=[processor.name])
        for processor in build_processors(eegmon.Settings())
    }
    rows = [
        (name, f"{length_s:g}", f"{1e3 * cpu_s / length_s:.2f}", f"{length_s / cpu_s:.0f}")
        for length_s, works in ((LENGTH_S, whole), (LONG_S, whole | alone))
        for name, cpu_s in cpu_times(works, real_eeg(6, length_s=length_s)).items()
    ]
    header = ("Work", "Length, s", "CPU ms a second", "× real time")
    print_table(f"analyze, {CHANNELS} channels at {RATE_HZ:g} Hz", header, rows)
    print_growth("Growth of analyze", lambda rate_hz: partial(analyze, rate_hz, names))
    print_machine()


if __name__ == "__main__":
    main()
