"""The quality processor's result: each channel's state, and the technical alarms that hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from processors.protocol import Condition
from processors.quality.states import STATES, Quality, unusable_among
from processors.quality.verdict import Verdict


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

    @property
    def unusable(self) -> frozenset[str]:
        """The names of the channels from which no EEG can be read."""
        return frozenset(unusable_among(self.channels))

    def row(self) -> Mapping[str, object] | None:
        """Return the fields to write to the result folder, or None if this result is skipped."""
        if not self.logged:
            return None
        latest = self.channels
        if self.screening:
            latest = dict(zip(latest, (STATES[s] for s in self.screening.states), strict=True))
        return {
            "usable": len(self.channels) - len(self.unusable),
            "flagged": _all_but_good(self.channels),
            "verdict": _all_but_good(latest),
            "mains_hz": self.mains_hz,
            "heart_rate_bpm": self.heart_rate_bpm,
        }


def _all_but_good(states: Mapping[str, Quality]) -> dict[str, str]:
    return {name: str(state) for name, state in states.items() if state is not Quality.GOOD}


def quality_from_row(row: Mapping[str, Any], names: Sequence[str]) -> SignalQuality:
    """Rebuild a result from its stored row, in which only the flagged channels are listed."""
    states = dict.fromkeys(names, "good") | row["flagged"]
    channels = {name: Quality(state) for name, state in states.items()}
    return SignalQuality(channels, row["mains_hz"], heart_rate_bpm=row.get("heart_rate_bpm"))
