"""The time-like evolution, against APFEL++, and what it cannot do."""

import numpy as np
import pandas as pd
import pytest

import pdffit
from figures import assert_close
from helpers import fragmentation_input
from pdffit.qcd import engine, tabulate
from pdffit.qcd.theory import load_theory

PIDS = {"g": 21, "d": 1, "u": 2, "s": 3, "c": 4, "b": 5}


def theory(**keys):
    return load_theory(load_theory("fragmentation_nlo").model_dump() | keys)


@pytest.mark.parametrize("order", ["LO", "NLO"])
def test_the_evolution_meets_apfel(reference, order):
    rows = pd.read_csv(reference / "fragmentation" / "apfel_evolution.csv", comment="#")
    rows = rows[(rows.order == order) & (rows.z <= 0.7)]
    z, q, own = rows.z.to_numpy(), rows.q.to_numpy(), theory(order=order)
    assert len(rows) > 20
    (values,) = tabulate.evolve_at(own, [fragmentation_input], z, q, 1)
    for name, pid in PIDS.items():
        for each in {pid, 21 if pid == 21 else -pid}:
            found = values[:, engine.HOPPET_PIDS.index(each)]
            assert_close(found, rows[name], rtol=2e-4, err_msg=name)
    np.testing.assert_allclose(engine.strong_coupling(own, q), rows.alphas, rtol=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"order": "NNLO"}, "no fragmentation evolution above NLO"),
        ({"order": "N3LO"}, "no fragmentation evolution above NLO"),
        ({"mt": 172.5}, "no thresholds.*Remove `mt`"),
        ({"q0": 4.92}, "no thresholds.*above mb"),
        ({"q0": 1.65}, "no thresholds.*above mb"),
        ({"alphas": 0.3, "alphas_scale": 2}, "no thresholds.*above mb"),
        ({"scheme": "FONLL"}, "no quark masses in annihilation"),
        ({"hadron": "proton"}, "pion.*kaon"),
        ({"kind": "helicity", "q0": 1, "hadron": "pion"}, "Remove `hadron`"),
    ],
)
def test_a_theory_that_hoppet_lacks_is_refused_with_the_reason(keys, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        theory(**keys)


def test_nothing_is_evolved_across_the_bottom_threshold():
    with pytest.raises(pdffit.PdffitError, match=r"Q = 3 GeV is below mb.*Q0 = 5 GeV"):
        tabulate.evolve_at(theory(), [fragmentation_input], np.array([0.3]), np.array([3.0]), 1)
