"""A replica ends at the minimum of the plain cost, with all of its rows."""

import copy

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize

import pdffit
from pdffit.card.loading import load_card
from pdffit.fitting.methods import make_fitter
from pdffit.fitting.posterior.cost import PosteriorCost
from pdffit.fitting.records import Task
from pdffit.likelihood.reduction import Reduction
from pdffit.runs.prepare import prepare
from pdffit.solver.posterior.steps import visit

pytestmark = pytest.mark.long


def fitter_of(fit, card):
    prepared = prepare(load_card(card))
    return make_fitter(prepared.definition, fit.ensemble.central, prepared.predictor)[1]


def ended(fitter, number):
    network = fitter.whitened(Task(number), fitter.scales[0])
    cost = PosteriorCost(network, fitter.reduction, fitter.problem.replica_data(Task(number)))
    return cost, fitter.solve(cost, np.zeros(network.origin.size), 1000)


def test_a_far_stricter_run_with_every_row_gains_less_than_1(dis_fit):
    usual = fitter_of(dis_fit, "dis")
    strict = copy.copy(usual)
    strict.tolerance, size = usual.tolerance / 100, usual.problem.predictor.size
    strict.reduction = Reduction(
        usual.problem.misfit, dis_fit.ensemble.central.f, np.eye(size), 0.0
    )
    assert usual.reduction.n_rows < size / 2 and strict.reduction.n_rows == size
    gains = [ended(usual, n)[1].best.cost - ended(strict, n)[1].best.cost for n in range(1, 11)]
    assert np.median(gains) > 0 and max(gains) < 1


@pytest.mark.filterwarnings("ignore:.*the grid stops at NLO")
def test_drell_yan_narrows_the_sea_asymmetry(dis_fit, reference):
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
        (f.xf("V3", x) - f.xf("T3", x)).std(axis=0, ddof=1).mean() for f in (dis_fit, wider)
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
    # After a trusted step, the solver's own cost is that of a tangent.
    exact = visit(cost.posterior(fitter.tolerance, warm_up=False), result.best.parameters).cost
    assert result.best.cost == pytest.approx(exact, abs=fitter.tolerance)
    rows = around.jacobian(result.best.parameters)[acting]
    scaling = np.linalg.inv(np.linalg.cholesky(np.eye(rows.shape[1]) + rows.T @ rows))
    with jax.enable_x64(True):
        tables, compiled = jax.device_put(fitter.dense), jax.jit(jax.value_and_grad(plain))

        def scaled(v):
            value, gradient = compiled(result.best.parameters + v @ scaling, tables)
            return float(value), scaling @ np.array(gradient)

        origin = np.zeros(len(scaling))
        assert scaled(origin)[0] == pytest.approx(exact, rel=1e-9)
        least = minimize(scaled, origin, jac=True, method="L-BFGS-B", options={"maxfun": 60})
        return exact - least.fun
