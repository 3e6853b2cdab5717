"""Tasks on a Dask cluster. Workers need pdffit installed, but none of the user's files."""

import concurrent.futures
import contextlib
import functools
import itertools
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

from pdffit.errors import WorkerError, require
from pdffit.numerics import one_thread

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_IN_FLIGHT = 2000
"""Tasks submitted at a time, so that memory does not grow with their number."""


def run_on_cluster(
    function: Callable[[Any, Task], Outcome], shared: Any, tasks: Sequence[Task], scheduler: Any
) -> Generator[tuple[Task, Outcome]]:
    """`scheduler` is an address or a `distributed.Client`."""
    distributed = require("distributed", "A scheduler", extra="cluster")
    with _connected(distributed, scheduler) as client:
        # The result of a task, unlike scattered data, outlives the workers that hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            parcel = client.submit(_Parcel, pickle.dumps((function, shared), 4), pure=False)
        waiting = iter(tasks)
        running: dict[Any, Task] = {}
        ended = distributed.as_completed(loop=client.loop)
        try:
            while True:
                for task in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                    future = client.submit(_run, parcel, task, pure=False)
                    running[future] = task
                    ended.add(future)
                if not running:
                    return
                future = next(ended)
                yield running.pop(future), future.result()
        except (distributed.KilledWorker, concurrent.futures.CancelledError, ImportError) as error:
            raise WorkerError(
                f"The cluster failed ({str(error)[:200]}). Check that it is up and that its "
                "workers have this version of pdffit, then run the same command again."
            ) from error
        finally:
            for future in (parcel, *running):
                future.release()


@contextlib.contextmanager
def _connected(distributed: Any, scheduler: Any) -> Iterator[Any]:
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). "
            "Check that it runs, and give its address as tcp://HOST:PORT."
        ) from error
    with client:
        yield client


class _Parcel:
    """Travels as plain bytes, so that arrays arrive exactly as sent, and is opened once."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _Parcel, (self._packed,)

    def __sizeof__(self) -> int:
        return 100  # Dask would rather leave workers idle than send them something large.

    @functools.cached_property
    def contents(self) -> tuple[Callable[[Any, Any], Any], Any]:
        return pickle.loads(self._packed)


def _run(parcel: _Parcel, task: Any) -> Any:
    one_thread()  # Never restored: another thread of this worker may be in the middle of a task.
    function, shared = parcel.contents
    return function(shared, task)
