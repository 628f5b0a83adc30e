"""Work on a family of indices, spread over processes or a Dask cluster.

Each worker is sent the journal's records, so it needs neither the store nor its password.
"""

import multiprocessing
import os
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, TypeVar

from domain.entries import Record
from domain.errors import Refusal
from infrastructure.journal.journal import Journal

SECONDS_WITHOUT_WORKERS = 15

Part = TypeVar("Part")
Result = TypeVar("Result")
Task = Callable[[Journal, int, Part], Result]


def _run(task: Task[Part, Result], records: Sequence[Record], position: int, part: Part) -> Result:
    with Journal.in_memory(records) as journal:
        return task(journal, position, part)


def _die_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@dataclass(frozen=True)
class Workers:
    processes: int = 1
    scheduler: str | None = None

    def map(
        self,
        task: Task[Part, Result],
        journal: Journal,
        position: int,
        split: Callable[[int], Sequence[Part]],
    ) -> list[Result]:
        """Run `task` on the journal up to `position`, once for each part that `split` makes."""
        if self.scheduler is None and self.processes == 1:
            return [task(journal.remembering(), position, part) for part in split(1)]
        records = list(journal.through(position))
        if self.scheduler is not None:
            return _on_cluster(self.scheduler, task, records, position, split)
        # Forking would share the store's open connections with the children.
        context = multiprocessing.get_context("spawn")
        try:
            with ProcessPoolExecutor(self.processes, context, _die_with_parent) as pool:
                futures = [
                    pool.submit(_run, task, records, position, part)
                    for part in split(self.processes)
                ]
                return [future.result() for future in futures]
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
) -> list[Result]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise Refusal("a cluster needs the `dask` extra: install indexledger[dask]") from None
    try:
        with Client(scheduler, timeout=10) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=30)
            # Submitted, not scattered, so the scheduler can make it again if its worker dies.
            shared = client.submit(pickle.loads, pickle.dumps(records), pure=False)
            parts = split(len(client.nthreads()) or 1)
            futures = [
                client.submit(_run, task, shared, position, part, pure=False) for part in parts
            ]
            _wait_while_staffed(client, futures)
            return list(client.gather(futures))
    except (OSError, ValueError, KilledWorker, CancelledError) as error:
        raise Refusal(f"the cluster at {scheduler} failed: {error}; nothing changed") from None


def _wait_while_staffed(client: Any, futures: Sequence[Any]) -> None:
    """Dask would wait for ever for a worker to take the place of the last."""
    staffed_at = time.monotonic()
    while not all(future.done() for future in futures):
        time.sleep(0.05)
        if client.nthreads():
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > SECONDS_WITHOUT_WORKERS:
            raise TimeoutError(f"it has had no worker for {SECONDS_WITHOUT_WORKERS} seconds")


def dealt(items: Sequence[Part], hands: int) -> list[Sequence[Part]]:
    return [items[hand::hands] for hand in range(max(min(hands, len(items)), 1))]
