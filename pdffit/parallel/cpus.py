"""The CPUs that this job was given, and threads on them for tasks too short for a process."""

import contextlib
import contextvars
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from pdffit.errors import InputError

# Set by Slurm, Grid Engine, PBS, LSF and HTCondor.
_BATCH_VARIABLES = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
    "PYTHON_CPU_COUNT",
)
_CGROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")
_QUOTA_FILES = {"": ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


def available_cpus() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    granted = [os.environ.get(name, "") for name in _BATCH_VARIABLES]
    counts = [allowed or 1, *(int(text) for text in granted if text.isdecimal()), *cpu_quotas()]
    return max(1, min(counts))


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers cannot do the work. Ask for one or more.")


def pool_size(workers: int | None, n_tasks: int) -> int:
    """Return how many workers these tasks keep busy. By default there is one for each CPU."""
    check_workers(workers)
    return min(workers or available_cpus(), n_tasks)


def cpu_quotas() -> list[int]:
    """Return the CPU quotas of this process's control group and of the groups above it."""
    quotas = []
    for folder, names in _groups():
        with contextlib.suppress(OSError, ValueError):
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            if int(quota) > 0:
                quotas.append(math.ceil(int(quota) / int(period)))
    return quotas


def _groups() -> Iterator[tuple[Path, list[str]]]:
    """Yield each group's folder and its files, for versions 2 and 1 of Linux's control groups.

    A container may see the host's name for its group, but have that group mounted as the root.
    """
    own = {"": "/", "cpu": "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), group)
    for controller, names in _QUOTA_FILES.items():
        group = own[controller].lstrip("/")
        for level in (Path(group), *Path(group).parents):
            yield _CGROUPS / controller / level, names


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
        waiting, other = pool.submit(contextvars.copy_context().run, first), second()
        return waiting.result(), other


def map_in_threads(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int | None
) -> list[Outcome]:
    """Map in threads, which helps only where the work releases the GIL, as NumPy does."""
    if (count := pool_size(workers, len(tasks))) <= 1:
        return [*map(function, tasks)]
    with ThreadPoolExecutor(count) as pool:
        return [*pool.map(function, tasks)]
