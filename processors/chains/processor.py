"""Chains and areas of one channel, over a sliding span."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from processors.batch import BatchProcessor, Windows
from processors.chains.areas import chains_and_areas
from processors.chains.extrema import Points, Region, joined
from processors.chains.results import ChainsState, chains_snapshot
from processors.chains.rules import ChainRules, edge_margins
from processors.chains.search import block_extrema
from processors.dsp.montages import central_name
from processors.dsp.usable import unreadable
from processors.measure import Measure
from processors.protocol import CannotRun, Layout, Needs, Unavailable, Window
from processors.scalogram import Scalogram
from streamer.electrodes import find_electrode
from streamer.errors import InputError
from streamer.values import BoolArray, Channel, FloatArray
from streamer.wording import some

_NAMES_SHOWN = 20
_SAMPLES_A_PICTURE_COLUMN = 5
_FLOOR_UV2 = 1e-6


class ChainsSettings(ChainRules):
    """Chains of wavelet extrema in one channel."""

    channel: str | None = None
    """Left out, it is the scalogram's. The operator's choice goes before both."""
    span_s: float = Field(10.0, ge=1, le=120)
    """How much time each result covers."""
    hop_s: float = Field(5.0, ge=0.25, le=120)
    """How often it is renewed."""

    @model_validator(mode="after")
    def _hop_fits(self) -> Self:
        if self.hop_s > self.span_s:
            raise ValueError("hop_s must not exceed span_s")
        return self


class ChainsProcessor(BatchProcessor):
    """Finds each column's extrema once, when its longest wavelet is complete, and keeps them.

    So the span ends that wavelet's reach before the newest sample, and no edge touches it.
    """

    name = "chains"

    def __init__(self, settings: ChainsSettings) -> None:
        self._settings = settings
        self._points: tuple[Points, Points]
        self._power_db: FloatArray

    def start(self, layout: Layout) -> Needs:
        settings, rate_hz = self._settings, layout.rate_hz
        try:
            frequencies_hz = settings.frequencies_hz(rate_hz)
        except InputError as error:
            raise CannotRun(str(error)) from None
        self._default = find_channel(layout.channels, settings.channel)
        margins = edge_margins(frequencies_hz, rate_hz)
        columns = round(settings.span_s * rate_hz / _SAMPLES_A_PICTURE_COLUMN)
        self._reach, length = int(margins[0]), max(columns, 1) * _SAMPLES_A_PICTURE_COLUMN
        self._window = Region(frequencies_hz, length + 2 * self._reach, margins)
        self._span = Region(frequencies_hz, length, np.zeros_like(margins))
        self._channel: str | None = None
        return Needs(self._window.length / rate_hz, settings.hop_s, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[ChainsState | Unavailable]:
        return map(self._state, windows, unreadable(windows))

    def _state(self, window: Window, unusable: BoolArray) -> ChainsState | Unavailable:
        channel = self._choose(window)
        if unusable[window.names.index(channel)]:
            self._channel = None
            return Unavailable(f"{channel} is flat, railed, missing or marked bad; choose another.")
        self._advance(window, channel)
        rate_hz, start_s = window.rate_hz, window.start_s + self._reach / window.rate_hz
        areas = chains_and_areas(*self._points, self._span, self._settings, rate_hz, start_s)
        end_s = start_s + self._span.length / rate_hz
        picture = Scalogram(channel, self._span.frequencies_hz, start_s, end_s, self._power_db)
        return ChainsState(areas, self._span.frequencies_hz, picture)

    def _choose(self, window: Window) -> str:
        shown = window.latest.get("scalogram")
        if self._settings.channel is None and isinstance(shown, Scalogram):
            self._default = shown.channel
        return next((name for name in window.focus if name in window.names), self._default)

    def _advance(self, window: Window, channel: str) -> None:
        """Add the columns that the fresh samples complete, and drop as many old ones."""
        length, pitch = self._span.length, _SAMPLES_A_PICTURE_COLUMN
        fresh = min(window.fresh, length) if channel == self._channel else length
        columns = range(self._reach + length - fresh, self._reach + length)
        signal = window.samples[window.names.index(channel)]
        block = block_extrema(signal, window.rate_hz, columns, self._window, self._settings)
        points = [p._replace(samples=p.samples - self._reach) for p in (block.maxima, block.minima)]
        if fresh == length:
            self._phase = pitch // 2
        power_db = 10 * np.log10(block.power[self._phase :: pitch].T * block.gain + _FLOOR_UV2)
        self._phase = (self._phase - fresh) % pitch
        if fresh < length:
            older = (old._replace(samples=old.samples - fresh) for old in self._points)
            points = [joined(pair) for pair in zip(older, points, strict=True)]
            power_db = np.hstack([self._power_db, power_db])[:, -length // pitch :]
        self._channel, self._points, self._power_db = channel, (points[0], points[1]), power_db


def find_channel(channels: Sequence[Channel], wanted: str | None) -> str:
    """The name of the channel that a user means, however spelt; a central one if none is given."""
    if wanted is None:
        return central_name(channels)
    name = "-".join(find_electrode(part) or part for part in wanted.split("-"))
    for channel in channels:
        if name == channel.name or wanted.casefold() == channel.label.strip().casefold():
            return channel.name
    names = some([channel.name for channel in channels], _NAMES_SHOWN)
    raise CannotRun(f"There is no EEG channel {wanted}; choose one of {names}.")


CHAINS = Measure(
    ChainsProcessor,
    ChainsSettings,
    ChainsState,
    picture=True,
    snapshot=chains_snapshot,
    reads=("scalogram",),
    cost=15,
    worth_sending=False,
)
