"""Independent jobs on many cores, or on a Dask cluster. Sweeps and studies run on this."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeVar

import loky

from ..spec.errors import InputError, ToolError

logger = logging.getLogger(__name__)

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_CONNECT_S = 10


@dataclass(frozen=True)
class Workers:
    """At most `jobs` processes: by default one a core, and with 1 only this one.

    With `dask`, a scheduler's address, the jobs run on that cluster, at most `jobs` at a time.
    A task, its items and its answers travel between processes, so they must pickle.
    """

    jobs: int | None = None
    dask: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs must be 1 or more, not {self.jobs}.")
        if self.dask is not None and not self.dask.strip():
            raise InputError("--dask needs a scheduler's address, such as tcp://HOST:8786.")

    @property
    def count(self) -> int:
        """How many of this machine's cores may be used."""
        return self.jobs or loky.cpu_count()

    def map(
        self,
        task: Callable[[Item], Answer],
        items: Sequence[Item],
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> list[Answer]:
        """Each item's answer, in order. The first failure ends the rest, and is raised."""
        answers: dict[int, Answer] = {}
        with self.completing(task, items) as finished:
            for index, future in finished:
                answers[index] = future.result()
                progress(len(answers) / len(items))
        return [answers[index] for index in range(len(items))]

    @contextmanager
    def completing(
        self, task: Callable[[Item], Answer], items: Sequence[Item]
    ) -> Iterator[Iterator[tuple[int, Future[Answer]]]]:
        """Each item's index and future, as it finishes. Leaving the block ends the others.

        An item that kills its worker fails with a `ToolError`, and the rest go on.
        """
        pool: AbstractContextManager[Executor]
        if self.dask is not None and items:
            pool, at_once = _cluster(self.dask), self.jobs or len(items)
        elif min(self.count, len(items)) > 1:
            pool, at_once = _Processes(), self.count
        else:
            yield ((index, _run_here(task, item)) for index, item in enumerate(items))
            return
        with pool as executor:
            yield _as_they_finish(executor, task, items, at_once)


def _as_they_finish(
    executor: Executor, task: Callable[[Item], Answer], items: Sequence[Item], at_once: int
) -> Iterator[tuple[int, Future[Answer]]]:
    waiting = enumerate(items)
    running: dict[Future[Answer], int] = {}
    done: SimpleQueue[Future[Answer]] = SimpleQueue()  # `wait` would look at them all each time
    while True:
        for index, item in islice(waiting, at_once - len(running)):
            # Plain pickle would send only the name of a user's own function or class.
            job: Any = loky.wrap_non_picklable_objects(partial(task, item), keep_wrapper=False)
            running[future := executor.submit(job)] = index
            future.add_done_callback(done.put)
        if not running:
            return
        future = done.get()
        yield running.pop(future), _explained(future)


def _explained(future: Future[Answer]) -> Future[Answer]:
    """The future, or one whose error says what became of its worker."""
    if future.cancelled():
        raise ToolError("the connection to the Dask cluster was lost.")
    if not isinstance(future.exception(), BrokenExecutor):
        return future
    failed: Future[Answer] = Future()
    failed.set_exception(
        ToolError("a worker process was killed, as happens when memory runs out. Lower --jobs.")
    )
    return failed


class _Processes(Executor):
    """A process for each job under way, in a pool of its own: a crash breaks a whole pool."""

    def __init__(self) -> None:
        self._last_jobs: dict[Any, Future[Any]] = {}

    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        idle = (
            pool
            for pool, job in self._last_jobs.items()
            if job.done() and not isinstance(job.exception(), BrokenExecutor)
        )
        # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in users' scripts.
        pool: Any = next(idle, None) or loky.ProcessPoolExecutor(
            1, initializer=_serve, initargs=(os.getpid(),)
        )
        self._last_jobs[pool] = pool.submit(fn, *args, **kwargs)
        return self._last_jobs[pool]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for pool in self._last_jobs:
            pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, which ends its workers, and do not outlive one that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *details: None)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--dask needs Dask. Install Rheobase with its `dask` extra, as with "
            '`pip install ".[dask]"` in its folder.'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Give the address that "
            "`dask scheduler` printed, or leave --dask out to use this machine."
        ) from None
    try:
        if not client.nthreads():
            logger.info("The cluster has no worker yet. The jobs wait for one.")
        yield client.get_executor(pure=False)
    finally:
        client.close()  # the scheduler then drops this client's jobs


def _run_here(task: Callable[[Item], Answer], item: Item) -> Future[Answer]:
    future: Future[Answer] = Future()
    try:
        future.set_result(task(item))
    except Exception as error:
        future.set_exception(error)
    return future
