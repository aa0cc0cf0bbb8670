"""The demo's scenarios by name. This module imports no numerics, so a menu can list them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scenario:
    """One thing that happens to the simulated patient, with a line that explains it."""

    title: str
    explanation: str


SCENARIOS = {
    "seizure": Scenario(
        "Seizure", "A temporal rhythm grows, spreads and slows from 7 to 3 Hz, and then stops."
    ),
    "status": Scenario(
        "Status epilepticus", "A seizure does not stop, and after 10 minutes it is status."
    ),
    "loose-electrode": Scenario(
        "Loose electrode", "One electrode pops and hums. The alarm is technical, not the patient's."
    ),
    "lost-stream": Scenario(
        "Lost stream", "The amplifier stops sending. The monitor says so, and recovers by itself."
    ),
    "burst-suppression": Scenario(
        "Burst suppression", "Bursts alternate with nearly flat EEG, as under deep anaesthesia."
    ),
    "periodic-discharges": Scenario(
        "Periodic discharges", "A sharp wave recurs about once a second on one side (LPDs)."
    ),
    "attenuation": Scenario(
        "Attenuation", "One hemisphere loses most of its voltage, as in a large stroke."
    ),
    "tour": Scenario("Tour", "Each scenario follows in turn, with a line of explanation."),
}
