"""Tasks on a Dask cluster. It needs this version of pdffit, but none of the user's files."""

import concurrent.futures
import contextlib
import functools
import itertools
import pickle
import pkgutil
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

from pdffit.errors import WorkerError, inform, require
from pdffit.numerics import one_thread
from pdffit.version import __version__

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.02
_QUIET_SECONDS = 2.0
"""After this long without a result, we look whether the cluster has any workers."""
_VERSION = "pdffit.version:__version__"
_IN_FLIGHT = 2000
"""Tasks submitted at a time, so that memory does not grow with their number."""


def run_on_cluster(
    function: Callable[[Any, Task], Outcome], shared: Any, tasks: Sequence[Task], scheduler: Any
) -> Generator[tuple[Task, Outcome]]:
    """`scheduler` is an address or a `distributed.Client`."""
    distributed = require("distributed", "A scheduler", extra="cluster")
    with _connected(distributed, scheduler) as client:
        _check_versions(client)
        # The result of a task, unlike scattered data, outlives the workers that hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            parcel = client.submit(_Parcel, pickle.dumps((function, shared), 4), pure=False)
        waiting = iter(tasks)
        running: dict[Any, Task] = {}
        ended = distributed.as_completed(loop=client.loop)
        # A worker that joins late with an older pdffit lacks the module or the function.
        failures = (
            distributed.KilledWorker,
            concurrent.futures.CancelledError,
            ImportError,
            AttributeError,
        )
        try:
            while True:
                for task in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                    future = client.submit(_run_task, __version__, parcel, task, pure=False)
                    running[future] = task
                    ended.add(future)
                if not running:
                    return
                _wait(client, ended)
                future = next(ended)
                yield running.pop(future), future.result()
        except failures as error:
            raise WorkerError(
                f"The cluster failed ({str(error)[:200]}). Check that it is up and that its "
                "workers have this version of pdffit, then run the same command again."
            ) from error
        finally:
            for future in (parcel, *running):
                future.release()


def _check_versions(client: Any) -> None:
    """Ask through the standard library, which works whatever is installed over there."""
    try:
        versions = {"The Dask scheduler": client.run_on_scheduler(pkgutil.resolve_name, _VERSION)}
    except ImportError:
        versions = {"The Dask scheduler": None}
    for address, found in client.run(pkgutil.resolve_name, _VERSION, on_error="return").items():
        if isinstance(found, str | ImportError):  # Any other error is that of a dying worker.
            versions[f"The Dask worker {address}"] = found if isinstance(found, str) else None
    for where, version in versions.items():
        _refuse_other_version(where, version, __version__)


def _refuse_other_version(where: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = f"has pdffit {found}" if found else "lacks pdffit"
        raise WorkerError(f"{where} {has}, and this fit needs {wanted}. Install that there.")


def _wait(client: Any, ended: Any) -> None:
    """Wait for a task to end, and say so once if there is no worker to run it."""
    next_look = time.monotonic() + _QUIET_SECONDS
    while not ended.has_ready():
        time.sleep(_POLL_SECONDS)
        if time.monotonic() > next_look:
            next_look = time.monotonic() + _QUIET_SECONDS
            if client.status == "running" and not client.nthreads():
                inform("Waiting for workers: the scheduler has none. Ctrl-C loses nothing.")
                return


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


def _run_task(version: str, parcel: _Parcel, task: Any) -> Any:
    _refuse_other_version("A Dask worker", __version__, version)
    one_thread()  # Never restored: another thread of this worker may be in the middle of a task.
    function, shared = parcel.contents
    return function(shared, task)
