"""The news that waits for one service: joined into notices, and tried again until it is taken."""

import math
import re
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from eegmon.live.notice_rules import News
from eegmon.live.notice_services import Message, Service
from eegmon.printing import NOTICE, printable
from processors.engine.alarms import Priority
from streamer.values import Origin
from streamer.wording import count_of

GATHER_S = 1.0
"""The time for which news waits for more, so that a burst is one notice."""
SPACING_S = 10.0
"""The least time between two notices, unless the second has a new high alarm."""
SLOW_S = 10.0
"""The time after which a try that has no answer counts as a failure."""
MAX_LINES = 30
_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 60.0
_LONGEST_TEXT = 120


class _Try(NamedTuple):
    """A try at sending a notice, which is under way."""

    since: float
    thread: threading.Thread


class Outbox:
    """Sends news to one service. Each try has a thread of its own, so no caller waits for it."""

    def __init__(self, service: Service, clock: Callable[[], float]) -> None:
        self._service, self._clock = service, clock
        self._lock = threading.RLock()
        self._waiting: list[News] = []
        self._left_out = 0
        self._listeners: list[Callable[[str], object]] = []
        self._due = math.inf
        self._quiet_until = -math.inf
        self._last_sent: set[tuple[str, str]] = set()
        """The bed and text of each line in the last notice, which are not urgent a second time."""
        self._retry_s = 0.0
        self._try: _Try | None = None

    @property
    def name(self) -> str:
        return self._service.name

    @property
    def failing(self) -> bool:
        """Whether the last try has failed, or the present one is taking too long."""
        under_way = self._try
        return bool(self._retry_s or (under_way and self._clock() - under_way.since > SLOW_S))

    @property
    def empty(self) -> bool:
        """Whether the service has taken all the news."""
        with self._lock:
            return not (self._waiting or self._try)

    def add(self, news: Sequence[News]) -> None:
        """Queue any news, and start a try if one is due. Call it several times a second."""
        with self._lock:
            for each in news:
                due = self._clock() + GATHER_S
                if each.priority is not Priority.HIGH or (each.bed, each.text) in self._last_sent:
                    due = max(due, self._quiet_until)
                self._due = min(self._due, due)
            self._keep([*self._waiting, *news])
            self._start_if_due()

    def add_test(self, news: News, say: Callable[[str], object]) -> None:
        """Send this news at once, and tell `say` how its first try went."""
        with self._lock:
            if say not in self._listeners:
                self._listeners.append(say)
            self._due = -math.inf
            self.add([news])

    def close(self) -> None:
        """Give what waits a last try, at once or as soon as the present try is over."""
        with self._lock:
            self._due = -math.inf
            self._start_if_due()

    def wait(self, timeout_s: float) -> bool:
        """Wait for the try that is under way, and return whether there was one."""
        under_way = self._try
        if under_way:
            under_way.thread.join(timeout_s)
        return under_way is not None

    def _keep(self, news: list[News]) -> None:
        """Make this the waiting news. Beyond `MAX_LINES`, the oldest of the least urgent goes."""
        while len(news) > MAX_LINES:
            news.remove(min(news, key=_urgency))
            self._left_out += 1
        self._waiting = news

    def _start_if_due(self) -> None:
        now = self._clock()
        if self._try or not self._waiting or now < self._due:
            return
        taken = self._waiting, self._left_out, self._listeners
        # A daemon, so that a service that hangs cannot keep the program alive.
        thread = threading.Thread(target=self._send, args=taken, name="eegmon-notice", daemon=True)
        thread.start()
        self._try = _Try(now, thread)
        self._last_sent = {(each.bed, each.text) for each in self._waiting}
        self._waiting, self._left_out, self._listeners = [], 0, []
        self._due, self._quiet_until = math.inf, now + SPACING_S

    def _send(
        self, news: list[News], left_out: int, listeners: list[Callable[[str], object]]
    ) -> None:
        sent = self._service.send(_message(news, left_out))
        with self._lock:
            if sent:
                self._retry_s = 0.0
            else:
                self._retry_s = min(max(2 * self._retry_s, _FIRST_RETRY_S), _LONGEST_RETRY_S)
                self._due = min(self._due, self._clock() + self._retry_s)
                self._left_out += left_out
                self._keep([*news, *self._waiting])
            self._try = None
            self._start_if_due()
        outcome = "was sent" if sent else "could not be sent"
        for say in listeners:
            say(f"The test notice {outcome} to {self.name}.")


def _urgency(news: News) -> int:
    return news.priority or 0


def _message(news: Sequence[News], left_out: int) -> Message:
    """Join news into one notice, in its order, with the most urgent in the title."""
    lead = max(reversed(news), key=_urgency)
    # Apprise escapes the body for the service's markup, but passes the title on as it is.
    title = " ".join(re.sub(r"[^\w.,:;()-]|_", " ", _headline(lead)).split())
    if len(news) > 1:
        title += f", and {len(news) + left_out - 1} more"
    lines = [f"{each.time} {_headline(each)}." for each in news]
    if left_out:
        lines.append(f"Left out: {count_of(left_out, 'older or less urgent line')}.")
    # A chat takes `@everyone` for a call to everyone, unless a zero-width space parts the two.
    body = "\n".join([*lines, NOTICE]).replace("@", "@\u200b")
    if lead.priority is None:
        return Message(title, body, "info")
    return Message(title, body, "failure" if lead.priority is Priority.HIGH else "warning")


def _headline(news: News) -> str:
    bed, text = (printable(each[:_LONGEST_TEXT]) for each in (news.bed, news.text))
    if news.origin in (None, Origin.LIVE):
        return f"{bed}: {text}"
    return f"{bed} ({news.origin} EEG): {text}"
