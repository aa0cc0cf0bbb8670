"""Fit a multivariate autoregressive (MVAR) model: choose its channels, order and coefficients."""

from __future__ import annotations  # So that help() shows the aliases, and not their expansions.

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Literal

import numpy as np

from processors.dsp.arrays import Signals, checked_rate, checked_signals, unpacked
from processors.dsp.threads import checked_threads, parallel_map
from processors.mvar import diagnostics
from processors.mvar.results import FitQuality
from processors.mvar.spectra import MvarModel
from processors.mvar.yule_walker import lagged_products, whittle
from streamer.errors import InputError
from streamer.values import BoolArray, FloatArray

MAX_ORDER = 22
_FREQUENCY_COUNT = 251
_CENTRING_PIECE_VALUES = 2**17
_AMPLE_SAMPLES_PER_COEFFICIENT = 3

# A channel is dependent if the channels before it leave less than this share of its variance
# unexplained. The larger share applies to a loop, which is a plain signed sum of other channels.
_ROUNDING_SHARE = 1e-7
_LOOP_SHARE = 0.1
# How far from 1, 0 or −1 the weights of a loop may lie, for each channel in it and at most.
_LOOP_SLACK = 0.04
_MAX_LOOP_SLACK = 0.35
_NAMES_SHOWN = 3


@dataclass(frozen=True, eq=False, repr=False)
class MvarFit(MvarModel):
    """A fitted MVAR model, Y(n) = Σ A(k)·Y(n−k) + U(n), with its checks and spectral measures.

    Entry `[f, i, j]` of a spectral measure describes the link from channel j to channel i. The
    coherences, PDC and DTF are squared moduli, from 0 to 1, so take the square root to compare them
    with tools that give the modulus. The measures and the checks are computed when first read.

    Attributes
    ----------
    order : int
    coefficients : ndarray, shape (lag, to, from)
        The coefficients A. The first is that of lag 1.
    noise_covariance : ndarray, shape (channel, channel)
        The covariance Σ of the prediction errors U.
    channels : tuple of int
        The rows of the input that the model holds, in the order of every channel axis.
    names : tuple of str
        The name of each of `channels`: a Raw's own, or else such as `channel 0`.
    dropped : dict of int to str
        The rows of the input that were left out, each with the reason: it is flat, or a copy or a
        combination of earlier channels.
    criterion : str
        The rule that chose the order: `sbc`, `aic` or `fixed`.
    sbc : ndarray, shape (order,)
        Schwarz's Bayesian criterion for each order p that was tried, from 1 up. With N samples and
        M channels, it is ln det Σ(p) + (ln N / N)·p·M².
    aic : ndarray, shape (order,)
        Akaike's information criterion, which has 2 / N in place of ln N / N.
    at_limit : bool
    notes : tuple of str
    quality : FitQuality
    residuals : ndarray, shape (channel, sample)
    largest_root : float
    stable : bool
    frequencies_hz : ndarray, shape (frequency,)
        The frequencies of the spectral measures, from 0 to half the sampling rate. Without a rate,
        they are in cycles a sample. Use `at` to choose others.
    transfer : ndarray of complex, shape (frequency, to, from)
    spectrum : ndarray of complex, shape (frequency, to, from)
    coherence : ndarray, shape (frequency, to, from)
    partial_coherence : ndarray, shape (frequency, to, from)
    directed_coherence : ndarray, shape (frequency, to, from)
    pdc : ndarray, shape (frequency, to, from)
    dtf : ndarray, shape (frequency, to, from)
    outflow : ndarray, shape (frequency, channel)
    inflow : ndarray, shape (frequency, channel)

    Methods
    -------
    at
    by_band
    """

    channels: tuple[int, ...]
    dropped: Mapping[int, str]
    criterion: str
    sbc: FloatArray
    aic: FloatArray
    signals: FloatArray
    """The signals that were fitted, without their means: (channel, sample)."""
    names: tuple[str, ...] = ()

    @property
    def at_limit(self) -> bool:
        """Whether the criterion chose the highest order offered, so a higher one may be better."""
        return self.criterion != "fixed" and self.order == len(self.sbc)

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the fit, as sentences.

        They say if the order is at its limit, or a coefficient has fewer than three samples.
        """
        notes = []
        if self.at_limit:
            notes.append(
                f"The order is at the top of the range, {self.order}; a low-pass filter or a "
                "high sampling rate often causes that."
            )
        samples_per_coefficient = self.signals.shape[1] / (self.order * len(self.channels))
        if samples_per_coefficient < _AMPLE_SAMPLES_PER_COEFFICIENT:
            notes.append(
                f"There are only {samples_per_coefficient:.1f} samples for each coefficient."
            )
        return tuple(notes)

    @cached_property
    def residuals(self) -> FloatArray:
        """The one-step prediction errors U, from sample `order` on."""
        return diagnostics.residuals(self.signals, self.coefficients)

    @cached_property
    def quality(self) -> FitQuality:
        """The checks of how well the model predicts each channel."""
        return diagnostics.fit_quality(self.signals, self.residuals)

    @cached_property
    def largest_root(self) -> float:
        """The largest modulus among the model's poles, the eigenvalues of its companion matrix."""
        return diagnostics.largest_root(self.coefficients)

    @property
    def stable(self) -> bool:
        """Whether `largest_root` is below 1, so that all poles lie inside the unit circle."""
        return self.largest_root < 1

    def __repr__(self) -> str:
        how = f"{self.criterion}, at the limit" if self.at_limit else self.criterion
        dropped = f", dropped {dict(self.dropped)}" if self.dropped else ""
        return f"<MvarFit: order {self.order} ({how}), {len(self.channels)} channels{dropped}>"


