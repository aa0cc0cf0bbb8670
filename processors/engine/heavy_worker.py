"""The thread on which heavy processors run during a live stream."""

import threading
import time
from collections import deque
from collections.abc import Callable

from processors.dsp.jit import last_compiled

PATIENCE_S = 5.0
STALL_S = 60.0
_LAST_WAIT_S = 30.0


class HeavyWorker:
    """Runs jobs in order on its own thread, and knows how far behind the wall clock it is.

    `running_clock` stands still while the program is suspended, so that no job is given up for
    time in which it could not run.
    """

    def __init__(
        self,
        clock: Callable[[], float] = time.monotonic,
        running_clock: Callable[[], float] | None = None,
    ) -> None:
        self._clock = clock
        self._running_clock = running_clock or clock
        self._jobs: deque[tuple[float, float, Callable[[], None]]] = deque()
        self._changed = threading.Condition()
        self._submitted: float | None = None
        self._submitted_running = 0.0
        self._catching_up = False
        self._closed = False
        # A daemon, so that a processor that never returns cannot keep the program alive.
        self._thread = threading.Thread(target=self._work, name="eegmon-heavy", daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], None]) -> None:
        with self._changed:
            self._jobs.append((self._clock(), self._running_clock(), job))
            self._changed.notify_all()

    def behind(self) -> bool:
        """Whether jobs should skip their work, as they do from a long wait until none is queued."""
        self._catching_up |= self._waited_s() > PATIENCE_S
        return self._catching_up

    def stalled(self) -> bool:
        """Whether one job has held up the rest for so long that they should be given up."""
        running_s = self._running_clock() - self._submitted_running
        return min(self._waited_s(), running_s) > STALL_S

    def wait_until_idle(self, timeout_s: float | None = None) -> bool:
        with self._changed:
            return self._changed.wait_for(
                lambda: not self._jobs and self._submitted is None, timeout_s
            )

    def discard(self) -> None:
        """Drop the jobs that are waiting."""
        with self._changed:
            self._jobs.clear()

    def close(self, *, wait: bool = True) -> None:
        """Finish the jobs that are waiting, then end the thread."""
        idle = not self.stalled() and self.wait_until_idle(_LAST_WAIT_S if wait else 0)
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        if idle:
            self._thread.join()

    def _waited_s(self) -> float:
        # A first start compiles for many seconds. That is no overload: the work catches up.
        submitted = self._submitted
        return 0.0 if submitted is None else self._clock() - max(submitted, last_compiled())

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._jobs:
                    self._submitted, self._catching_up = None, False
                    self._changed.notify_all()
                self._changed.wait_for(lambda: self._jobs or self._closed)
                if self._closed:
                    return
                self._submitted, self._submitted_running, job = self._jobs.popleft()
            job()
