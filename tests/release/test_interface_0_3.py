"""A user's program, written against release 45c49f3: all that it added to the public interface.

Later releases must pass it unchanged. Add to it, but never edit what is there.
"""

import hashlib
import inspect
import json
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES, ROOT, cli, small_card, write
from pdffit.cli import main

# Later releases may have more to warn of. That breaks no program.
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")

CARDS = FIXTURES / "cards_v3"
TABLE = str(CARDS / "f2.pineappl.lz4")
# Each function's positional arguments, and then its keywords with their defaults.
SIGNATURES = {
    "build_table": (["theory", "kinematics"], {"variations": False, "reference": None}),
    "chi2": (["card", "sources"], {"pdf_errors": False, "baseline": None}),
    "closure": (["card", "output"], {"alphas": None}),
    "evolve_grid": (["grid", "theory"], {"variations": False, "reference": None}),
    "fit": (["card", "output"], {"baseline": None}),
    "impact": (
        ["card", "output"],
        dict.fromkeys(("output", "baseline", "replicas", "workers", "scheduler")),
    ),
    "objective": (["card"], {"replica": 0}),
    "variations": (["table", "cfactors"], {"cfactors": None}),
}
FLAGS = {
    "fit": "--baseline",
    "impact": "-o --output --baseline --replicas --workers --scheduler",
    "closure": "--alphas",
    "chi2": "--pdf-errors --baseline",
    "grid build": "--variations --reference",
    "grid evolve": "--variations --reference",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_argument_keeps_its_place_and_default(name):
    positional, defaults = SIGNATURES[name]
    now = inspect.signature(getattr(pdffit, name)).parameters
    assert list(now)[: len(positional)] == positional
    assert {argument: now[argument].default for argument in defaults} == defaults
    assert all(now[a].default is not inspect.Parameter.empty for a in set(now) - set(positional))


@pytest.mark.parametrize("words", FLAGS)
def test_every_flag_is_there(words):
    command = main
    for word in words.split():
        command = command.commands[word]
    options = [each for each in command.params if isinstance(each, click.Option)]
    assert set(FLAGS[words].split()) <= {flag for option in options for flag in option.opts}


def test_the_keys_of_theory():
    fit = pdffit.fit(CARDS / "alphas.yaml", "fit", workers=1, report=False)
    assert fit.summary["alphas"]["value"] == pytest.approx(fit.replicas["alphas"].mean())
    assert fit.summary["alphas"]["error"] > 0 and fit.summary["replicas"]["spikes"] == 0
    assert fit.summary["chi2_per_point_with_theory"] < fit.summary["chi2_per_point"]
    assert "chi2_per_point_with_theory" in fit.summary["datasets"]["F2"]
    table = pdffit.chi2(CARDS / "alphas.yaml", fit, pdf_errors=True).table
    assert {"chi2_per_point_with_theory", "chi2_per_point_with_pdf_errors"} <= set(table)

    fixed = {"extends": CARDS / "alphas.yaml", "theory": {"alphas": 0.12, "missing_orders": None}}
    summary = pdffit.fit(fixed, replicas=1, report=False).summary
    assert summary["alphas"] == {"value": 0.12, "error": None}
    assert summary["chi2_per_point_with_theory"] is None

    found = pdffit.closure(CARDS / "alphas.yaml", alphas=0.119, workers=1)["alphas"]
    assert found["truth"] == 0.119
    assert {"mean", "mean_error", "rms_pull", "values", "errors"} <= set(found)


def test_an_impact_study_with_every_key_of_an_extending_card():
    own = {"fk": TABLE, "data": str(CARDS / "f2.csv"), "systematics": {"lumi": {}}}
    added = [
        own | {"name": "again", "projected": True, "error_scale": 0.5, "process": "DIS NC"},
        {"name": "future", "fk": TABLE, "projected": True, "uncertainty": 0.02},
    ]
    write("base.yaml", {"extends": str(CARDS / "alphas.yaml"), "datasets": [own | {"name": "b"}]})
    card = write("mine.yaml", {"extends": "base.yaml", "without": ["b*"], "datasets": added})
    found = pdffit.impact(card, baseline="before", replicas=3, workers=1)
    assert found == json.loads(Path("impact/mine/impact.json").read_text())
    assert (found["baseline"], found["fit"], found["replicas"]) == ("before", "impact/mine/fit", 3)
    assert {"value", "error"} <= set(found["alphas"]["before"]) & set(found["alphas"]["after"])
    assert found["datasets"]["b"]["is_removed"] and found["datasets"]["future"]["is_new"]
    assert {"n_data", "before", "before_with_pdf_errors", "after"} <= set(found["datasets"]["F2"])
    for key in ("error_ratio", "shift"):
        largest = found["largest_changes"][key]
        assert {"parton", "q", "x", "error_ratio", "noise", "shift"} <= set(largest)
    rows = pd.read_csv("impact/mine/impact.csv")
    assert list(rows)[:5] == ["parton", "q", "x", "error_ratio", "shift"]
    assert Path("impact/mine/impact.html").exists()
    future = pdffit.load_fit("impact/mine/fit").predictions.query("dataset == 'future'")
    np.testing.assert_allclose(future["sigma"], 0.02 * future["value"])


def test_the_objective():
    objective = pdffit.objective(small_card(), replica=1)
    theta = objective.start
    residuals, jacobian = objective.residuals(theta=theta), objective.jacobian(theta=theta)
    assert jacobian.shape == (1000, 52) and objective.predictions(theta=theta).shape == (1000,)
    assert objective.chi2(theta=theta) == pytest.approx(residuals @ residuals)
    np.testing.assert_allclose(objective.gradient(theta=theta), 2 * residuals @ jacobian, 1e-6)
    assert objective.xf(theta=theta, flavour="g", x=[0.1, 0.2]).shape == (2,)


def test_variations_and_their_bytes():
    found = pdffit.variations(table="full_SLAC_P.pineappl.lz4", cfactors=None)
    scales = ["F2_R1", "F0.5_R1", "F1_R2", "F1_R0.5", "F2_R2", "F0.5_R0.5"]
    assert list(found) == scales + [f"alphas_0.{n}" for n in range(114, 123, 2)]
    for line in (FIXTURES / "variations_v1.sha256").read_text().splitlines():
        digest, name = line.split()
        assert hashlib.sha256((ROOT / "grids" / name).read_bytes()).hexdigest() == digest
    for name in ("global_alphas", "global_massless"):
        cli("init", name, "-o", "card.yaml", "--force")
