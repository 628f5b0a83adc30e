"""Work on a family of indices, spread over processes or a Dask cluster.

A local process opens the store itself. A cluster is sent the journal's records once, so its workers
need neither the store nor its password.
"""

import gc
import multiprocessing
import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, TypeVar

from domain.entries import Record
from domain.errors import Refusal
from infrastructure.address import Address
from infrastructure.journal.journal import Journal

SECONDS_WITHOUT_WORKERS = 15

Part = TypeVar("Part")
Result = TypeVar("Result")
Task = Callable[[Journal, int, Part], Result]


def _run(task: Task[Part, Result], records: Sequence[Record], position: int, part: Part) -> Result:
    with Journal.in_memory(records) as journal:
        return task(journal, position, part)


@cache
def _opened(address: Address) -> Journal:
    return Journal.open(address).remembering()


def _run_here(task: Task[Part, Result], address: Address, position: int, part: Part) -> Result:
    return task(_opened(address), position, part)


def _in_turn(submit: Callable[[Part], Any], parts: Sequence[Part], ahead: int) -> Iterator[Any]:
    """Futures in order, with few enough under way that results do not pile up."""
    futures = deque(map(submit, parts[:ahead]))
    for part in parts[ahead:]:
        yield futures.popleft()
        futures.append(submit(part))
    while futures:
        yield futures.popleft()


def _die_with_parent() -> None:
    gc.set_threshold(100_000)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@dataclass(frozen=True)
class Workers:
    processes: int = 1
    scheduler: str | None = None
    progress: Callable[[str], None] = field(default=lambda _: None, compare=False)

    def map(
        self,
        task: Task[Part, Result],
        journal: Journal,
        position: int,
        split: Callable[[int], Sequence[Part]],
    ) -> Iterator[Result]:
        """Run `task` on the journal up to `position`, once for each part that `split` makes."""
        if self.scheduler is not None:
            yield from _on_cluster(
                self.scheduler, task, list(journal.through(position)), position, split
            )
        elif self.processes == 1:
            remembering = journal.remembering()
            yield from (task(remembering, position, part) for part in split(1))
        else:
            yield from self._in_processes(task, journal, position, split(self.processes))

    def _in_processes(
        self, task: Task[Part, Result], journal: Journal, position: int, parts: Sequence[Part]
    ) -> Iterator[Result]:
        run: Callable[[Part], Result] = partial(_run_here, task, journal.address, position)
        if journal.is_in_memory:
            run = partial(_run, task, list(journal.through(position)), position)
        # Forking would share the store's open connections with the children.
        context = multiprocessing.get_context("spawn")
        try:
            with ProcessPoolExecutor(self.processes, context, _die_with_parent) as pool:
                for future in _in_turn(
                    lambda part: pool.submit(run, part), parts, self.processes + 1
                ):
                    yield future.result()
        except BrokenProcessPool:
            raise Refusal(
                "a worker process died, perhaps for want of memory; nothing changed"
            ) from None


def _on_cluster(
    scheduler: str,
    task: Task[Part, Result],
    records: Sequence[Record],
    position: int,
    split: Callable[[int], Sequence[Part]],
) -> Iterator[Result]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise Refusal("a cluster needs the `dask` extra: install indexledger[dask]") from None
    try:
        with Client(scheduler, timeout=10) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=30)
            # Submitted, not scattered, so the scheduler can make it again if its worker dies.
            shared = client.submit(pickle.loads, pickle.dumps(records), pure=False)
            hands = len(client.nthreads()) or 1
            submit = partial(client.submit, _run, task, shared, position, pure=False)
            for future in _in_turn(submit, split(hands), hands + 1):
                _wait_while_staffed(client, future)
                yield future.result()
    except (OSError, ValueError, KilledWorker, CancelledError) as error:
        raise Refusal(f"the cluster at {scheduler} failed: {error}; nothing changed") from None


def _wait_while_staffed(client: Any, future: Any) -> None:
    """Dask would wait for ever for a worker to take the place of the last."""
    staffed_at = time.monotonic()
    while not future.done():
        time.sleep(0.05)
        if client.nthreads():
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > SECONDS_WITHOUT_WORKERS:
            raise TimeoutError(f"it has had no worker for {SECONDS_WITHOUT_WORKERS} seconds")


def dealt(items: Sequence[Part], hands: int) -> list[Sequence[Part]]:
    return [items[hand::hands] for hand in range(max(min(hands, len(items)), 1))]
