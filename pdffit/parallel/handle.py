"""The parent's end of one child process. `child` is the other end of the pipes."""

import contextlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Sequence
from subprocess import PIPE, Popen, TimeoutExpired
from typing import Any

from pdffit.parallel.parcels import Parcel

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Child:
    """A process that inherits the files with these `descriptors`, and calls `get_ready` at once."""

    def __init__(
        self, descriptors: Sequence[int], get_ready: Callable[[], None] | None = None
    ) -> None:
        self._job: Parcel | None = None
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        search_path = os.pathsep.join(entry for entry in sys.path if entry)
        self.process: Any = Popen(
            [sys.executable, "-P", "-m", "pdffit.parallel.child"],
            stdin=PIPE,
            stdout=PIPE,
            stderr=self._log,
            env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": search_path},
            pass_fds=descriptors,
            start_new_session=True,  # Ctrl-C is for the parent to handle.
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
