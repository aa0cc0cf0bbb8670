"""The demo: simulated patients that stream over real LSL, to one monitor or to a ward of them."""

import math
import os
import secrets
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import cycle

from eegmon.live.monitor import AttendedMonitor
from eegmon.settings import Settings
from processors.engine.alarms import Alarm, AlarmEvent
from processors.protocol import Update
from replay.player import Player
from replay.scenarios import PATIENTS
from replay.simulator import demo_patient

ACKNOWLEDGED_AFTER_S = 30.0
_WARD_SCENARIOS = (
    *("seizure", "burst-suppression", "loose-electrode", "periodic-discharges"),
    *("lost-stream", "attenuation", "status"),
)
# A ward shows only what these processors find, and all its beds share one process.
_WARD_PROCESSORS = ("quality", "seizure", "findings", "trends")
# At any speed, a lost stream must be silent for longer than a monitor waits for samples.
_SHORTEST_SILENCE_S = 4.0


class DemoBed:
    """A simulated patient's LSL stream, and the monitor that watches it.

    Args:
        make_monitor: Makes a monitor from a stream's name and `Monitor`'s keyword arguments.
        scenario: One of `SCENARIOS`.
        patient: The patient's number; None for any.
        speed: The speed, as a multiple of real time.
        in_ward: Whether the bed has no display of its own at which to acknowledge alarms.
    """

    def __init__(
        self,
        make_monitor: Callable[..., AttendedMonitor],
        scenario: str,
        patient: int | None,
        speed: float,
        *,
        in_ward: bool = False,
    ) -> None:
        patient = patient or _any_patient()
        # The random part keeps two demos of one patient from taking each other's stream.
        name = f"Simulated patient {patient} #{secrets.token_hex(2)}"
        self.player = Player(
            demo_patient(scenario, patient),
            name=name,
            speed=speed,
            wait=True,
            shortest_gap_s=_SHORTEST_SILENCE_S,
        )
        self._unacknowledged: list[Alarm] = []
        # Left to itself, a latched alarm would cover the tour's next stage, or sound for ever.
        if in_ward or scenario == "tour":
            make_monitor = partial(make_monitor, on_alarm=self._note, on_update=self._acknowledge)
        self.monitor = make_monitor(name)

    @contextmanager
    def streaming(self) -> Iterator[None]:
        """Send the patient's EEG during the `with` block, from when the monitor connects."""
        with ThreadPoolExecutor(1, "eegmon-patient") as pool:
            playing = pool.submit(self.player.run)
            try:
                yield
            finally:
                self.player.stop()
                playing.result()

    def _note(self, event: AlarmEvent) -> None:
        if event.state == "raised":
            self._unacknowledged.append(event.alarm)

    def _acknowledge(self, update: Update) -> None:
        """Acknowledge the oldest alarm once it has sounded for a while, as a nurse would."""
        waiting = self._unacknowledged
        if waiting and update.time_s >= waiting[0].raised_s + ACKNOWLEDGED_AFTER_S:
            self.monitor.acknowledge_shown([waiting.pop(0)])


def demo_ward(
    count: int,
    scenario: str | None,
    patient: int | None,
    speed: float,
    *,
    settings: Settings,
    duration_s: float | None,
    network: bool,
) -> AbstractContextManager[Callable[[], bool]]:
    """Make the beds of a demo's ward, for `watch_ward` to run.

    They hold `patient` and those that follow. Without a `scenario`, each has another one.
    """
    if settings.processors is None:
        settings = settings.changed(processors=_WARD_PROCESSORS)
    first = patient or _any_patient()
    scenarios = cycle([scenario] if scenario else _WARD_SCENARIOS)
    make = partial(AttendedMonitor, settings=settings, network=network)
    beds = [
        DemoBed(
            partial(make, publish=f"Demo bed {index + 1}"),
            next(scenarios),
            (first - 1 + index) % PATIENTS + 1,
            speed,
            in_ward=True,
        )
        for index in range(count)
    ]
    return _running(beds, duration_s or math.inf)


@contextmanager
def _running(beds: Sequence[DemoBed], duration_s: float) -> Iterator[Callable[[], bool]]:
    """Run the beds on threads, and give a function that says whether the ward is to close.

    That is when every bed has had `duration_s` of EEG, or one has failed. The monitors run on until
    the block ends, so that the ward's last picture shows none as silent.
    """
    with ThreadPoolExecutor(2 * len(beds), "eegmon-bed") as pool:
        runs: list[Future[object]] = [
            pool.submit(part.run) for bed in beds for part in (bed.player, bed.monitor)
        ]

        def finished() -> bool:
            failed = any(run.done() for run in runs)
            return failed or all(bed.monitor.present_s() >= duration_s for bed in beds)

        try:
            yield finished
        finally:
            for bed in beds:
                bed.monitor.stop()
                bed.player.stop()
    for run in runs:
        run.result()


def _any_patient() -> int:
    """Choose a patient by the process id, so that demos which start together never share one."""
    return os.getpid() % PATIENTS + 1
