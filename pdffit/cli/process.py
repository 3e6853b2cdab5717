"""The state of the command's own process, whatever its launcher left it in."""

import contextlib
import gc
import os
import signal
import sys
from pathlib import Path

from tqdm import tqdm

from pdffit.command import fill_standard_descriptors

_OPEN_FILES = 8192
"""Each worker takes five descriptors, so the usual limit of 1024 is too low for a large node."""


def set_up_process() -> None:
    fill_standard_descriptors()
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    gc.set_threshold(100_000, 50, 100)  # The imports make many objects, and no garbage.
    tqdm.monitor_interval = 0  # The thread that watches the bars would forbid forks.
    if sys.platform == "linux":
        import resource

        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # If it is ignored, exit codes are lost.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _OPEN_FILES)), hard))
