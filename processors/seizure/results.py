"""The seizure detector's results: its state after each frame, and each seizure that it finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from processors.protocol import Condition


@dataclass(frozen=True)
class Seizure:
    """One seizure alert, with its times, its place and its strength.

    Attributes
    ----------
    onset_s : float
        The seizure's onset, dated back from the alert to where the unbroken evidence began.
    raised_s : float
        The time at which the alert was raised. No later sample had a part in it. It never changes,
        so it identifies the alert.
    end_s : float or None
        The end of the last evidence. While the alert lasts, a live result has None here, and
        `Results` has the time of the last sample.
    channels : tuple of str
        The names of up to six leads that were most involved at the onset, strongest first.
    side : str or None
        The side of the onset: `left`, `right` or `both`. It is None unless the electrodes are known
        to cover both hemispheres.
    frequency_hz : float
        The frequency at which the involved leads gained the most power at the onset.
    energy_db : float or None
        The seizure's highest 3–20 Hz energy over the person's baseline. It is None if the seizure
        was under way before there was a baseline.
    confidence : float or None
        The model's highest likelihood during the seizure, from 0 to 1. It is None if the energy
        rule ran in place of the model.
    """

    onset_s: float
    raised_s: float
    end_s: float | None
    channels: tuple[str, ...]
    side: str | None
    frequency_hz: float
    energy_db: float | None
    confidence: float | None


@dataclass(frozen=True)
class SeizureState:
    """The seizure detector's state after one frame of EEG."""

    plotted: ClassVar[tuple[str, ...]] = ("likelihood", "energy_db")

    armed: bool
    """Whether the detector is judging at least one usable lead, and so can raise an alert."""
    reason: str | None = None
    """The reason why the detector is not armed, or None if it is armed."""
    likelihood: float | None = None
    """The model's seizure likelihood from 0 to 1; None until armed, and under the energy rule."""
    likelihood_threshold: float | None = None
    """The likelihood that raises an alert, or None under the energy rule."""
    energy_db: float | None = None
    """The 3–20 Hz energy over the baseline, averaged over the two strongest leads."""
    energy_threshold_db: float | None = None
    """The energy over the baseline at which the energy rule alerts."""
    channel_energy_db: Mapping[str, float] = field(default_factory=dict)
    """The 3–20 Hz energy over the baseline in each judged lead that has a baseline, by name."""
    seizure: Seizure | None = None
    """The seizure under way. A seizure that has just ended appears once more, with its end."""
    burden_5min: float = 0.0
    """The share of the last 5 minutes spent in seizure."""
    burden_1h: float = 0.0
    """The share of the last hour spent in seizure."""
    conditions: tuple[Condition, ...] = ()
    """The alarm conditions that hold now: a seizure, status epilepticus or interference."""
    warming_up: bool = False
    """Whether the detector is still learning its first baseline, and is not yet overdue."""
    sensitivity: str | None = None
    """The sensitivity in force, which the operator can change; None under the energy rule."""
    fault: str | None = None
    """The state of most channels while no lead is usable, such as `railed`; otherwise None."""

    @property
    def under_way(self) -> bool:
        """Whether a seizure alert has been raised and has not yet ended."""
        return self.seizure is not None and self.seizure.end_s is None

    def row(self) -> Mapping[str, object]:
        """Return the fields that are written to the result folder for this state.

        Each lead's energy is left out, since it would be most of the folder's size.
        """
        left_out = ("channel_energy_db", "conditions")
        return {name: value for name, value in vars(self).items() if name not in left_out}


def state_from_row(row: Mapping[str, Any], names: Sequence[str]) -> SeizureState:
    """Rebuild the detector's state from a stored row. The run's summary holds its seizure."""
    known = SeizureState.__dataclass_fields__.keys() - {"seizure"}
    return SeizureState(**{name: value for name, value in row.items() if name in known})
