import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import pdffit
from helpers import small_card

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
    root = tmp_path_factory.getbasetemp()
    shared = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(shared / "cache"))
        patch.setenv("XDG_DATA_HOME", str(root / "data"))
        patch.delenv("LHAPDF_DATA_PATH", raising=False)
        if "PYTEST_XDIST_WORKER" in os.environ and not os.environ.get("PDFFIT_REFERENCE_DATA"):
            patch.setenv("SLURM_CPUS_PER_TASK", "1")  # The tests already fill the cores.
        yield


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def reference():
    if not os.environ.get("PDFFIT_REFERENCE_DATA"):
        pytest.skip("PDFFIT_REFERENCE_DATA does not name the folder of reference data")
    return Path(os.environ["PDFFIT_REFERENCE_DATA"])


@pytest.fixture(scope="session")
def nnpdf40(reference):
    return pdffit.load_pdf(reference / "lhapdf" / "NNPDF40_nnlo_as_01180")


@pytest.fixture(scope="session")
def global_tables(reference):
    return pdffit.fetch_grids("global", reference / "nnpdf40")


@pytest.fixture(scope="session")
def small_fit(tmp_path_factory):
    """Shared by tests: copy its folder before changing anything."""
    return pdffit.fit(small_card(), tmp_path_factory.mktemp("small") / "fit", workers=1)


def pytest_collection_modifyitems(config, items):
    if not (os.environ.get("PDFFIT_REFERENCE_DATA") or "long" in config.option.markexpr):
        for item in (item for item in items if item.get_closest_marker("long")):
            item.add_marker(pytest.mark.skip("long: set PDFFIT_REFERENCE_DATA, or pass -m long"))
