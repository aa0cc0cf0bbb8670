"""The demo's scenarios and patients: what happens to whom, and when.

This module imports no numerics, so that a menu can list the scenarios at no cost.
"""

from dataclasses import dataclass

from streamer.times import DAY_S

PATIENTS = 19
"""The number of simulated patients, one for each second in which a first seizure may begin."""
MOST_BEDS = 16
CAPTION_PREFIX = "Simulated "
"""The beginning of each marker that explains what the simulation shows."""

_EARLIEST_SEIZURE_S = 30


@dataclass(frozen=True)
class Scenario:
    """An event or a state of a simulated patient, with a line that explains it."""

    title: str
    explanation: str
    duration_s: float = DAY_S
    every_s: float = 7 * DAY_S
    """The time after which it all happens again."""

    @property
    def caption(self) -> str:
        return f"{CAPTION_PREFIX}{self.title.lower()}: {self.explanation}"


SCENARIOS = {
    "seizure": Scenario(
        "Seizure",
        "A temporal rhythm grows, spreads and slows from 7 to 3 Hz, and then stops.",
        duration_s=27.0,
        every_s=240.0,
    ),
    "status": Scenario(
        "Status epilepticus",
        "A seizure waxes and wanes but does not stop. After 10 minutes it is status.",
        duration_s=1200.0,
        every_s=7200.0,
    ),
    "loose-electrode": Scenario(
        "Loose electrode",
        "One electrode pops and hums, with no field around it. The alarm is technical.",
    ),
    "lost-stream": Scenario(
        "Lost stream",
        "The amplifier stops sending. The monitor says that it is blind, and recovers by itself.",
        duration_s=20.0,
        every_s=120.0,
    ),
    "burst-suppression": Scenario(
        "Burst suppression",
        "Bursts interrupt a nearly flat EEG, as in deep anaesthesia. It alarms after a minute.",
    ),
    "periodic-discharges": Scenario(
        "Periodic discharges",
        "A sharp wave recurs on one side about once a second (LPDs). It alarms after a minute.",
    ),
    "attenuation": Scenario(
        "Attenuation",
        "One hemisphere loses most of its voltage, as in a large stroke. It alarms after a minute.",
    ),
    "tour": Scenario(
        "Tour", "The other scenarios follow in turn, each with its explanation.", every_s=7200.0
    ),
}
REST = Scenario("Rest", "The patient is awake, with a posterior alpha rhythm and a few blinks.")

# Each stage's length in seconds, and that of the rest after it, in which its alarm clears.
# Status comes last, since it takes ten minutes to alarm.
_TOUR = {
    "seizure": (27.0, 35.0),
    "loose-electrode": (25.0, 25.0),
    "lost-stream": (20.0, 20.0),
    "periodic-discharges": (85.0, 25.0),
    "attenuation": (85.0, 25.0),
    "burst-suppression": (90.0, 45.0),
    "status": (630.0, 0.0),
}


@dataclass(frozen=True)
class Traits:
    """The features in which simulated patients differ. The defaults are those of patient 1."""

    onset_s: float = 43.0
    """The time of the first seizure."""
    focus: tuple[float, float] = (-1.0, 0.15)
    """The place of whatever is focal, seen from above: T7 is at (-1, 0), and Fpz at (0, 1)."""
    alpha_hz: float = 10.0
    alpha_uv: float = 11.0
    background_uv: float = 10.0
    discharge_hz: float = 1.0

    @classmethod
    def of(cls, patient: int) -> "Traits":
        """The traits of a patient from 1 to `PATIENTS`. Odd ones are affected on the left."""

        def step(stride: int) -> float:
            """A value from -1 to 1. The count of patients is prime, so no two share one."""
            half = PATIENTS // 2
            return ((half + stride * (patient - 1)) % PATIENTS - half) / half

        usual = cls()
        delay_s = (usual.onset_s - _EARLIEST_SEIZURE_S + 7 * (patient - 1)) % PATIENTS
        return cls(
            onset_s=_EARLIEST_SEIZURE_S + delay_s,
            focus=(-1.0 if patient % 2 else 1.0, usual.focus[1] + 0.3 * step(4)),
            alpha_hz=usual.alpha_hz + 1.5 * step(12),
            alpha_uv=usual.alpha_uv + 4 * step(5),
            background_uv=usual.background_uv + 2 * step(8),
            discharge_hz=usual.discharge_hz + 0.25 * step(3),
        )


@dataclass(frozen=True)
class Stage:
    """A span of time in which one scenario is under way, and which recurs every `every_s`."""

    scenario: str
    onset_s: float
    duration_s: float
    every_s: float

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


def stages_of(scenario: str, traits: Traits) -> tuple[Stage, ...]:
    """Lay out a scenario in time: one stage, or several for the tour."""
    chosen = SCENARIOS[scenario]
    lengths_s = _TOUR if scenario == "tour" else {scenario: (chosen.duration_s, 0.0)}
    # Only the seizure detector needs half a minute of rest, for its baseline.
    with_seizure = scenario in ("seizure", "status", "tour")
    onset_s = traits.onset_s if with_seizure else traits.onset_s / 2 - 5
    stages = []
    for name, (duration_s, rest_s) in lengths_s.items():
        stages.append(Stage(name, onset_s, duration_s, chosen.every_s))
        onset_s += duration_s + rest_s
    return tuple(stages)