def fit_mvar(
    x: Signals,
    max_order: int = MAX_ORDER,
    *,
    rate_hz: float | None = None,
    criterion: Literal["sbc", "aic"] = "sbc",
    order: int | None = None,
    history_ms: float | None = None,
    threads: int = 1,
) -> MvarFit:
    """Fit a multivariate autoregressive (MVAR) model by the Yule–Walker method.

    The model predicts every channel from the recent past of all channels, and so shows which drives
    which. Every order up to `max_order` is fitted, and the best is kept. Each channel's mean is
    removed. Flat and dependent channels are left out, and named in the result's `dropped`.

    Parameters
    ----------
    x : array, shape (channel, sample), or mne.io.Raw
        The signals. A flat array is one channel. M channels need (M + 1)(p + 1) samples, where p is
        the highest order tried. A Raw gives its EEG channels that are not marked as bad, in
        microvolts, and its annotations are passed over.
    max_order : int, default 22
        The highest order that the criterion may choose. If it wins, the result's `at_limit` is
        true.
    rate_hz : float, optional
        The sampling rate. Leave it out for a Raw. For an array without it, frequencies are in
        cycles a sample, and there are no bands.
    criterion : str, default "sbc"
        The rule that chooses the order: `sbc` for Schwarz's, or `aic` for Akaike's.
    order : int, optional
        A fixed order, which takes the place of `max_order` and `criterion`.
    history_ms : float, optional
        A fixed order, given as the time that its lags span. It needs a sampling rate, and cannot be
        combined with `order`.
    threads : int, default 1
        The most threads that share the work. They change no result, and help only on large inputs.

    Returns
    -------
    MvarFit
        The model, with its `order`, its `coefficients` as (lag, to, from), the checks in `quality`,
        and spectral measures such as `pdc` and `dtf` as (frequency, to, from). Its `by_band()`
        averages those over bands.

    Raises
    ------
    EegmonError
        If an argument is invalid, the samples are too few or not finite, or no channel can be
        fitted.

    Notes
    -----
    Fit EEG at a rate near 250 Hz and before any low-pass filter, or the model spends its lags on
    describing the filter. Detrend a DC-coupled recording and taper its ends first, since drift
    biases the fit. The method and its limits are in docs/methods-mvar.md.

    References
    ----------
    Kotiuchyi, Popov and Kharytonov, "Selection of the optimal order for multivariate autoregressive
    model of electroencephalograms for patients with epilepsy".

    Examples
    --------
    >>> import numpy as np
    >>> import eegmon
    >>> x = np.random.default_rng(0).normal(size=(3, 5000))
    >>> x[1, 2:] += 0.8 * x[0, :-2]  # Channel 0 drives channel 1, two samples later.
    >>> fit = eegmon.fit_mvar(x, rate_hz=250)
    >>> print(fit.order, fit.coefficients[1, 1, 0].round(1), fit.stable)
    2 0.8 True
    >>> fit.at([10.0]).pdc[0].round(1)  # (to, from) at 10 Hz
    array([[0.6, 0. , 0. ],
           [0.4, 1. , 0. ],
           [0. , 0. , 1. ]])
    >>> fit.by_band().outflow.argmax(axis=1).tolist()  # The strongest source in each band
    [0, 0, 0, 0, 0]
    """
    threads = checked_threads(threads)
    values, rate_hz, given_names = unpacked(x, rate_hz)
    rate_hz = None if rate_hz is None else checked_rate(rate_hz)
    if criterion not in ("sbc", "aic"):
        raise InputError(f"The criterion must be 'sbc' or 'aic', not {criterion!r}.")
    if history_ms is not None:
        if order is not None or rate_hz is None:
            raise InputError("history_ms needs rate_hz, and takes the place of order.")
        order = order_for(history_ms, rate_hz)
    lags = _checked_order(max_order, "max_order") if order is None else _checked_order(order)
    signals = checked_signals(values, min_samples=2 * lags + 2, purpose=f"a model of order {lags}")
    channels, samples = signals.shape
    problem = too_few_samples_reason(channels, samples, lags)
    if problem:
        if channels > samples:
            problem += " If the array is (sample, channel), transpose it."
        raise InputError(problem)
    centred, means = _centred(signals, threads)
    names = given_names or [f"channel {row}" for row in range(channels)]
    with np.errstate(over="ignore", invalid="ignore"):
        covariances = lagged_products(centred, lags, threads) / samples
    if not np.isfinite(covariances).all():
        raise InputError("The signal's squares overflow; scale it towards 1.")
    choice = criterion if order is None else order
    return fit_covariances(covariances, centred, means, names, choice, rate_hz)


