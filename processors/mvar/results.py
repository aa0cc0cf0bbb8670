"""What MVAR modelling reports, live and on arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from streamer.values import FloatArray

_WHITE_ABOVE_P = 0.05


def flow(links: FloatArray, axis: int) -> FloatArray:
    """The sum of (..., to, from) over one channel axis, without each channel's own link."""
    return np.asarray(links.sum(axis=axis) - links.diagonal(axis1=1, axis2=2))


@dataclass(frozen=True, eq=False)
class FitQuality:
    """How well the model predicts each channel one sample ahead. Each is (channel,)."""

    correlation: FloatArray
    """Pearson's, of the signal and its prediction."""
    durbin_watson: FloatArray
    """Near 2 when successive residuals are uncorrelated."""
    ljung_box: FloatArray
    """The statistic Q of the residuals' autocorrelations."""
    ljung_box_p: FloatArray
    """Small when the residuals are not white."""


@dataclass(frozen=True, eq=False)
class BandMeasures:
    """Each measure's mean over each band, as (band, to, from). All but `power` lie from 0 to 1."""

    bands: tuple[str, ...]
    """Those that the rate can hold."""
    power: FloatArray
    """(band, channel): the model's spectrum, integrated over the band."""
    coherence: FloatArray
    partial_coherence: FloatArray
    directed_coherence: FloatArray
    pdc: FloatArray
    """Squared partial directed coherence: direct links. Each column sums to 1."""
    dtf: FloatArray
    """The squared directed transfer function: direct and indirect links. Each row sums to 1."""

    @property
    def outflow(self) -> FloatArray:
        """(band, channel): the PDC from each channel to all the others."""
        return flow(self.pdc, axis=1)

    @property
    def inflow(self) -> FloatArray:
        """(band, channel): the PDC to each channel from all the others."""
        return flow(self.pdc, axis=2)


@dataclass(frozen=True, eq=False)
class MvarState:
    """The model of the newest window."""

    channels: tuple[str, ...]
    """Those in the model, in the order of every channel axis."""
    dropped: Mapping[str, str]
    """Why each of the others was left out, in a few words."""
    order: int
    history_ms: float
    criterion: str
    """What chose the order: `sbc`, `aic` or `fixed`."""
    sbc: FloatArray
    """For the orders from 1 up."""
    aic: FloatArray
    at_limit: bool
    """The criterion chose the highest order that it was offered, so a higher one may be better."""
    quality: FitQuality
    measures: BandMeasures
    notes: tuple[str, ...] = ()
    """Sentences to show beside it."""

    def row(self) -> dict[str, object]:
        """The order, the fit, and for each band its mean link and its strongest source and sink."""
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
            bands, outflow, inflow = (
                self.measures.bands,
                self.measures.outflow,
                self.measures.inflow,
            )
            row["pdc"] = dict(zip(bands, outflow.mean(1) / (len(self.channels) - 1), strict=True))
            for key, flows in (("source", outflow), ("sink", inflow)):
                row[key] = {b: self.channels[f.argmax()] for b, f in zip(bands, flows, strict=True)}
        return row
