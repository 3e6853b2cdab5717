"""However a job is spread, stopped or resumed, its replicas are the same to the bit."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import pdffit
from helpers import COMMAND, ROOT, python, small_card, wait_for, write
from pdffit.parallel import available_cpus, cpus, run_in_children, run_on_cluster
from pdffit.parallel.parcels import parcel_of

pytestmark = pytest.mark.xdist_group("jobs")
CARD = small_card(
    replicas=24,
    model={"sum_rules": True, "exponents": {"g": {"beta": [1, 3]}}},
    minimiser={"iterations": 600, "training_fraction": 0.75, "patience": 600},
)


def stored(folder="fit"):
    return sorted(Path(folder).glob("replicas/*.npz"))


def contents(folder="fit"):
    """Return all that the replicas store, but for the seconds that each took."""
    found = {}
    for path in stored(folder):
        with np.load(path) as arrays:
            header = json.loads(arrays["header"].tobytes())
            del header["seconds"]
            found[path.name] = header, [arrays[key].tobytes() for key in arrays if key != "header"]
    return found, Path(folder, "functions.csv").read_bytes()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    fit = pdffit.fit(CARD, tmp_path_factory.mktemp("one") / "fit", workers=1, report=False)
    assert len(stored(fit.folder)) == 24
    return contents(fit.folder)


def start(*options):
    if not Path("card.yaml").exists():
        write("card.yaml", CARD)
    # A shell that runs the tests in the background has them ignore Ctrl-C. Undoing that in
    # `preexec_fn` would fork this process, in which other tests may have started JAX's threads.
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from pdffit.cli import main; main()"
    )
    command = [sys.executable, "-c", program, "fit", "card.yaml", "-o", "fit", "--no-report"]
    return subprocess.Popen(
        [*command, *options], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def finish(process, code=0):
    errors = process.communicate(timeout=300)[1]
    assert process.returncode == code, errors
    return errors


def alive(processes):
    with contextlib.suppress(psutil.NoSuchProcess):
        return any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes)
    return alive(processes)


@pytest.mark.long
def test_two_workers_from_a_script_with_no_main_guard(expected):
    write(
        "script.py",
        f"import pdffit\npdffit.fit({CARD!r}, 'fit', workers=2, report=False)\nprint('once')",
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "once\n"
    assert contents() == expected


@pytest.mark.long
def test_two_ranges_at_the_same_time(expected):
    for process in [
        start("--replicas", numbers, "--workers", "1") for numbers in ("1-12", "13-24")
    ]:
        finish(process)
    assert contents() == expected


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.long
def test_a_stopped_run_leaves_no_process_and_resumes(expected, stop):
    process = start("--workers", "2")
    wait_for(lambda: len(stored()) >= 2)
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(stop)
    errors = finish(process, 130 if stop == signal.SIGINT else -stop)
    assert len(children) == 2 and len(stored()) < 24
    wait_for(lambda: not alive(children), seconds=10)
    if stop == signal.SIGINT:
        assert "same command again to resume" in errors and "Traceback" not in errors
    finish(start())
    assert contents() == expected


@pytest.mark.long
def test_a_killed_worker_is_replaced(expected):
    process = start("--workers", "2")
    wait_for(lambda: len(stored()) >= 2)
    psutil.Process(process.pid).children()[0].kill()
    finish(process)
    assert contents() == expected


class Cluster:
    """A scheduler and worker processes on loopback, in a folder without the job's files."""

    def __init__(self, folder):
        self.folder, self.workers = folder, []
        self.scheduler = self._launch("scheduler", "--port", "0")

    def _launch(self, program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1"]
        command += ["--scheduler-file", "address.json", "--no-dashboard", *options]
        command += ["--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)

    def replace_dead_workers(self):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < 2:
            self.workers.append(self._launch("worker", "--no-nanny", "--nthreads", "1"))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    own = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        own.replace_dead_workers()
        with distributed.Client(scheduler_file=own.folder / "address.json", timeout=60) as client:
            yield client, own
    finally:
        for process in (own.scheduler, *own.workers):
            process.kill()
            process.wait()


@pytest.fixture
def cluster(running):
    """The client and its two workers. All tests share them, but for workers that one has killed."""
    client, own = running
    own.replace_dead_workers()
    client.wait_for_workers(2, timeout=60)
    return client, own.workers


def test_a_dask_client(expected, cluster):
    pdffit.fit(CARD, "fit", scheduler=cluster[0], report=False)
    assert contents() == expected


@pytest.mark.long
def test_a_scan_on_dask_has_the_same_replicas(expected, cluster, monkeypatch):
    monkeypatch.setattr("pdffit.runs.replicas.run_tasks", None)  # Nothing can be fitted here.
    monkeypatch.setattr("pdffit.report.scan_page.write_scan_page", lambda *_: None)
    card = CARD | {"seed": 2, "replicas": 3}
    pdffit.scan(card, {"seed": [1]}, "scan", scheduler=cluster[0], workers=1)
    assert contents("scan/seed=1")[0] == dict([*expected[0].items()][:3])


@pytest.mark.long
def test_a_killed_dask_worker_costs_no_replica(expected, cluster):
    client, workers = cluster
    process = start("--scheduler", client.scheduler.address)
    wait_for(lambda: len(stored()) >= 2)
    workers[0].kill()
    assert len(stored()) < 24
    finish(process)
    assert contents() == expected


def test_a_task_that_always_kills_its_worker_is_an_error():
    with pytest.raises(pdffit.PdffitError, match="3 times on the same task"):
        list(run_in_children(exec, "import os; os.abort()", [{}]))


def test_the_cpus_given_to_the_job_are_respected(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cpus() == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "9999")
    assert available_cpus() <= os.cpu_count()


@pytest.mark.long
def test_an_installation_with_nowhere_to_cache(tmp_path):
    """Files stand where caches would go, which stops even root from writing there."""
    for name in ("pdffit", "grids", "data"):
        shutil.copytree(
            ROOT / name, tmp_path / "site" / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for package in list(tmp_path.glob("site/pdffit/**/__init__.py")):
        write(package.parent / "__pycache__", "")
    nowhere = str(write("file", "").absolute() / "folder")
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    card = small_card(replicas=1)
    code = f"import pdffit; print(pdffit.__file__, pdffit.fit({card!r}, report=False))"
    output = python(code, env=environment | {"PYTHONPATH": str(tmp_path / "site")})
    assert str(tmp_path / "site") in output and "1 replicas" in output


@pytest.mark.long
def test_a_prior_is_the_same_on_any_route(cluster):
    card = small_card(minimiser={}, model={"hidden": [50], "start": "spread", "activation": "tanh"})
    pdffit.fit(card, "here", workers=1, report=False)
    for numbers, route in (("3-4", {"scheduler": cluster[0]}), ("1-2", {"workers": 2})):
        pdffit.fit(card, "spread", replicas=numbers, report=False, **route)
    assert contents("spread") == contents("here")


def test_large_arrays_are_mapped_and_not_copied():
    large = np.arange(4e6)
    with parcel_of({"large": large, "small": np.ones(3)}) as parcel:
        assert len(parcel.pickled) < 1000 and (parcel.open()["large"] == large).all()
    assert dict(run_in_children(np.take, large, [5, 3_999_999], 2)) == {5: 5, 3_999_999: 3_999_999}


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/a/job", {"a/job/cpu.max": "300000 100000", "a/cpu.max": "150000 100000"}, [3, 2]),
        ("0::/other", {"a/job/cpu.max": "100000 100000", "cpu.max": "max 100000"}, []),
        (
            "3:cpu,cpuacct:/job",
            {"cpu/job/cpu.cfs_quota_us": "200", "cpu/job/cpu.cfs_period_us": "100"},
            [2],
        ),
    ],
)
def test_the_quota_is_that_of_our_own_control_group(monkeypatch, own, files, expected):
    for name, text in files.items():
        write(f"groups/{name}", text)
    monkeypatch.setattr(cpus, "_CGROUPS", Path("groups"))
    monkeypatch.setattr(cpus, "_OWN_GROUPS", write("own", own))
    assert cpus.cpu_quotas() == expected


def test_a_cluster_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("pdffit.parallel.cluster.__version__", "9.0.0")
    with pytest.raises(pdffit.PdffitError, match=f"has pdffit {pdffit.__version__}.*needs 9.0.0"):
        list(run_on_cluster(pow, 2, [3], cluster[0]))
    # A worker that joins after the first check refuses its tasks.
    monkeypatch.setattr("pdffit.parallel.cluster._check_versions", lambda client: None)
    with pytest.raises(pdffit.PdffitError, match="A Dask worker has pdffit"):
        list(run_on_cluster(pow, 2, [3], cluster[0]))


def test_a_scheduler_without_pdffit_gets_one_line(cluster, monkeypatch):
    monkeypatch.setattr("pdffit.parallel.cluster._VERSION", "not_installed:version")
    with pytest.raises(pdffit.PdffitError, match="The Dask scheduler lacks pdffit"):
        list(run_on_cluster(pow, 2, [3], cluster[0]))


@pytest.mark.long
def test_waiting_for_workers_is_said(cluster):
    client, workers = cluster
    for worker in workers:
        worker.kill()
    wait_for(lambda: not client.nthreads())
    with Path("log").open("w") as log:
        command = [
            *COMMAND,
            "fit",
            write("card.yaml", CARD),
            "--scheduler",
            client.scheduler.address,
        ]
        with subprocess.Popen(command, stderr=log) as process:
            try:
                wait_for(lambda: "Waiting for workers" in Path("log").read_text())
            finally:
                process.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="The command forks on Linux alone.")
def test_ctrl_c_is_not_lost_while_the_command_forks():
    program = (
        "import os, signal\n"
        "from pdffit.cli import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))\n"
        "main()"
    )
    command = [sys.executable, "-c", program, "fit", write("card.yaml", CARD), "--workers", "2"]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode and ended.stderr.strip().startswith("Stopped.")
    assert not list(Path().glob("fits/card/replicas/*"))
