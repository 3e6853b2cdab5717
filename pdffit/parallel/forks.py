"""Start a worker as a fork, which spares it the imports.

Only the command does so, on Linux, before it has any thread or any large array. A user's program
may have both, and locks that a fork would inherit.
"""

import contextlib
import gc
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from subprocess import TimeoutExpired
from typing import IO, NoReturn

from pdffit.command import OWNS_PROCESS
from pdffit.numerics import one_thread
from pdffit.parallel.child import serve

_COLLECTIONS = (2000, 5, 2)
"""Figures leave large cycles behind. Once the imports are frozen, collecting them is cheap."""


def can_fork() -> bool:
    return OWNS_PROCESS.get() and sys.platform == "linux" and threading.active_count() == 1


class Fork:
    """The part of `subprocess.Popen` that a `Child` uses."""

    def __init__(self, log: IO[bytes], descriptors: Sequence[int]) -> None:
        (reads, stdin), (stdout, writes) = os.pipe(), os.pipe()
        gc.freeze()  # A collection would otherwise copy all the pages that the two share.
        gc.set_threshold(*_COLLECTIONS)
        sys.stdout.flush()
        with _holding_ctrl_c():
            # Python counts BLAS's idle threads, which that library stops for a fork by itself.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self.pid = os.fork()
            if not self.pid:
                _become_worker((reads, writes, log.fileno()), descriptors)
        os.close(reads)
        os.close(writes)
        self.stdin, self.stdout = os.fdopen(stdin, "wb"), os.fdopen(stdout, "rb")
        self._code: int | None = None

    def kill(self) -> None:
        if self._code is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def wait(self, timeout: float | None = None) -> int:
        began = time.monotonic()
        while self._code is None:
            pid, status = os.waitpid(self.pid, 0 if timeout is None else os.WNOHANG)
            if pid:
                self._code = os.waitstatus_to_exitcode(status)
            elif timeout is not None and time.monotonic() - began > timeout:
                raise TimeoutExpired("The worker", timeout)
            else:
                time.sleep(0.002)
        return self._code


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


def _become_worker(standard: Sequence[int], kept: Sequence[int]) -> NoReturn:
    """All other files are closed, so that each worker sees the end of its input with the parent."""
    try:
        os.setsid()  # Ctrl-C is for the parent to handle.
        for number, descriptor in enumerate(standard):
            os.dup2(descriptor, number)
        for low, high in pairwise([2, *sorted(kept), os.sysconf("SC_OPEN_MAX")]):
            os.closerange(low + 1, high)
        OWNS_PROCESS.set(False)
        with one_thread():
            serve()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)
