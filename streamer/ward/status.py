"""What a monitor tells the ward about its bed. These are plain values, with no LSL in them."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field, FiniteFloat, TypeAdapter, ValidationError

from streamer.errors import EegmonError
from streamer.values import Origin

STATUS_TYPE = "BedStatus"
"""The LSL type of a bed's heartbeat."""
HEARTBEAT_S = 0.5
SILENT_AFTER_S = 3.0
MAX_TEXT_LENGTH = 512
MAX_ALARMS = 32

_MAX_BYTES = 2**17
_MEDIUM, _HIGH = 2, 3

Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH)]
Share = Annotated[FiniteFloat, Field(ge=0, le=1)]
Seconds = Annotated[FiniteFloat, Field(ge=0, lt=1e12)]
Count = Annotated[int, Field(ge=0, lt=2**16)]
Decibels = Annotated[FiniteFloat, Field(gt=-1000, lt=1000)]


@dataclass(frozen=True)
class BedAlarm:
    kind: Text
    message: Text
    priority: Literal[1, 2, 3]
    """The alarm's priority: 1 for low, 2 for medium and 3 for high."""
    active: bool = True
    """False for a latched alarm whose cause has passed."""
    acknowledged: bool = False
    number: Annotated[int, Field(ge=0)] = 0
    """Tells an alarm from an earlier one of its kind; always 0 from an older monitor."""
    patient: bool | None = None
    """Whether the alarm is about the patient. An older monitor does not say."""

    @property
    def about_patient(self) -> bool:
        """Whether this is a patient alarm. From an older monitor, just the high ones are."""
        return self.priority == _HIGH if self.patient is None else self.patient


@dataclass(frozen=True)
class BedStatus:
    """One heartbeat. It is complete in itself, and holds None for whatever is unknown or stale.

    A reader passes over fields that it does not know, so the format's number rises only when a
    field changes its meaning. Every later field has a default, for the monitors that lack it.
    """

    bed: Text
    origin: Origin | None = None
    time_s: Seconds = 0.0
    alarms: Annotated[tuple[BedAlarm, ...], Field(max_length=MAX_ALARMS)] = ()
    """The most urgent first."""
    armed: bool = False
    """Whether the detector is judging this person's current EEG."""
    reason: Text | None = None
    """Why seizures would go undetected now."""
    likelihood: Share | None = None
    likelihood_threshold: Share | None = None
    energy_db: Decibels | None = None
    energy_threshold_db: Decibels | None = None
    burden_5min: Share | None = None
    usable_channels: Count | None = None
    channels: Count | None = None
    depression: Share | None = None
    depression_reason: Text | None = None
    ended: bool = False
    """True in the last heartbeat of a monitor that stopped cleanly."""
    warming_up: bool = False
    seizure_s: Seconds | None = None
    """How long the latest seizure has lasted, from its estimated onset."""
    depression_calibrated: bool = False
    format: Literal[1] = field(default=1, repr=False)

    @property
    def by_energy(self) -> bool:
        """Whether the detector is the energy rule, which has no likelihood."""
        return self.likelihood_threshold is None and (self.energy_threshold_db or 0) > 0

    @property
    def level(self) -> float | None:
        """The likelihood; under the energy rule, the energy on a scale of twice its threshold."""
        if self.by_energy and self.armed and self.energy_db is not None:
            return min(max(self.energy_db / (2 * (self.energy_threshold_db or 1)), 0), 1)
        return self.likelihood

    @property
    def unseen_latching_alarms(self) -> list[BedAlarm]:
        """The alarms that must not vanish unacknowledged: the patient's, and the high ones."""
        latching = (a for a in self.alarms if a.about_patient or a.priority == _HIGH)
        return [alarm for alarm in latching if not alarm.acknowledged]

    def to_json(self) -> bytes:
        return _JSON.dump_json(self)

    @staticmethod
    def from_json(text: bytes) -> "BedStatus":
        if len(text) > _MAX_BYTES:
            raise EegmonError("Its status is too long to be a monitor's; check the sender.")
        try:
            return _JSON.validate_json(text)
        except ValidationError as error:
            if any(problem["loc"] == ("format",) for problem in error.errors()):
                raise EegmonError("Its status has a newer format; update eegmon here.") from error
            raise EegmonError("Its status cannot be read; check the sender.") from error


_JSON = TypeAdapter(BedStatus)


@dataclass(frozen=True)
class Bed:
    """A bed as the ward knows it."""

    key: str
    """Tells two beds of one name apart, and stays the same while the monitor runs."""
    host: str
    status: BedStatus
    """The last that was heard. Its values are stale when there is a `silence`."""
    quiet_s: float
    """Since it was last heard."""
    silence: str | None = None
    """Why nothing current is known of the bed, which is itself an alarm."""
    trend: tuple[float | None, ...] = ()
    """The status's `level` over the last minutes."""
    seizure_seen_s: float | None = None
    """How long the ward saw the latest seizure alarm last, for a monitor that does not say."""
    set_aside: bool = False
    """Whether someone at the ward has said that its silence is expected."""
    replaced: bool = False
    """Whether a new monitor has taken its name. It then leaves the ward once it is set aside."""

    @property
    def priority(self) -> int:
        """That of its worst alarm, 0 for none. Silence is medium, and lowers no earlier alarm."""
        if self.set_aside:
            return 0
        floor = _MEDIUM if self.silence else 0
        return max([floor, *(alarm.priority for alarm in self.status.alarms)])

    @property
    def rank(self) -> tuple[int, bool, bool, str, str]:
        """Sorts the worst first."""
        unseen = any(a.priority == self.priority and not a.acknowledged for a in self.status.alarms)
        attended = not (unseen or self.silence)
        return -self.priority, attended, self.status.armed, self.status.bed, self.key
