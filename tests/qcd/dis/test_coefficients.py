import importlib.util
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pdffit.qcd.dis import coefficients, from_yadism
from pdffit.qcd.dis.fonll import HeavyTerms
from pdffit.qcd.dis.process import Process
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import load_theory

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("yadism"), reason="needs the `massive` extra"),
    pytest.mark.xdist_group("fonll"),
]
POINTS = np.array([[1e-8, 3.0], [0.01, 12.0], [0.7, 30.0], [0.1, 8000.0], [0.01, 1e9]])
RELEASE_05 = {
    ("NNLO", "nc"): [13.5966, 2.840325, 0.02662922, 1.688205, 3.799388],
    ("NLO", "nc"): [12.35856, 2.860698, 0.02337446, 1.70404, 3.825755],
    ("NNLO", "cc"): [51.27721, 11.89162, 0.08919626, 6.594991, 11.98137],
}
"""F2 of `POINTS` from release 0.5, which called yadism at each point and interpolated nothing."""


def terms(order, current="nc"):
    theory = load_theory({"order": order, "q0": 1.65, "mc": 1.3, "mb": 4.5, "scheme": "FONLL"})
    lepton = "nu" if current == "cc" else "e-"
    process = Process(
        observable="F2", current=current, lepton=lepton, target="proton", quark="charm"
    )
    return HeavyTerms(process, theory, Nodes.covering(1e-8, 0.5), POINTS)


@pytest.mark.parametrize(("order", "current"), RELEASE_05)
def test_other_masses_give_what_yadism_gives_point_by_point(order, current):
    charm = terms(order, current)
    weights, x = charm.total()[:, :, 0], charm.nodes.x
    partons = np.outer(x**-0.1 * (1 - x) ** 4, 1 + np.arange(13) / 5)
    found = np.einsum("o,opnf,nf->p", 0.02 ** np.arange(len(weights)), weights, partons)
    np.testing.assert_allclose(found, RELEASE_05[order, current], rtol=5e-5)


def test_at_n3lo_the_heavy_quarks_terms_are_those_of_nnlo():
    np.testing.assert_array_equal(terms("N3LO").total(), terms("NNLO").total())


@pytest.fixture
def tabulations(tmp_path, monkeypatch):
    """An empty cache, and a list of tabulations that give ones in place of yadism's values."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    calls = []

    def run(_function, _shared, tasks, _workers):
        calls.append(tasks)
        time.sleep(0.1)  # A second job has time to start.
        return [(task, {(1, 0, 0, "reg"): np.ones(2)}) for task in tasks]

    monkeypatch.setattr(coefficients, "run_in_children", run)
    # Each call must go to the disk, as a new job would.
    monkeypatch.setattr(coefficients, "_loaded", coefficients._loaded.__wrapped__)  # noqa: SLF001
    return calls


def test_two_jobs_with_other_masses_tabulate_once(tabulations):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(coefficients.load_coefficients, (0.03, 0.2)))
    assert len(tabulations) == 1


def test_a_damaged_table_is_made_again(tabulations, tmp_path):
    coefficients.load_coefficients(0.1)
    (path,) = tmp_path.rglob("*.npz")
    path.write_bytes(path.read_bytes()[:-200])
    for _ in range(2):
        assert coefficients.load_coefficients(0.1).families["pair"][1, 0, 0, "reg"].all()
    assert len(tabulations) == 2


def test_the_table_reaches_down_to_a_very_heavy_quark(tabulations):
    functions = coefficients.load_coefficients(1e-6)
    knots = from_yadism.ln_xi_axis("pair", functions.lowest).knots
    assert knots[0] <= np.log(1e-6) and knots[-1] > np.log(4000)
    assert len(functions.families["pair"][1, 0, 0, "reg"]) == knots.size
