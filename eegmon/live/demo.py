"""The simulated patient as a real LSL stream."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from replay.player import Player
from replay.simulator import SimulatedPatient


def patient_name() -> str:
    """Two demos on one machine must not take each other's stream."""
    return f"Simulated patient {secrets.token_hex(2)}"


@contextmanager
def simulated_patient(name: str, speed: float) -> Iterator[None]:
    """Send the patient, from the moment that a consumer is there."""
    player = Player(SimulatedPatient(), name=name, speed=speed, wait=True)
    thread = threading.Thread(target=player.run, name="eegmon-patient")
    thread.start()
    try:
        yield
    finally:
        player.stop()
        thread.join()
