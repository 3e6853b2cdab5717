"""A pool of fresh interpreters, spoken to through pipes.

`multiprocessing` would import the user's script again, or fork a process that has threads. These
children need no main guard, may print or abort (HOPPET and PineAPPL do both), are replaced when
they die, and end with their parent however it ends.
"""

import contextlib
import pickle
import queue
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from pdffit.errors import WorkerError
from pdffit.numerics import one_thread
from pdffit.parallel.cpus import pool_size
from pdffit.parallel.handle import RESERVE, Child, Reserve
from pdffit.parallel.parcels import Parcel, parcel_of

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_ATTEMPTS = 3


class ChildDiedError(WorkerError):
    def __init__(self, message: str, task: object = None) -> None:
        super().__init__(message)
        self.task = task


def run_tasks(
    function: Callable[[Any, Task], Outcome],
    shared: Any,
    tasks: Sequence[Task],
    workers: int | None = None,
) -> Generator[tuple[Task, Outcome]]:
    """Run in child processes, or in this one if a single worker is all that would be busy."""
    if pool_size(workers, len(tasks)) > 1:
        reserve = RESERVE.get()
        with parcel_of((function, shared), reserve.file if reserve else None) as job:
            yield from _run_pool(job, tasks, workers, reserve)
        return
    for task in tasks:
        with one_thread():
            outcome = function(shared, task)
        yield task, outcome


def run_in_children(
    function: Callable[[Any, Task], Outcome],
    shared: Any,
    tasks: Sequence[Task],
    workers: int | None = None,
) -> Generator[tuple[Task, Outcome]]:
    """Run in fresh child processes, even if one is enough. Closing the generator kills them."""
    with parcel_of((function, shared)) as job:
        yield from _run_pool(job, tasks, workers)


def _run_pool(
    job: Parcel, tasks: Sequence[Task], workers: int | None, reserve: Reserve | None = None
) -> Generator[tuple[Task, Any]]:
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for task in tasks:
        waiting.put(task)
    pool = [_Worker(job, waiting, finished, reserve) for _ in range(pool_size(workers, len(tasks)))]
    try:
        for worker in pool:
            worker.start()
        for _ in tasks:
            task, failed, outcome = finished.get()
            if failed:
                raise outcome
            yield task, outcome
        for worker in pool:
            worker.join()
    finally:
        for worker in pool:
            worker.stop()


class _Worker(threading.Thread):
    """Feeds tasks to one child, and starts another if that one dies."""

    def __init__(
        self,
        job: Parcel,
        waiting: queue.SimpleQueue[Any],
        finished: queue.SimpleQueue[Any],
        reserve: Reserve | None,
    ) -> None:
        super().__init__(daemon=True)
        self._job, self._waiting, self._finished = job, waiting, finished
        self._reserve = reserve
        self._fresh = any_reserve.fresh if (any_reserve := RESERVE.get()) else Child
        self._child: Child | None = None
        self._stopping = False
        self._spawning = threading.Lock()

    def run(self) -> None:
        with contextlib.suppress(queue.Empty):
            while not self._stopping:
                task = self._waiting.get_nowait()
                try:
                    self._finished.put((task, *self._attempt(task)))
                except Exception as error:
                    self._finished.put((task, True, error))
                    break
        with self._spawning:
            child, self._child = self._child, None
        if child is None:
            return
        if self._reserve is None or self._stopping:
            child.close()
        else:
            self._reserve.give_back(child)

    def _attempt(self, task: Any) -> tuple[bool, Any]:
        for _ in range(_ATTEMPTS):
            with self._spawning:
                if self._stopping:
                    raise WorkerError("The pool was stopped.")
                if self._child is None:
                    reserve = self._reserve
                    self._child = reserve.take() if reserve else self._fresh(self._job.descriptors)
                child = self._child
            try:
                return child.ask(self._job, task)
            except (EOFError, OSError, pickle.UnpicklingError):
                self._child = None
                code, last_words = child.close()
        raise ChildDiedError(
            f"A worker process ended with code {code}, {_ATTEMPTS} times on the same task. "
            + (f"It said: {last_words}" if last_words else "If memory ran out, use fewer workers."),
            task,
        )

    def stop(self) -> None:
        with self._spawning:
            self._stopping = True
            if (child := self._child) is not None:
                child.process.kill()
        if self.ident is not None:
            self.join()
