"""A pool of fresh interpreters, spoken to through pipes.

`multiprocessing` would import the user's script again, or fork a process that has threads. These
children need no main guard, may print or abort (HOPPET and PineAPPL do both), are replaced when
they die, and end with their parent however it ends.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from pdffit.errors import InputError, WorkerError
from pdffit.numerics import one_thread
from pdffit.parallel.cpus import available_cpus
from pdffit.parallel.parcels import Parcel, parcel_of

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_ATTEMPTS = 3
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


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
    if _pool_size(workers, tasks) > 1:
        yield from run_in_children(function, shared, tasks, workers)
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
    """Run in child processes, even if one is enough. Closing the generator kills them."""
    with parcel_of((function, shared)) as job:
        yield from _run_pool(job, tasks, workers)


def _run_pool(
    job: Parcel, tasks: Sequence[Task], workers: int | None
) -> Generator[tuple[Task, Any]]:
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for task in tasks:
        waiting.put(task)
    pool = [_Worker(job, waiting, finished) for _ in range(_pool_size(workers, tasks))]
    try:
        for worker in pool:
            worker.start()
        for _ in tasks:
            task, failed, outcome = finished.get()
            if failed:
                raise outcome
            yield task, outcome
    finally:
        for worker in pool:
            worker.stop()


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers cannot do the work. Ask for one or more.")


def _pool_size(workers: int | None, tasks: Sequence[Any]) -> int:
    check_workers(workers)
    return min(workers or available_cpus(), len(tasks))


class _Worker(threading.Thread):
    """Feeds tasks to one child, and starts another if that one dies."""

    def __init__(
        self, job: Parcel, waiting: queue.SimpleQueue[Any], finished: queue.SimpleQueue[Any]
    ) -> None:
        super().__init__(daemon=True)
        self._job, self._waiting, self._finished = job, waiting, finished
        self._child: _Child | None = None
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
        if self._child is not None:
            self._child.close()

    def _attempt(self, task: Any) -> tuple[bool, Any]:
        for _ in range(_ATTEMPTS):
            with self._spawning:
                if self._stopping:
                    raise WorkerError("The pool was stopped.")
                child = self._child = self._child or _Child(self._job)
            try:
                return child.ask(task)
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


class _Child:
    def __init__(self, job: Parcel) -> None:
        self._unsent = pickle.dumps(job)
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        search_path = os.pathsep.join(entry for entry in sys.path if entry)
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "pdffit.parallel.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": search_path},
            pass_fds=job.descriptors,
            start_new_session=True,  # Ctrl-C is for the parent to handle.
        )

    def ask(self, task: Any) -> tuple[bool, Any]:
        for message in filter(None, (self._unsent, pickle.dumps(task))):
            pickle.dump(message, self.process.stdin)
        self._unsent = b""
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def close(self) -> tuple[int, str]:
        """End the child. Returns its exit code and the last line that it printed."""
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(0.2)
        self.process.kill()
        with self._log:
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
        return self.process.wait(), lines[-1].strip() if lines else ""
