"""Children that start before they are needed, and serve one pool after another.

A child needs about a second for its imports. A fit would wait for that before its replicas, and
again before its plots, although the other cores are idle just before each.
"""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import IO

from pdffit.parallel.cpus import pool_size
from pdffit.parallel.handle import Child


class Reserve:
    """`file` takes the large arrays of every job, because a child inherits files only at birth."""

    def __init__(self, file: IO[bytes], count: int, get_ready: Callable[[], None]) -> None:
        self.file = file
        self._idle = [Child([file.fileno()], get_ready) for _ in range(count)]

    def take(self) -> Child:
        try:
            return self._idle.pop()
        except IndexError:
            return Child([self.file.fileno()])

    def give_back(self, child: Child) -> None:
        self._idle.append(child)

    def close(self) -> None:
        for child in self._idle:
            child.process.kill()
            child.close()


RESERVE: ContextVar[Reserve | None] = ContextVar("reserve", default=None)


@contextlib.contextmanager
def workers_in_reserve(
    workers: int | None, n_tasks: int, get_ready: Callable[[], None]
) -> Iterator[None]:
    """Start the children that `run_tasks` will use in this context, and let them get ready."""
    count = pool_size(workers, n_tasks)
    with contextlib.ExitStack() as stack:
        if count > 1 and os.name == "posix" and RESERVE.get() is None:
            with contextlib.suppress(OSError):  # The pools then start their own children.
                file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                reserve = Reserve(file, count, get_ready)
                stack.callback(reserve.close)
                stack.callback(RESERVE.reset, RESERVE.set(reserve))
        yield
