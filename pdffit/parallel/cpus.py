"""How many CPUs this job was given, which may be far fewer than the machine has."""

import contextlib
import math
import os
from pathlib import Path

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


def available_cpus() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    granted = [os.environ.get(name, "") for name in _BATCH_VARIABLES]
    counts = [allowed or 1, *(int(text) for text in granted if text.isdecimal()), *_quotas()]
    return max(1, min(counts))


def _quotas() -> list[int]:
    """A container's CPU quota, from version 2 or version 1 of Linux's control groups."""
    quotas = []
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = " ".join((_CGROUPS / name).read_text() for name in names).split()
            if int(quota) > 0:
                quotas.append(math.ceil(int(quota) / int(period)))
    return quotas
