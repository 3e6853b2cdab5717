"""The shipped `dis` card, from the data to an exported set."""

import copy
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import minimize

import pdffit
from helpers import ROOT, python
from pdffit.card.loading import load_card
from pdffit.fitting.methods import make_fitter
from pdffit.fitting.posterior.cost import PosteriorCost
from pdffit.fitting.records import Task
from pdffit.likelihood.reduction import Reduction
from pdffit.pdf.lhagrid import read_info
from pdffit.runs.prepare import prepare

pytestmark = [pytest.mark.xdist_group("dis"), pytest.mark.long]
REPLICAS = 40


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return pdffit.fit("dis", tmp_path_factory.mktemp("dis") / "fit", replicas=REPLICAS)


@pytest.fixture(scope="module")
def exported(fit):
    return pdffit.export(fit, fit.folder.parent / "MyFit")


def test_it_describes_the_data(fit):
    assert (fit.summary["n_data"], fit.summary["n_parameters"]) == (2118, 1007)
    assert fit.summary["chi2_per_point"] <= 1.23
    assert fit.summary["replicas"]["kept"] >= 0.95 * REPLICAS
    assert fit.replicas["stop"].str.startswith("converged").all()
    assert {"functions_flavour.png", "chi2_datasets.pdf"} <= {
        p.name for p in fit.folder.glob("plots/*")
    }


def fitter_of(fit, card):
    prepared = prepare(load_card(card))
    return make_fitter(prepared.definition, fit.ensemble.central, prepared.predictor)[1]


def ended(fitter, number):
    network = fitter.whitened(Task(number), fitter.scales[0])
    cost = PosteriorCost(network, fitter.reduction, fitter.problem.replica_data(Task(number)))
    return cost, fitter.solve(cost, np.zeros(network.origin.size), 1000)


def test_a_far_stricter_run_with_every_row_gains_less_than_1(fit):
    usual = fitter_of(fit, "dis")
    strict = copy.copy(usual)
    strict.tolerance, size = usual.tolerance / 100, usual.problem.predictor.size
    strict.reduction = Reduction(usual.problem.misfit, fit.ensemble.central.f, np.eye(size), 0.0)
    assert usual.reduction.n_rows < size / 2 and strict.reduction.n_rows == size
    gains = [ended(usual, n)[1].best.cost - ended(strict, n)[1].best.cost for n in range(1, 11)]
    assert np.median(gains) > 0 and max(gains) < 1


def test_the_prior_needs_no_file_of_this_installation(fit):
    assert fit.card["closure"]["truth"] == "pdffit_dis_mean_lowQ"
    assert str(ROOT) not in (fit.folder / "card.yaml").read_text()


def test_sum_rules_hold_in_every_member_by_simpsons_rule(fit, exported):
    log_x = np.linspace(np.log(1e-9), 0, 4001)
    x = np.exp(log_x)
    for member in range(fit.summary["replicas"]["kept"] + 1):
        pdf = pdffit.load_pdf(exported, member)
        xf = {pid: pdf.xfxQ(pid, x, 1.0) for pid in (21, 1, 2, 3, -1, -2, -3)}
        sums = [
            simpson(x * sum(xf.values()), x=log_x),
            *(simpson(xf[q] - xf[-q], x=log_x) for q in (2, 1, 3)),
        ]
        np.testing.assert_allclose(sums, [1, 2, 1, 0], atol=1e-3)


