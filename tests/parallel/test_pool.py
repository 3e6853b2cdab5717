"""Workers start and end properly, as forks of the command too, whatever state it was started in."""

import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest

from helpers import wait_for, write
from pdffit.errors import WorkerError
from pdffit.parallel import Pool, can_fork, handle

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="The command forks on Linux alone.")
PID = "__import__('os').getpid()"
PROGRAM = """
import json, os, signal, sys, threading, time
{before}
from pdffit.cli import main
from pdffit.parallel import Pool, run_in_children

def ask(expression, count=1):
    return [answer for _, answer in run_in_children(eval, expression, [{{}}] * count, count)]

IS_FORK = "'pdffit.cli' in __import__('sys').modules"

def body():
{body}

@main.command()
def probe():
    found = json.dumps(body())
    with open("found.json", "w") as file:
        file.write(found)

main()
"""


def command(body, before=""):
    """Return a command line that runs `body` as a subcommand of pdffit."""
    body = textwrap.indent(textwrap.dedent(body), "    ")
    return [sys.executable, str(write("own.py", PROGRAM.format(body=body, before=before))), "probe"]


def in_command(body, before="", shell='exec "$@"'):
    subprocess.run(["bash", "-c", shell, "-", *command(body, before)], check=True, timeout=120)
    return json.loads(Path("found.json").read_text())


def test_a_pool_takes_more_tasks_and_its_workers_end_with_it():
    with Pool(eval, PID, 2, [{}]) as pool:
        pids = [pid for _, pid in pool.outcomes()]
        pool.add([{}] * 5)
        pids += [pid for _, pid in pool.outcomes()]
    assert len(pids) == 6 and len(set(pids)) <= 2 and os.getpid() not in pids
    assert not any(map(psutil.pid_exists, pids))


def test_a_users_program_is_never_forked():
    assert not can_fork()


def test_workers_that_cannot_start_are_an_error(monkeypatch):
    def refuse(*_, **__):
        raise BlockingIOError(11, "Resource temporarily unavailable")

    monkeypatch.setattr(handle, "Popen", refuse)
    with pytest.raises(WorkerError, match=r"Cannot start 3 workers .*unavailable.*Use fewer"):
        Pool(pow, 2, 3)


@on_linux
def test_a_fork_has_no_blas_pool_and_none_of_the_commands_files():
    body = """
        held = open("held", "w")
        threads = "[__import__('scipy.linalg').linalg.inv(__import__('numpy').eye(400)), "
        threads += "len(__import__('os').listdir('/proc/self/task'))][1]"
        file = f"__import__('os').readlink('/proc/self/fd/{held.fileno()}')"
        return ask(f"{IS_FORK}, {threads}, {file}", 2)
    """
    found = in_command(body, shell='OPENBLAS_NUM_THREADS=8 exec "$@"')
    assert found == [[True, 2, os.devnull]] * 2  # One thread works, and one listens.


@on_linux
def test_the_command_forks_beside_a_pool_or_a_bar_but_not_beside_another_thread():
    body = """
        from tqdm import tqdm
        with Pool(pow, 2, 2), tqdm(disable=False):
            found = ask(IS_FORK)
        threading.Thread(target=time.sleep, args=[60], daemon=True).start()
        return found + ask(IS_FORK)
    """
    assert in_command(body) == [True, False]


@on_linux
def test_a_launcher_that_closes_all_streams_and_ignores_children():
    body = """
        print("out"), print("error", file=sys.stderr)
        try:
            ask("__import__('os')._exit(7)")
        except Exception as error:
            return ask(IS_FORK, 12), str(error)
    """
    before = (
        "import resource; signal.signal(signal.SIGCHLD, signal.SIG_IGN)\n"
        "resource.setrlimit(resource.RLIMIT_NOFILE, (40, 1000))"
    )
    forks, error = in_command(body, before, 'exec "$@" <&- >&- 2>&-')
    assert forks == [True] * 12 and "ended with code 7, 3 times" in error


@on_linux
def test_a_script_with_closed_streams_shares_large_arrays():
    script = (
        "import numpy as np; from pdffit.parallel import run_in_children\n"
        "assert dict(run_in_children(np.take, np.arange(3e6), [17])) == {17: 17}"
    )
    subprocess.run(["bash", "-c", '"$0" -c "$1" <&- >&-', sys.executable, script], check=True)


@on_linux
def test_busy_forks_end_with_a_killed_command():
    body = """
        def work(_, number):
            open(f"busy{number}", "w").close()
            time.sleep(600)

        list(run_in_children(work, None, range(3), 3))
    """
    with subprocess.Popen(command(body)) as process:
        try:
            wait_for(lambda: len(list(Path().glob("busy*"))) == 3)
            forks = psutil.Process(process.pid).children()
        finally:
            process.kill()
    assert len(forks) == 3
    wait_for(lambda: all(map(has_ended, forks)), seconds=10)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
