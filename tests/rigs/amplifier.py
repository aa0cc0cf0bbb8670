"""A sender of the simulated patient that can be made to fail, for the soak."""

import threading
import time
from collections.abc import Callable

import numpy as np

from replay import simulator
from streamer.lsl.description import make_info
from streamer.lsl.discovery import find_streams, streams_named
from streamer.lsl.inlet import Inlet
from streamer.lsl.network import load_lsl
from streamer.lsl.outlet import linger, open_outlet
from streamer.ward.status import BedStatus
from tests.rigs import mishaps

CHANNELS = ("F7", "T7", "P7", "F8", "T8", "P8")
CYCLE_S = int(simulator.SEIZURE_EVERY_S)
FAULT_S = 20
# Each fault, and the alarm that it must raise.
FAULTS = {
    "5 s dropped": "gap",
    "NaN": "signal_lost",
    "sender freezes": "stream_lost",
    "clock steps back": "clock_jump",
    "one channel railed": "bad_channels",
    "sender restarts at another rate": "stream_lost",
    "flat lines": "signal_lost",
    "volts called microvolts": "wrong_unit",
    "125 ms lost every 3 s": "gap",
    "half of the samples lost": "detector_off",
    "test signal": "signal_lost",
    "cap off the head": "signal_lost",
    "impedance current": "interference",
    "all channels against a rail": "signal_lost",
    "55 % of the declared rate": "wrong_rate",
}

_DAMAGE = {
    "NaN": lambda x: x * np.nan,
    "flat lines": np.zeros_like,
    "one channel railed": lambda x: np.where(np.array(CHANNELS) == "F8", 187_500, x),
    "volts called microvolts": lambda x: x * 1e-6,
    "all channels against a rail": lambda x: mishaps.against_rail(x.T).T,
}
# What takes the place of the EEG, or is added to it, given the rate and a generator.
_FOREIGN = {
    "test signal": lambda x, *given: mishaps.square_wave(len(x), FAULT_S, *given),
    "cap off the head": lambda x, *given: mishaps.open_inputs(len(x), FAULT_S, *given),
    "impedance current": lambda x, rate_hz, rng: mishaps.with_tone(x, rate_hz, 31.25, rng),
}
# So many seconds are lost after so many.
_LOSSES = {"125 ms lost every 3 s": (0.125, 3), "half of the samples lost": (1.0, 1)}
# Any further, and the monitor's memory would show its queue of work, not what it keeps.
_AHEAD_S = 20.0


def wait_for(condition: Callable[[], object], timeout_s: float = 300.0) -> None:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the monitor did not follow")
        time.sleep(0.02)


class Amplifier:
    """A plain sender that runs as fast as the monitor follows."""

    def __init__(self, name: str, status: Callable[[], BedStatus]) -> None:
        patient = simulator.SimulatedPatient()
        names = [channel.name for channel in patient.description.channels]
        self._eeg = patient.read(0, 4 * CYCLE_S)[[names.index(name) for name in CHANNELS]].T
        self._name, self._status = name, status
        self.sent = 0
        self.sent_s = 0
        """Seconds of samples, which is stream time without its gaps."""
        self._scores: Inlet | None = None
        self._scored_s = self._skipped_s = 0.0
        self._open(simulator.RATE_HZ)

    def send(self, length_s: int, change: Callable[[np.ndarray], np.ndarray] = np.asarray) -> None:
        wait_for(self._outlet.have_consumers)
        for _ in range(length_s):
            self._push(change(self._second()))
            self.sent_s += 1
            self._keep_in_step()

    def plant(self, fault: str) -> None:
        """Send the fault, in `FAULT_S` of samples."""
        match fault:
            case "5 s dropped":
                self._stamp += 5
                self._skipped_s += 5
            case "clock steps back":
                self._stamp -= 50_000
            case "sender freezes":
                self.wait_until_lost()
            case "sender restarts at another rate":
                stopped = time.monotonic()
                linger(self._outlet, timeout_s=1.0)
                del self._outlet
                self.wait_until_lost()
                self._open(simulator.RATE_HZ * 3 // 2 - self._rate_hz)
                wait_for(self._outlet.have_consumers)
                self._skipped_s += time.monotonic() - stopped
            case "55 % of the declared rate":
                self._dawdle()
                return
            case _ if fault in _LOSSES:
                self._lose(*_LOSSES[fault])
                return
            case _ if fault in _FOREIGN:
                eeg = np.vstack([self._second(ahead_s) for ahead_s in range(FAULT_S)]).T
                changed = _FOREIGN[fault](eeg, self._rate_hz, np.random.default_rng(self.sent))
                seconds = iter(np.split(np.ascontiguousarray(changed.T), FAULT_S))
                self.send(FAULT_S, lambda _: next(seconds))
                return
        self.send(FAULT_S, _DAMAGE.get(fault, np.asarray))

    def wait_until_lost(self) -> None:
        wait_for(lambda: self._alarms("stream_lost") and self._status().time_s >= self.sent_s)

    def _keep_in_step(self) -> None:
        """Wait for the monitor's scores, but never so long that the stream would seem lost."""
        deadline = time.monotonic() + 0.5
        while self.sent_s + self._skipped_s > self._scored_s + _AHEAD_S:
            if self._scores is None:
                self._scores = self._find_scores()
            elif len(scores := self._scores.pull(1024, 0.05)[0]):
                self._scored_s = scores[-1, 0]
            if time.monotonic() > deadline:
                return

    def _find_scores(self) -> Inlet | None:
        for stream in streams_named(f"{self._name}-scores", find_streams()):
            inlet = Inlet(stream, threading.Event())
            inlet.open()
            return inlet
        return None

    def _alarms(self, kind: str) -> bool:
        return any(alarm.kind == kind for alarm in self._status().alarms)

    def _lose(self, length_s: float, every_s: int) -> None:
        for _ in range(FAULT_S // every_s):
            self.send(every_s)
            self._stamp += length_s
            self._skipped_s += length_s

    def _dawdle(self) -> None:
        for _ in range(FAULT_S):
            for part in np.split(self._second(), 8):
                if not self._alarms("wrong_rate"):
                    time.sleep(1 / 8 / 0.55)
                self._push(part)
            self.sent_s += 1

    def _open(self, rate_hz: int) -> None:
        channels = [(name, "EEG", "microvolts") for name in CHANNELS]
        info = make_info(
            self._name, "EEG", "soak", channels, rate_hz=rate_hz, value_format="float32"
        )
        self._outlet, self._rate_hz = open_outlet(info, 3600), rate_hz
        self._stamp = load_lsl().local_clock()

    def _second(self, ahead_s: int = 0) -> np.ndarray:
        first = (self.sent_s + ahead_s) * simulator.RATE_HZ % len(self._eeg)
        return self._eeg[first : first + simulator.RATE_HZ : simulator.RATE_HZ // self._rate_hz]

    def _push(self, values: np.ndarray) -> None:
        self._stamp += len(values) / self._rate_hz
        self._outlet.push_chunk(values, self._stamp)
        self.sent += len(values)
