"""The rows of the page: their montage, their gains, and which are bad."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from processors.dsp.montages import (
    AS_RECORDED,
    DOUBLE_BANANA,
    Montage,
    custom_montage,
    reading_montages,
)
from processors.quality.states import ARTEFACTS, Quality
from streamer.channels import describe_channels
from streamer.errors import InputError
from streamer.values import Channel, ChannelKind, FloatArray, StreamDescription

# The heart's millivolt would cover the page at the sensitivity of EEG.
POLYGRAPHY_GAINS = {ChannelKind.EOG: 1 / 2, ChannelKind.ECG: 1 / 10, ChannelKind.EMG: 1 / 2}
# The extra space between two chains of electrodes, in rows.
_CHAIN_SPACE = 0.4
_MIN_BANANA_ROWS = 8

# A second is off scale if more than this share of its samples exceed this voltage.
_OFF_SCALE_UV = 2000.0
_OFF_SCALE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows to draw: a montage of the EEG, with the eye, heart and muscle channels beneath."""

    description: StreamDescription
    montage: Montage
    """The weights that derive the rows from all the stream's channels, and the rows' labels."""
    sources: tuple[tuple[str, ...], ...]
    """The names of the analysed EEG channels that each row mainly shows."""
    offsets: FloatArray
    """The distance of each row from the first, in rows, with extra space between chains."""
    gains: tuple[float, ...]
    """The factor by which the montage scales each row, as its label states."""
    plain_names: tuple[str, ...]
    """The rows' labels without their gains."""
    hidden: tuple[str, ...]
    """The names of the montage's rows that the reader has hidden."""

    def part(self, first: int, count: int) -> "Rows":
        """Return `count` consecutive rows, beginning at row `first`."""
        span = slice(first, first + count)
        montage = self.montage
        return replace(
            self,
            montage=replace(montage, channels=montage.channels[span], matrix=montage.matrix[span]),
            sources=self.sources[span],
            offsets=self.offsets[span] - self.offsets[first],
            gains=self.gains[span],
            plain_names=self.plain_names[span],
        )

    def qualities(self, states: Mapping[str, Quality]) -> list[Quality]:
        """Give each row the worst signal quality among its channels.

        A row counts as marked bad if the stream itself marks one of its main channels so.
        """
        marks = np.array([c.kind is ChannelKind.BAD for c in self.description.channels])
        weights = np.abs(self.montage.matrix[:, marks]) / np.array(self.gains)[:, None]
        marked_rows = (weights > 0.49).any(axis=1)
        qualities = []
        for names, marked in zip(self.sources, marked_rows, strict=True):
            if marked:
                qualities.append(Quality.MARKED_BAD)
            else:
                found = [states.get(name, Quality.GOOD) for name in names]
                qualities.append(min(found, key=quality_sort_key, default=Quality.GOOD))
        return qualities


def quality_sort_key(state: Quality) -> int:
    """Give a sort key for a signal quality, which puts the worst first."""
    return (*ARTEFACTS, Quality.GOOD).index(state) if state.usable else -1


@lru_cache(maxsize=4)
def scalp_channels(description: StreamDescription) -> dict[int, Channel]:
    """Return the channels that montages are made of, by their index in the stream.

    They are the EEG channels, and those that the source marks as bad. A marked channel is not
    analysed, so it has no position until it is given one here.
    """
    kinds = (ChannelKind.EEG, ChannelKind.BAD)
    scalp = {row: c for row, c in enumerate(description.channels) if c.kind in kinds}
    if len(scalp) > len(description.eeg_rows):
        taken = {channel.name for channel in description.eeg_channels}
        placed, _ = describe_channels([c.label for c in scalp.values()])
        for (row, channel), as_eeg in zip(tuple(scalp.items()), placed, strict=True):
            if channel.kind is ChannelKind.BAD and as_eeg.name not in taken:
                scalp[row] = replace(as_eeg, kind=ChannelKind.BAD)
    return scalp


def available_montages(
    description: StreamDescription, bad: Collection[str], custom: Mapping[str, Sequence[str]]
) -> dict[str, Montage]:
    """Build the standard montages, and the user's own, that this stream's electrodes allow."""
    channels = tuple(scalp_channels(description).values())
    marked = [channel.name for channel in channels if channel.kind is ChannelKind.BAD]
    montages = reading_montages(channels, [*bad, *marked]) if channels else {}
    for name, pairs in custom.items():
        with suppress(InputError):
            montages[name] = custom_montage(name, pairs, channels)
    return montages


