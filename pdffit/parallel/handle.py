"""The parent's end of one child process. `child` is the other end of the pipes."""

import contextlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from subprocess import PIPE, Popen, TimeoutExpired
from typing import IO, Any

from pdffit.parallel.cpus import pool_size
from pdffit.parallel.forks import Fork
from pdffit.parallel.parcels import Parcel

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_UNUSED_FORKS = 2


class Child:
    """A process that inherits the files with these `descriptors`, and calls `get_ready` at once."""

    def __init__(
        self,
        descriptors: Sequence[int],
        get_ready: Callable[[], None] | None = None,
        fork: bool = False,
    ) -> None:
        self._job: Parcel | None = None
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        search_path = os.pathsep.join(entry for entry in sys.path if entry)
        self.process: Any = (
            Fork(self._log, descriptors)
            if fork
            else Popen(
                [sys.executable, "-P", "-m", "pdffit.parallel.child"],
                stdin=PIPE,
                stdout=PIPE,
                stderr=self._log,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": search_path},
                pass_fds=descriptors,
                start_new_session=True,  # Ctrl-C is for the parent to handle.
            )
        )
        with contextlib.suppress(OSError):  # If it has died already, `ask` finds out.
            self._send(get_ready)

    def ask(self, job: Parcel, task: Any) -> tuple[bool, Any]:
        """Return whether the task failed, and its outcome or its error. A job is sent only once."""
        self._send((None if job is self._job else job, task))
        self._job = job
        return pickle.load(self.process.stdout)

    def _send(self, message: Any) -> None:
        pickle.dump(pickle.dumps(message), self.process.stdin)
        self.process.stdin.flush()

    def close(self) -> tuple[int, str]:
        """End the child. Returns its exit code and the last line that it printed."""
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()
        with contextlib.suppress(TimeoutExpired):
            self.process.wait(0.2)
        self.process.kill()
        with self._log:
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
        return self.process.wait(), lines[-1].strip() if lines else ""


class Reserve:
    """Children that start before they are needed, and serve one pool after another.

    `file` takes the large arrays of every job, because a child inherits files only at birth.
    """

    def __init__(
        self, file: IO[bytes], count: int, get_ready: Callable[[], None], fork: bool
    ) -> None:
        self.file = file
        self._idle = [Child([file.fileno()], get_ready, fork) for _ in range(count)]
        self._unused = [Child([], fork=True) for _ in range(_UNUSED_FORKS * fork)]

    def fresh(self, descriptors: Sequence[int]) -> Child:
        """Return a child that has done no work yet, as HOPPET needs it."""
        with contextlib.suppress(IndexError):
            if not descriptors:
                return self._unused.pop()
        return Child(descriptors)

    def take(self) -> Child:
        try:
            return self._idle.pop()
        except IndexError:
            return Child([self.file.fileno()])

    def give_back(self, child: Child) -> None:
        self._idle.append(child)

    def close(self) -> None:
        for child in (*self._idle, *self._unused):
            child.process.kill()
            child.close()


RESERVE: ContextVar[Reserve | None] = ContextVar("reserve", default=None)


@contextlib.contextmanager
def workers_in_reserve(
    workers: int | None,
    n_tasks: int,
    get_ready: Callable[[], None],
    before_forking: Callable[[], None] | None = None,
) -> Iterator[None]:
    """Start the children that `run_tasks` will use in this context, and let them get ready.

    A caller that `can_fork` may give `before_forking`, which is done once for all the forks.
    """
    count = pool_size(workers, n_tasks)
    with contextlib.ExitStack() as stack:
        if count > 1 and os.name == "posix" and RESERVE.get() is None:
            with contextlib.suppress(OSError):  # The pools then start their own children.
                file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                if before_forking is not None:
                    before_forking()
                reserve = Reserve(file, count, get_ready, fork=before_forking is not None)
                stack.callback(reserve.close)
                stack.callback(RESERVE.reset, RESERVE.set(reserve))
        yield
