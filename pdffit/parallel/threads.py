"""A few short tasks side by side in this process, where starting children would take longer."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pdffit.parallel.cpus import pool_size

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
One = TypeVar("One")
Other = TypeVar("Other")


def side_by_side(
    first: Callable[[], One], second: Callable[[], Other], workers: int | None
) -> tuple[One, Other]:
    """Call both. `first` gets another thread, and should mostly wait or release the GIL."""
    if pool_size(workers, 2) == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        waiting, other = pool.submit(first), second()
        return waiting.result(), other


def map_in_threads(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int | None
) -> list[Outcome]:
    """Map in threads, which helps only where the work releases the GIL, as NumPy does."""
    if (count := pool_size(workers, len(tasks))) <= 1:
        return [*map(function, tasks)]
    with ThreadPoolExecutor(count) as pool:
        return [*pool.map(function, tasks)]
