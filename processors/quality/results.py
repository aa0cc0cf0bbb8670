"""The quality processor's result: each channel's state, and the technical alarms that hold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np

from processors.protocol import Condition
from processors.quality.states import STATES, Quality, unusable_among
from processors.quality.verdict import Verdict
from streamer.values import BoolArray, FloatArray, IntArray

_LEVELS = ("eeg_uv", "mains_uv", "muscle_uv")


@dataclass(frozen=True, eq=False)
class ChannelReadings:
    """Each channel's levels in one frame, and the tally of its verdicts up to that frame.

    The levels are the `Verdict`'s, as (channel,), with NaN for one that cannot be measured.
    """

    time_s: float
    channels: tuple[str, ...]
    eeg_uv: FloatArray
    mains_uv: FloatArray
    muscle_uv: FloatArray
    seconds: IntArray
    """The number of verdicts of each of `STATES` so far, as (channel, state)."""
    logged: bool = True
    """Whether these readings are written to the result folder, which keeps only some."""

    def shares(self, channel: str) -> dict[Quality, float]:
        """Return the share of a channel's verdicts for each state that it has been in."""
        counts = self.seconds[self.channels.index(channel)].tolist()
        total = sum(counts)
        return {state: n / total for state, n in zip(STATES, counts, strict=True) if n}

    def row(self) -> dict[str, object]:
        """Return the readings as plain data, without the states that no channel has been in."""
        tallies = zip(STATES, self.seconds.T.tolist(), strict=True)
        return {
            "time_s": self.time_s,
            "channels": self.channels,
            **{name: getattr(self, name).round(1) for name in _LEVELS},
            "seconds": {str(state): counts for state, counts in tallies if any(counts)},
        }

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        seconds = np.zeros((len(row["channels"]), len(STATES)), np.int32)
        for state, counts in row["seconds"].items():
            seconds[:, STATES.index(Quality(state))] = counts
        eeg_uv, mains_uv, muscle_uv = (np.array(row[name], float) for name in _LEVELS)
        return cls(row["time_s"], tuple(row["channels"]), eeg_uv, mains_uv, muscle_uv, seconds)


@dataclass(frozen=True)
class SignalQuality:
    """The current signal quality of every EEG channel, and the technical alarms that hold."""

    plotted: ClassVar[tuple[str, ...]] = ()

    channels: Mapping[str, Quality]
    """Each channel's state, which changes only once a new one has lasted."""
    mains_hz: float | None
    """The mains frequency, as set or detected; None while no mains line stands out."""
    conditions: tuple[Condition, ...] = ()
    logged: bool = True
    """Whether this result is written to the result folder, which skips most unchanged ones."""
    screening: Verdict | None = field(default=None, compare=False, repr=False)
    """The verdict on the latest frame alone. It is None in a result read from a folder."""
    heart_rate_bpm: float | None = None
    """The rate of the ECG that lies over the EEG, or None if none is recognised."""
    passing: tuple[Quality, ...] = ()
    """The faults and artefacts of the latest frame on channels whose lasting state is good."""
    readings: ChannelReadings | None = field(default=None, compare=False, repr=False)
    """Each channel's levels and tally. They are None in a stored result that lacks them."""

    @property
    def unusable(self) -> frozenset[str]:
        """The names of the channels from which no EEG can be read."""
        return frozenset(unusable_among(self.channels))

    def row(self) -> Mapping[str, object] | None:
        """Return the fields to write to the result folder, or None if this result is skipped."""
        if not self.logged:
            return None
        latest = self.channels
        details: dict[str, object] = {}
        if self.screening:
            latest = dict(zip(latest, (STATES[s] for s in self.screening.states), strict=True))
            also_muscle = list(compress(latest, also_shows_muscle(self.screening)))
            if also_muscle:
                details["also_muscle"] = also_muscle
        if self.readings and self.readings.logged:
            details["readings"] = self.readings.row()
        return {
            "usable": len(self.channels) - len(self.unusable),
            "flagged": _all_but_good(self.channels),
            "verdict": _all_but_good(latest),
            "mains_hz": self.mains_hz,
            "heart_rate_bpm": self.heart_rate_bpm,
            **details,
        }


def also_shows_muscle(verdict: Verdict) -> BoolArray:
    """Mark the usable channels that show muscle, but are named after another artefact."""
    named = verdict.states == STATES.index(Quality.MUSCLE)
    return np.asarray(verdict.shows(Quality.MUSCLE) & verdict.usable & ~named)


def passing_states(
    lasting: Mapping[str, Quality], latest: Iterable[Quality]
) -> tuple[Quality, ...]:
    """List the `latest` states, other than good, of the channels whose `lasting` state is good."""
    pairs = zip(lasting.values(), latest, strict=True)
    found = {now for shown, now in pairs if shown is Quality.GOOD and now is not shown}
    return tuple(sorted(found, key=STATES.index))


def _all_but_good(states: Mapping[str, Quality]) -> dict[str, str]:
    return {name: str(state) for name, state in states.items() if state is not Quality.GOOD}


def quality_from_row(row: Mapping[str, Any], names: Sequence[str]) -> SignalQuality:
    """Rebuild a result from its stored row, in which only the flagged channels are listed."""
    states = dict.fromkeys(names, "good") | row["flagged"]
    channels = {name: Quality(state) for name, state in states.items()}
    latest = (Quality(row.get("verdict", {}).get(name, "good")) for name in channels)
    return SignalQuality(
        channels,
        row["mains_hz"],
        heart_rate_bpm=row.get("heart_rate_bpm"),
        passing=passing_states(channels, latest),
        readings=ChannelReadings.from_row(row["readings"]) if "readings" in row else None,
    )
