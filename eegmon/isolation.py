"""Worker processes that end with their parent, and whose crash costs only the item at hand."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_EXIT_S = 10.0


class WorkerEnded(Exception):
    """A worker process ended before it answered. The message gives its signal or exit status."""


class WorkerProcess(Generic[Item, Answer]):
    """A process that applies one function to each item that it is sent, and answers in order.

    Both sides send from a thread, so several items may be under way without either side blocking.
    """

    def __init__(self, function: Callable[[Item], Answer]) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, child_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(function, child_end))
        self._process.start()
        child_end.close()
        self._sender = ThreadPoolExecutor(1, "eegmon-send")
        self._unanswered = 0

    def send(self, item: Item) -> None:
        self._unanswered += 1
        self._sender.submit(self._connection.send_bytes, pickle.dumps(item))

    def receive(self) -> Answer:
        """Wait for the next answer. Raises `WorkerEnded` if the process has ended instead."""
        try:
            answer: Answer = pickle.loads(self._connection.recv_bytes())
        except (EOFError, OSError):
            self._process.join()
            raise WorkerEnded(describe_exit(self._process.exitcode or 0)) from None
        self._unanswered -= 1
        return answer

    def close(self) -> None:
        """Let an idle process exit, and kill one that is still at work."""
        if self._unanswered:
            self._process.kill()
        self._sender.shutdown(cancel_futures=True)
        self._connection.close()
        self._process.join(_EXIT_S)
        self._process.kill()
        self._process.join()


def one_by_one(
    function: Callable[[Item], Answer],
    items: Iterable[Item],
    on_crash: Callable[[Item, str], Answer],
) -> Iterator[Answer]:
    """Yield each item's answer from a worker process, which is replaced whenever it ends.

    `on_crash` answers for an item whose process ended, and is told how it did.
    """
    waiting = deque(items)
    while waiting:
        with closing(WorkerProcess(function)) as worker:
            try:
                while waiting:
                    item = waiting.popleft()
                    worker.send(item)
                    yield worker.receive()
            except WorkerEnded as ending:
                yield on_crash(item, str(ending))


def in_own_process(
    function: Callable[[Item], Answer], on_crash: Callable[[Item, str], Answer], item: Item
) -> Answer:
    """Run one item as `one_by_one` does, so that a cluster's worker survives its crash."""
    # Dask's workers are daemons, which may start no process lest they leave an orphan. Our child
    # ends with its parent, so that rule can be lifted.
    multiprocessing.current_process().daemon = False
    (answer,) = one_by_one(function, [item], on_crash)
    return answer


def end_with_parent(lifeline: Any = None) -> None:
    """Make this worker process ignore Ctrl-C, and end as soon as its parent has.

    An orphan would go on writing to the folder that a second run resumes. `multiprocessing` does
    not know the parent of joblib's workers, so they are given a `lifeline`: the reading end of a
    pipe that only the parent can write to.
    """
    parent = multiprocessing.parent_process()

    def wait_for_parent() -> None:
        if lifeline:
            with suppress(EOFError, OSError):
                lifeline.recv()
        elif parent:
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_for_parent, daemon=True).start()


def _serve(function: Callable[[Any], object], connection: Any) -> None:
    """The worker process's main loop: answer each item until the connection closes."""
    end_with_parent()
    with ThreadPoolExecutor(1, "eegmon-send") as sender, suppress(EOFError, ConnectionError):
        while True:
            answer = function(pickle.loads(connection.recv_bytes()))
            sender.submit(connection.send_bytes, pickle.dumps(answer))


def describe_exit(code: int) -> str:
    if code < 0:
        return signal.strsignal(-code) or f"signal {-code}"
    return f"exit status {code:#x}" if code > 255 else f"exit status {code}"
