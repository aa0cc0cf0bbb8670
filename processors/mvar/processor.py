"""The MVAR model of a sliding window."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from processors.batch import BatchProcessor, Windows
from processors.dsp.moments import without_offset
from processors.dsp.montages import spread_rows
from processors.dsp.usable import Faults, contact_faults
from processors.measure import Measure
from processors.mvar.covariances import lagged_products
from processors.mvar.drift import detrended, fade
from processors.mvar.fit import MAX_ORDER, MvarFit, fit_covariances, order_for, too_short
from processors.mvar.results import BandMeasures, MvarState, mvar_snapshot
from processors.protocol import CannotRun, Layout, Needs, Unavailable
from processors.settings import FrozenSettings
from streamer.errors import InputError
from streamer.values import FloatArray

# What fills a gap is a copy of earlier samples, so a little of it already bends the model.
_MOST_BRIDGED_SHARE = 0.1


class MvarSettings(FrozenSettings):
    """The multivariate autoregressive model, fitted before the band-pass."""

    window_s: float = Field(20.0, gt=0, le=600)
    """How much time each model is fitted to."""
    hop_s: float = Field(5.0, ge=0.25, le=600)
    """How often it is renewed."""
    criterion: Literal["sbc", "aic", "fixed"] = "sbc"
    """What chooses the order: sbc, aic, or fixed to use history_ms."""
    max_order: int = Field(MAX_ORDER, ge=1, le=100)
    """The highest order that sbc and aic may choose."""
    history_ms: float = Field(48.0, gt=0, le=400)
    """How far back a fixed order reaches."""
    max_channels: int = Field(32, ge=1, le=256)
    """Of more, the 10-20 electrodes and an even spread of the rest are used."""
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
    covariances: FloatArray
    centred: FloatArray
    offsets: FloatArray


class MvarProcessor(BatchProcessor):
    """Fits the unfiltered samples, since a low-pass would drive the order to its limit."""

    name = "mvar"
    early_s = 0.25

    def __init__(self, settings: MvarSettings) -> None:
        self._settings = settings

    def start(self, layout: Layout) -> Needs:
        settings = self._settings
        names = tuple(layout.names[r] for r in spread_rows(layout.channels, settings.max_channels))
        lags = settings.lags(layout.rate_hz)
        if problem := too_short(len(names), round(settings.window_s * layout.rate_hz), lags):
            raise CannotRun(f"The window of {settings.window_s:g} s is too short: {problem}")
        self._choice = lags if settings.criterion == "fixed" else settings.criterion
        self._lags = lags
        self._notes: tuple[str, ...] = ()
        if len(names) < len(layout.channels):
            share = f"{len(names)} of {len(layout.channels)}"
            self._notes = (f"Uses {share} channels; mvar.max_channels sets how many.",)
        return Needs(settings.window_s, settings.hop_s, names if self._notes else None, bridge=True)

    def fit(self, windows: Windows, place: int) -> MvarFit:
        """With only the means removed, as in the paper. It may raise `InputError`."""
        centred, offsets = without_offset(windows.raw[place])
        covariances = lagged_products(centred, self._lags) / windows.length
        return self._solve(windows, place, _Moments(covariances, centred, offsets))

    def process_many(self, windows: Windows) -> Iterator[MvarState | Unavailable]:
        """Stage by stage, so that each finds its code in the cache."""
        moments = [self._without_drift(raw, windows.rate_hz) for raw in windows.raw]
        models = [self._model(windows, *each) for each in enumerate(moments)]
        for place, model in enumerate(models):
            yield model if isinstance(model, Unavailable) else self._state(windows, place, *model)

    def _without_drift(self, raw: FloatArray, rate_hz: float) -> _Moments:
        centred, offsets = without_offset(raw)
        steady = detrended(centred, rate_hz)
        centred[:] = steady
        count = raw.shape[1] - fade(centred, rate_hz)
        return _Moments(lagged_products(centred, self._lags) / count, steady, offsets)

    def _solve(self, windows: Windows, place: int, moments: _Moments) -> MvarFit:
        if _bridged_share(windows, place) > _MOST_BRIDGED_SHARE:
            raise InputError("Over a tenth of the window was lost, which would bend the model.")
        excluded = _excluded(contact_faults(windows), place)
        return fit_covariances(*moments, windows.names, self._choice, windows.rate_hz, excluded)

    def _model(
        self, windows: Windows, place: int, moments: _Moments
    ) -> tuple[MvarFit, BandMeasures] | Unavailable:
        try:
            fit = self._solve(windows, place, moments)
            return fit, fit.by_band(step_hz=self._settings.band_step_hz)
        except InputError as error:
            return Unavailable(str(error))

    def _state(
        self, windows: Windows, place: int, fit: MvarFit, measures: BandMeasures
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
            notes=fit.notes + self._notes + _bridged_note(_bridged_share(windows, place)),
        )


def _bridged_share(windows: Windows, place: int) -> float:
    return windows.bridged[place] / windows.length


def _bridged_note(share: float) -> tuple[str, ...]:
    return (f"{share:.1%} of the window was lost and filled in.",) if share else ()


def _excluded(faults: Faults, place: int) -> dict[int, str]:
    reasons = {
        "dropping out": faults.dropped,
        "railed": faults.clipped,
        "flat": faults.stuck,
        "missing samples": faults.missing,
        "marked bad": faults.marked,
    }
    return {
        row: why for why, flags in reasons.items() for row in flags[place].nonzero()[0].tolist()
    }


MVAR = Measure(
    MvarProcessor, MvarSettings, MvarState, picture=True, snapshot=mvar_snapshot, cost=20
)
