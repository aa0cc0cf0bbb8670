"""Whether the seizure detector is watching, and the alarm for when it is not.

The rule: outside a warm-up that every display names, the detector is judging this person's
current EEG, or within 10 s an alarm says that it is not.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

from processors.alarm_kinds import DETECTOR_OFF, kind_named
from processors.dsp.bridging import MOST_LOST_SHARE
from processors.engine.alarms import AlarmStatus
from processors.protocol import Condition, Unavailable
from processors.seizure.measures import FRAME_S, HOP_S
from processors.seizure.results import SeizureState
from streamer.values import Gap

_GRACE_S = 5.0
# Each armed second forgives half a second, so to be unarmed a third of the time is an alarm too.
_FORGIVEN = 0.5
_RECOVERY_S = 3.0
_LOSS_SPAN_S = 10.0


@dataclass(frozen=True)
class Watch:
    """What every display says of the detector."""

    state: Literal["watching", "warm-up", "interrupted", "unreliable", "off"]
    """`interrupted` is a break that is still too short for an alarm. An `unreliable` detector goes
    on judging, under an alarm that says why it cannot be counted on."""
    reason: str = ""


SWITCHED_OFF = Watch("off", "The seizure detector is switched off.")


def watch_of(result: object, alarms: AlarmStatus) -> Watch:
    """From the detector's newest result, None before the first, and the alarms on display."""
    for alarm in alarms.alarms:
        if alarm.blinds:
            judging = isinstance(result, SeizureState) and result.armed and not _stopped(alarms)
            return Watch("unreliable" if judging else "off", alarm.message)
    match result:
        case SeizureState(armed=True):
            return Watch("watching")
        case SeizureState(warming_up=False, reason=reason) | Unavailable(reason=reason):
            return Watch("interrupted", reason or "")
    return Watch("warm-up", "The detector is taking its first look at this person's EEG.")


def _stopped(alarms: AlarmStatus) -> bool:
    return any(kind_named(alarm.kind).stops_detector for alarm in alarms.alarms)


class Coverage:
    """Gives `detector_off` when the detector cannot run, stays unarmed, or loses too much."""

    def __init__(self) -> None:
        self._unarmed_s = self._armed_s = 0.0
        self._reason: str | None = None
        self._losses: deque[tuple[float, float]] = deque()
        self._lossy_s = -math.inf
        self._lossy = False

    def conditions(self) -> list[Condition]:
        if self._lossy:
            reason: str | None = "The stream loses too many samples; check the link."
        else:
            reason = self._reason
        return [DETECTOR_OFF.condition(f"Seizures go undetected. {reason}")] if reason else []

    def lose(self, gap: Gap, *, bridged: bool) -> None:
        """A gap that is not bridged also costs the time that the next frame takes to fill."""
        while self._losses and self._losses[0][0] < gap.start_s - _LOSS_SPAN_S:
            self._losses.popleft()
        self._losses.append((gap.end_s, gap.end_s - gap.start_s + (0.0 if bridged else FRAME_S)))
        # One loss by itself is over, and was `stream_lost` for as long as it lasted.
        lost_s = [length_s for _, length_s in self._losses]
        if sum(lost_s) - max(lost_s) >= MOST_LOST_SHARE * _LOSS_SPAN_S:
            self._lossy, self._lossy_s = True, gap.end_s

    def judge(self, result: object, time_s: float) -> None:
        """Take the detector's next result."""
        self._lossy &= time_s - self._lossy_s <= _LOSS_SPAN_S
        if isinstance(result, Unavailable):
            self._reason, self._armed_s = result.reason, 0.0
        elif isinstance(result, SeizureState) and result.armed:
            self._unarmed_s = max(self._unarmed_s - _FORGIVEN * HOP_S, 0.0)
            self._armed_s += HOP_S
            self._reason = None if self._armed_s >= _RECOVERY_S else self._reason
        elif isinstance(result, SeizureState):
            self._armed_s = 0.0
            if not result.warming_up:
                self._unarmed_s = min(self._unarmed_s + HOP_S, _GRACE_S)
            if self._reason or self._unarmed_s >= _GRACE_S:
                self._reason = result.reason
