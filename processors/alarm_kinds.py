"""The built-in kinds of alarm, each declared with its priority and its nature.

Their names are reserved. A plug-in's condition that bears one is renamed, so that a built-in name
means the same to every display, ward, log and program, those of earlier releases included.
The names of the findings' alarms and of the limits on trends are not reserved, since plug-ins have
been free to use them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass

from processors.protocol import Condition, PriorityName


@dataclass(frozen=True)
class AlarmKind:
    """A kind of alarm, and how the monitor treats it."""

    name: str
    priority: PriorityName = "low"
    _: KW_ONLY
    patient: bool = False
    """Whether the alarm is about the patient. Any other is technical."""
    blinds: bool = False
    """Whether nobody can count on a seizure alert for this person while the alarm lasts."""
    stops_detector: bool = False
    """Whether the detector judges no current EEG at all while the alarm lasts."""
    until_acknowledged: bool = False
    """Whether only the operator can say that the cause has passed."""

    def condition(self, message: str, causes: Iterable[str] = ()) -> Condition:
        """Make a reason to raise this alarm."""
        return Condition(self.name, message, frozenset(causes), self.priority, self.patient)


@dataclass(frozen=True)
class AlarmChoices:
    """The alarms that the operator may choose, which are never seizure or technical ones."""

    findings: frozenset[str]
    """The kinds of finding whose alarm is on."""
    limits: Mapping[str, float]
    """The limits on trends that are set, by the names of their settings."""


_BUILT_IN: dict[str, AlarmKind] = {}


def _declare(name: str, priority: PriorityName, **nature: bool) -> AlarmKind:
    """Make a built-in kind of alarm, and reserve its name."""
    _BUILT_IN[name] = AlarmKind(name, priority, **nature)
    return _BUILT_IN[name]


# The processors raise these.
SEIZURE = _declare("seizure", "high", patient=True)
STATUS = _declare("status", "high", patient=True)
SIGNAL_LOST = _declare("signal_lost", "medium", blinds=True)
INTERFERENCE = _declare("interference", "medium", blinds=True)
BAD_CHANNELS = _declare("bad_channels", "low")
WRONG_UNIT = _declare("wrong_unit", "low")

# The findings raise these. They stay out of `kind_named`, since a plug-in's alarm in an older log
# may bear the same name.
FINDING_ALARMS = {
    name: AlarmKind(name, "medium", patient=True)
    for name in (
        *("suppression", "burst_suppression", "attenuation"),
        *("periodic_discharges", "rhythmic_delta", "slowing"),
    )
}

# A live source reports these by name, in a `Fault`.
STREAM_LOST = _declare("stream_lost", "medium", blinds=True, stops_detector=True)
NO_EEG = _declare("no_eeg", "medium", blinds=True, stops_detector=True)
WRONG_RATE = _declare("wrong_rate", "medium", blinds=True)
SENDER_CHANGED = _declare("sender_changed", "medium", blinds=True, until_acknowledged=True)
GAP = _declare("gap", "low")
CLOCK_JUMP = _declare("clock_jump", "low")

# The monitor raises these about itself.
DETECTOR_OFF = _declare("detector_off", "medium", blinds=True, stops_detector=True)
MONITOR_STALLED = _declare("monitor_stalled", "medium", blinds=True, stops_detector=True)
PROCESSOR_FAILED = _declare("processor_failed", "medium")
DISK_ERROR = _declare("disk_error", "medium")
DISPLAY_FAILED = _declare("display_failed", "medium")
OVERLOAD = _declare("overload", "low")
OUTPUT_FAILED = _declare("output_failed", "low")

# The ward raises this about a monitor.
MONITOR_SILENT = _declare("monitor_silent", "medium", blinds=True)


def kind_named(name: str) -> AlarmKind:
    """Look up a built-in kind. Any other name gives a low, technical kind."""
    return _BUILT_IN.get(name) or AlarmKind(name)


def is_seizure_alarm(kind: str) -> bool:
    """Whether this is the seizure detector's alarm for a seizure or for status epilepticus."""
    return kind in (SEIZURE.name, STATUS.name)


def plug_in_kind(processor: str, kind: str) -> str:
    """Name a plug-in's alarm: `kind` itself, or `processor:kind` if that reads as a reserved one.

    The displays change case and show an underscore as a space, so neither tells two kinds apart.
    """
    as_read = "_".join(kind.casefold().replace("_", " ").split())
    return f"{processor}:{kind}" if as_read in _BUILT_IN else kind
