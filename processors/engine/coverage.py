"""The alarms that say that the detector is not watching, one for each cause and episode."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from processors.alarm_kinds import BAD_CHANNELS, DETECTOR_OFF, SIGNAL_LOST
from processors.dsp.bridging import MAX_LOST_SHARE
from processors.dsp.montages import HEMISPHERES
from processors.protocol import Condition, Unavailable
from processors.quality.states import NOT_FROM_A_BRAIN
from processors.quality.verdict import FRAME_S, HOP_S
from processors.seizure.results import SeizureState
from streamer.values import Gap

_GRACE_S = 5.0
# Each armed second takes half a second off the unarmed time, so a detector that is unarmed for
# over a third of the time raises the alarm too.
_FORGIVEN_SHARE = 0.5
_RECOVERY_S = 3.0
_LOSS_SPAN_S = 10.0
_RETURNS_WITHIN_S, _EPISODE_HOLD_S = 300.0, 120.0


class Episode:
    """Joins a fault that comes and goes into one alarm.

    The first alarm ends with its cause. If the cause soon returns, its alarm stays up until the
    cause has been absent for two minutes.
    """

    def __init__(self) -> None:
        self._condition: Condition | None = None
        self._seen_s = -math.inf
        self._recurs = False

    def follow(self, condition: Condition | None, time_s: float) -> Condition | None:
        """Take the condition that holds now, if any, and return the one to alarm on."""
        held, absent_s = self._condition, time_s - self._seen_s
        if condition:
            if held:
                condition = replace(condition, causes=condition.causes | held.causes)
            else:
                self._recurs = absent_s <= _RETURNS_WITHIN_S
            self._condition, self._seen_s = condition, time_s
            return condition
        if held and self._recurs and absent_s < _EPISODE_HOLD_S:
            return replace(held, message=f"The fault comes and goes. Lately: {held.message}")
        self._condition = None
        return None


class Coverage:
    """Raises an alarm when the detector cannot run, stays unarmed, or loses too much EEG.

    That alarm is `signal_lost` if the signal is the cause, and otherwise `detector_off`. The
    quality processor's alarms on the channels pass through here, so that no cause is raised twice.
    """

    def __init__(self, *, with_quality: bool) -> None:
        self._with_quality = with_quality
        self._unarmed_s = self._armed_s = 0.0
        self._reason: str | None = None
        self._signal_at_fault = False
        self._losses: deque[tuple[float, float]] = deque()
        self._lossy_s = -math.inf
        self._lossy = False
        self._episodes = {kind.name: Episode() for kind in (SIGNAL_LOST, BAD_CHANNELS)}
        self._from_quality: dict[str, Condition] = {}

    def conditions(self, time_s: float) -> list[Condition]:
        """List the reasons to alarm that hold at this time."""
        present, reason = dict(self._from_quality), self._reason
        if reason and self._signal_at_fault:
            message = f"Seizures go undetected. {reason}"
            lost = present.get(SIGNAL_LOST.name)
            if not (lost and lost.causes == set(HEMISPHERES)):
                present[SIGNAL_LOST.name] = SIGNAL_LOST.condition(message, HEMISPHERES)
            reason = None
        held = [each.follow(present.get(kind), time_s) for kind, each in self._episodes.items()]
        if self._lossy:
            reason = "The stream loses too many samples; check the link."
        if reason:
            held.append(DETECTOR_OFF.condition(f"Seizures go undetected. {reason}"))
        return [condition for condition in held if condition]

    def add_quality(self, conditions: Iterable[Condition]) -> list[Condition]:
        """Take over the quality processor's conditions on the channels, and return its others."""
        conditions = list(conditions)
        self._from_quality = {c.kind: c for c in conditions if c.kind in self._episodes}
        return [condition for condition in conditions if condition.kind not in self._episodes]

    def add_gap(self, gap: Gap, *, bridged: bool) -> None:
        """Count a gap. One that is not bridged also costs the time that a frame takes to fill."""
        while self._losses and self._losses[0][0] < gap.start_s - _LOSS_SPAN_S:
            self._losses.popleft()
        self._losses.append((gap.end_s, gap.end_s - gap.start_s + (0.0 if bridged else FRAME_S)))
        # The longest loss is left out: it is over, and `stream_lost` alarmed while it lasted.
        lost_s = [length_s for _, length_s in self._losses]
        if sum(lost_s) - max(lost_s) >= MAX_LOST_SHARE * _LOSS_SPAN_S:
            self._lossy, self._lossy_s = True, gap.end_s

    def add_result(self, result: object, time_s: float) -> None:
        """Take the detector's next result, and count its armed and unarmed time."""
        self._lossy &= time_s - self._lossy_s <= _LOSS_SPAN_S
        if isinstance(result, Unavailable):
            self._reason, self._armed_s, self._signal_at_fault = result.reason, 0.0, False
        elif isinstance(result, SeizureState) and result.armed:
            self._unarmed_s = max(self._unarmed_s - _FORGIVEN_SHARE * HOP_S, 0.0)
            self._armed_s += HOP_S
            if self._armed_s >= _RECOVERY_S:
                self._reason, self._signal_at_fault = None, False
        elif isinstance(result, SeizureState):
            self._armed_s = 0.0
            # Without the quality processor, a flat or clipped signal is the detector's own matter.
            if result.fault and (self._with_quality or result.fault in NOT_FROM_A_BRAIN):
                self._signal_at_fault = True
            if not result.warming_up:
                self._unarmed_s = min(self._unarmed_s + HOP_S, _GRACE_S)
            if self._reason or self._unarmed_s >= _GRACE_S:
                self._reason = result.reason
