"""A bed's heartbeat, and the ward's knowledge of the bed. These values have no LSL in them."""

import math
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
Kinds = Annotated[tuple[Text, ...], Field(max_length=MAX_ALARMS)]
Share = Annotated[FiniteFloat, Field(ge=0, le=1)]
Seconds = Annotated[FiniteFloat, Field(ge=0, lt=1e12)]
Count = Annotated[int, Field(ge=0, lt=2**16)]
Decibels = Annotated[FiniteFloat, Field(gt=-1000, lt=1000)]
TREND_S = 600.0
_COLUMNS = 60


@dataclass(frozen=True)
class BedAlarm:
    """An alarm on display at a bed, as its heartbeat carries it."""

    kind: Text
    message: Text
    priority: Literal[1, 2, 3]
    """The alarm's priority: 1 for low, 2 for medium and 3 for high."""
    active: bool = True
    """Whether the cause lasts. It is False for a latched alarm whose cause has passed."""
    acknowledged: bool = False
    number: Annotated[int, Field(ge=0)] = 0
    """A serial number that tells alarms of one kind apart; always 0 from an older monitor."""
    patient: bool | None = None
    """Whether the alarm is about the patient. An older monitor does not say."""

    @property
    def about_patient(self) -> bool:
        """Whether this is a patient alarm. From an older monitor, just the high ones are."""
        return self.priority == _HIGH if self.patient is None else self.patient


@dataclass(frozen=True)
class BedStatus:
    """A monitor's heartbeat. It is complete in itself, with None for unknown or stale values.

    A reader passes over fields that it does not know, so the format's number rises only when a
    field changes its meaning. Every later field has a default, for the monitors that lack it.
    """

    bed: Text
    origin: Origin | None = None
    time_s: Seconds = 0.0
    alarms: Annotated[tuple[BedAlarm, ...], Field(max_length=MAX_ALARMS)] = ()
    """The alarms on display, the most urgent first."""
    armed: bool = False
    """Whether the detector is judging this person's current EEG."""
    reason: Text | None = None
    """The reason why seizures would go undetected now."""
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
    """Whether this is the last heartbeat of a monitor that stopped cleanly."""
    warming_up: bool = False
    seizure_s: Seconds | None = None
    """The length of the latest seizure so far, from its estimated onset."""
    depression_calibrated: bool = False
    findings_watched: Kinds = ()
    """The kinds of finding that are being looked for, and would raise an alarm."""
    alarms_off: Kinds = ()
    """The kinds of finding whose alarm is on by default, but has been switched off."""
    format: Literal[1] = field(default=1, repr=False)

    @property
    def by_energy(self) -> bool:
        """Whether the detector is the energy rule, which has no likelihood."""
        return self.likelihood_threshold is None and (self.energy_threshold_db or 0) > 0

    @property
    def level(self) -> float | None:
        """The detector's output from 0 to 1, for the trend.

        It is the likelihood, or under the energy rule the energy as a share of twice its threshold.
        """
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
        """Read a heartbeat, or raise `EegmonError` with the sentence that the ward shows."""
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
    """An id that tells two beds of one name apart, and stays the same while the monitor runs."""
    host: str
    status: BedStatus
    """The last heartbeat that was heard. Its values are stale when there is a `silence`."""
    quiet_s: float
    """The time since the bed was last heard."""
    silence: str | None = None
    """The reason why nothing current is known of the bed, which is itself an alarm."""
    trend: tuple[float | None, ...] = ()
    """The status's `level` over the last minutes."""
    seizure_seen_s: float | None = None
    """The time for which the ward saw the last seizure alarm, if the monitor gives no length."""
    set_aside: bool = False
    """Whether someone at the ward has said that the bed's silence is expected."""
    replaced: bool = False
    """Whether a new monitor has taken the bed's name. Once set aside, it leaves the ward."""

    @property
    def priority(self) -> int:
        """The priority of the bed's worst alarm, or 0. Silence counts as a medium alarm."""
        if self.set_aside:
            return 0
        floor = _MEDIUM if self.silence else 0
        return max([floor, *(alarm.priority for alarm in self.status.alarms)])

    @property
    def rank(self) -> tuple[int, bool, bool, str, str]:
        """A key that sorts the beds with the most urgent first."""
        unseen = any(a.priority == self.priority and not a.acknowledged for a in self.status.alarms)
        attended = not (unseen or self.silence)
        return -self.priority, attended, self.status.armed, self.status.bed, self.key


class BedHistory:
    """The ward's memory of a bed's heartbeats: its trend, and how long a seizure alarm lasted.

    It works for the monitors of every release. One thread adds while another reads.
    """

    def __init__(self) -> None:
        self.seizure_seen_s: float | None = None
        """The time for which the ward saw the latest seizure alarm active, on the bed's clock."""
        self._since_s: float | None = None
        self._peaks: dict[int, float] = {}

    def add(self, status: BedStatus, now_s: float) -> None:
        """Take a heartbeat that was heard at `now_s`, on the ward's clock."""
        level = status.level
        if level is not None:
            last = _column(now_s)
            recent = {at: peak for at, peak in self._peaks.items() if at > last - _COLUMNS}
            self._peaks = recent | {last: max(level, recent.get(last, 0.0))}
        if not any(alarm.kind == "seizure" and alarm.active for alarm in status.alarms):
            self._since_s = None
            return
        if self._since_s is None:
            self._since_s = status.time_s
        # While the stream is lost, nobody knows whether the seizure goes on.
        if level is not None or self._since_s == status.time_s:
            self.seizure_seen_s = status.time_s - self._since_s

    def trend(self, now_s: float) -> tuple[float | None, ...]:
        """The detector's peak level in each 10 s, the oldest first; None where none was heard."""
        last = _column(now_s)
        return tuple(map(self._peaks.get, range(last - _COLUMNS + 1, last + 1)))


def _column(time_s: float) -> int:
    return math.floor(time_s * _COLUMNS / TREND_S)
