"""The parent's end of one worker process. `child` is the other end of the pipes."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from subprocess import PIPE, Popen
from typing import Any

from pdffit.command import ONE_THREAD
from pdffit.parallel.child import Job, serve
from pdffit.parallel.parcels import Parcel


class Child:
    """A fresh interpreter. Unlike those of `multiprocessing`, it never imports a user's script."""

    def __init__(self, parcel: Parcel) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        self._unsent = [parcel]
        search_path = os.pathsep.join(entry for entry in sys.path if entry)
        try:
            self.process: Any = Popen(
                [sys.executable, "-P", "-m", "pdffit.parallel.child"],
                stdin=PIPE,
                stdout=PIPE,
                stderr=self._log,
                env=os.environ | ONE_THREAD | {"PYTHONPATH": search_path},
                pass_fds=parcel.descriptors,
                start_new_session=True,  # Ctrl-C is for the parent to handle.
            )
        except OSError:
            self._log.close()
            raise
        self._requests: Any = self.process.stdin
        self._replies: Any = self.process.stdout

    def ask(self, task: Any) -> tuple[bool, Any]:
        """Return whether the task failed, and its outcome or its error."""
        for message in (*self._unsent, task):
            pickle.dump(pickle.dumps(message), self._requests)
        self._requests.flush()
        self._unsent = []
        return pickle.load(self._replies)

    def close(self) -> tuple[int, str]:
        """End the child. Returns its exit code and the last line that it printed."""
        self.process.kill()
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()
        with self._log:
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
        return self._wait(), lines[-1].strip() if lines else ""

    def _wait(self) -> int:
        return self.process.wait()


class Fork(Child):
    """A copy of this process, which has the imports and the job's arrays already."""

    def __init__(self, job: Job) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        self._unsent = []
        (reads, requests), (replies, writes) = os.pipe(), os.pipe()
        self._requests, self._replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        self.process = multiprocessing.get_context("fork").Process(
            target=_serve_as_fork, args=(job, (reads, writes, self._log.fileno())), daemon=True
        )
        # Python warns of any thread, even of those that only feed another pool.
        quiet = warnings.catch_warnings(action="ignore", category=DeprecationWarning)
        try:
            with _holding_ctrl_c(), quiet:
                self.process.start()
        finally:
            os.close(reads)
            os.close(writes)

    def _wait(self) -> int:
        self.process.join()
        return self.process.exitcode


@contextlib.contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """Python drops an interrupt that comes while it runs the libraries' hooks for a fork."""
    held: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        signal.raise_signal(signal.SIGINT)


def _serve_as_fork(job: Job, standard: Sequence[int]) -> None:
    """Let go of the parent's locks and pipes, so that both are closed when the parent ends."""
    os.setsid()  # Ctrl-C is for the parent to handle.
    nothing = os.open(os.devnull, os.O_RDWR)
    sources = dict(enumerate(standard))
    for number in sorted(map(int, os.listdir("/proc/self/fd"))):  # noqa: PTH208
        os.dup2(sources.get(number, nothing), number)
    serve(job)
