"""What differs between the command and a call from Python.

Messages name their remedies by the command's flags. In Python, those become arguments.
"""

import os
import re
from contextvars import ContextVar

IS_COMMAND = ContextVar("is_command", default=False)
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The environment of the command and of all workers, in which BLAS starts no pool of threads."""

_OTHERWISE_NAMED = {"-o": "`output`", "--force": "`overwrite=True`", "--from": "`source`"}
_SWITCHES = ("variations", "skip_below_q0", "positive", "errors", "qcd_only", "drop_photon")
_WITH_VALUES = (
    *("theory", "replicas", "unpolarised", "truth", "sqrts", "quantity", "member", "hessian"),
    *("current", "quark", "card"),
)
_FLAG = re.compile(r"`[^`]*`|(?<= )(-o|--[a-z][-a-z0-9]*)(?: ([A-Z]+|\d+))?(?=[.,]?(?: |$))")


def fill_standard_descriptors() -> None:
    """Open the null device for each closed standard stream, so that no file gets its number."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def worded(message: str) -> str:
    """Return a message for the interface that is in use. A command in backticks stays one."""
    return message if IS_COMMAND.get() else _FLAG.sub(_as_argument, message)


def _as_argument(found: re.Match[str]) -> str:
    flag, value = found[1] or "", found[2]
    name, rest = flag[2:].replace("-", "_"), f" {value}" if value else ""
    if name in _WITH_VALUES:
        return f"`{name}={value}`" if value else f"`{name}`"
    if name in _SWITCHES:
        return f"`{name}=True`{rest}"
    return _OTHERWISE_NAMED[flag] + rest if flag in _OTHERWISE_NAMED else found[0]