def test_neopdf_reads_the_fitted_functions_back(fit, exported, monkeypatch):
    code = """if True:
        import json, sys
        from neopdf.pdf import PDF
        pdf, x = PDF.mkPDF("MyFit", 2), json.loads(sys.argv[1])
        pids = (21, 1, 2, 3, -1, -2, -3)
        print(json.dumps({pid: [pdf.xfxQ2(pid, v, 1.0) for v in x] for pid in pids}))
    """
    x = np.concatenate([np.geomspace(1e-5, 0.1, 37), np.linspace(0.11, 0.99, 37)])
    assert (exported / "MyFit_0002.dat").exists()  # On a miss, neopdf would try to download.
    monkeypatch.setenv("NEOPDF_DATA_PATH", str(exported.parent))
    f = {int(pid): np.array(v) for pid, v in json.loads(python(code, x.tolist())).items()}
    found = {
        "g": f[21],
        "Sigma": sum(f.values()) - f[21],
        "V": sum(f[q] - f[-q] for q in (1, 2, 3)),
        "V3": f[2] - f[-2] - f[1] + f[-1],
        "V8": f[2] - f[-2] + f[1] - f[-1] - 2 * (f[3] - f[-3]),
        "T3": f[2] + f[-2] - f[1] - f[-1],
        "T8": f[2] + f[-2] + f[1] + f[-1] - 2 * (f[3] + f[-3]),
    }
    for flavour, values in found.items():
        expected = fit.xf(flavour, x)[1]
        np.testing.assert_allclose(
            values, expected, atol=1e-3 * abs(expected).max(), err_msg=flavour
        )


def test_the_set_is_complete_and_consistent(fit, exported):
    mean, info = pdffit.load_pdf(exported), read_info(exported / "MyFit.info")
    members = [pdffit.load_pdf(exported, m) for m in range(1, int(info.number("NumMembers", 0)))]
    assert mean.xfxQ(21, 0.01, 50) == pytest.approx(
        np.mean([m.xfxQ(21, 0.01, 50) for m in members])
    )
    assert [grid.q[0] for grid in mean.subgrids] == [1.0, 1.51, 4.92]
    assert mean.xfxQ(4, 0.01, 1.5) == mean.xfxQ(5, 0.01, 4.9) == 0 != mean.xfxQ(5, 0.01, 6)
    assert mean.alphasQ(91.1876) == pytest.approx(0.118, abs=1e-5)
    # The set must predict what the fit did: this closes the loop through the tables.
    rows = fit.predictions.query("dataset == 'BCDMS_NC_NOTFIXED_P_EM-F2'")
    predictions = pdffit.read_fk("BCDMS_P.pineappl.lz4").predict(mean)[rows["point"]]
    np.testing.assert_allclose(predictions, rows["mean"], rtol=1e-3)


def test_it_is_near_nnpdf40_at_100_gev(exported, nnpdf40):
    x, mean = np.geomspace(1e-3, 0.1, 30), pdffit.load_pdf(exported)
    for pid in (1, 2, 21):
        np.testing.assert_allclose(mean.xfxQ(pid, x, 100), nnpdf40.xfxQ(pid, x, 100), rtol=0.1)


def test_compare_gives_a_fit_and_its_set_the_same_band(fit, exported):
    bands = pdffit.compare([fit, exported], q=10.0).query("flavour == 'g' and x < 0.3")
    ours, theirs = (
        bands[bands["source"] == name][["central", "high"]] for name in ("fit", "MyFit")
    )
    np.testing.assert_allclose(ours, theirs, rtol=2e-3)


@pytest.mark.filterwarnings("ignore:.*the grid stops at NLO")
def test_drell_yan_narrows_the_sea_asymmetry(fit, reference):
    for name in ("DYE605", "DYE866R_D", "DYE866R_P"):
        table = pdffit.evolve_grid(
            reference / "pineappl_grid" / f"{name}.pineappl.lz4", "dis_fonll"
        )
        pdffit.write_fk(table, f"theory/{name}.pineappl.lz4")
    card = load_card("dis").model_dump() | {"theory_folder": "theory"}
    for name in ("DYE605_Z0_38P8GEV_DW_PXSEC", "DYE866_Z0_800GEV_DW_RATIO_PDXSECRATIO"):
        card["datasets"].append({"nnpdf": name, "variant": "legacy"})
    wider = pdffit.fit(card, replicas=30, report=False)
    assert wider.summary["chi2_per_point"] <= 1.4
    x = np.linspace(0.05, 0.3, 6)  # Where E866 has data. V3 − T3 is 2(d̄ − ū).
    before, after = (
        (f.xf("V3", x) - f.xf("T3", x)).std(axis=0, ddof=1).mean() for f in (fit, wider)
    )
    assert after < 0.75 * before
    fitter = fitter_of(wider, card)
    for number in (1, 2, 3):
        assert -1e-6 < gain_left_by_jax(fitter, number) < 1


