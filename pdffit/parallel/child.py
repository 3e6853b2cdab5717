"""The program that a worker process runs. See `handle` for the other end of the pipes."""

import gc
import os
import pickle
import queue
import threading
import traceback
from typing import NoReturn

from pdffit.errors import PdffitError


def serve() -> NoReturn:
    # Keep the real standard output for replies, and send whatever libraries print to the log.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    if (get_ready := pickle.loads(inbox.get())) is not None:
        get_ready()
        gc.freeze()  # Imports leave no garbage, so no collection need look at them.
    while True:
        job, task = pickle.loads(inbox.get())
        if job is not None:
            function, shared = job.open()
            if job.descriptors:  # A job with large arrays makes large ones too.
                _keep_freed_memory()
        try:
            reply = (False, function(shared, task))
        except Exception as error:
            if not isinstance(error, PdffitError):
                error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            reply = (True, error)
        pickle.dump(reply, replies)
        replies.flush()


def _keep_freed_memory() -> None:
    """Spare this process the page faults of making arrays of some megabytes again and again.

    glibc gives their memory back to the system, unless it has seen a larger block freed.
    """
    bytes(30 * 2**20)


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
