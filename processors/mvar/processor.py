"""The processor that fits an MVAR model to a sliding window, after removing its slow drift.

The Yule–Walker method takes the signal as zero beyond its ends. Drift makes a step there which
dwarfs the one-step errors of EEG, and between the ends the model spends its lags on the drift
itself. So the trend is subtracted, and the ends of what remains are tapered. Each window has
a trend and a taper of its own, so it cannot reuse the sums of the window before.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from processors.batch import BatchProcessor, Windows
from processors.dsp.montages import representative_rows
from processors.dsp.simd import aligned
from processors.dsp.statistics import centred_float32
from processors.measure import Measure
from processors.mvar.fit import (
    MAX_ORDER,
    MvarFit,
    fit_covariances,
    order_for,
    too_few_samples_reason,
)
from processors.mvar.products import BLOCK_COLUMNS, subtract_stacked
from processors.mvar.results import BandMeasures, MvarState, mvar_snapshot
from processors.mvar.yule_walker import lagged_products
from processors.protocol import CannotRun, Layout, Needs, Unavailable
from processors.quality.contact import Faults, contact_faults
from processors.settings import FrozenSettings
from streamer.errors import InputError
from streamer.values import FloatArray

# A gap is bridged with a copy of earlier samples, so even a short one biases the model.
_MAX_BRIDGED_SHARE = 0.1

# A polynomial of degree d over T seconds follows what is slower than d / (π·T) hertz.
_DEGREES_PER_SECOND = 1.5
# A longer window is taken in pieces, since the basis grows with the square of its length.
_LONGEST_PIECE_S = 30.0
_TAPER_S = 0.2
_MAX_TAPERED_SHARE = 0.05


class MvarSettings(FrozenSettings):
    """The multivariate autoregressive (MVAR) model, which is fitted before the band-pass."""

    window_s: float = Field(20.0, gt=0, le=600)
    """The length of signal that each model is fitted to."""
    hop_s: float = Field(5.0, ge=0.25, le=600)
    """The time from one fit to the next."""
    criterion: Literal["sbc", "aic", "fixed"] = "sbc"
    """The rule that chooses the order.

    sbc is Schwarz's criterion, aic is Akaike's, and fixed takes the order from history_ms.
    """
    max_order: int = Field(MAX_ORDER, ge=1, le=100)
    """The highest order that sbc and aic may choose."""
    history_ms: float = Field(48.0, gt=0, le=400)
    """The length of the past that the model uses, if the criterion is fixed."""
    max_channels: int = Field(32, ge=1, le=256)
    """The most channels to use. The 10-20 electrodes come first, then an even spread of others."""
    band_step_hz: float = Field(1.0, ge=0.1, le=4)
    """The spacing of the frequencies over which each band is averaged."""

    @model_validator(mode="after")
    def _hop_fits(self) -> Self:
        if self.hop_s > self.window_s:
            raise ValueError("hop_s must not exceed window_s")
        return self

    def lags(self, rate_hz: float) -> int:
        """The highest order that is fitted."""
        return order_for(self.history_ms, rate_hz) if self.criterion == "fixed" else self.max_order


class _Moments(NamedTuple):
    """One window's lagged covariances, its centred signals, and the offsets removed from them."""

    covariances: FloatArray
    centred: FloatArray
    offsets: FloatArray


class MvarProcessor(BatchProcessor):
    """Fits an MVAR model to each window, and reports its band measures.

    It reads the unfiltered samples, since a low-pass would drive the order to its limit.
    """

    name = "mvar"
    early_s = 0.25

    def __init__(self, settings: MvarSettings) -> None:
        self._settings = settings

    def start(self, layout: Layout) -> Needs:
        settings = self._settings
        names = tuple(
            layout.names[r] for r in representative_rows(layout.channels, settings.max_channels)
        )
        lags = settings.lags(layout.rate_hz)
        samples = round(settings.window_s * layout.rate_hz)
        problem = too_few_samples_reason(len(names), samples, lags)
        if problem:
            raise CannotRun(f"The window of {settings.window_s:g} s is too short: {problem}")
        self._choice = lags if settings.criterion == "fixed" else settings.criterion
        self._lags = lags
        self._notes: tuple[str, ...] = ()
        if len(names) < len(layout.channels):
            share = f"{len(names)} of {len(layout.channels)}"
            self._notes = (f"Uses {share} channels; mvar.max_channels sets how many.",)
        return Needs(settings.window_s, settings.hop_s, names if self._notes else None, bridge=True)

    def fit(self, windows: Windows, index: int) -> MvarFit:
        """Fit one window with only its means removed, as Kotiuchyi, Popov and Kharytonov do.

        It raises `InputError` if the window cannot be fitted.
        """
        centred, offsets = centred_float32(windows.raw[index])
        covariances = lagged_products(centred, self._lags) / windows.length
        return self._solve(windows, index, _Moments(covariances, centred, offsets))

    def process_many(self, windows: Windows) -> Iterator[MvarState | Unavailable]:
        for index, raw in enumerate(windows.raw):
            try:
                fit = self._solve(windows, index, self._without_drift(raw, windows.rate_hz))
                measures = fit.by_band(step_hz=self._settings.band_step_hz)
            except InputError as error:
                yield Unavailable(str(error))
            else:
                yield self._state(windows, index, fit, measures)

    def _without_drift(self, raw: FloatArray, rate_hz: float) -> _Moments:
        """Detrend one window, and compute its lagged covariances with the ends tapered."""
        centred, offsets = centred_float32(raw)
        steady = detrended(centred, rate_hz)
        centred[:] = steady
        count = raw.shape[1] - taper_ends(centred, rate_hz)
        return _Moments(lagged_products(centred, self._lags) / count, steady, offsets)

    def _solve(self, windows: Windows, index: int, moments: _Moments) -> MvarFit:
        """Fit one window from its moments, leaving out the channels that have faults."""
        if _bridged_share(windows, index) > _MAX_BRIDGED_SHARE:
            raise InputError("Over a tenth of the window was lost, which would bend the model.")
        excluded = _faulty_rows(contact_faults(windows), index)
        return fit_covariances(*moments, windows.names, self._choice, windows.rate_hz, excluded)

    def _state(
        self, windows: Windows, index: int, fit: MvarFit, measures: BandMeasures
    ) -> MvarState:
        names = windows.names
        return MvarState(
            channels=tuple(names[row] for row in fit.channels),
            dropped={names[row]: reason for row, reason in fit.dropped.items()},
            order=fit.order,
            history_ms=1000 * fit.order / windows.rate_hz,
            criterion=fit.criterion,
            sbc=fit.sbc,
            aic=fit.aic,
            at_limit=fit.at_limit,
            quality=fit.quality,
            measures=measures,
            window_s=windows.length / windows.rate_hz,
            notes=fit.notes + self._notes + _bridged_note(_bridged_share(windows, index)),
        )


