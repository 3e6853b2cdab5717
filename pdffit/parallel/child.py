"""The program that a worker process runs. See `handle` for the other end of the pipes."""

import gc
import os
import pickle
import queue
import threading
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

from pdffit.errors import PdffitError

Job = tuple[Callable[[Any, Any], Any], Any]
"""A function, and what all of its tasks share."""


def serve(job: Job | None = None) -> NoReturn:
    """Answer tasks. A fork has its job from birth, and any other worker is sent it first."""
    # Keep the real standard output for replies, and send whatever libraries print to the log.
    replies = os.fdopen(os.dup(1), "wb", closefd=False)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    function, shared = job or pickle.loads(inbox.get()).open()
    gc.freeze()  # No collection need look at the imports, or copy the pages that a fork shares.
    gc.set_threshold(10_000, 5, 2)  # Figures leave large cycles behind.
    # Until glibc has seen a larger block freed, it gives the memory of each array of some
    # megabytes back to the system, and the next one pays for it in page faults.
    bytes(30 * 2**20)
    while True:
        task = pickle.loads(inbox.get())
        try:
            reply = (False, function(shared, task))
        except Exception as error:
            if not isinstance(error, PdffitError):
                error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            reply = (True, error)
        pickle.dump(reply, replies)
        replies.flush()


def _listen(inbox: queue.SimpleQueue[bytes]) -> None:
    """Standard input closes when the parent ends, even by SIGKILL. Then so do we, mid-task."""
    try:
        requests = os.fdopen(0, "rb")
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
