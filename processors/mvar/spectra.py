"""An MVAR model's spectral measures: the cross-spectrum, coherences, PDC and DTF."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from processors.deferred import later
from processors.dsp.bands import BANDS_HZ
from processors.dsp.spectra import squared_modulus
from processors.mvar.results import BandMeasures, Flows
from streamer.errors import InputError
from streamer.values import ComplexArray, FloatArray

_BAND_STEP_HZ = 0.125


@dataclass(frozen=True, eq=False)
class MvarModel(Flows):
    """A multivariate autoregressive model, Y(n) = Σ A(k)·Y(n−k) + U(n), with its spectral measures.

    The measures are (frequency, to, from). All but `transfer` and `spectrum` are squared moduli,
    from 0 to 1.
    """

    coefficients: FloatArray
    """The autoregressive coefficients A, as (lag, to, from). The first is lag 1."""
    noise_covariance: FloatArray
    """The covariance Σ of the prediction errors U: (channel, channel)."""
    rate_hz: float | None
    """The sampling rate. If it is None, frequencies are in cycles a sample."""
    frequencies_hz: FloatArray
    """The frequencies at which the measures are computed. Use `at` to choose others."""

    @property
    def order(self) -> int:
        """The model's order, which is its number of lags."""
        return len(self.coefficients)

    def at(self, frequencies_hz: ArrayLike) -> Self:
        """Return the same model, with its spectral measures at other frequencies.

        Parameters
        ----------
        frequencies_hz : array, shape (frequency,)
            The frequencies, up to half the sampling rate.

        Returns
        -------
        MvarFit
            A copy with these `frequencies_hz`.
        """
        frequencies = np.array(frequencies_hz, np.float64, ndmin=1)
        if frequencies.ndim != 1 or not np.all(np.abs(frequencies) <= self._rate / 2):
            remedy = "" if self.rate_hz else ", or give fit_mvar the rate_hz to use hertz"
            raise InputError(f"Give a flat list of frequencies up to {self._rate / 2:g}{remedy}.")
        return replace(self, frequencies_hz=frequencies)

    @cached_property
    def transfer(self) -> ComplexArray:
        """The transfer function H(f), which is the inverse of Ā(f) = I − Σ A(k)·exp(−2πi·f·k)."""
        return np.linalg.inv(self._whitening)

    @cached_property
    def spectrum(self) -> ComplexArray:
        """The one-sided cross-spectral density S = 2·H·Σ·H* / rate, with power on its diagonal."""
        return self.transfer @ (2 / self._rate * self.noise_covariance) @ self.transfer.conj().mT

    @cached_property
    def coherence(self) -> FloatArray:
        """The squared coherence |Sij|² / (Sii·Sjj), where S is the cross-spectrum."""
        return _squared_coherency(self.spectrum)

    @cached_property
    def partial_coherence(self) -> FloatArray:
        """The squared partial coherence: the coherence that no other channel accounts for.

        It is the formula for coherence, applied to the inverse of the cross-spectrum.
        """
        precision = np.linalg.inv(self.noise_covariance)
        return _squared_coherency(self._whitening.conj().mT @ precision @ self._whitening)

    @cached_property
    def directed_coherence(self) -> FloatArray:
        """The squared directed coherence: the share of channel i's power that comes from j.

        It is σj²·|Hij|² over its row's sum.
        """
        return _shares(squared_modulus(self.transfer) * self.noise_covariance.diagonal(), axis=2)

    @cached_property
    def pdc(self) -> FloatArray:
        """The squared partial directed coherence (PDC), which shows only direct links.

        It is |Āij|² over its column's sum (Baccalá and Sameshima, 2001).
        """
        return _shares(squared_modulus(self._whitening), axis=1)

    @cached_property
    def dtf(self) -> FloatArray:
        """The squared directed transfer function (DTF), which shows indirect links too.

        It is |Hij|² over its row's sum (Kamiński and Blinowska, 1991).
        """
        return _shares(squared_modulus(self.transfer), axis=2)

    def by_band(
        self, bands_hz: Mapping[str, tuple[float, float]] = BANDS_HZ, step_hz: float = _BAND_STEP_HZ
    ) -> BandMeasures:
        """Average the spectral measures over each frequency band.

        Parameters
        ----------
        bands_hz : dict, optional
            Each band's name with its lower and upper edge, as in `{"alpha": (8, 13)}`. The default
            is delta (1–4 Hz), theta (4–8), alpha (8–13), beta (13–30) and gamma (30–45).
        step_hz : float, default 0.125
            The greatest distance between the frequencies that are averaged.

        Returns
        -------
        BandMeasures
            The means, over the part of each band that lies below half the sampling rate.

        Raises
        ------
        EegmonError
            If the model has no sampling rate, or the bands cannot be used.
        """
        if self.rate_hz is None:
            raise InputError("Bands need the sampling rate; call fit_mvar with rate_hz.")
        edges_hz = tuple((name, low, high) for name, (low, high) in bands_hz.items())
        bands, hz, weights, widths_hz = _band_grid(edges_hz, step_hz, self.rate_hz / 2)
        model = MvarModel(self.coefficients, self.noise_covariance, self.rate_hz, hz)
        # The monitor reads only PDC and DTF, so the other measures wait until they are read. They
        # use a fresh copy of the model, so that the result does not keep its cached arrays alive.
        fresh = replace(model)
        return BandMeasures(
            bands=bands,
            power=later(partial(_band_power, fresh, weights * widths_hz)),
            coherence=later(partial(_band_means, fresh, weights, "coherence")),
            partial_coherence=later(partial(_band_means, fresh, weights, "partial_coherence")),
            directed_coherence=later(partial(_band_means, fresh, weights, "directed_coherence")),
            pdc=_band_means(model, weights, "pdc"),
            dtf=_band_means(model, weights, "dtf"),
        )

    @property
    def _rate(self) -> float:
        return self.rate_hz or 1.0

    @cached_property
    def _whitening(self) -> ComplexArray:
        """The whitening filter's frequency response, Ā(f) = I − Σ A(k)·exp(−2πi·f·k)."""
        delays = np.exp(-2j * np.pi * self.frequencies_hz / self._rate).repeat(self.order)
        size = len(self.noise_covariance)
        phasors = delays.reshape(-1, self.order).cumprod(axis=1)
        whitening = -phasors @ self.coefficients.reshape(self.order, -1)
        whitening[:, :: size + 1] += 1
        return np.asarray(whitening.reshape(-1, size, size))


