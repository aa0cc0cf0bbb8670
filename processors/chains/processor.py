"""The processor that finds chains of wavelet extrema in one channel, over a sliding span."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from processors.batch import BatchProcessor, Windows
from processors.chains.areas import chains_and_areas
from processors.chains.extrema import Points, Region, block_extrema, join_points
from processors.chains.results import ChainsState, chains_snapshot
from processors.chains.rules import ChainRules, edge_margins
from processors.dsp.montages import central_name
from processors.measure import Measure
from processors.protocol import CannotRun, Layout, Needs, Unavailable, Window
from processors.quality.contact import unreadable
from processors.scalogram import Scalogram, picture_db
from streamer.electrodes import find_electrode
from streamer.errors import InputError
from streamer.values import BoolArray, Channel, FloatArray
from streamer.wording import some

_NAMES_SHOWN = 20
# The scalogram behind the chains shows one sample in this many.
_SAMPLES_PER_COLUMN = 5


class ChainsSettings(ChainRules):
    """Chains of wavelet extrema in one channel."""

    channel: str | None = None
    """The channel to search. By default it is the scalogram's.

    A channel that the operator chooses overrides both.
    """
    span_s: float = Field(10.0, ge=1, le=120)
    """The length of time that each result covers."""
    hop_s: float = Field(5.0, ge=0.25, le=120)
    """The time between results."""

    @model_validator(mode="after")
    def _hop_fits(self) -> Self:
        if self.hop_s > self.span_s:
            raise ValueError("hop_s must not exceed span_s")
        return self


class ChainsProcessor(BatchProcessor):
    """The processor that reports one channel's chains and areas in the newest complete span.

    Each sample's extrema are found once, when its longest wavelet is complete, and are kept while
    they lie in the span. So the span ends that wavelet's reach before the newest sample, and no
    edge distorts it. The extrema are linked anew for each span, because a chain's first point sets
    how far it may step.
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
        columns = round(settings.span_s * rate_hz / _SAMPLES_PER_COLUMN)
        length = max(columns, 1) * _SAMPLES_PER_COLUMN
        self._reach = int(margins[0])
        self._window = Region(frequencies_hz, length + 2 * self._reach, margins)
        self._span = Region(frequencies_hz, length, np.zeros_like(margins))
        self._channel: str | None = None
        return Needs(self._window.length / rate_hz, settings.hop_s, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[ChainsState | Unavailable]:
        return map(self._state, windows, unreadable(windows))

    def _state(self, window: Window, unusable: BoolArray) -> ChainsState | Unavailable:
        channel = self._choose_channel(window)
        if unusable[window.names.index(channel)]:
            self._channel = None
            return Unavailable(f"{channel} is flat, railed, missing or marked bad; choose another.")
        self._advance(window, channel)
        rate_hz, start_s = window.rate_hz, window.start_s + self._reach / window.rate_hz
        areas = chains_and_areas(*self._points, self._span, self._settings, rate_hz, start_s)
        end_s = start_s + self._span.length / rate_hz
        picture = Scalogram(channel, self._span.frequencies_hz, start_s, end_s, self._power_db)
        return ChainsState(areas, self._span.frequencies_hz, picture)

    def _choose_channel(self, window: Window) -> str:
        """Pick the operator's channel, or else the one in the settings, or else the scalogram's."""
        shown = window.latest.get("scalogram")
        if self._settings.channel is None and isinstance(shown, Scalogram):
            self._default = shown.channel
        return next((name for name in window.focus if name in window.names), self._default)

    def _advance(self, window: Window, channel: str) -> None:
        """Add the columns of extrema and power that fresh samples complete, and drop the oldest."""
        length, step = self._span.length, _SAMPLES_PER_COLUMN
        fresh = min(window.fresh, length) if channel == self._channel else length
        columns = range(self._reach + length - fresh, self._reach + length)
        signal = window.samples[window.names.index(channel)]
        block = block_extrema(signal, window.rate_hz, columns, self._window, self._settings)
        points = [found.since(self._reach) for found in (block.maxima, block.minima)]
        if fresh == length:
            self._next_column_sample = step // 2
        shown = block.power[self._next_column_sample :: step].T
        power_db = picture_db(shown * block.gain)
        self._next_column_sample = (self._next_column_sample - fresh) % step
        if fresh < length:
            older = (old.since(fresh) for old in self._points)
            points = [join_points(pair) for pair in zip(older, points, strict=True)]
            power_db = np.hstack([self._power_db, power_db])[:, -length // step :]
        self._channel = channel
        self._points = points[0], points[1]
        self._power_db = power_db


def find_channel(channels: Sequence[Channel], wanted: str | None) -> str:
    """Return the name of the channel that a user asked for, by its label or in any spelling.

    If `wanted` is None, a central channel is chosen. If no channel matches, `CannotRun` is raised.
    """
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
