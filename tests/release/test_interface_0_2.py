"""A user's program, written against release 138693b: all that it added to the public interface.

Later releases must pass it unchanged. Add to it, but never edit what is there.
"""

import hashlib
import inspect
import io
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES, PAPER_TABLE, ROOT, TRUTH, cli, random_table, write
from pdffit.cli import main
from peers import write_grid

# Later releases may have more to warn of. That breaks no program.
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")

# Each function's positional arguments, and then its keywords with their defaults.
SIGNATURES = {
    "build_table": (["theory", "kinematics"], {"quark": "all", "quantity": ()}),
    "chi2": (["card", "sources"], {"workers": None}),
    "compare": (["sources", "output"], {"card": None, "sqrts": 13600.0}),
    "evolve_grid": (["grid", "theory"], {"skip_below_q0": False, "qcd_only": False}),
    "export": (["fit", "output"], {"hessian": None, "positive": False, "overwrite": False}),
    "fetch_grids": (["name", "source"], {"source": None, "workers": None}),
    "list_data": (["text"], {"text": ""}),
    "predict": (["table", "source"], {"member": 0, "errors": False}),
    "show_data": (["name"], {"card": None, "quantity": ()}),
}
FLAGS = {
    "predict": "--errors",
    "chi2": "-o --output --force --workers",
    "compare": "--card --sqrts",
    "export": "--hessian --positive --force",
    "data list": "",
    "data show": "--card --quantity",
    "grid build": "--quark --quantity",
    "grid evolve": "--skip-below-q0 --qcd-only",
    "grid fetch": "--from --workers",
}
THEORY = {"order": "LO", "q0": 1.65, "charm_mass_above_mb": False}
THEORY |= {"mw": 80.4, "vcd": 0.22, "vcs": 0.97}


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


def test_a_card_with_every_new_key_fits_and_is_used():
    pdffit.write_fk(random_table(0, 4), "a.dat")
    write("a.csv", "pT,F2,dF2,note\n" + "".join(f"{n}0,1,0.1,7\n" for n in range(1, 5)))
    columns = {"F2": "value", "dF2": "uncertainty", "pT": "kinematics", "note": "ignore"}
    own = {"name": "a", "fk": "a.dat", "data": "a.csv", "columns": columns, "quantity": 1}
    card = {
        "conventions": 2,
        "replicas": 3,
        "datasets": [own | {"cuts": {"pT_min": 15}}],
        "model": {"hidden": [30], "start": "spread"},
        "minimiser": {"prior": 2.0},
    }
    fit = pdffit.fit(card, "fit", workers=1, report=False)
    assert (fit.summary["n_data"], fit.summary["prior_scale"]) == (3, 2.0)
    assert {"evidence", "effective_parameters", "resolved"} <= set(fit.summary)
    assert {"unconverged", "unseen_features"} <= set(fit.summary["replicas"])
    assert fit.xfxQ("g", 0.1, fit.q0) == pytest.approx(fit.xf("g", 0.1, q=fit.q0).mean())
    assert pdffit.load_pdf("fit", 1).xfxQ(21, 0.1, fit.q0) == pytest.approx(fit.xf("g", 0.1)[0])

    found = pdffit.chi2(card, [fit, TRUTH], workers=1)
    assert list(found.table) == ["source", "dataset", "n_data", "chi2_per_point"]
    assert found.table["chi2_per_point"][1] == pytest.approx(fit.summary["chi2_per_point"])
    assert {"source", "value", "sigma", "prediction", "error", "pull"} <= set(found.points)
    assert list(pdffit.predict("a.dat", fit, errors=True)) == ["bin", "value", "error"]
    assert "4 points" in pdffit.show_data("a.csv", card=card, quantity=1)


@pytest.mark.long
def test_tables_exports_and_comparisons():
    points = {"x": [0.05, 0.1], "q2": 10.0, "y": 0.5}
    keys = {"observable": "dsigma", "lepton": "nubar", "target": "82/208"}
    assert pdffit.build_table(THEORY, points, workers=1, **keys).n_bins == 2
    grid = write_grid("grid.pineappl.lz4", [(2,), (22,)], [2212])
    assert pdffit.evolve_grid(grid, THEORY, qcd_only=True, skip_below_q0=True).n_bins == 3

    fit = pdffit.load_fit(FIXTURES / "fit_v2")
    hessian = pdffit.export(fit, "Set", hessian=1, workers=1)
    assert "PdffitVarianceKept" in (hessian / "Set.info").read_text()
    positive = pdffit.export(fit, "Set", positive=True, overwrite=True, workers=1)
    assert pdffit.load_pdf(positive, 1).xfxQ(21, np.linspace(0.1, 1, 50), 2.0).min() >= 0
    bands = pdffit.compare([fit, positive], "both", q=[2.0, 10.0], sqrts=7000, workers=1)
    assert {"q", "distance"} <= set(bands) and Path("both/luminosities.csv").exists()
    rows = pd.read_csv(io.StringIO(cli("predict", PAPER_TABLE, fit.folder, "--errors")))
    assert list(rows) == ["bin", "value", "error"]


def test_shipped_names_and_bytes():
    for name in ("dis_full", "global", "nnpdf40", "global_fonll"):
        cli("init", name, "-o", "card.yaml", "--force")
    assert "pdffit_global_mean_lowQ" in cli("pdf", "list")
    listed = {"name", "process", "points", "tables", "variants", "reference", "description"}
    assert listed <= set(pdffit.list_data("SLAC"))
    for line in (FIXTURES / "tables_v2.sha256").read_text().splitlines():
        digest, name = line.split()
        assert hashlib.sha256((ROOT / "grids" / name).read_bytes()).hexdigest() == digest