def _bridged_share(windows: Windows, index: int) -> float:
    """The share of a window's samples that were lost and filled in."""
    return windows.bridged[index] / windows.length


def _bridged_note(share: float) -> tuple[str, ...]:
    return (f"{share:.1%} of the window was lost and filled in.",) if share else ()


def _faulty_rows(faults: Faults, index: int) -> dict[int, str]:
    """Map the row of each channel that has a fault in this window to the fault's name."""
    reasons = {
        "dropping out": faults.dropped,
        "railed": faults.clipped,
        "flat": faults.stuck,
        "missing samples": faults.missing,
        "marked bad": faults.marked,
    }
    return {
        row: reason
        for reason, flags in reasons.items()
        for row in flags[index].nonzero()[0].tolist()
    }


MVAR = Measure(
    MvarProcessor, MvarSettings, MvarState, picture=True, snapshot=mvar_snapshot, cost=20
)


def detrended(x: FloatArray, rate_hz: float) -> FloatArray:
    """Subtract the least-squares polynomial that follows all drift below 0.5 Hz.

    The input and the result are (channel, sample) in float32.
    """
    parts = []
    for piece in _detrending_pieces(x, rate_hz):
        channels, samples = piece.shape
        basis, transposed = _polynomial_basis(samples, rate_hz)
        if samples < BLOCK_COLUMNS:
            parts.append(piece - piece @ basis.T @ basis)
            continue
        degrees, width = len(basis), transposed.shape[1]
        weights = np.empty((1, channels, width), np.float32)
        out = np.empty((1, channels, samples), np.float32)
        index = np.arange(samples)
        stacked = piece[None]
        subtract_stacked(stacked[:, :0], stacked, transposed[None], index * width, width, weights)
        subtract_stacked(stacked, -weights, basis[None], index[:degrees] * samples, samples, out)
        parts.append(out[0])
    return np.hstack(parts) if len(parts) > 1 else parts[0]


def taper_ends(x: FloatArray, rate_hz: float) -> float:
    """Taper the ends of (channel, sample) in place, and return how many samples' power is lost."""
    lost = 0.0
    for piece in _detrending_pieces(x, rate_hz):
        count = math.ceil(min(_TAPER_S * rate_hz, _MAX_TAPERED_SHARE * piece.shape[1]))
        rising = _rising_taper(count)
        piece[:, :count] *= rising
        piece[:, -count:] *= rising[::-1]
        lost += 2 * (count - float(rising @ rising))
    return lost


@lru_cache(maxsize=4)
def _rising_taper(count: int) -> FloatArray:
    """The rising half of a Hann window, `count` samples long."""
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2


def _detrending_pieces(x: FloatArray, rate_hz: float) -> list[FloatArray]:
    """Split a long window into equal views, which are each detrended and tapered alone."""
    count = math.ceil(x.shape[1] / rate_hz / _LONGEST_PIECE_S)
    return np.array_split(x, count, axis=1) if count > 1 else [x]


@lru_cache(maxsize=4)
def _polynomial_basis(samples: int, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """An orthonormal polynomial basis, as (degree, sample), and its transpose.

    The transpose is padded with zeros to a multiple of `BLOCK_COLUMNS`.
    """
    degree = math.ceil(_DEGREES_PER_SECOND * samples / rate_hz)
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), degree)
    factor = np.linalg.cholesky(legendre.T @ legendre)
    basis = np.asarray(np.linalg.inv(factor) @ legendre.T, np.float32)
    transposed = aligned(samples, -(-len(basis) // BLOCK_COLUMNS) * BLOCK_COLUMNS)
    transposed[:, : len(basis)] = basis.T
    transposed[:, len(basis) :] = 0
    return basis, transposed
