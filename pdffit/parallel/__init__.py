"""Run `function(shared, task)` for many tasks: here, in child processes, or on a Dask cluster.

Every route gives `shared` to a worker once, holds BLAS to one thread, and yields (task, result)
as tasks end. `function` must be importable. Pickle carries only our own objects between our own
processes, never a user's file.
"""

from pdffit.parallel.cluster import run_on_cluster
from pdffit.parallel.cpus import available_cpus, check_workers, map_in_threads, side_by_side
from pdffit.parallel.processes import Pool, can_fork, run_in_children, run_tasks

__all__ = [
    "Pool",
    "available_cpus",
    "can_fork",
    "check_workers",
    "map_in_threads",
    "run_in_children",
    "run_on_cluster",
    "run_tasks",
    "side_by_side",
]
