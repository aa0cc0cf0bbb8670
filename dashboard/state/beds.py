"""A bed in words, for the ward's window and its terminal table alike. It needs no Qt."""

import math
from dataclasses import dataclass

from dashboard.state.banner_text import Notice, alarm_headline, all_acknowledged, also
from processors.alarm_kinds import is_seizure_alarm, kind_named
from processors.engine.alarms import Priority
from streamer import wording
from streamer.ward.history import TREND_S
from streamer.ward.status import Bed, BedAlarm, BedStatus
from streamer.wording import ABSENT


@dataclass(frozen=True)
class BedSummary:
    name: str
    source: str
    notice: Notice
    numbers: dict[str, str]
    """By their titles."""
    stale: bool
    running_time: str | None
    """Of a seizure that is under way."""
    trend: tuple[float | None, ...]
    threshold: float | None
    """On the trend's scale."""
    trend_title = f"Last {wording.span(TREND_S)}"

    @property
    def headline(self) -> str:
        return " ".join(filter(None, [self.notice.signed_headline, self.running_time]))


def summarise(bed: Bed) -> BedSummary:
    status = bed.status
    origin = [status.origin.upper()] if status.origin else []
    source = " · ".join([*origin, wording.clock_time(status.time_s), bed.host])
    seizing = any(alarm.kind == "seizure" and alarm.active for alarm in status.alarms)
    timed = seizing and not bed.silence and max(status.alarms, key=_urgency).active
    return BedSummary(
        status.bed,
        source,
        _notice(bed),
        _numbers(status),
        stale=bed.silence is not None,
        running_time=_seizure_time(bed) if timed else None,
        trend=bed.trend,
        threshold=0.5 if status.by_energy else status.likelihood_threshold,
    )


def audio_state(pause_left_s: float) -> str | None:
    left_s = math.ceil(pause_left_s)
    return f"Audio paused {left_s // 60}:{left_s % 60:02}" if left_s else None


def _seizure_time(bed: Bed) -> str | None:
    """An older monitor does not send it. The ward then knows only how long it saw the alarm."""
    if bed.status.seizure_s is not None:
        return wording.span(max(int(bed.status.seizure_s), 1))
    seen_s = int(bed.seizure_seen_s or 0)
    return f"seen for {wording.span(seen_s)}" if seen_s else None


def tally(beds: list[Bed]) -> str:
    if not beds:
        return "No beds"
    alarmed = sum(bed.priority > 0 for bed in beds)
    return f"{wording.count_of(len(beds), 'bed')}, {alarmed or 'none'} with an alarm"


def _urgency(alarm: BedAlarm) -> tuple[int, bool]:
    """Rank a bed's alarm, since an older monitor lists a seizure before status epilepticus."""
    return alarm.priority, alarm.kind == "status" and alarm.active


def _notice(bed: Bed) -> Notice:
    """Word a bed's state: its silence, its most urgent alarm, or whether it is watched."""
    status = bed.status
    if bed.set_aside:
        return Notice("Not monitored", f"{bed.silence}{_never_acknowledged(status)}")
    worst = max(status.alarms, key=_urgency, default=None)
    if bed.silence and (worst is None or worst.priority < Priority.HIGH):
        detail = _silence(bed)
        if about_patient := [alarm for alarm in status.alarms if alarm.about_patient]:
            detail += f" {also(about_patient)}"
        return Notice("Monitor silent", detail, Priority.MEDIUM, flashing=True)
    if worst:
        return _alarm_notice(bed, worst)
    if status.armed:
        return Notice("No alarm", "Watching for seizures.", all_right=True)
    return Notice("Warming up" if status.warming_up else "Not watching", status.reason or "")


def _alarm_notice(bed: Bed, worst: BedAlarm) -> Notice:
    status, detail = bed.status, []
    if bed.silence:
        detail.append(_silence(bed))
    elif not (status.armed or kind_named(worst.kind).blinds):
        detail.append("Warming up." if status.warming_up else "Not watching for seizures.")
    if worst.kind == "seizure" and (bed.silence or not worst.active) and _seizure_time(bed):
        lasted = "The seizure had lasted" if worst.active else "It lasted"
        if status.seizure_s is None:
            lasted = "The alarm was"
        detail.append(f"{lasted} {_seizure_time(bed)}.")
    detail.append(worst.message)
    acknowledged = all_acknowledged(status.alarms)
    if acknowledged:
        detail.append("Acknowledged at the bedside.")
    if others := [alarm for alarm in status.alarms if alarm is not worst]:
        detail.append(also(others))
    priority = Priority(worst.priority)
    headline = alarm_headline(worst.kind, priority, worst.active)
    flashing = bool(bed.silence) or not acknowledged
    return Notice(headline, " ".join(detail), priority, flashing)


def _silence(bed: Bed) -> str:
    return f"{bed.silence} A new one has its name." if bed.replaced else f"{bed.silence}"


def _never_acknowledged(status: BedStatus) -> str:
    """Name the alarm that a monitor left unacknowledged, in a sentence to append; or nothing."""
    unseen = status.unseen_latching_alarms
    if any(is_seizure_alarm(alarm.kind) for alarm in unseen):
        return " A seizure alarm was never acknowledged."
    if unseen:
        return f" The alarm “{wording.heading(unseen[0].kind)}” was never acknowledged."
    return ""


def _numbers(status: BedStatus) -> dict[str, str]:
    def share(value: float | None) -> str:
        return ABSENT if value is None else wording.percent(value)

    seizure = share(status.likelihood)
    if status.likelihood is None and status.energy_db is not None:
        seizure = wording.decibels(status.energy_db)
    usable = f"{status.usable_channels}/{status.channels}"
    return {
        "Seizure": seizure,
        "Burden": share(status.burden_5min),
        "Channels": ABSENT if status.usable_channels is None else usable,
    }
