"""Maps a function over many items: in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress

from eegmon.isolation import end_with_parent, in_own_process, one_by_one
from eegmon.printing import print_progress
from streamer.errors import EegmonError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_CONNECT_S = 10
_WORKER_WAIT_S = 60


@dataclass(frozen=True)
class Workers:
    """The processes that do a batch of work: `jobs` local ones, or a Dask scheduler's.

    A function must be importable, and safe to run again after a lost worker.
    """

    jobs: int = 1
    scheduler: str | None = None

    def map(
        self,
        function: Callable[[Item], Answer],
        items: Iterable[Item],
        description: str,
        on_crash: Callable[[Item, str], Answer] | None = None,
    ) -> list[Answer]:
        """Apply a function to each item, and return the answers in the items' order.

        A terminal shows a progress bar with the `description`. With `on_crash`, no item runs in
        this process. An item that ends its process is then answered by `on_crash`, which is told
        how the process ended.
        """
        items = list(items)
        answers: dict[int, Answer] = {}
        console = Console(stderr=True)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
            task = progress.add_task(escape(description), total=len(items))
            print_progress(0, len(items))
            for index, answer in self._as_completed(function, items, on_crash):
                answers[index] = answer
                progress.advance(task)
                print_progress(len(answers), len(items))
        return [answers[index] for index in range(len(items))]

    def _as_completed(
        self,
        function: Callable[[Item], Answer],
        items: Sequence[Item],
        on_crash: Callable[[Item, str], Answer] | None,
    ) -> Iterable[tuple[int, Answer]]:
        if self.scheduler and items:
            # Dask does not always bring back a worker that has crashed, so none may.
            guarded = partial(in_own_process, function, on_crash) if on_crash else function
            return _on_cluster(self.scheduler, guarded, items)
        if on_crash:
            return _surviving_crashes(self.jobs, function, items, on_crash)
        if min(self.jobs, len(items)) <= 1:
            return enumerate(map(function, items))
        return _until_a_crash(self.jobs, function, items)


def _numbered(function: Callable[[Item], Answer], index: int, item: Item) -> tuple[int, Answer]:
    return index, function(item)


@cache
def _lifeline() -> tuple[object, object]:
    """A pipe that closes when this process ends, since no other has its writing end."""
    return multiprocessing.Pipe(duplex=False)


def _in_processes(
    jobs: int, function: Callable[[Item], Answer], items: Mapping[int, Item]
) -> Iterator[tuple[int, Answer]]:
    """Yield each item's index and answer as joblib's workers finish them."""
    import joblib

    # Unless this is set, a worker that crashes prints a traceback.
    os.environ.setdefault("PYTHONFAULTHANDLER", "")
    calls = [joblib.delayed(_numbered)(function, *pair) for pair in items.items()]
    jobs = min(jobs, len(items))
    start = {"initializer": end_with_parent, "initargs": (_lifeline()[0],)}
    with joblib.parallel_config("loky", inner_max_num_threads=1, **start):
        yield from joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)(calls)


def _until_a_crash(
    jobs: int, function: Callable[[Item], Answer], items: Sequence[Item]
) -> Iterator[tuple[int, Answer]]:
    """Run the items in local processes, and raise `EegmonError` if one of those is killed."""
    try:
        yield from _in_processes(jobs, function, dict(enumerate(items)))
    except BrokenExecutor:
        raise EegmonError(
            "A worker process was killed, perhaps for lack of memory; run again with fewer --jobs."
        ) from None


def _surviving_crashes(
    jobs: int,
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    on_crash: Callable[[Item, str], Answer],
) -> Iterator[tuple[int, Answer]]:
    """Run the items in local processes, so that a crash costs only the item that caused it.

    A crash ends all of joblib's workers, so the items that were running are then tried alone.
    """
    waiting = dict(enumerate(items))
    while waiting:
        suspects = list(waiting)
        if min(jobs, len(waiting)) > 1:
            with suppress(BrokenExecutor):
                for index, answer in _in_processes(jobs, function, waiting):
                    del waiting[index]
                    yield index, answer
            suspects = list(waiting)[:jobs]
        answers = one_by_one(function, [waiting.pop(index) for index in suspects], on_crash)
        yield from zip(suspects, answers, strict=True)


async def _check_connection(address: str) -> None:
    """Connect to a Dask scheduler and hang up, which raises if none answers."""
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    await (await connect(address, timeout=_CONNECT_S, **options)).close()


def _on_cluster(
    address: str, function: Callable[[Item], Answer], items: Sequence[Item]
) -> Iterator[tuple[int, Answer]]:
    """Yield each item's index and answer as a Dask cluster finishes them."""
    import asyncio

    try:
        import distributed
    except ImportError:
        raise EegmonError(
            "--scheduler needs Dask; install it with `pip install distributed`, or install eegmon "
            "with its extra `cluster`."
        ) from None
    try:
        # A client that fails to connect leaves threads behind, so a bare connection tries first.
        asyncio.run(_check_connection(address))
    except (OSError, ValueError):
        raise EegmonError(
            f"No Dask scheduler answers at {address}; start `dask scheduler` and give its address."
        ) from None
    with distributed.Client(address, set_as_default=False) as client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
        except TimeoutError:
            raise EegmonError(f"{address} has no worker; start `dask worker {address}`.") from None
        # As partials, so that Dask does not take an item's own tuples and strings for its keys.
        futures = [
            client.submit(partial(_numbered, function, *pair), pure=False)
            for pair in enumerate(items)
        ]
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise EegmonError(
                f"The cluster lost the work ({type(error).__name__}); see its log and run again."
            ) from None
