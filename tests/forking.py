"""Start the tests' worker processes as forks of one that has done the imports.

A worker takes a second to import its libraries, and the tests start many hundreds. Commands that
run as a process of their own, as in tests/parallel, still start theirs in the usual way.
"""

import contextlib
import fcntl
import gc
import importlib
import json
import os
import selectors
import signal
import socket
import subprocess
import sys
from pathlib import Path

_MODULES = (
    *("numba", "pineappl", "pdffit.fitting.posterior", "pdffit.qcd.grids.collection"),
    *("pdffit.report.fit_page", "pdffit.runs.prepare"),
)


@contextlib.contextmanager
def forker():
    """Start the process that does the imports, and yield the way to ask it for workers."""
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with theirs:
        server = subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs, env=environment)
    with server, ours:
        yield _Forker(ours)
        server.kill()


class _Forker:
    def __init__(self, requests):
        self._requests = requests

    def __call__(self, command, stderr, env, pass_fds, **_):
        """Stand in for the `subprocess.Popen` that starts a worker."""
        (reads, stdin), (stdout, writes), (status, reports) = os.pipe(), os.pipe(), os.pipe()
        message = json.dumps([env, str(Path.cwd()), [0, 1, 2, *pass_fds]]).encode()
        inherited = [reads, writes, stderr.fileno(), *pass_fds, self._requests.fileno()]
        socket.send_fds(self._requests, [message], [reports, *inherited])
        for descriptor in (reads, writes, reports):
            os.close(descriptor)
        return _Process(stdin, stdout, status)


class _Process:
    def __init__(self, stdin, stdout, status):
        self.stdin, self.stdout = os.fdopen(stdin, "wb"), os.fdopen(stdout, "rb")
        self._status, self._code = status, None
        self.pid = int(os.read(status, 16))

    def kill(self):
        if self._code is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def wait(self, timeout=None):
        if self._code is None:
            with selectors.PollSelector() as selector:
                selector.register(self._status, selectors.EVENT_READ)
                if not selector.select(timeout):
                    raise subprocess.TimeoutExpired("worker", timeout)
            self._code = int(os.read(self._status, 16))
            os.close(self._status)
        return self._code


def _serve():
    for module in _MODULES:
        importlib.import_module(module)
    gc.freeze()  # A collection in a worker would otherwise copy all that it shares with us.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    requests = socket.socket(fileno=0)
    while (request := socket.recv_fds(requests, 2**20, 16))[0]:
        if not os.fork():
            requests.detach()
            _watch_worker(json.loads(request[0]), *request[1])
        for descriptor in request[1]:
            os.close(descriptor)


def _watch_worker(settings, reports, *descriptors):
    """Start the worker, and report its number and then its exit code."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (pid := os.fork()):
        os.close(reports)
        _become_worker(*settings, descriptors)
    for descriptor in (0, *descriptors):
        os.close(descriptor)
    with contextlib.suppress(OSError):
        os.write(reports, b"%16d" % pid)
        os.write(reports, b"%16d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    os._exit(0)


def _become_worker(environment, folder, numbers, descriptors):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:] = environment["PYTHONPATH"].split(os.pathsep)
    *copies, requests = [
        fcntl.fcntl(each, fcntl.F_DUPFD, max(*numbers, *descriptors) + 1) for each in descriptors
    ]
    for descriptor in descriptors:
        os.close(descriptor)
    for copy, number in zip(copies, numbers, strict=True):
        os.dup2(copy, number)
        os.close(copy)
    # The worker's own workers are forks too.
    importlib.import_module("pdffit.parallel.handle").Popen = _Forker(
        socket.socket(fileno=requests)
    )
    importlib.import_module("pdffit.parallel.child").serve()


if __name__ == "__main__":
    _serve()
