"""Fit a multivariate autoregressive model, and choose its order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from processors.dsp.arrays import checked_rate, checked_signals
from processors.dsp.threads import checked_threads, in_turn
from processors.mvar import diagnostics
from processors.mvar.covariances import lagged_products
from processors.mvar.dependence import dependent_rows, flat_rows
from processors.mvar.recursion import whittle
from processors.mvar.results import FitQuality
from processors.mvar.spectra import MvarModel
from streamer.errors import InputError
from streamer.values import FloatArray

MAX_ORDER = 22
_FREQUENCIES = 251
_VALUES_TOGETHER = 2**17
_AMPLE_SAMPLES_PER_COEFFICIENT = 3


@dataclass(frozen=True, eq=False, repr=False)
class MvarFit(MvarModel):
    """A model, how its order was chosen, and how well it fits.

    The measures and checks are computed when they are first read.
    """

    channels: tuple[int, ...]
    """The rows of the input that the model holds, in the order of every channel axis."""
    dropped: Mapping[int, str]
    """The other rows, each with the reason why it was left out."""
    criterion: str
    """What chose the order: `sbc`, `aic` or `fixed`."""
    sbc: FloatArray
    """ln det Σ(p) + (ln N / N)·p·M² for the orders p from 1 up, N samples and M channels."""
    aic: FloatArray
    """ln det Σ(p) + (2 / N)·p·M²."""
    signals: FloatArray
    """(channel, sample): what was fitted, without its means."""

    @property
    def at_limit(self) -> bool:
        """Whether the criterion chose the highest order offered, so a higher one may be better."""
        return self.criterion != "fixed" and self.order == len(self.sbc)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what should make a reader careful."""
        notes = []
        if self.at_limit:
            notes.append(
                f"The order is at the top of the range, {self.order}; a low-pass filter or a "
                "high sampling rate often causes that."
            )
        samples_each = self.signals.shape[1] / (self.order * len(self.channels))
        if samples_each < _AMPLE_SAMPLES_PER_COEFFICIENT:
            notes.append(f"There are only {samples_each:.1f} samples for each coefficient.")
        return tuple(notes)

    @cached_property
    def residuals(self) -> FloatArray:
        """(channel, sample): the one-step errors, from sample `order` on."""
        return diagnostics.residuals(self.signals, self.coefficients)

    @cached_property
    def quality(self) -> FitQuality:
        return diagnostics.fit_quality(self.signals, self.residuals)

    @cached_property
    def largest_root(self) -> float:
        """The modulus of the model's slowest-dying mode."""
        return diagnostics.largest_root(self.coefficients)

    @property
    def stable(self) -> bool:
        return self.largest_root < 1

    def __repr__(self) -> str:
        how = self.criterion + ", at the limit" * self.at_limit
        dropped = f", dropped {dict(self.dropped)}" if self.dropped else ""
        return f"<MvarFit: order {self.order} ({how}), {len(self.channels)} channels{dropped}>"


def fit_mvar(
    x: ArrayLike,
    max_order: int = MAX_ORDER,
    *,
    rate_hz: float | None = None,
    criterion: Literal["sbc", "aic"] = "sbc",
    order: int | None = None,
    history_ms: float | None = None,
    threads: int = 1,
) -> MvarFit:
    """Fit (channel, sample) by Yule–Walker at every order up to `max_order`, and keep the best.

    `order`, or `history_ms` with `rate_hz`, fixes the order instead. Each channel's mean is
    removed. Flat and dependent channels are left out and named in `.dropped`. Fit EEG near
    250 Hz and before any low-pass filter. A long signal's covariances are found on up to `threads`
    threads.
    """
    threads = checked_threads(threads)
    rate_hz = None if rate_hz is None else checked_rate(rate_hz)
    if criterion not in ("sbc", "aic"):
        raise InputError(f"The criterion must be 'sbc' or 'aic', not {criterion!r}.")
    if history_ms is not None:
        if order is not None or rate_hz is None:
            raise InputError("history_ms needs rate_hz, and takes the place of order.")
        order = order_for(history_ms, rate_hz)
    lags = _checked_order(max_order, "max_order") if order is None else _checked_order(order)
    signals = checked_signals(x, min_samples=2 * lags + 2, purpose=f"a model of order {lags}")
    channels, samples = signals.shape
    if problem := too_short(channels, samples, lags):
        hint = " If the array is (sample, channel), transpose it." * (channels > samples)
        raise InputError(problem + hint)
    centred, means = _centred(signals, threads)
    names = [f"channel {row}" for row in range(channels)]
    with np.errstate(over="ignore", invalid="ignore"):
        covariances = lagged_products(centred, lags, threads) / samples
    if not np.isfinite(covariances).all():
        raise InputError("The signal's squares overflow; scale it towards 1.")
    how = criterion if order is None else order
    return fit_covariances(covariances, centred, means, names, how, rate_hz)