def _centred(signals: FloatArray, threads: int) -> tuple[FloatArray, FloatArray]:
    """Return a float64 copy of the signals without their means, and each channel's mean."""
    centred = np.empty(signals.shape)
    piece_rows = math.ceil(_CENTRING_PIECE_VALUES / signals.shape[1])

    def centre(first: int) -> FloatArray:
        rows = centred[first : first + piece_rows]
        rows[:] = signals[first : first + piece_rows]
        means: FloatArray = rows.mean(axis=1)
        rows -= means[:, None]
        return means

    return centred, np.concatenate(
        [*parallel_map(centre, range(0, len(signals), piece_rows), threads)]
    )


def order_for(history_ms: float, rate_hz: float) -> int:
    """The model order whose lags come nearest to spanning `history_ms`."""
    if not (isinstance(history_ms, Real) and 0 < history_ms < math.inf):
        raise InputError(f"history_ms must be a positive number, not {history_ms!r}.")
    return max(round(history_ms * rate_hz / 1000), 1)


def too_few_samples_reason(channels: int, samples: int, order: int) -> str | None:
    """Say why the samples cannot determine a model and its noise covariance, or return None."""
    needed = (channels + 1) * (order + 1)
    if samples >= needed:
        return None
    supported = samples // (channels + 1) - 1
    lower = f", or an order of at most {supported}" if supported > 0 else ""
    return (
        f"{samples} samples are too few for {channels} channels at order {order}, which need "
        f"{needed}; use a longer span, fewer channels{lower}."
    )


def fit_covariances(
    covariances: FloatArray,
    centred: FloatArray,
    means: FloatArray,
    names: Sequence[str],
    choice: str | int,
    rate_hz: float | None,
    excluded: Mapping[int, str] | None = None,
) -> MvarFit:
    """Fit an MVAR model from the lagged covariances of the signals in `centred`.

    `means` are the offsets that were removed from the signals. `choice` is a criterion's name or a
    fixed order. `excluded` maps the rows that must be left out to their reasons.
    """
    kept, dropped = _usable_rows(covariances[0], means, names, excluded or {})
    if dropped:
        covariances, centred = covariances[:, kept][:, :, kept], centred[kept]
    solutions = whittle(covariances)
    if not len(solutions.noises):
        raise InputError("The channels are too nearly dependent to fit; leave some out.")
    curves = diagnostics.information_criteria(solutions.log_dets, *centred.shape)
    best = int(curves[choice].argmin()) + 1 if isinstance(choice, str) else choice
    order = min(best, len(solutions.noises))
    noise = solutions.noises[order - 1]
    return MvarFit(
        coefficients=solutions.coefficients(order),
        noise_covariance=(noise + noise.T) / 2,
        rate_hz=rate_hz,
        frequencies_hz=np.linspace(0, (rate_hz or 1) / 2, _FREQUENCY_COUNT),
        channels=tuple(kept),
        dropped=dropped,
        criterion=choice if isinstance(choice, str) else "fixed",
        sbc=curves["sbc"],
        aic=curves["aic"],
        signals=centred,
        names=tuple(names[row] for row in kept),
    )


