"""Work in a process of its own, so that a crash in a library costs only the item at hand."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_EXIT_S = 10.0


def one_by_one(
    function: Callable[[Item], Answer], items: Iterable[Item], lost: Callable[[Item, str], Answer]
) -> Iterator[Answer]:
    """The answers in order. `lost` answers for an item whose process ended, given how it did."""
    context = multiprocessing.get_context("spawn")
    waiting = deque(items)
    while waiting:
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(function, theirs))
        process.start()
        theirs.close()
        try:
            while waiting:
                item = waiting.popleft()
                ours.send(item)
                yield ours.recv()
            ours.close()
            process.join(_EXIT_S)
        except (EOFError, ConnectionError):
            process.join()
            yield lost(item, _ending(process.exitcode or 0))
        finally:
            ours.close()
            process.kill()
            process.join()


def apart(
    function: Callable[[Item], Answer], lost: Callable[[Item, str], Answer], item: Item
) -> Answer:
    """One item, for a cluster's worker."""
    # A daemon, as Dask's workers are, may start no process lest it leave an orphan. Ours is none.
    multiprocessing.current_process().daemon = False
    (answer,) = one_by_one(function, [item], lost)
    return answer


def serve_parent_only() -> None:
    """Ctrl-C reaches every process of a terminal. This one ignores it, and ends with its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def serve_while_open(lifeline: Any) -> None:
    """As `serve_parent_only`, for joblib's workers, whose parent `multiprocessing` does not know.

    `lifeline` is the reading end of a pipe that only the parent can write to.
    """

    def end_when_closed() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_when_closed, daemon=True).start()


def _serve(function: Callable[[Any], object], connection: Any) -> None:
    serve_parent_only()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(function(connection.recv()))


def _end_with_parent() -> None:
    """An orphan would go on writing to the folder that a second run resumes."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _ending(code: int) -> str:
    if code < 0:
        return signal.strsignal(-code) or f"signal {-code}"
    return f"exit status {code:#x}" if code > 255 else f"exit status {code}"
