"""Independent jobs on many cores. Sweeps, studies and wide replays all run on this."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import loky

from ..spec.errors import InputError, ToolError

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Workers:
    """At most `jobs` processes: by default one a core, and with 1 only this one.

    A task, its items and its answers travel between processes, so they must pickle.
    """

    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs must be 1 or more, not {self.jobs}.")

    @property
    def count(self) -> int:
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
        """Each item's index and future, as it finishes. Leaving the block ends the others."""
        if min(self.count, len(items)) <= 1:
            yield ((index, _run_here(task, item)) for index, item in enumerate(items))
            return
        with self._executor(len(items)) as executor:
            indices = {executor.submit(task, item): index for index, item in enumerate(items)}
            yield ((indices.pop(future), future) for future in as_completed(indices))

    @contextmanager
    def _executor(self, items: int) -> Iterator[Executor]:
        # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in users' scripts.
        executor: Any = loky.ProcessPoolExecutor(min(self.count, items))
        try:
            yield executor
        except BrokenExecutor:
            raise ToolError(
                "a worker process was killed, as happens when memory runs out. Lower --jobs."
            ) from None
        finally:
            executor.shutdown(kill_workers=True)


def _run_here(task: Callable[[Item], Answer], item: Item) -> Future[Answer]:
    future: Future[Answer] = Future()
    try:
        future.set_result(task(item))
    except Exception as error:
        future.set_exception(error)
    return future
