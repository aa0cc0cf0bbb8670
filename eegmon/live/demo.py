"""The simulated patient as a real LSL stream."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from replay.player import Player
from replay.simulator import SimulatedPatient


@contextmanager
def simulated_patient(speed: float) -> Iterator[str]:
    """Send the patient, from the moment that a consumer is there. Yields the stream's name."""
    # Two demos on one machine must not take each other's stream.
    name = f"Simulated patient {secrets.token_hex(2)}"
    player = Player(SimulatedPatient(), name=name, speed=speed, wait=True)
    thread = threading.Thread(target=player.run, name="eegmon-patient")
    thread.start()
    try:
        yield name
    finally:
        player.stop()
        thread.join()
