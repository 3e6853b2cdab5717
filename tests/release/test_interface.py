"""A user's program, written against release 69c7026: every public name, argument, flag and key.

Later releases must pass it unchanged. Add to it, but never edit what is there.
"""

import inspect
import io
import re
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import PAPER_TABLE, TRUTH, LesHouches, cli, random_table, write
from pdffit.cli import main
from peers import write_grid

# Later releases may have more to warn of. That breaks no program.
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")

SIGNATURES = {
    "fit": "card, output=None, *, replicas=None, workers=None, scheduler=None, report=True",
    "closure": "card, output=None, *, fits=None, replicas=None, truth=None, hold_out=None, "
    "workers=None, scheduler=None",
    "write_report": "folder, *, workers=None",
    "pseudodata": "card, *, replica=None",
    "export": "fit, output, *, theory=None, workers=None",
    "compare": "sources, output='comparison', *, q=None, overwrite=False, workers=None",
    "build_table": "theory, kinematics, *, observable='F2', current=None, lepton='e-', "
    "target='proton', partons=('u','ubar','d','dbar','s','sbar','g'), skip_below_q0=False, "
    "workers=None",
    "evolve_grid": "grid, theory, *, drop_photon=False, workers=None",
    "fit_network": "network, x, y, sigma, *, iterations=1000, derivatives='analytic'",
    "load_fit": "folder",
    "load_pdf": "name, member=0",
    "read_fk": "path",
    "write_fk": "table, path, *, overwrite=False",
    "Network": "architecture, seed=0, *, activation='sigmoid', output='linear'",
}
FLAGS = {
    "fit": "-o --output --replicas --workers --scheduler --report --no-report",
    "closure": "-o --output --fits --replicas --truth --hold-out --workers --scheduler",
    "report": "--workers",
    "init": "-o --output --force",
    "pseudodata": "-o --output --replica --force",
    "export": "-o --output --theory --workers",
    "compare": "-o --output -q --q --Q --force --workers",
    "predict": "--member",
    "grid info": "",
    "grid convert": "-o --output --force",
    "grid build": "-o --output --observable --current --lepton --target --partons "
    "--skip-below-q0 --force --workers",
    "grid evolve": "-o --output --drop-photon --force --workers",
    "pdf list": "",
    "pdf install": "--server --timeout",
}
THEORY = {
    **{"order": "LO", "q0": 1.65, "alphas": 0.118, "alphas_scale": 91.2},
    **{"mc": 1.51, "mb": 4.92, "mt": 173, "scheme": "massless", "target_mass": 0},
    **{"mz": 91.2, "sin2_theta_w": 0.23, "x_step": 0.5},
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_argument_keeps_its_place_and_default(name):
    now = inspect.signature(getattr(pdffit, name)).parameters
    positional, _, keywords = SIGNATURES[name].partition(", *, ")
    released = [text.partition("=") for text in f"{positional}, {keywords}".split(", ") if text]
    assert list(now)[: positional.count(", ") + 1] == re.findall(r"(\w+)(?:=\S+)?", positional)
    for argument, _, default in released:
        assert not default or repr(now[argument].default).replace(" ", "") == default
    added = set(now) - {argument for argument, _, _ in released}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


@pytest.mark.parametrize("words", FLAGS)
def test_every_flag_is_there(words):
    command = main
    for word in words.split():
        command = command.commands[word]
    options = [each for each in command.params if isinstance(each, click.Option)]
    assert set(FLAGS[words].split()) <= {f for o in options for f in o.opts + o.secondary_opts}
    assert "Usage" in cli(*words.split(), "-h")


def every_key():
    pdffit.write_fk(random_table(0, 4), "a.dat")
    write("factors.dat", "1.1 0\n" * 4)
    write("a.csv", "x,q2,value,sigma,lumi\n" + "0.1,10,1,0.1,2%\n" * 4)
    write("b.csv", "value\n" + "1\n" * 4)
    write("b.txt", "2 1 0 0\n1 2 0 0\n0 0 2 0\n0 0 0 2\n")
    pdffit.write_fk(random_table(1, 28), "theory/CDFZRAP_NEW-CDF_ZRAP_MCgrid_500M_last_two_bins_combined.pineappl.lz4")  # fmt: skip # noqa: E501
    write("theory/cfactor/CF_QCD_CDFZRAP_NEW-CDF_ZRAP_MCgrid_500M_last_two_bins_combined.dat", "1 0\n" * 28)  # fmt: skip # noqa: E501
    lumi = {"correlated": True, "multiplicative": True, "shared_as": "lumi"}
    cuts = {"q2_min": 1, "q2_max": 1e4, "w2_min": 1, "x_min": 1e-3, "x_max": 0.9}
    own = {"table": "a.dat", "cfactors": ["factors.dat"], "factor": 2.0}
    nnpdf = {"nnpdf": "CDF_Z0_1P96TEV_ZRAP", "variant": "legacy", "cfactors": ["QCD"]}
    return {
        "seed": 2,
        "replicas": 2,
        "resample": True,
        "theory_folder": "theory",
        "t0": "none",
        "cuts": cuts,
        "datasets": [
            {"name": "a", "fk": own, "data": "a.csv", "systematics": {"lumi": lumi}, "exclude": 0},
            {"name": "b", "fk": ["a.dat", own], "operation": "ratio", "data": "b.csv"}
            | {"covariance": "b.txt", "cuts": {}},
            nnpdf | {"cuts": {}},
        ],
        "positivity": [{"fk": "a.dat", "weight": 100}],
        "pseudodata": {"truth": TRUTH, "member": 0, "level": 2, "uncertainty": [0.05, 0.07]},
        "model": {
            **{"flavours": ["Sigma", "g", "V", "T3"], "hidden": [3], "activation": "tanh"},
            **{"output": "linear", "start": "scaled", "fit_exponents": True, "sum_rules": False},
            "exponents": {"g": {"alpha": [0.9, 1.1], "beta": 3}},
        },
        "minimiser": {
            **{"iterations": 30, "derivatives": "analytic", "tolerance": 0.1, "patience": 10},
            **{"training_fraction": 0.8, "regularisation": 0.1, "centre": "zero"},
        },
        "closure": {"truth": TRUTH, "member": 0, "fits": 2, "replicas": 2, "hold_out": ["b"]},
    }


def test_a_card_with_every_key_fits_and_closes():
    card = every_key()
    fit = pdffit.fit(card, "fit", replicas=range(1, 3), workers=1, scheduler=None, report=False)
    assert (fit.folder, fit.q0, fit.summary["n_data"]) == (Path("fit"), 1.65, 3 + 4 + 28)
    assert card["minimiser"].items() <= fit.card["minimiser"].items()
    assert fit.xf(flavour="g", x=[0.01, 0.1]).shape == (fit.summary["replicas"]["kept"], 2)
    keys = "format_version n_data n_parameters chi2_per_point datasets replicas q0 versions"
    assert {*keys.split(), "input_hashes"} <= set(pdffit.write_report("fit", workers=1))
    assert {"kept", "failed", "outliers", "missing"} <= set(fit.summary["replicas"])
    columns = {
        "replicas": "replica chi2_per_point iterations seconds status chi2_training "
        "chi2_validation stop",
        "functions": "flavour x mean std truth",
        "predictions": "dataset point x q2 value sigma mean std",
    }
    for name, expected in columns.items():
        assert set(expected.split()) <= set(getattr(pdffit.load_fit("fit"), name))
    assert len(pdffit.pseudodata(card, replica=1)) == 35
    found = pdffit.closure(card, "test", fits=2, replicas=3, truth=LesHouches(), hold_out=["a"])
    keys = "truth fits replicas incomplete_fits n_data bias variance bias_variance_ratio coverage"
    assert {*keys.split(), "held_out", "pdf_space", "coverage_error"} <= set(found)


@pytest.mark.long
def test_tables_sets_and_exports():
    points = {"x": [0.01, 0.1], "q2": 10.0, "y": 0.5}
    keys = {"observable": "sigma_r", "current": "nc", "lepton": "e+", "target": "neutron"}
    table = pdffit.build_table(THEORY, points, skip_below_q0=True, workers=1, **keys)
    assert (table.n_bins, table.hadrons, table.q0) == (2, 1, 1.65)
    assert "g" in table.flavours and table.x[0] < 0.01 and "pdffit_theory" in table.metadata
    pdffit.write_fk(table, "table.dat", overwrite=True)
    pdf = pdffit.load_pdf(TRUTH, member=0)
    assert (pdf.name, pdf.member, pdf.q_min) == (TRUTH, 0, 1.65) and pdf.q_max > 4
    np.testing.assert_allclose(pdffit.read_fk("table.dat").predict(pdf=pdf), table.predict(pdf))
    grid = write_grid("grid.pineappl.lz4", [(2,), (22,)], [2212])
    assert pdffit.evolve_grid(grid, THEORY, drop_photon=True, workers=1).n_bins == 3

    fit = pdffit.fit("paper", replicas="1-2", workers=1, report=False)
    folder = pdffit.export(fit, "Set", theory="paper_q165", workers=1)
    exported = pdffit.load_pdf(folder, 2)
    assert exported.xfxQ(pid=21, x=0.1, Q=1.65) == pytest.approx(fit.xf("g", 0.1)[1], rel=1e-3)
    assert exported.alphasQ(Q=91.1876) == pytest.approx(0.118, abs=1e-4)
    bands = pdffit.compare([fit, folder, TRUTH], "both", q=2.0, overwrite=True, workers=1)
    assert {"source", "flavour", "x", "central", "low", "high"} <= set(bands)
    assert Path("both/comparison.html").exists() and Path("both/comparison.csv").exists()


def test_networks():
    net = pdffit.Network([1, 4, 1], seed=1, activation=(np.sin, np.cos), output="linear")
    x = np.linspace(-1, 1, 9)[:, None]
    net.parameters = net.parameters / 2
    values, jacobian = net.derive(x=x)
    assert (net.evaluate(x=x) == values).all() and jacobian.shape == (9, 1, net.n_parameters)
    result = pdffit.fit_network(net, x, x**2, 0.1, iterations=50, derivatives="numeric")
    assert result.history[-1] == result.chi2_per_point < 1 and net.architecture == (1, 4, 1)
    assert result.iterations <= 50 and result.seconds > 0 and result.reason
    assert issubclass(pdffit.PdffitWarning, UserWarning) and pdffit.__version__
    with pytest.raises(pdffit.PdffitError):
        pdffit.Network([1])


def test_commands_and_shipped_names():
    cards = "paper paper_q1 dis dis_fonll dis_massless paper_q165 paper_q1_fonll paper_q1_massless"
    for name in cards.split():
        cli("init", name, "-o", "card.yaml", "--force")
    assert {TRUTH, "pdffit_dis_mean_lowQ"} <= set(cli("pdf", "list").split())
    tables = (
        "BCDMS_D BCDMS_P HERA_CC_318GEV_EM HERA_CC_318GEV_EP HERA_NC_225GEV_EP HERA_NC_251GEV_EP "
        "HERA_NC_300GEV_EP HERA_NC_318GEV_EM HERA_NC_318GEV_EP NMC_P NMC_RATIO_D NMC_RATIO_P "
        "SLAC_D SLAC_P dis_positivity paper_F2 paper_q1_F2"
    )
    shipped = Path(pdffit.__file__).parent.parent / "grids"
    assert all((shipped / f"{name}.pineappl.lz4").is_file() for name in tables.split())
    assert "bins: 1000" in cli("grid", "info", PAPER_TABLE)
    rows = pd.read_csv(io.StringIO(cli("predict", PAPER_TABLE, TRUTH, "--member", 0)))
    assert list(rows) == ["bin", "value"] and len(rows) == 1000
    cli("pseudodata", "paper", "-o", "data.csv")
    assert list(pd.read_csv("data.csv")) == ["dataset", "point", "q2", "x", "value", "sigma"]
