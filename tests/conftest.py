import contextlib
import gc
import os
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import pdffit
from forking import forker
from helpers import SMOOTH, small_card
from pdffit import locations
from pdffit.fk import formats
from pdffit.numerics import one_thread
from pdffit.parallel import handle
from sharing import made_once, remembering_shipped_tables, shared_fit, shared_folder

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_folders(tmp_path_factory):
    """No test sees or touches the user's cache and sets. Parallel workers share one cache."""
    root, shared = tmp_path_factory.getbasetemp(), shared_folder(tmp_path_factory)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", os.environ.get("PDFFIT_TEST_CACHE") or str(shared / "cache"))
        patch.setenv("XDG_DATA_HOME", str(root / "data"))
        for name in ("LHAPDF_DATA_PATH", "LHAPATH"):
            patch.delenv(name, raising=False)
        if "PYTEST_XDIST_WORKER" in os.environ:  # The tests already fill the cores.
            for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
                patch.setenv(name, "1")
        with one_thread():
            yield


@pytest.fixture(scope="session", autouse=True)
def forked_workers():
    with contextlib.ExitStack() as stack:
        if sys.platform == "linux":
            popen = stack.enter_context(forker())
            stack.enter_context(pytest.MonkeyPatch.context()).setattr(handle, "Popen", popen)
        yield


@pytest.fixture(scope="session", autouse=True)
def shipped_tables_read_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(formats, "read_pineappl", remembering_shipped_tables(formats.read_pineappl))
        yield


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def reference():
    if not os.environ.get("PDFFIT_REFERENCE_DATA"):
        pytest.skip("need the reference data in PDFFIT_REFERENCE_DATA")
    return Path(os.environ["PDFFIT_REFERENCE_DATA"])


@pytest.fixture(scope="session")
def nnpdf40(reference):
    return pdffit.load_pdf(reference / "lhapdf" / "NNPDF40_nnlo_as_01180")


@pytest.fixture(scope="session")
def global_tables(reference, tmp_path_factory):
    made_once(
        tmp_path_factory, "tables", lambda _: pdffit.fetch_grids("global", reference / "nnpdf40")
    )
    return locations.theory_folder("global")


@pytest.fixture(scope="session")
def global_fit(global_tables, tmp_path_factory):
    return shared_fit(tmp_path_factory, "global", "global")


@pytest.fixture(scope="session")
def dis_fit(tmp_path_factory):
    return shared_fit(tmp_path_factory, "dis", "dis", replicas=40)


@pytest.fixture(scope="session")
def helicity_fit(tmp_path_factory):
    return shared_fit(tmp_path_factory, "helicity", "helicity", report=False)


@pytest.fixture(scope="session")
def dis_set(dis_fit, tmp_path_factory):
    return made_once(tmp_path_factory, "MyFit", partial(pdffit.export, dis_fit))


@pytest.fixture(scope="session")
def small_fit(tmp_path_factory):
    return shared_fit(tmp_path_factory, "small/fit", small_card())


@pytest.fixture(scope="session")
def smooth_fit(tmp_path_factory):
    return shared_fit(tmp_path_factory, "smooth/fit", SMOOTH, report=False)


@pytest.fixture(scope="session")
def smooth_set(smooth_fit, tmp_path_factory):
    return made_once(tmp_path_factory, "Set", partial(pdffit.export, smooth_fit))


def pytest_collection_modifyitems(config, items):
    # The whole fits come first, so that no worker ends on one of them while the others are idle.
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/shipped", "tests/test_docs")))
    if not (os.environ.get("PDFFIT_REFERENCE_DATA") or "long" in config.option.markexpr):
        for item in (item for item in items if item.get_closest_marker("long")):
            item.add_marker(pytest.mark.skip("are long, and run with those or by `pytest -m long`"))


def pytest_collection_finish():
    gc.freeze()  # The garbage collector need not search the libraries again and again.


def pytest_terminal_summary(terminalreporter):
    """End with one line on what was skipped, and why."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if reasons:
        listed = "; ".join(f"{count} {reason}" for reason, count in reasons.most_common())
        terminalreporter.write_line(f"Skipped: {listed}.")
