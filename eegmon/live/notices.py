"""Sends a bed's or a ward's alarms to people elsewhere, as notices that hold up no alarm."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from dashboard.state.ward import Ward
from eegmon.live.notice_outbox import Outbox
from eegmon.live.notice_rules import News, NoticeRules
from eegmon.live.notice_services import Service, open_services
from eegmon.live.publish import bed_status
from eegmon.live.sinks import Purpose
from processors.alarm_kinds import OUTPUT_FAILED
from processors.engine.dispatch import SinkFaults
from processors.engine.events import Event
from processors.engine.run_state import RunStatus
from processors.protocol import Condition
from streamer.times import Clock, local_time_s
from streamer.values import Origin
from streamer.ward.status import Bed
from streamer.wording import clock_time, listed

LAST_TRY_S = 4.0
"""The longest time for which the end of a run waits for its last notices."""
_TICK_S = 0.2


class Notifier:
    """Follows one bed or many, and sends their news to every service.

    Only `close` waits for a service. Any thread may call `test` and read `problem`.
    """

    def __init__(
        self,
        services: Sequence[Service],
        delay_s: float = 0.0,
        *,
        time_of_day: bool = True,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.name: tuple[str, Origin | None] = "eegmon", None
        """The name and the kind of source by which a test notice says where it is from."""
        self._rules = NoticeRules(delay_s)
        self._outboxes = [Outbox(service, clock) for service in services]
        self._time_of_day, self._clock = time_of_day, clock
        self._elapsed_s = 0.0
        self._closed = False

    @property
    def problem(self) -> str | None:
        """The sentence on the services that fail, or after `close` on those that missed news."""
        names = [o.name for o in self._outboxes if (not o.empty if self._closed else o.failing)]
        if not names:
            return None
        if self._closed:
            return f"The last notice did not reach {listed(names)}; check the URL and the network."
        return f"Cannot send notices to {listed(names)}; check the URL and the network."

    def conditions(self) -> list[Condition]:
        """Return the reason to raise `output_failed`, for as long as a service fails."""
        problem = self.problem
        return [OUTPUT_FAILED.condition(problem)] if problem else []

    def follow(self, beds: Sequence[Bed]) -> None:
        """Take the beds' present state, and send what is due. Call it several times a second."""
        self._elapsed_s = max((bed.status.time_s for bed in beds), default=0.0)
        self._post(self._rules.follow(beds, self._clock(), self._time()))

    def test(self, say: Callable[[str], object]) -> None:
        """Send a test notice. `say` gets each service's outcome later, on another thread."""
        news = News(*self.name, "Test notice, not an alarm", self._time())
        for outbox in self._outboxes:
            outbox.add_test(news, say)

    def close(self) -> None:
        """Send all that is pending, and wait up to `LAST_TRY_S` for the services to take it."""
        self._post(self._rules.finish(self._time()))
        deadline = time.monotonic() + LAST_TRY_S
        for outbox in self._outboxes:
            outbox.close()
        for outbox in self._outboxes:
            while (left_s := deadline - time.monotonic()) > 0 and outbox.wait(left_s):
                pass
        self._closed = True

    def _post(self, news: Sequence[News]) -> None:
        for outbox in self._outboxes:
            outbox.add(news)

    def _time(self) -> str:
        if self._time_of_day:
            return Clock(local_time_s()).text(0.0)
        return f"{clock_time(self._elapsed_s)} elapsed"


def open_notifier(
    urls: str | Sequence[str], delay_s: float, *, time_of_day: bool = True
) -> Notifier | None:
    """Make the notifier for these Apprise URLs, or return None if there are none.

    It raises `EegmonError` if Apprise is missing or cannot use a URL.
    """
    urls = [urls] if isinstance(urls, str) else urls
    return Notifier(open_services(urls), delay_s, time_of_day=time_of_day) if urls else None


def send_test(notifier: Notifier | None, say: Callable[[str], object]) -> None:
    """Send the operator's test notice without waiting. `say` is told how it went."""
    if notifier:
        notifier.test(say)
    else:
        sentence = "There is nowhere to send a notice; start with --notify URL."
        threading.Thread(target=say, args=[sentence], daemon=True).start()


class BedNotices:
    """The sink that shows a run to its notifier, and raises `output_failed` while that fails.

    Without a `bed`, notices bear the stream's name.
    """

    PURPOSE = Purpose("send the notices", OUTPUT_FAILED, "close other programs")
    WANTED = (RunStatus,)

    def __init__(
        self,
        notifier: Notifier,
        bed: str | None,
        faults: SinkFaults,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._notifier, self._bed, self._faults, self._clock = notifier, bed, faults, clock
        self._run = RunStatus()
        self._due = -math.inf
        notifier.name = bed or "eegmon", None

    def handle(self, event: Event) -> None:
        if not isinstance(event, RunStatus):
            return
        before, self._run = self._run, event
        changed = (event.alarms, event.watch.state) != (before.alarms, before.watch.state)
        if changed or self._clock() >= self._due or int(event.time_s) != int(before.time_s):
            self._due = self._clock() + _TICK_S
            self._follow(event)

    def close(self) -> None:
        self._notifier.close()

    def _follow(self, run: RunStatus) -> None:
        name = self._bed or (run.description.name if run.description else "eegmon")
        status = bed_status(name, run)
        self._notifier.name = name, status.origin
        self._notifier.follow([Bed("", "", status, 0.0)])
        for condition in self._notifier.conditions():
            self._faults.note("notices", condition)


@contextmanager
def notifying_ward(notifier: Notifier, ward: Ward) -> Iterator[None]:
    """Show a ward's beds to its notifier, on a thread that goes on even if the display hangs."""
    stopped = threading.Event()

    def follow() -> None:
        while not stopped.wait(_TICK_S):
            notifier.follow(ward.beds())
        notifier.follow(ward.beds())

    def conditions() -> list[Condition]:
        if thread.is_alive() or stopped.is_set():
            return notifier.conditions()
        return [OUTPUT_FAILED.condition("The notices have failed; restart the ward.")]

    notifier.name = "The ward", None
    thread = threading.Thread(target=follow, name="eegmon-notices")
    thread.start()
    ward.checks.append(conditions)
    try:
        yield
    finally:
        stopped.set()
        thread.join()
        notifier.close()
