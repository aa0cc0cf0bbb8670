"""The results of MVAR modelling, live and on arrays, and the snapshot that the report draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from processors.deferred import deferring
from streamer.values import FloatArray

_WHITE_ABOVE_P = 0.05


class Flows:
    """A mixin that sums partial directed coherence (PDC) into each channel's outflow and inflow.

    The class must have a `pdc` of (frequency or band, to, from).
    """

    @property
    def outflow(self: Any) -> FloatArray:
        """The summed PDC from each channel to all the others, which shows sources."""
        return np.asarray(self.pdc.sum(axis=1) - self.pdc.diagonal(axis1=1, axis2=2))

    @property
    def inflow(self: Any) -> FloatArray:
        """The summed PDC to each channel from all the others, which shows sinks."""
        return np.asarray(self.pdc.sum(axis=2) - self.pdc.diagonal(axis1=1, axis2=2))


@dataclass(frozen=True, eq=False)
class FitQuality:
    """Checks of how well an MVAR model predicts each channel one sample ahead.

    A good model leaves residuals that are white, that is, uncorrelated over time.

    Attributes
    ----------
    correlation : ndarray, shape (channel,)
        Pearson's correlation of the signal with its prediction.
    durbin_watson : ndarray, shape (channel,)
        The Durbin–Watson statistic, which is near 2 when successive residuals are uncorrelated.
    ljung_box : ndarray, shape (channel,)
        The Ljung–Box statistic Q of the residuals, over 20 lags more than the model's order.
    ljung_box_p : ndarray, shape (channel,)
        That test's p-value, with 20 degrees of freedom. It is small when the residuals are not
        white, as in nearly every channel of real EEG.
    """

    correlation: FloatArray
    durbin_watson: FloatArray
    ljung_box: FloatArray
    ljung_box_p: FloatArray


@deferring("power", "coherence", "partial_coherence", "directed_coherence")
@dataclass(frozen=True, eq=False)
class BandMeasures(Flows):
    """An MVAR model's spectral measures, averaged over each frequency band.

    Attributes
    ----------
    bands : tuple of str
        The names of the bands that begin below half the sampling rate.
    power : ndarray, shape (band, channel)
        The model's power spectrum, integrated over each band.
    coherence : ndarray, shape (band, to, from)
        The squared coherence.
    partial_coherence : ndarray, shape (band, to, from)
        The squared partial coherence.
    directed_coherence : ndarray, shape (band, to, from)
        The squared directed coherence.
    pdc : ndarray, shape (band, to, from)
        The squared partial directed coherence, which shows direct links. Each column sums to 1.
    dtf : ndarray, shape (band, to, from)
        The squared directed transfer function, which shows indirect links too. Each row sums to 1.
    outflow : ndarray, shape (band, channel)
    inflow : ndarray, shape (band, channel)
    """

    bands: tuple[str, ...]
    power: FloatArray
    coherence: FloatArray
    partial_coherence: FloatArray
    directed_coherence: FloatArray
    pdc: FloatArray
    dtf: FloatArray


@dataclass(frozen=True, eq=False)
class MvarState:
    """The MVAR processor's result for one window: the model's order, fit and band measures."""

    plotted: ClassVar[tuple[str, ...]] = ("order",)

    channels: tuple[str, ...]
    """The names of the channels in the model, in the order of every channel axis."""
    dropped: Mapping[str, str]
    """The channels that were left out of the model, each with the reason in a few words."""
    order: int
    history_ms: float
    """The time that the model's lags span."""
    criterion: str
    """The rule that chose the order: `sbc`, `aic` or `fixed`."""
    sbc: FloatArray
    """Schwarz's Bayesian criterion, for each order from 1 up."""
    aic: FloatArray
    """Akaike's information criterion, for each order from 1 up."""
    at_limit: bool
    """Whether the criterion chose the highest order offered, so a higher one may be better."""
    quality: FitQuality
    measures: BandMeasures
    window_s: float
    notes: tuple[str, ...] = ()
    """Warnings and remarks about the fit, as sentences to show beside it."""

    def row(self) -> dict[str, object]:
        """Summarise the model for the log: order, fit, and each band's mean PDC, source and sink.

        The source is the channel with the largest outflow, and the sink the one with the largest
        inflow.
        """
        row: dict[str, object] = {
            "order": self.order,
            "history_ms": self.history_ms,
            "at_limit": self.at_limit,
            "channels": len(self.channels),
            "dropped": self.dropped,
            "correlation": self.quality.correlation.mean(),
            "durbin_watson": self.quality.durbin_watson.mean(),
            "white_share": (self.quality.ljung_box_p > _WHITE_ABOVE_P).mean(),
        }
        if len(self.channels) > 1:
            bands = self.measures.bands
            outflow = self.measures.outflow
            row["pdc"] = dict(zip(bands, outflow.mean(1) / (len(self.channels) - 1), strict=True))
            for key, flows in (("source", outflow), ("sink", self.measures.inflow)):
                strongest = [self.channels[channel] for channel in flows.argmax(axis=1)]
                row[key] = dict(zip(bands, strongest, strict=True))
        return row


@dataclass(frozen=True, eq=False)
class MvarSnapshot:
    """The parts of one `MvarState` that the result folder stores for the report."""

    time_s: float
    bands: tuple[str, ...]
    channels: tuple[str, ...]
    order: int
    history_ms: float
    criterion: str
    at_limit: bool
    sbc: FloatArray
    correlation: FloatArray
    durbin_watson: FloatArray
    ljung_box_p: FloatArray
    pdc: FloatArray
    """The squared partial directed coherence: (band, to, from)."""
    dropped: tuple[str, ...]
    notes: tuple[str, ...]


def mvar_snapshot(time_s: float, result: MvarState) -> MvarSnapshot:
    """Take from an MVAR result the parts that the report draws."""
    return MvarSnapshot(
        time_s,
        result.measures.bands,
        result.channels,
        result.order,
        result.history_ms,
        result.criterion,
        result.at_limit,
        result.sbc,
        result.quality.correlation,
        result.quality.durbin_watson,
        result.quality.ljung_box_p,
        result.measures.pdc,
        tuple(f"{name} ({reason})" for name, reason in result.dropped.items()),
        result.notes,
    )
