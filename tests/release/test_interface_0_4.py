"""A user's program, written against release 5eb2402: all that it added to the public interface.

Later releases must pass it unchanged. Add to it, but never edit what is there.
"""

import hashlib
import inspect

import numpy as np
import pytest

import pdffit
from helpers import FIXTURES, ROOT, TRUTH, cli

# Later releases may have more to warn of. That breaks no program.
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")

CARD = FIXTURES / "cards_v4" / "parameters.yaml"
NAMES = (
    "Network PdffitError PdffitWarning __version__ build_table chi2 closure compare evolve_grid "
    "export fetch_grids fit fit_network impact list_data load_fit load_likelihood load_pdf "
    "objective plot predict pseudodata read_fk show_data variations write_fk write_report"
)


def test_the_names_and_the_new_arguments():
    assert all(hasattr(pdffit, name) for name in NAMES.split())
    assert set(NAMES.split()) <= set(pdffit.__all__)
    now = inspect.signature(pdffit.plot).parameters
    assert list(now)[:5] == ["sources", "parton", "q", "ratio", "ax"]
    assert [now[name].default for name in ("q", "ratio", "ax")] == [None, False, None]


def test_shipped_cards_keep_their_names_and_tables_and_sets_their_bytes():
    for name in ("paper", "paper_q1", "dis", "dis_full", "global", "global_alphas", "nnpdf40"):
        cli("init", name)
    for line in (FIXTURES / "shipped_v4.sha256").read_text().splitlines():
        digest, name = line.split()
        assert hashlib.sha256((ROOT / name).read_bytes()).hexdigest() == digest, name


def test_parameters_tension_and_the_chebyshev_form():
    fit = pdffit.fit(CARD, "fit", workers=1, report=False)
    assert fit.summary["parameters"]["norm"]["value"] == pytest.approx(fit.replicas["norm"].mean())
    assert {"value", "measured", "error"} <= set(fit.summary["tolerance"])
    assert {"experiment", "n_data", "chi2_left_out", "tension", "shift_norm"} <= set(fit.tension)
    assert {"experiment", "parton", "x", "shift", "error_ratio"} <= set(fit.sensitivity)
    assert fit.xfxQ2(21, 0.1, fit.q0**2) == pytest.approx(fit.xf("g", 0.1).mean())
    found = pdffit.closure(CARD, workers=1)
    assert found["parameters"]["norm"]["truth"] == 0.02 and found["tolerance"] == 1.5


def test_the_likelihood():
    likelihood = pdffit.load_likelihood(card=CARD)
    f, count = likelihood.values_of(source=TRUTH), likelihood.data.size
    assert f.shape == (len(likelihood.flavours), likelihood.x.size) and likelihood.q0 == 1.65
    residuals, jacobian = likelihood.residuals(f=f), likelihood.jacobian(f=f)
    assert likelihood.chi2(f=f) == pytest.approx(residuals @ residuals)
    expected = 2 * np.tensordot(residuals, jacobian, 1)
    np.testing.assert_allclose(likelihood.gradient(f=f), expected, 1e-6, 1e-6)
    assert likelihood.predictions(f=f).shape == (count,) and likelihood.tolerance == 1.5
    assert likelihood.covariance.shape == (count, count)
    assert pdffit.objective(CARD).tolerance == 1.5


def test_a_plot():
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    assert pdffit.plot(sources=[TRUTH], parton="uv", q=2.0, ratio=True, ax=axes) is axes
