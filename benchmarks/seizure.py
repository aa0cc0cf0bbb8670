"""The seizure detector's cost: `python -m benchmarks.seizure`."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks import harness, senders
from processors.engine.pipeline import Pipeline
from processors.seizure.model import SeizureModel, load_model
from processors.seizure.processor import SeizureProcessor, SeizureSettings
from replay.recording import LONGEST_BLOCK_S, RecordingEvent
from streamer.values import Chunk, FloatArray
from tests.support import in_memory

RATE_HZ, LENGTH_S = 256.0, harness.sized(120.0, 10.0)
MODEL = load_model()
FORMAT_1 = load_model(Path(__file__).parents[1] / "tests/released/c8a01cc/seizure-model.json")


def detector(
    labels: list[str],
    rate_hz: float,
    repeats: int = 1,
    model: SeizureModel = MODEL,
    **settings: str,
) -> harness.Work:
    """The whole path from raw chunks: filters, ring buffers, features, model and trigger."""

    def events(x: FloatArray) -> Iterator[RecordingEvent]:
        segment, *chunks = in_memory(x, rate_hz, labels).events(block_s=LONGEST_BLOCK_S)
        yield segment
        for turn in range(repeats):
            yield from (Chunk(c.start_s + turn * LENGTH_S, c.samples) for c in chunks)

    def work(x: FloatArray) -> None:
        processor = SeizureProcessor(SeizureSettings(**settings), model)
        deque(Pipeline([processor]).run(events(x)), maxlen=0)

    return work


def scipy_band_energy(x: FloatArray) -> FloatArray:
    """The least that any detector does, here on the whole array at once."""
    sos = signal.butter(4, (1, 45), "bandpass", fs=RATE_HZ, output="sos")
    hz, _, density = signal.spectrogram(signal.sosfilt(sos, x), RATE_HZ, "hamming", 512, 256)
    return np.log10(density[:, (hz >= 3) & (hz < 20)].sum(axis=1))


def main() -> None:
    labels = senders.labels(harness.CHANNELS)
    inputs = harness.real_eeg(9, len(labels), RATE_HZ, LENGTH_S)
    contenders = {
        "Model, 19 channels at 256 Hz": detector(labels, RATE_HZ),
        "A model of format 1, the same": detector(labels, RATE_HZ, model=FORMAT_1),
        "Energy rule, the same": detector(labels, RATE_HZ, detector="energy"),
        "scipy, offline, band energy alone": scipy_band_energy,
    }
    times = harness.cpu_times(contenders, inputs)
    name, pins = "Model, 256 unlabelled channels at 2048 Hz", [f"Ch{n}" for n in range(256)]
    dense = np.resize(
        harness.real_eeg(1, len(labels), 2048, LENGTH_S)[0], (256, round(2048 * LENGTH_S))
    )
    times |= harness.cpu_times({name: detector(pins, 2048)}, [dense])
    harness.print_table(
        "Seizure detection on one core",
        ("Code", "ms per second of EEG", "× real time"),
        [(n, f"{1e3 * s / LENGTH_S:.2f}", f"{LENGTH_S / s:.0f}") for n, s in times.items()],
    )
    peaks = {
        n: harness.peak_mb(detector(labels, RATE_HZ, n), inputs[0])
        for n in (1, harness.sized(30, 2))
    }
    harness.print_table(
        "Peak memory of the detector, two minutes of input included",
        ("Minutes of EEG", "MB"),
        [(f"{n * LENGTH_S / 60:.0f}", f"{mb:.1f}") for n, mb in peaks.items()],
    )
    harness.print_machine("scipy")


if __name__ == "__main__":
    main()
