"""A pool of worker processes, spoken to through pipes.

The workers need no main guard, may print or abort (HOPPET and PineAPPL do both), are replaced when
they die, and end with their parent however it ends. The pools of the standard library do not.
"""

import contextlib
import os
import pickle
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, Generic, TypeVar

from pdffit.command import IS_COMMAND, ONE_THREAD, fill_standard_descriptors
from pdffit.errors import WorkerError
from pdffit.numerics import one_thread
from pdffit.parallel.cpus import pool_size
from pdffit.parallel.handle import Child, Fork
from pdffit.parallel.parcels import Parcel, parcel_of

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_ATTEMPTS = 3
_NO_MORE = object()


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
    count = pool_size(workers, len(tasks))
    with Pool(function, shared, count if count > 1 else 0, tasks) as pool:
        yield from pool.outcomes()


def run_in_children(
    function: Callable[[Any, Task], Outcome],
    shared: Any,
    tasks: Sequence[Task],
    workers: int | None = None,
) -> Generator[tuple[Task, Outcome]]:
    """Run in new child processes, even if one is enough. Closing the generator kills them."""
    with Pool(function, shared, pool_size(workers, len(tasks)), tasks) as pool:
        yield from pool.outcomes()


def can_fork() -> bool:
    """Only the command forks, on Linux. A user's program may hold what a fork must not inherit.

    A fork would wait for ever on a lock of another thread, even of one that a library has started.
    """
    if IS_COMMAND.get() and ONE_THREAD.items() <= os.environ.items():
        for _ in range(20):  # The system lists a thread for a moment after it was joined.
            feeders = sum(isinstance(thread, _Feeder) for thread in threading.enumerate())
            with contextlib.suppress(OSError):
                if len(os.listdir("/proc/self/task")) == 1 + feeders:  # noqa: PTH208
                    return True
            time.sleep(0.002)
    return False


class Pool(contextlib.ExitStack, Generic[Task, Outcome]):
    """Workers that start on their tasks at once, and end with the context.

    With a `count` of zero, this process does the tasks when it is asked for their outcomes.
    """

    def __init__(
        self,
        function: Callable[[Any, Task], Outcome],
        shared: Any,
        count: int,
        tasks: Iterable[Task] = (),
    ) -> None:
        super().__init__()
        self.job, self._count, self._pending = (function, shared), count, 0
        self.parcel: Parcel | None = None
        self.waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.add(tasks)
        try:
            self._start()
        except BaseException as error:
            self.close()
            if not isinstance(error, OSError | RuntimeError):
                raise
            raise WorkerError(f"Cannot start {count} workers ({error}). Use fewer.") from error

    def _start(self) -> None:
        fill_standard_descriptors()
        if self._count and not can_fork():
            self.parcel = self.enter_context(parcel_of(self.job))
        for _ in range(self._count):
            feeder = _Feeder(self, Child(self.parcel) if self.parcel else Fork(self.job))
            self.callback(feeder.stop)
            feeder.start()

    def add(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            self.waiting.put(task)
            self._pending += 1

    def outcomes(self) -> Generator[tuple[Task, Outcome]]:
        """Yield each task with its outcome as it ends. The first error is raised."""
        function, shared = self.job
        while self._pending:
            self._pending -= 1
            if self._count:
                task, failed, outcome = self.finished.get()
                if failed:
                    raise outcome
            else:
                with one_thread():
                    outcome = function(shared, task := self.waiting.get())
            yield task, outcome


class _Feeder(threading.Thread):
    """Feeds tasks to one child, and starts a fresh interpreter if that child dies."""

    def __init__(self, pool: Pool[Any, Any], child: Child) -> None:
        super().__init__(daemon=True)
        self._pool, self._stopping, self._changing = pool, False, threading.Lock()
        self._child: Child | None = child

    def run(self) -> None:
        while not self._stopping and (task := self._pool.waiting.get()) is not _NO_MORE:
            try:
                self._pool.finished.put((task, *self._attempt(task)))
            except Exception as error:
                self._pool.finished.put((task, True, error))
                return
        self._pool.waiting.put(_NO_MORE)  # The next idle feeder ends too.

    def _attempt(self, task: Any) -> tuple[bool, Any]:
        for _ in range(_ATTEMPTS):
            with self._changing:
                if self._stopping:
                    raise WorkerError("The pool was stopped.")
                if self._child is None:
                    self._child = Child(self._pool.parcel or Parcel(pickle.dumps(self._pool.job)))
            try:
                return self._child.ask(task)
            except (EOFError, OSError, pickle.UnpicklingError):
                with self._changing:
                    (code, last_words), self._child = self._child.close(), None
        raise ChildDiedError(
            f"A worker process ended with code {code}, {_ATTEMPTS} times on the same task. "
            + (f"It said: {last_words}" if last_words else "If memory ran out, use fewer workers."),
            task,
        )

    def stop(self) -> None:
        with self._changing:
            self._stopping = True
            if self._child is not None:
                self._child.process.kill()
        if self.ident is not None:
            self._pool.waiting.put(_NO_MORE)
            self.join()
        if self._child is not None:
            self._child.close()