@lru_cache(maxsize=8)
def _band_grid(
    bands_hz: tuple[tuple[str, float, float], ...], step_hz: float, top_hz: float
) -> tuple[tuple[str, ...], FloatArray, FloatArray, FloatArray]:
    """Choose the frequencies over which each band is averaged, up to `top_hz`.

    It returns the names of the bands that begin below `top_hz`, all their frequencies, the
    averaging weights as (band, frequency), and each band's width in hertz.
    """
    if not (step_hz > 0 and all(0 <= low < high for _, low, high in bands_hz)):
        raise InputError("Each band must rise from zero or more, and the step be above zero.")
    edges_hz = {name: (low, min(high, top_hz)) for name, low, high in bands_hz if low < top_hz}
    if not edges_hz:
        raise InputError(f"A rate of {2 * top_hz:g} Hz holds none of the bands; check it.")
    grids = [_midpoints(low, high, step_hz) for low, high in edges_hz.values()]
    weights = np.repeat(np.eye(len(grids)), [len(grid) for grid in grids], axis=1)
    weights /= weights.sum(axis=1, keepdims=True)
    return tuple(edges_hz), np.concatenate(grids), weights, np.diff(list(edges_hz.values()))


def _band_power(model: MvarModel, weights: FloatArray) -> FloatArray:
    return np.asarray(weights @ model.spectrum.diagonal(axis1=1, axis2=2).real)


def _band_means(model: MvarModel, weights: FloatArray, measure: str) -> FloatArray:
    values = getattr(model, measure)
    return np.asarray((weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:]))


def _midpoints(low: float, high: float, step: float) -> FloatArray:
    """The centres of equal bins, at most `step` wide, that cover `low` to `high`."""
    count = math.ceil((high - low) / step)
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _squared_coherency(hermitian: ComplexArray) -> FloatArray:
    """Normalise a stack of Hermitian matrices M to |Mij|² / (Mii·Mjj)."""
    diagonal = hermitian.diagonal(axis1=1, axis2=2).real
    return np.asarray(
        np.minimum(squared_modulus(hermitian) / (diagonal[:, :, None] * diagonal[:, None]), 1)
    )


def _shares(squares: FloatArray, axis: int) -> FloatArray:
    """Divide (frequency, to, from) by its sums along axis 1 or 2."""
    ones = np.ones(squares.shape[axis])
    totals = (ones @ squares)[:, None] if axis == 1 else (squares @ ones)[..., None]
    return np.asarray(squares * (1 / totals))
