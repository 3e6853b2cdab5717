"""A user's program, written against release ad7a490: all that it added to the public interface.

Later releases must pass it unchanged. Add to it, but never edit what is there.
"""

import hashlib
import inspect
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pdffit
from helpers import FIXTURES, PAPER_TABLE, ROOT, TRUTH, cli, small_card, write, write_set
from pdffit.cli import main

# Later releases may have more to warn of. That breaks no program.
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")

CARDS, FITS = FIXTURES / "cards_v5", FIXTURES / "study_0_5" / "fits"
MSTW, SLAC = "MSTW2008nlo_central_lowQ", "SLAC_NC_NOTFIXED_P_EM-F2"
QUICK = {"workers": 1, "report": False}
ARGUMENTS = {
    "build_table": {"unpolarised": None},
    "fit": {"overwrite": False},
    "plot": {"labels": None, "colors": None},
    "pseudodata": dict.fromkeys(("output", "truth", "level", "uncertainty", "card_file"))
    | {"overwrite": False},
}
FLAGS = {
    "fit": "--force --truth --level --uncertainty",
    "grid build": "--unpolarised",
    "pdf install": "--server --timeout",
    "pseudodata": "-o --output --replica --truth --level --uncertainty --card --force",
}
HELICITY = {"g1": 0.37854, "g2": 0.015340, "g1_over_F1": 0.24499, "A1": 0.24492, "A_LL": 0.12577}


def test_the_new_names_and_arguments():
    assert "load_points" in pdffit.__all__
    for function, defaults in ARGUMENTS.items():
        now = inspect.signature(getattr(pdffit, function)).parameters
        assert {name: now[name].default for name in defaults} == defaults
    for name in ("helicity", "helicity_eic", "helicity_nlo"):
        cli("init", name)
        assert Path(f"{name}.yaml").exists()


@pytest.mark.parametrize("words", FLAGS)
def test_every_flag_is_there(words):
    command = main
    for word in words.split():
        command = command.commands[word]
    options = [each for each in command.params if isinstance(each, click.Option)]
    assert set(FLAGS[words].split()) <= {flag for option in options for flag in option.opts}


def test_the_new_tables_and_sets_keep_their_bytes():
    for line in (FIXTURES / "shipped_v5.sha256").read_text().splitlines():
        digest, name = line.split()
        assert hashlib.sha256((ROOT / name).read_bytes()).hexdigest() == digest, name


def test_an_id_and_a_list_of_members_are_sources(monkeypatch):
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(Path.cwd()))
    write_set("Own", lambda member: 7.0 + member, "SetIndex: 9000", members=2)
    assert pdffit.load_pdf(9001).xfxQ(21, 0.1, 2.0) == pytest.approx(8)
    found, expected = (pdffit.predict(PAPER_TABLE, s) for s in ([pdffit.load_pdf(TRUTH)], TRUTH))
    np.testing.assert_allclose(found["value"], expected["value"])


def test_only_shapes_and_points():
    card = {"extends": "dis", "only": ["SLAC"], "without": ["*_D_*"]}
    points = pdffit.load_points(card=card)
    assert {"dataset", "point", "x", "q2", "value", "sigma", "kept"} <= set(points)
    assert set(points["dataset"]) == {SLAC} and (len(points), points["kept"].sum()) == (211, 33)
    model = {"hidden": [20], "shapes": {"g": {"alpha": [1.0, 1.1], "beta": 4}}}
    twist = {"error": 1, "factors": {SLAC: 1 + points["x"] / points["q2"]}}
    card |= {"model": model, "theory": {"parameters": {"ht": twist}}}
    fit = pdffit.fit(card, "fit", replicas=2, **QUICK)
    assert fit.summary["n_data"] == 33 and fit.summary["parameters"]["ht"]["error"] > 0
    assert list(fit.card["model"]["shapes"]["g"]["alpha"]) == [1.0, 1.1]
    model = {"hidden": [20], "shapes": None}
    other = pdffit.fit(card | {"model": model}, "fit", replicas=1, overwrite=True, **QUICK)
    assert len(other.replicas) == 1 and "Sigma" in other.card["model"]["exponents"]


def test_frames_and_arrays_in_a_card():
    frame = pd.read_csv(FIXTURES / "cards_v2" / "f2.csv")[["x", "q2", "value"]]
    count, table = len(frame), FIXTURES / "cards_v2" / "f2.pineappl.lz4"
    matrix = 4e-4 * np.eye(count) + 1e-4
    dataset = {"name": "F2", "fk": table, "data": frame, "covariance": matrix}
    plain = pdffit.chi2({"datasets": [dataset]}, TRUTH).points
    dataset |= {"fk": {"table": table, "cfactors": np.full(count, 1.1)}, "exclude": np.array([0])}
    found = pdffit.chi2({"datasets": [dataset]}, TRUTH).points
    np.testing.assert_allclose(found["value"], frame["value"][1:])
    np.testing.assert_allclose(found["sigma"], 5e-4**0.5)
    np.testing.assert_allclose(found["prediction"], 1.1 * plain["prediction"][1:])