def _centred(signals: FloatArray, threads: int) -> tuple[FloatArray, FloatArray]:
    """A copy in float64 without the means, and those."""
    centred, each = np.empty(signals.shape), -(-_VALUES_TOGETHER // signals.shape[1])

    def centre(first: int) -> FloatArray:
        rows = centred[first : first + each]
        rows[:] = signals[first : first + each]
        means: FloatArray = rows.mean(axis=1)
        rows -= means[:, None]
        return means

    return centred, np.concatenate([*in_turn(centre, range(0, len(signals), each), threads)])


def order_for(history_ms: float, rate_hz: float) -> int:
    """The order whose lags span this history most nearly."""
    if not (isinstance(history_ms, Real) and 0 < history_ms < math.inf):
        raise InputError(f"history_ms must be a positive number, not {history_ms!r}.")
    return max(round(history_ms * rate_hz / 1000), 1)


def too_short(channels: int, samples: int, order: int) -> str | None:
    """Why the samples cannot determine a model and its noise covariance, if they cannot."""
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
    """The fit of `centred` from its lagged covariances. `choice` is a criterion or an order."""
    kept, dropped = _usable_rows(covariances[0], means, names, excluded or {})
    if dropped:
        covariances, centred = covariances[:, kept][:, :, kept], centred[kept]
    solutions = whittle(covariances)
    if not len(solutions.noises):
        raise InputError("The channels are too nearly dependent to fit; leave some out.")
    curves = criteria(solutions.log_dets, *centred.shape)
    best = int(curves[choice].argmin()) + 1 if isinstance(choice, str) else choice
    order = min(best, len(solutions.noises))
    noise = solutions.noises[order - 1]
    return MvarFit(
        coefficients=solutions.coefficients(order),
        noise_covariance=(noise + noise.T) / 2,
        rate_hz=rate_hz,
        frequencies_hz=np.linspace(0, (rate_hz or 1) / 2, _FREQUENCIES),
        channels=tuple(kept),
        dropped=dropped,
        criterion=choice if isinstance(choice, str) else "fixed",
        sbc=curves["sbc"],
        aic=curves["aic"],
        signals=centred,
    )


def criteria(log_dets: FloatArray, channels: int, samples: int) -> dict[str, FloatArray]:
    """`sbc` and `aic`, from ln det of the errors' covariance at the orders from 1 up."""
    parameters = np.arange(1, len(log_dets) + 1) * channels**2
    return {
        "sbc": log_dets + math.log(samples) / samples * parameters,
        "aic": log_dets + 2 / samples * parameters,
    }


def _usable_rows(
    covariance: FloatArray, means: FloatArray, names: Sequence[str], excluded: Mapping[int, str]
) -> tuple[list[int], dict[int, str]]:
    flat = np.flatnonzero(flat_rows(covariance.diagonal(), means)).tolist()
    dropped = dict.fromkeys(flat, "flat") | dict(excluded)
    live = [row for row in range(len(means)) if row not in dropped]
    if not live:
        causes = " or ".join(sorted({*dropped.values()}))
        raise InputError(
            f"Every channel is {causes}, so there is nothing to fit; check the signal."
        )
    covariance = covariance[live][:, live] if dropped else covariance
    dependent = dependent_rows(covariance, [names[row] for row in live])
    dropped |= {live[place]: reason for place, reason in dependent.items()}
    return [row for row in live if row not in dropped], dict(sorted(dropped.items()))


def _checked_order(order: object, name: str = "order") -> int:
    if not isinstance(order, Integral) or int(order) < 1:
        raise InputError(f"{name} must be a whole number from 1 up, not {order!r}.")
    return int(order)
