"""What a model says of each frequency."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from processors.deferred import later
from processors.dsp.bands import BANDS_HZ
from processors.dsp.stft import squared
from processors.mvar.results import BandMeasures, Flows
from streamer.errors import InputError
from streamer.values import ComplexArray, FloatArray

_BAND_STEP_HZ = 0.125


@dataclass(frozen=True, eq=False)
class MvarModel(Flows):
    """Y(n) = Σ A(k)·Y(n−k) + U(n), and its measures as (frequency, to, from).

    Every measure but the spectrum is a squared modulus, from 0 to 1.
    """

    coefficients: FloatArray
    """A, as (lag, to, from). The first is lag 1."""
    noise_covariance: FloatArray
    """Σ, the covariance of U."""
    rate_hz: float | None
    """Without it, frequencies are in cycles a sample."""
    frequencies_hz: FloatArray
    """Where the measures are found; `at` moves them."""

    @property
    def order(self) -> int:
        return len(self.coefficients)

    def at(self, frequencies_hz: ArrayLike) -> Self:
        """The same model, with its measures at these frequencies."""
        frequencies = np.array(frequencies_hz, np.float64, ndmin=1)
        if frequencies.ndim != 1 or not np.all(np.abs(frequencies) <= self._rate / 2):
            remedy = "" if self.rate_hz else ", or give fit_mvar the rate_hz to use hertz"
            raise InputError(f"Give a flat list of frequencies up to {self._rate / 2:g}{remedy}.")
        return replace(self, frequencies_hz=frequencies)

    @cached_property
    def transfer(self) -> ComplexArray:
        """H(f), the inverse of Ā(f) = I − Σ A(k)·exp(−2πi·f·k)."""
        return np.linalg.inv(self._whitening)

    @cached_property
    def spectrum(self) -> ComplexArray:
        """S = 2·H·Σ·H* / rate: the one-sided cross-spectral density, with power on its diagonal."""
        return self.transfer @ (2 / self._rate * self.noise_covariance) @ self.transfer.conj().mT

    @cached_property
    def coherence(self) -> FloatArray:
        """|Sij|² / (Sii·Sjj)."""
        return _normalised(self.spectrum)

    @cached_property
    def partial_coherence(self) -> FloatArray:
        """The same of the inverse of S: what no other channel accounts for."""
        precision = np.linalg.inv(self.noise_covariance)
        return _normalised(self._whitening.conj().mT @ precision @ self._whitening)

    @cached_property
    def directed_coherence(self) -> FloatArray:
        """σj²·|Hij|² over its row's sum: the share of i's power that comes from j."""
        return _shares(squared(self.transfer) * self.noise_covariance.diagonal(), axis=2)

    @cached_property
    def pdc(self) -> FloatArray:
        """|Āij|² over its column's sum (Baccalá and Sameshima, 2001): direct links only."""
        return _shares(squared(self._whitening), axis=1)

    @cached_property
    def dtf(self) -> FloatArray:
        """|Hij|² over its row's sum (Kamiński and Blinowska, 1991): indirect links too."""
        return _shares(squared(self.transfer), axis=2)

    def by_band(
        self, bands_hz: Mapping[str, tuple[float, float]] = BANDS_HZ, step_hz: float = _BAND_STEP_HZ
    ) -> BandMeasures:
        """Each band's means, over frequencies at most `step_hz` apart and below Nyquist's."""
        if self.rate_hz is None:
            raise InputError("Bands need the sampling rate; call fit_mvar with rate_hz.")
        edges_hz = tuple((name, low, high) for name, (low, high) in bands_hz.items())
        bands, hz, weights, widths_hz = _band_grid(edges_hz, step_hz, self.rate_hz / 2)
        fine, spare = (
            MvarModel(self.coefficients, self.noise_covariance, self.rate_hz, hz) for _ in range(2)
        )
        # The monitor reads only the last two. The rest wait, with a model that holds little so far.
        others = ("coherence", "partial_coherence", "directed_coherence")
        return BandMeasures(
            bands,
            later(partial(_band_power, spare, weights * widths_hz)),
            *(later(partial(_band_means, spare, weights, name)) for name in others),
            *(_band_means(fine, weights, name) for name in ("pdc", "dtf")),
        )

    @property
    def _rate(self) -> float:
        return self.rate_hz or 1.0

    @cached_property
    def _whitening(self) -> ComplexArray:
        delays = np.exp(-2j * np.pi * self.frequencies_hz / self._rate).repeat(self.order)
        size = len(self.noise_covariance)
        whitening = -delays.reshape(-1, self.order).cumprod(axis=1) @ self.coefficients.reshape(
            self.order, -1
        )
        whitening[:, :: size + 1] += 1
        return np.asarray(whitening.reshape(-1, size, size))


@lru_cache(maxsize=8)
def _band_grid(
    bands_hz: tuple[tuple[str, float, float], ...], step_hz: float, top_hz: float
) -> tuple[tuple[str, ...], FloatArray, FloatArray, FloatArray]:
    """The bands that are held, their frequencies, (band, frequency) weights, and their widths."""
    if not (step_hz > 0 and all(0 <= low < high for _, low, high in bands_hz)):
        raise InputError("Each band must rise from zero or more, and the step be above zero.")
    held = {name: (low, min(high, top_hz)) for name, low, high in bands_hz if low < top_hz}
    if not held:
        raise InputError(f"A rate of {2 * top_hz:g} Hz holds none of the bands; check it.")
    grids = [_midpoints(low, high, step_hz) for low, high in held.values()]
    weights = np.repeat(np.eye(len(grids)), [len(grid) for grid in grids], axis=1)
    weights /= weights.sum(axis=1, keepdims=True)
    return tuple(held), np.concatenate(grids), weights, np.diff(list(held.values()))


def _band_power(model: MvarModel, weights: FloatArray) -> FloatArray:
    return np.asarray(weights @ model.spectrum.diagonal(axis1=1, axis2=2).real)


def _band_means(model: MvarModel, weights: FloatArray, measure: str) -> FloatArray:
    values = getattr(model, measure)
    return np.asarray((weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:]))


def _midpoints(low: float, high: float, step: float) -> FloatArray:
    count = math.ceil((high - low) / step)
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _normalised(hermitian: ComplexArray) -> FloatArray:
    own = hermitian.diagonal(axis1=1, axis2=2).real
    return np.asarray(np.minimum(squared(hermitian) / (own[:, :, None] * own[:, None]), 1))


def _shares(squares: FloatArray, axis: int) -> FloatArray:
    ones = np.ones(squares.shape[axis])
    totals = (ones @ squares)[:, None] if axis == 1 else (squares @ ones)[..., None]
    return np.asarray(squares * (1 / totals))
