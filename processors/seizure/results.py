"""What the seizure processor reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from processors.protocol import Condition


@dataclass(frozen=True)
class Seizure:
    """One alert, with its explanation."""

    onset_s: float
    """Dated back to where the evidence began."""
    raised_s: float
    """When the alert was raised. It never changes, so it tells one alert from another."""
    end_s: float | None
    """None while it lasts."""
    channels: tuple[str, ...]
    side: str | None
    """`left`, `right` or `both`; None unless both hemispheres are known to be recorded."""
    frequency_hz: float
    energy_db: float | None
    """Over the baseline; None if there was none, as for a seizure under way at the start."""
    confidence: float | None
    """The model's highest likelihood; None under the energy rule."""


@dataclass(frozen=True)
class SeizureState:
    """The detector now."""

    plotted: ClassVar[tuple[str, ...]] = ("likelihood", "energy_db")

    armed: bool
    reason: str | None = None
    """Why it is not armed."""
    likelihood: float | None = None
    """None until armed, and under the energy rule."""
    likelihood_threshold: float | None = None
    energy_db: float | None = None
    """Over the baseline, in the strongest channels."""
    energy_threshold_db: float | None = None
    channel_energy_db: Mapping[str, float] = field(default_factory=dict)
    seizure: Seizure | None = None
    """The one under way; or, in one last result, the one that has just ended."""
    burden_5min: float = 0.0
    """The share of the last 5 minutes spent in seizure."""
    burden_1h: float = 0.0
    conditions: tuple[Condition, ...] = ()
    warming_up: bool = False
    """Whether it is learning its first baseline, and in good time."""
    sensitivity: str | None = None
    """The level in force, which the operator can change; None under the energy rule."""

    @property
    def under_way(self) -> bool:
        return self.seizure is not None and self.seizure.end_s is None

    def row(self) -> Mapping[str, object]:
        """Each lead's energy is left out: it would be most of a result folder's size."""
        left_out = ("channel_energy_db", "conditions")
        return {name: value for name, value in vars(self).items() if name not in left_out}


def state_from_row(row: Mapping[str, Any], names: Sequence[str]) -> SeizureState:
    """Without its seizure, which the summary holds."""
    known = SeizureState.__dataclass_fields__.keys() - {"seizure"}
    return SeizureState(**{name: value for name, value in row.items() if name in known})