def _checked_order(order: object, name: str = "order") -> int:
    if not isinstance(order, Integral) or int(order) < 1:
        raise InputError(f"{name} must be a whole number from 1 up, not {order!r}.")
    return int(order)


def _usable_rows(
    covariance: FloatArray, means: FloatArray, names: Sequence[str], excluded: Mapping[int, str]
) -> tuple[list[int], dict[int, str]]:
    """Split the rows into those to fit and those to drop, which each come with a reason."""
    flat = np.flatnonzero(_flat_rows(covariance.diagonal(), means)).tolist()
    dropped = dict.fromkeys(flat, "flat") | dict(excluded)
    usable = [row for row in range(len(means)) if row not in dropped]
    if not usable:
        causes = " or ".join(sorted({*dropped.values()}))
        raise InputError(
            f"Every channel is {causes}, so there is nothing to fit; check the signal."
        )
    covariance = covariance[usable][:, usable] if dropped else covariance
    dependent = _dependent_rows(covariance, [names[row] for row in usable])
    dropped |= {usable[position]: reason for position, reason in dependent.items()}
    return [row for row in usable if row not in dropped], dict(sorted(dropped.items()))


def _flat_rows(variances: FloatArray, means: FloatArray) -> BoolArray:
    """Flag the channels that are constant, apart from rounding.

    The rounding may come from a channel's own offset, or from arithmetic with the other channels.
    """
    return np.asarray(variances <= 1e-26 * np.maximum(means**2, variances.max()))


def _dependent_rows(covariance: FloatArray, names: Sequence[str]) -> dict[int, str]:
    """Find the channels that add nothing to those before them, and give a reason for each row.

    Such channels would make the equations singular. Of channels that depend on each other, the last
    is named. No channel may be flat.
    """
    sds = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(sds, sds)
    kept = list(range(len(sds)))
    dropped = {}
    while found := _first_dependent(correlation, sds):
        position, weights = found
        sources = [names[kept[row]] for row in np.flatnonzero(weights > 1e-3 * weights.max())]
        dropped[kept.pop(position)] = _dependence_reason(sources)
        others = np.arange(len(sds)) != position
        correlation, sds = correlation[others][:, others], sds[others]
    return dropped


def _first_dependent(correlation: FloatArray, sds: FloatArray) -> tuple[int, FloatArray] | None:
    """Find the first dependent channel's row, and how much each earlier channel contributes to it.

    It returns None if all are independent. The inverse Cholesky factor holds every channel's
    regression on those before it.
    """
    ridge = 1e-3 * _ROUNDING_SHARE * np.eye(len(sds))
    factor = _leading_cholesky(correlation + ridge)
    size, pivots = len(factor), factor.diagonal()
    # The inverse of an upper triangle takes no pivoting, which would mix later rows into earlier.
    weights = np.eye(size) - np.linalg.inv(factor.T).T * pivots[:, None]
    gains = weights * sds[:size, None] / sds[:size]
    loops = _are_loops(gains) & (pivots**2 < _LOOP_SHARE)
    dependent = np.flatnonzero(loops | (pivots**2 < _ROUNDING_SHARE))
    if len(dependent):
        row = int(dependent[0])
        return row, np.abs(np.rint(gains[row]) if loops[row] else weights[row])
    if size < len(sds):
        return size, np.ones(size)
    return None


def _leading_cholesky(matrix: FloatArray) -> FloatArray:
    """The Cholesky factor of the largest top-left block that is positive definite."""
    for size in range(len(matrix), 1, -1):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(matrix[:size, :size])
    return np.sqrt(matrix[:1, :1])


def _are_loops(gains: FloatArray) -> BoolArray:
    """Flag the rows of regression gains that are a plain signed sum of three or more channels.

    Such a sum is the mark of an average reference, or of a closed loop of bipolar pairs. In a
    recording it is no longer exact, since each channel has been rounded, or has had its own
    amplifier.
    """
    signs = np.sign(np.rint(gains))
    members = np.vecdot(signs, signs)
    slack = np.minimum(_LOOP_SLACK * members, _MAX_LOOP_SLACK)
    return np.asarray((members >= 3) & (np.abs(gains - signs).max(axis=1) < slack))


def _dependence_reason(sources: Sequence[str]) -> str:
    """Say in a few words which channels a dropped channel copies or combines."""
    if len(sources) == 1:
        return f"a copy of {sources[0]}"
    listed = ", ".join(sources) if len(sources) <= _NAMES_SHOWN else f"{len(sources)} others"
    return f"a combination of {listed}"
