"""The ward's listener for every monitor that publishes. It has no way to tell them anything."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from types import TracebackType
from typing import Self

from streamer.errors import EegmonError
from streamer.lsl.discovery import StreamSummary, find_streams
from streamer.lsl.inlet import Inlet, Unreachable
from streamer.lsl.network import load_lsl
from streamer.ward.status import SILENT_AFTER_S, STATUS_TYPE, Bed, BedHistory, BedStatus

MAX_BEDS = 256
STATUS_SUFFIX = "-status"

_SEARCH_EVERY_S = 1.0
_POLL_S = 0.1
_BATCH = 16


@dataclass
class _Subscription:
    """The ward's connection to one monitor's stream of heartbeats, and all it has heard there."""

    stream: StreamSummary
    status: BedStatus
    found_s: float
    heard_s: float | None = None
    problem: str | None = None
    inlet: Inlet | None = None
    tried_s: float = -float("inf")
    history: BedHistory = field(default_factory=BedHistory)
    has_predecessor: bool = False
    replaced: bool = False
    dropped: bool = False

    def bed(self, now_s: float) -> Bed:
        quiet_s = now_s - self.alive_s
        return Bed(
            self.stream.uid,
            self.stream.host,
            self.status,
            quiet_s,
            self._silence(quiet_s),
            self.history.trend(now_s),
            self.history.seizure_seen_s,
            replaced=self.replaced,
        )

    @property
    def alive_s(self) -> float:
        """The time at which the monitor was last known to run."""
        return self.found_s if self.heard_s is None else self.heard_s

    @property
    def closed(self) -> bool:
        return self.inlet is not None and self.inlet.closed

    def _silence(self, quiet_s: float) -> str | None:
        if self.status.ended:
            return "Its monitor was stopped."
        if self.closed:
            return "Its monitor has gone."
        if self.heard_s is None or quiet_s > SILENT_AFTER_S:
            return self.problem or "Its monitor is silent."
        return None


class WardListener:
    """Finds the beds and follows their heartbeats, on two threads, while it is entered.

    Each bed's status comes only from that bed's own stream.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._subscriptions: dict[str, _Subscription] = {}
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
        self._subscriptions = {}

    def beds(self) -> list[Bed]:
        """List the beds, the most urgent first.

        Silence is judged here, so that it shows even if the listener's own threads have failed.
        """
        now_s = self._clock()
        beds = [
            subscription.bed(now_s)
            for subscription in self._subscriptions.values()
            if subscription.heard_s is not None or now_s - subscription.found_s > SILENT_AFTER_S
            if not subscription.dropped
        ]
        return sorted(beds, key=lambda bed: bed.rank)

    def _search(self) -> None:
        while True:
            streams = [s for s in find_streams() if s.type == STATUS_TYPE]
            # The other threads only read the mapping, so it is replaced and never changed.
            current = {uid: s for uid, s in self._subscriptions.items() if not s.dropped}
            for stream in streams:
                if stream.uid not in current and len(current) < MAX_BEDS:
                    name = stream.name.removesuffix(STATUS_SUFFIX)
                    current[stream.uid] = _Subscription(stream, BedStatus(name), self._clock())
            self._subscriptions = current
            for stream in streams:
                if stream.uid in current and not self._stop.is_set():
                    self._connect(current[stream.uid])
            if self._stop.wait(_SEARCH_EVERY_S):
                return

    def _connect(self, subscription: _Subscription) -> None:
        """Connect to a bed, and again if it can be found but not heard, as after a cut link."""
        now_s = self._clock()
        stream, tried_s = subscription.stream, subscription.tried_s
        if now_s - max(tried_s, subscription.heard_s or tried_s) <= SILENT_AFTER_S:
            return
        subscription.tried_s = now_s
        if (stream.format, stream.channel_count, stream.rate_hz) != ("string", 1, 0):
            subscription.problem = "Its stream is not a monitor's; check the sender."
            return
        try:
            inlet = Inlet(stream, self._stop, length_s=1)
            inlet.open()
        except Unreachable:
            subscription.problem = "Its monitor was found but does not answer."
        else:
            subscription.inlet = inlet

    def _listen(self) -> None:
        while not self._stop.wait(_POLL_S):
            for subscription in self._subscriptions.values():
                inlet = subscription.inlet
                if inlet is not None and not inlet.closed:
                    self._pull_heartbeats(subscription, inlet)
            self._follow_restarts()

    def _follow_restarts(self) -> None:
        by_name: dict[tuple[str, str], list[_Subscription]] = {}
        for each in self._subscriptions.values():
            by_name.setdefault((each.stream.name, each.stream.host), []).append(each)
        for namesakes in by_name.values():
            for new in namesakes:
                if new.heard_s is not None and not new.has_predecessor:
                    _replace_one(new, [s for s in namesakes if s is not new and not s.replaced])

    def _pull_heartbeats(self, subscription: _Subscription, inlet: Inlet) -> None:
        try:
            messages, _ = inlet.pull(_BATCH)
        except Unreachable:
            return
        for [message] in messages:
            try:
                subscription.status = BedStatus.from_json(message)
            except EegmonError as error:
                subscription.problem = str(error)
            else:
                subscription.heard_s, subscription.problem = self._clock(), None
                subscription.history.add(subscription.status, self._clock())


def _replace_one(new: _Subscription, namesakes: list[_Subscription]) -> None:
    """Take a monitor for the restart of one namesake that ended before it began, if any did.

    The old bed stays if nobody has seen an alarm of it that latches. Of several namesakes, nothing
    tells which one came back, so only one that was stopped cleanly and without an alarm may go.
    """
    gone = [old for old in namesakes if old.closed and old.alive_s < new.found_s]
    if not gone:
        return
    old = max(gone, key=lambda old: (old.status.ended, old.alive_s))
    if len(namesakes) == 1:
        old.dropped = not old.status.unseen_latching_alarms
    else:
        old.dropped = old.status.ended and not old.status.alarms
    old.replaced = new.has_predecessor = True
