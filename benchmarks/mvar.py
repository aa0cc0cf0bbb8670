"""`eegmon.fit_mvar` with order selection, beside nitime and statsmodels."""

from dataclasses import astuple

import numpy as np
from nitime.algorithms import lwr_recursion
from nitime.utils import autocov_vector
from statsmodels.tsa.api import VAR

from benchmarks import harness
from benchmarks.processor_cost import cost_table
from processors.mvar.fit import MAX_ORDER, fit_mvar
from processors.mvar.processor import MvarProcessor, MvarSettings
from streamer.values import FloatArray


def with_nitime(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """One recursion to order 22. It keeps no lower order, so it is spared the selection."""
    return lwr_recursion(autocov_vector(x, nlags=MAX_ORDER + 1).transpose(2, 0, 1))


def with_statsmodels(x: FloatArray) -> int:
    return int(VAR(x.T.astype(np.float64)).select_order(MAX_ORDER).bic)


def with_everything(x: FloatArray) -> object:
    fit = fit_mvar(x, rate_hz=harness.RATE_HZ)
    return fit.quality, astuple(fit.by_band(step_hz=1))


def check_agreement(x: FloatArray) -> None:
    """nitime divides lag k by N − k, which is put right first. statsmodels fits by least squares,
    which is the same answer only where the ends weigh little: on a long, well-conditioned signal.
    """
    x = x - x.mean(axis=1, keepdims=True, dtype=np.float64)
    shrink = 1 - np.arange(MAX_ORDER + 1) / x.shape[1]
    theirs, _ = lwr_recursion((autocov_vector(x, nlags=MAX_ORDER + 1) * shrink).transpose(2, 0, 1))
    difference = np.abs(theirs + fit_mvar(x, order=MAX_ORDER).coefficients).max()
    harness.require_agreement("nitime", difference, 1e-3)
    y = np.random.default_rng(0).normal(size=(harness.CHANNELS, 20_000))
    y[:, 2:] += 0.5 * np.roll(y, 1, axis=0)[:, :-2]
    ours = fit_mvar(y)
    on_noise = np.abs(VAR(y.T).fit(ours.order).coefs - ours.coefficients).max()
    harness.require_agreement("statsmodels", on_noise, 0.005)
    print(
        f"\nCoefficients differ from nitime's by {difference:.1g} on EEG, and from statsmodels' "
        f"by {on_noise:.1g} on 20,000 samples of coupled noise."
    )


def print_least_squares(inputs: list[FloatArray]) -> None:
    """What Yule–Walker costs in accuracy on real EEG."""
    fits = [fit_mvar(x) for x in inputs]
    ratios = [
        np.mean(fit.residuals.var(axis=1) / VAR(fit.signals.T).fit(fit.order).resid.var(axis=0))
        for fit in fits
    ]
    ours, theirs = [fit.order for fit in fits], [with_statsmodels(x) for x in inputs]
    print(
        f"\nOn {len(inputs)} EEG windows, SBC chooses {ours} here and {theirs} by least squares. "
        f"At our order, our residual variance is a median {np.median(ratios):.2f} times theirs."
    )


def main() -> None:
    inputs = harness.real_eeg(60)
    check_agreement(inputs[0])
    contenders = {
        "eegmon, orders 1–22 with SBC": fit_mvar,
        "eegmon, also fit quality and all band measures": with_everything,
        "nitime, float32 covariances and `lwr_recursion`": with_nitime,
        "nitime, float64": lambda x: with_nitime(x.astype(np.float64)),
        "statsmodels, `select_order`": with_statsmodels,
    }
    times = harness.cpu_times(contenders, inputs, budget_s=3)
    ours_s = next(iter(times.values()))
    harness.print_table(
        "MVAR: 19 channels, 20 s at 250 Hz",
        ("Code", "ms", "× eegmon's time"),
        [(name, f"{s * 1e3:.2f}", f"{s / ours_s:.1f}") for name, s in times.items()],
    )
    print_least_squares(inputs[::10])
    harness.print_growth("Growth of the MVAR fit", lambda _: fit_mvar)
    harness.print_threads("MVAR", lambda x, n: fit_mvar(x, threads=n))
    cost_table("The live MVAR processor", lambda: MvarProcessor(MvarSettings()))
    harness.print_machine("nitime", "statsmodels")


if __name__ == "__main__":
    main()