def test_factors_from_a_named_column():
    write("k.csv", "proton,other\n" + "1.5,3\n" * 1000)
    theory = {"parameters": {"k": {"error": 1, "factors": {"F2": 1.5}}}}
    plain = pdffit.load_likelihood(small_card(theory=theory, minimiser={}))
    theory["parameters"]["k"]["factors"]["F2"] = {"file": "k.csv", "column": "proton"}
    named = pdffit.load_likelihood(small_card(theory=theory, minimiser={}))
    f = 1.1 * plain.values_of(TRUTH)
    assert named.parameters(f=f) == pytest.approx(plain.parameters(f=f))
    assert {"dataset", "point"} <= set(named.points) and len(named.points) == 1000


def test_pseudodata_with_a_card_that_fits_them():
    options = {"truth": MSTW, "level": 1, "uncertainty": (0.02, 0.03)}
    made = pdffit.pseudodata("paper", "a.csv", card_file="a.yaml", overwrite=True, **options)
    np.testing.assert_allclose(pdffit.load_points("a.yaml")["value"], made["value"])
    flags = ("--truth", MSTW, "--level", 1, "--uncertainty", 0.02, 0.03)
    cli("pseudodata", "paper", "-o", "b.csv", "--card", "b.yaml", *flags)
    np.testing.assert_allclose(pd.read_csv("b.csv")["value"], made["value"])
    quick = ("-o", "fit", "--replicas", 2, "--workers", 1, "--no-report")
    cli("fit", "paper", *quick, *flags)
    np.testing.assert_allclose(pdffit.load_fit("fit").predictions["value"], made["value"])
    cli("fit", "b.yaml", *quick, "--force")
    fit = pdffit.load_fit("fit")
    assert fit.card["pseudodata"]["from_data"]
    keys = {"rms_pull", "largest_pull", "within_one_sigma", "x_min", "x_max", "flavours"}
    assert keys <= set(fit.summary["truth"])
    axes = Figure().subplots()
    assert pdffit.plot(fit, "g", ratio="truth", ax=axes) is axes


@pytest.mark.parametrize("parton", [21, "dbar-ubar", "u+", "T3", "dbar/ubar"])
def test_a_plot_with_labels_and_colours(parton):
    style = {"labels": ["One", "$f_2$"], "colors": ["red", "C2"]}
    axes = pdffit.plot([TRUTH, MSTW], parton, 2.0, ax=Figure().subplots(), **style)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == style["labels"]


def test_a_moment_of_each_replica():
    fit, x = pdffit.load_fit(FITS / "spin"), np.geomspace(1e-3, 1, 2000)
    assert fit.card["model"]["kind"] == "helicity"
    expected = np.trapezoid(fit.xf("g", x), np.log(x))
    np.testing.assert_allclose(fit.moment("g", q=fit.q0, x_min=1e-3, n=1), expected, atol=1e-3)


@pytest.mark.long
def test_helicity_tables_and_sets():
    """The expected values are those that the release gave."""
    points = {"x": [0.1], "q2": [5.0], "y": [0.5]}
    found = {}
    for observable in ("g1", "g2", "g1_over_F1", "A1", "A_LL"):
        table = pdffit.build_table("helicity_nlo", points, observable=observable, workers=1)
        found[observable] = pdffit.predict(table, "LesHouches_helicity_lowQ")["value"][0]
    assert found == pytest.approx(HELICITY, rel=1e-3)
    write("points.csv", "x,q2\n0.1,5\n")
    options = ("--observable", "A1", "--target", "deuteron", "--unpolarised", MSTW)
    cli("grid", "build", "helicity_nlo", "points.csv", "-o", "a1.pineappl.lz4", *options)
    folder = pdffit.export(FITS / "spin", "Spin", workers=1)
    assert "Polarized: true" in (folder / "Spin.info").read_text()
    own, exported = (pdffit.predict("a1.pineappl.lz4", each) for each in (FITS / "spin", folder))
    np.testing.assert_allclose(exported["value"], own["value"], atol=1e-4)


def test_any_source_is_evolved_and_exported():
    likelihood = pdffit.load_likelihood(CARDS / "shapes.yaml")
    f = likelihood.values_of(MSTW)

    def xf(x):
        return np.array([np.interp(np.log(x), np.log(likelihood.x), row) for row in f])

    mine = likelihood.evolve(functions=[xf, lambda x: 1.1 * xf(x)], name="Mine")
    assert len(pdffit.chi2(CARDS / "shapes.yaml", mine).points) == likelihood.data.size
    cli("export", TRUTH, "-o", "Evolved", "--theory", "paper_q165", "--workers", 1)
    found, expected = (pdffit.predict(PAPER_TABLE, each)["value"] for each in ("Evolved", TRUTH))
    np.testing.assert_allclose(found, expected, rtol=5e-3)
