"""How far planted drift moves PDC and DTF on real EEG, in the live fit and in `fit_mvar`."""

import numpy as np
from statsmodels.tsa.api import VAR

from benchmarks import harness
from processors.engine.pipeline import Pipeline
from processors.mvar.fit import fit_mvar
from processors.mvar.processor import MvarProcessor, MvarSettings
from processors.mvar.results import BandMeasures, MvarState
from processors.mvar.spectra import MvarModel
from streamer.channels import describe_channels
from streamer.values import Chunk, FloatArray, Segment, StreamDescription

RECORDINGS = harness.sized(20, 1)


def drifts(shape: tuple[int, ...], seed: int) -> dict[str, FloatArray]:
    """Each channel has its own size, drawn with the named deviation."""
    random, time_s = np.random.default_rng(seed), np.arange(shape[1]) / harness.RATE_HZ
    cycles = random.uniform(0.03, 0.25, (shape[0], 1)) * time_s + random.random((shape[0], 1))
    waves = {
        "A ramp of 2 µV/s": 2 * time_s,
        "A ramp of 20 µV/s": 20 * time_s,
        "An offset of 1 mV that settles in 15 s": 1000 * np.exp(-time_s / 15),
        "Sweat: 100 µV at 0.03–0.25 Hz": 100 * np.sin(2 * np.pi * cycles),
    }
    return {name: random.normal(size=(shape[0], 1)) * wave for name, wave in waves.items()}


def live(x: FloatArray) -> tuple[BandMeasures, int]:
    channels, _ = describe_channels([f"E{row}" for row in range(len(x))], ["uV"] * len(x))
    segment = Segment(0.0, StreamDescription("bench", harness.RATE_HZ, channels))
    events = [segment, Chunk(0.0, x.astype(np.float32))]
    (update,) = Pipeline([MvarProcessor(MvarSettings())]).run(events)
    assert isinstance(update.result, MvarState)
    return update.result.measures, update.result.order


def on_array(x: FloatArray) -> tuple[BandMeasures, int]:
    fit = fit_mvar(x, rate_hz=harness.RATE_HZ)
    return fit.by_band(step_hz=1), fit.order


def least_squares(x: FloatArray, order: int) -> BandMeasures:
    fit = VAR(x.T.astype(np.float64)).fit(order)
    return MvarModel(fit.coefs, fit.sigma_u, harness.RATE_HZ, np.zeros(1)).by_band(step_hz=1)


def distance(got: BandMeasures, true: BandMeasures) -> list[float]:
    """For PDC and DTF: the links' summed absolute difference, over their sum."""
    if got.pdc.shape != true.pdc.shape:
        return [np.nan, np.nan]
    links = ~np.eye(true.pdc.shape[1], dtype=bool)
    pairs = (got.pdc, true.pdc), (got.dtf, true.dtf)
    return [np.abs(a - b)[:, links].sum() / b[:, links].sum() for a, b in pairs]


def main() -> None:
    found: dict[str, list[list[float]]] = {}
    for seed, x in enumerate(harness.real_eeg(RECORDINGS)):
        for fit in (on_array, live):
            plain, order = fit(x)
            for name, drift in drifts(x.shape, seed).items():
                found.setdefault(name, []).append(distance(fit(x + drift)[0], plain))
            against = distance(plain, least_squares(x, order))
            found.setdefault("None, against least squares", []).append(against)
    medians = {name: np.nanmedian(np.reshape(d, (-1, 4)), axis=0) for name, d in found.items()}
    harness.print_table(
        f"Change in the links: the median of {RECORDINGS} recordings",
        ("Drift", "`fit_mvar`, PDC", "DTF", "Live, PDC", "DTF"),
        [(name, *(f"{100 * share:.1f} %" for share in shares)) for name, shares in medians.items()],
    )


if __name__ == "__main__":
    main()