def gain_left_by_jax(fitter, number):
    """What L-BFGS still gains on the plain cost, with JAX's exact gradient.

    The tables are quadratic forms, read off their gradient; test_costs.py holds that against them.
    """
    (cost, result), misfit, size = (
        ended(fitter, number),
        fitter.problem.misfit,
        fitter.problem.predictor.size,
    )
    network, data = (
        cost.whitened,
        misfit.covariance.whiten(fitter.problem.replica_data(Task(number))),
    )
    constants, bounds = (
        fitter.model.constants(network.centre),
        misfit.bounds(np.ones(size)).gradient,
    )
    if not hasattr(fitter, "dense"):
        fitter.dense = [
            [
                form(np.ones(size)).gradient
                if form.hadrons == 1
                else np.stack([form(e).gradient / 2 for e in np.eye(size)], -1)
                for form in contraction.forms
            ]
            for contraction in misfit.nonlinear
        ]

    def plain(u, tables):
        weight = network.tuning.sum_rule_weight
        f, sums = jnp.split(fitter.model.forward(network.parameters(u), constants, jnp)[0], [size])
        parts = [[t @ f if t.ndim == 2 else t @ f @ f for t in pair] for pair in tables]
        curved = jnp.concatenate([p[0] / p[1] if len(p) == 2 else p[0] for p in parts])
        white = (
            (jnp.dot(misfit.a, f) - data)
            .at[np.flatnonzero(misfit.is_nonlinear)]
            .add(misfit.w @ curved)
        )
        rows = jnp.concatenate([white, weight * sums, jnp.minimum(bounds @ f, 0), u])
        return rows @ rows

    # In these variables the Hessian is near 1, and a quasi-Newton method converges.
    around = cost.exact(result.best.parameters)
    acting = (np.arange(around.values.size) < around.values.size - around.n_bounds) | (
        around.values < 0
    )
    rows = around.jacobian(result.best.parameters)[acting]
    scaling = np.linalg.inv(np.linalg.cholesky(np.eye(rows.shape[1]) + rows.T @ rows))
    with jax.enable_x64(True):
        tables, compiled = jax.device_put(fitter.dense), jax.jit(jax.value_and_grad(plain))

        def scaled(v):
            value, gradient = compiled(result.best.parameters + v @ scaling, tables)
            return float(value), scaling @ np.array(gradient)

        origin = np.zeros(len(scaling))
        assert scaled(origin)[0] == pytest.approx(result.best.cost, rel=1e-9)
        return (
            result.best.cost
            - minimize(scaled, origin, jac=True, method="L-BFGS-B", options={"maxfun": 60}).fun
        )


def test_fitted_charm_on_nnpdfs_tables_exports(reference):
    card = load_card("dis").model_dump(include={"cuts", "model", "minimiser"})
    card["model"]["flavours"].append("T15")
    card["datasets"] = [{"nnpdf": f"SLAC_NC_NOTFIXED_{t}_EM-F2", "variant": "legacy"} for t in "PD"]
    fit = pdffit.fit(card | {"theory_folder": reference / "pineappl_fk"}, replicas=2, report=False)
    with pytest.warns(pdffit.PdffitWarning, match="truncated, and pdffit exactly"):
        exported = pdffit.export(fit, "Charm")
    charm = pdffit.load_pdf(exported, 1).xfxQ(4, 0.1, 1.65)
    assert charm == pytest.approx((fit.xf("Sigma", 0.1) - fit.xf("T15", 0.1))[0] / 8, abs=1e-4)