def choose_montage(montages: Mapping[str, Montage], wanted: str | None) -> Montage:
    """Pick the wanted montage if it is available, or else a default.

    The default is the double banana. If that would hide much of a dense cap, or have too few rows,
    the channels are shown as recorded.
    """
    if wanted and wanted in montages:
        return montages[wanted]
    recorded = montages[AS_RECORDED]
    banana = montages.get(DOUBLE_BANANA)
    enough = max(_MIN_BANANA_ROWS, 0.6 * len(recorded.channels))
    return banana if banana and len(banana.channels) >= enough else recorded


def polygraphy_channels(description: StreamDescription) -> dict[int, Channel]:
    """Return the eye, heart and muscle channels that carry a voltage, by their index."""
    channels = enumerate(description.channels)
    return {row: c for row, c in channels if c.kind in POLYGRAPHY_GAINS and c.to_uv is not None}


def arrange(
    montage: Montage,
    description: StreamDescription,
    hidden: Collection[str] = (),
    custom_gains: Mapping[str, float] | None = None,
) -> Rows:
    """Build the rows for a montage: add the polygraphy, drop hidden rows and apply the gains.

    `hidden` is ignored if it would leave no row.
    """
    polygraphy = polygraphy_channels(description)
    count = len(montage.channels)
    matrix = np.zeros((count + len(polygraphy), len(description.channels)), np.float32)
    matrix[:count, list(scalp_channels(description))] = montage.matrix
    matrix[range(count, len(matrix)), list(polygraphy)] = 1
    all_channels = (*montage.channels, *polygraphy.values())
    shown = [row for row, c in enumerate(all_channels) if c.name not in hidden]
    if not shown:
        shown = list(range(len(all_channels)))
    channels = [all_channels[row] for row in shown]
    matrix = matrix[shown]
    custom_gains = custom_gains or {}
    gains = tuple(custom_gains.get(c.name, POLYGRAPHY_GAINS.get(c.kind, 1)) for c in channels)
    labelled = (replace(c, name=_label(c.name, g)) for c, g in zip(channels, gains, strict=True))
    names = [channel.name for channel in description.eeg_channels]
    sources = tuple(
        tuple(names[i] for i in np.argsort(-weights, kind="stable") if abs(weights[i]) >= 0.5)
        for weights in matrix[:, description.eeg_rows]
    )
    steps = [1 + _CHAIN_SPACE if _ends_chain(*pair) else 1 for pair in pairwise(channels)]
    return Rows(
        description,
        Montage(montage.name, tuple(labelled), matrix * np.array(gains, np.float32)[:, None]),
        sources,
        np.cumsum([0.0, *steps]),
        gains,
        tuple(channel.name for channel in channels),
        tuple(c.name for row, c in enumerate(all_channels) if row not in shown),
    )


def _label(name: str, gain: float) -> str:
    if gain > 1:
        return f"{name} ×{gain:g}"
    if gain < 1:
        return f"{name} ÷{1 / gain:g}"
    return name


def _ends_chain(above: Channel, below: Channel) -> bool:
    """Tell whether an electrode chain, or the EEG as a whole, ends between two rows."""
    if (above.kind in POLYGRAPHY_GAINS) != (below.kind in POLYGRAPHY_GAINS):
        return True
    if above.reference == below.reference:
        return above.reference is not None and above.side != below.side
    return above.reference is not None and above.reference != below.electrode


class BadRowSpan(NamedTuple):
    """A span of time in which one row is drawn as bad. By default it is the whole run."""

    row: int
    start_s: float = -math.inf
    end_s: float = math.inf


def off_scale(page: FloatArray, gains: FloatArray, first: int, rate_hz: float) -> list[BadRowSpan]:
    """Find the seconds in which a row of a (row, sample) page is far larger than any EEG.

    `first` is the number of the page's first sample. The quality check takes seconds to name such a
    fault, and in review may not have come this far. A row with a reduced gain, such as the ECG, may
    be that much larger. A span that touches an edge of the page is taken to go on beyond it.
    """
    beyond = np.abs(page) > _OFF_SCALE_UV * np.maximum(gains, 1)[:, None]
    if not beyond.any():
        return []
    seconds = np.floor((first + np.arange(beyond.shape[1])) / rate_hz)
    starts = np.flatnonzero(np.diff(seconds, prepend=-1))
    counts = np.add.reduceat(beyond, starts, axis=1, dtype=int)
    bad = counts > _OFF_SCALE_SHARE * np.diff(starts, append=len(seconds))
    edges_s = [-math.inf, *seconds[starts[1:]].tolist(), math.inf]
    rows, transitions = np.nonzero(np.diff(bad, axis=1, prepend=False, append=False))
    return [
        BadRowSpan(int(row), edges_s[on], edges_s[off])
        for row, on, off in zip(rows[::2], transitions[::2], transitions[1::2], strict=True)
    ]
