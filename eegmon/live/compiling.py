"""Compiles kernels before they are needed, by analysing a little noise."""

from contextlib import suppress

import numpy as np

from eegmon.pipelines import build_pipeline
from eegmon.registry import MEASURES
from eegmon.settings import Settings
from processors.chains.search import extrema_chains
from processors.connectivity.measures import connectivity
from processors.mvar.fit import fit_mvar
from processors.protocol import Failed
from processors.wavelets.cwt import cwt
from streamer.channels import describe_channels
from streamer.errors import EegmonError
from streamer.values import Chunk, FloatArray, Segment, StreamDescription

_LABELS = ("Fp1", "Fp2", "F7", "F8", "C3", "C4", "T7", "T8", "O1", "O2")
_RATE_HZ = 250.0


def compile_detector() -> None:
    """Compile the kernels that the monitor's own thread runs, beginning with the detector's.

    A failure is ignored here, since the run's own detector meets it too and raises the alarm.
    """
    with suppress(Exception):
        _analyse_noise(Settings(processors=["seizure", "findings"]), 8.0)


def compile_all() -> None:
    """Compile the kernels of every built-in processor, and of the functions on plain arrays."""
    compile_detector()
    results = _analyse_noise(Settings(processors=[*MEASURES]), 25.0)
    # The scalogram's picture is computed only when it is read.
    _ = getattr(results["scalogram"], "power_db", None)
    for dtype in (np.float32, np.float64):
        samples = _noise(10.0).astype(dtype)
        transform = cwt(samples, _RATE_HZ, [2.0, 10.0, 40.0])
        _ = transform.mean_power, transform.full_rate()
        connectivity(samples, _RATE_HZ)
        extrema_chains(samples[0], _RATE_HZ)
        _ = fit_mvar(samples).quality


def _analyse_noise(settings: Settings, duration_s: float) -> dict[str, object]:
    """Run the chosen processors over noise, and return the last result of each."""
    channels, _ = describe_channels(_LABELS, ["uV"] * len(_LABELS))
    segment = Segment(0.0, StreamDescription("noise", _RATE_HZ, channels))
    results: dict[str, object] = {}
    for update in build_pipeline(settings).run([segment, Chunk(0.0, _noise(duration_s))]):
        if isinstance(update.result, Failed):
            raise EegmonError(update.result.reason)
        results[update.processor] = update.result
    return results


def _noise(duration_s: float) -> FloatArray:
    """Make (channel, sample) white noise in microvolts."""
    shape = len(_LABELS), round(duration_s * _RATE_HZ)
    return 20 * np.random.default_rng(0).standard_normal(shape, np.float32)
