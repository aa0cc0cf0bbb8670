"""Listens to every monitor that publishes. It has no way to tell them anything."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import TracebackType
from typing import Self

from streamer.errors import EegmonError
from streamer.lsl.discovery import StreamSummary, find_streams
from streamer.lsl.inlet import Inlet, Unreachable
from streamer.lsl.network import load_lsl
from streamer.ward.status import SILENT_AFTER_S, STATUS_TYPE, Bed, BedStatus

MAX_BEDS = 256
STATUS_SUFFIX = "-status"

_SEARCH_EVERY_S = 1.0
_POLL_S = 0.1
_BATCH = 16
# How long a seizure alarm that nobody acknowledged outlives a restart of its monitor.
_LEGACY_S = 300.0


@dataclass
class _Line:
    stream: StreamSummary
    status: BedStatus
    found_s: float
    heard_s: float | None = None
    problem: str | None = None
    inlet: Inlet | None = None
    dialled_s: float = -float("inf")

    def bed(self, now_s: float) -> Bed:
        quiet_s = now_s - (self.found_s if self.heard_s is None else self.heard_s)
        return Bed(self.stream.uid, self.stream.host, self.status, quiet_s, self._silence(quiet_s))

    @property
    def hung_up(self) -> bool:
        return self.inlet is not None and self.inlet.closed

    def _silence(self, quiet_s: float) -> str | None:
        if self.status.ended:
            return "Its monitor was stopped."
        if self.hung_up:
            return "Its monitor has gone."
        if self.heard_s is None or quiet_s > SILENT_AFTER_S:
            return self.problem or "Its monitor is silent."
        return None


class WardListener:
    """Listens while it is entered. Each bed's status comes only from that bed's own stream."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lines: dict[str, _Line] = {}
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=work, name="eegmon-ward", daemon=True)
            for work in (self._search, self._listen)
        ]

    def __enter__(self) -> Self:
        load_lsl()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()
        self._lines = {}

    def beds(self) -> list[Bed]:
        """Worst first. Silence is judged here, so it shows even if our own threads have failed."""
        now_s = self._clock()
        beds = [
            line.bed(now_s)
            for line in self._lines.values()
            if line.heard_s is not None or now_s - line.found_s > SILENT_AFTER_S
        ]
        return sorted(beds, key=lambda bed: bed.rank)

    def _search(self) -> None:
        while True:
            streams = [s for s in find_streams() if s.type == STATUS_TYPE]
            # The other threads only read the mapping, so it is replaced and never changed.
            lines = {uid: line for uid, line in self._lines.items() if not self._succeeded(line)}
            for stream in streams:
                if stream.uid not in lines and len(lines) < MAX_BEDS:
                    name = stream.name.removesuffix(STATUS_SUFFIX)
                    lines[stream.uid] = _Line(stream, BedStatus(name), self._clock())
            self._lines = lines
            for stream in streams:
                if stream.uid in lines and not self._stop.is_set():
                    self._dial(lines[stream.uid])
            if self._stop.wait(_SEARCH_EVERY_S):
                return

    def _succeeded(self, old: _Line) -> bool:
        """Whether the bed's monitor has ended and been started again."""
        heard_s = old.found_s if old.heard_s is None else old.heard_s
        unseen = old.status.has_unseen_patient_alarm
        if not old.hung_up or (unseen and self._clock() - heard_s < _LEGACY_S):
            return False
        return any(
            (new.stream.name, new.stream.host) == (old.stream.name, old.stream.host)
            and new.found_s > heard_s
            and new.heard_s is not None
            for new in self._lines.values()
        )

    def _dial(self, line: _Line) -> None:
        """Connect; and again if the bed can be found but not heard, as after a cut link."""
        now_s = self._clock()
        if now_s - max(line.dialled_s, line.heard_s or line.dialled_s) <= SILENT_AFTER_S:
            return
        line.dialled_s = now_s
        if (line.stream.format, line.stream.channel_count, line.stream.rate_hz) != ("string", 1, 0):
            line.problem = "Its stream is not a monitor's; check the sender."
            return
        try:
            inlet = Inlet(line.stream, self._stop, length_s=1)
            inlet.open()
        except Unreachable:
            line.problem = "Its monitor was found but does not answer."
        else:
            line.inlet = inlet

    def _listen(self) -> None:
        while not self._stop.wait(_POLL_S):
            for line in self._lines.values():
                if (inlet := line.inlet) is not None and not inlet.closed:
                    self._hear(line, inlet)

    def _hear(self, line: _Line, inlet: Inlet) -> None:
        try:
            messages, _ = inlet.pull(_BATCH)
        except Unreachable:
            return
        for [message] in messages:
            try:
                line.status = BedStatus.from_json(message)
            except EegmonError as error:
                line.problem = str(error)
            else:
                line.heard_s, line.problem = self._clock(), None
