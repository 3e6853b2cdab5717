"""Profiling. Unless a test says otherwise, the expected numbers are Gaussian updates by hand."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES, PAPER_TABLE, ROOT, SMOOTH, cli, write, write_set
from pdffit.pdf.flavours import PIDS, weights_of
from pdffit.pdf.lhagrid import read_info
from pdffit.sources.opening import open_source

pytestmark = pytest.mark.filterwarnings("ignore:.*(has another theory|is extrapolated)")
NINETY = 1.6448536
"""The standard deviations of a 90% interval."""
PAIRS = (1, 1 + 0.3 * NINETY, 1 - 0.3 * NINETY, 1 + 0.5 * NINETY, 1 - 0.3 * NINETY)
REPLICAS = (1, 0.5, 1, 1.5)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("pdffit.report.profile_page.write_page", lambda *_: None)


def flat_set(values, info, name="Flat"):
    """Each set that is made here has x·g = 1 ± 0.5."""
    return write_set(name, values.__getitem__, info, len(values))


def measurement(value, sigma=0.5):
    """Return a card with one point, which measures x·g of a flat set."""
    unit = pdffit.predict(PAPER_TABLE, write_set("Unit", lambda _: 1))["value"][100]
    rows = ["-,-"] * 1000
    rows[100] = f"{value * unit},{sigma * unit}"
    write("point.csv", "\n".join(["value,sigma", *rows]))
    return write("card.yaml", {"datasets": [{"name": "P", "fk": PAPER_TABLE, "data": "point.csv"}]})


def gluon(source):
    opened = open_source(source)
    values = opened.partons(np.array([0.1]), np.array([10.0]))[:, 7, 0]
    return opened.n_members, values[0], opened.errors.error(values)


def summary_in(folder):
    return json.loads(Path(folder, "profile.json").read_text())


@pytest.mark.parametrize("tolerance", [None, 3])
@pytest.mark.parametrize(
    ("values", "info", "count", "kind"),
    [
        (PAIRS, "ErrorType: hessian\nErrorConfLevel: 90", 3, "symmhessian"),
        ((*PAIRS, 7, 9), "ErrorType: hessian+as\nErrorConfLevel: 90", 3, "symmhessian"),
        ((1, 1.3, 0.6), "ErrorType: symmhessian", 3, "symmhessian"),
        (REPLICAS, "ErrorType: replicas", 4, "replicas"),
    ],
)
def test_one_point_gives_the_weighted_mean(values, info, count, kind, tolerance, no_plots):
    profiled = pdffit.profile(measurement(1.6), flat_set(values, info), "out", tolerance)
    weight = 1 / (1 + (tolerance or 1) ** 2)
    assert profiled == Path("out/Flat_profiled") and open_source(profiled).errors.kind == kind
    assert gluon(profiled) == pytest.approx((count, 1 + 0.6 * weight, 0.5 * (1 - weight) ** 0.5))
    expected = {
        "n_data": 1,
        "chi2_per_point_before": 1.44,
        "chi2_per_point_before_with_pdf_errors": 0.72,
        "chi2_per_point_after": 1.44 * (1 - weight) ** 2,
    }
    summary = summary_in("out")
    assert summary["datasets"]["P"] == pytest.approx(expected, rel=1e-5)
    assert {key: summary[key] for key in expected} == pytest.approx(expected, rel=1e-5)
    assert summary["tolerance"] == (tolerance or 1)


@pytest.mark.long
def test_the_command_writes_a_page_and_tables_and_replaces_only_its_own_files():
    card, name = measurement(1.6), flat_set((1, 1.3, 0.6), "ErrorType: symmhessian\nSetIndex: 77")
    printed = cli("profile", card, name, "-o", "out", "--workers", 1)
    assert "T = 1, as in xFitter" in printed and "1.44 before" in printed
    assert "Warning: The data" not in printed
    page = Path("out/profile.html").read_text()
    for text in (printed, page):  # Two equal errors combine to 1/√2 of either.
        assert "the error narrows most for" in text and "to 0.71 of its size" in text
    assert all(text in page for text in ("Partons at", "The data", "Nuisance parameters"))
    rows = pd.read_csv("out/nuisances.csv")
    assert {*rows["kind"]} == {"pdf"}
    np.testing.assert_allclose(rows["shift"], [0.36, -0.48], rtol=1e-6)
    np.testing.assert_allclose(rows["error"], np.sqrt([0.82, 0.68]), rtol=1e-6)
    assert len(pd.read_csv("out/shifted_data.csv")) == 1
    assert read_info(Path("out/Flat_profiled/Flat_profiled.info")).number("SetIndex", 0) == 0

    write("out/notes.txt", "mine")
    assert "--force" in cli("profile", card, name, "-o", "out", ok=False)
    assert "is an input" in cli(
        "profile", card, "out/Flat_profiled", "-o", "out", "--force", ok=False
    )
    other = flat_set(REPLICAS, "ErrorType: replicas", "Other")
    cli("profile", card, other, "-o", "out", "--force", "--workers", 1)
    assert [path.stem for path in Path("out").glob("*/*.info")] == ["Other_profiled"]
    assert Path("out/notes.txt").read_text() == "mine" and not any(Path("out").glob("Flat*/*"))


def test_a_profile_of_the_first_format_is_a_source_and_can_be_replaced(no_plots):
    shutil.copytree(FIXTURES / "profile_v1", "out")
    stored = summary_in("out")
    assert gluon("out/Flat_profiled") == pytest.approx((3, 1.3, 0.5**1.5))
    name = flat_set((1, 1.3, 0.6), "ErrorType: symmhessian")
    pdffit.profile(measurement(1.6), name, "out", overwrite=True)
    assert stored["format_version"] == 1 and stored.keys() <= summary_in("out").keys()


def test_a_set_keeps_its_tolerance_so_two_profiles_are_one_with_both_data(no_plots, caplog):
    once = pdffit.profile(measurement(1.6), flat_set(REPLICAS, "ErrorType: replicas"), "a", 2)
    with pytest.warns(pdffit.PdffitWarning, match="count twice"):
        twice = pdffit.profile(measurement(1.6), once, "b")
    assert summary_in("b")["tolerance"] == 2 and "xFitter" not in caplog.text
    assert gluon(twice) == pytest.approx((4, 1.2, 0.5 * (2 / 3) ** 0.5))


@pytest.mark.parametrize(
    ("values", "info", "words"),
    [
        ((1, 1.5), "ErrorType: symmhessian", "eigenvector 1 by 2.5σ"),
        ((1, *[0.5, 1.5] * 8, 1), "ErrorType: replicas", "principal direction 1 by 2.5σ"),
    ],
)
@pytest.mark.filterwarnings("ignore:The data use up")
def test_a_shift_beyond_two_sigma_gets_a_warning(values, info, words, no_plots):
    with pytest.warns(pdffit.PdffitWarning, match=words):
        pdffit.profile(measurement(3.5), flat_set(values, info), "out")
    assert [*summary_in("out")["far_shifts"].values()] == pytest.approx([2.5])


def test_data_that_use_up_the_directions_get_a_warning(monkeypatch):
    """A point with a third of the set's error uses up 9/10 of one direction."""
    pages = []
    monkeypatch.setattr("pdffit.report.profile_page.write_page", lambda *given: pages.append(given))
    words = "use up 0.9 of the source's 2 directions"
    with pytest.warns(pdffit.PdffitWarning, match=words):
        pdffit.profile(measurement(1, 0.5 / 3), flat_set(REPLICAS, "ErrorType: replicas"), "out")
    assert words in str(pages[0][2][0])
    assert summary_in("out")["narrowest"][0]["error_ratio"] == pytest.approx(0.1**0.5, rel=1e-4)


def test_weak_data_narrow_nothing(no_plots):
    """The second pair lies on one side, so the asymmetric band is wider than the symmetric one."""
    name = flat_set((1, 1.3, 0.7, 1.8, 1.6), "ErrorType: hessian")
    printed = cli("profile", measurement(1, 50), name, "-o", "out", "--workers", 1)
    assert "error narrows by more than 2%" in printed and "use up" not in printed


def test_bad_input_is_refused_before_the_data_are_read():
    card = {"datasets": [{"name": "P", "fk": "absent.pineappl.lz4", "data": "absent.csv"}]}
    name = flat_set(REPLICAS, "ErrorType: replicas")
    for source in (write_set("Alone", lambda _: 1), f"{name}/1"):
        with pytest.raises(pdffit.PdffitError, match="has no error members"):
            pdffit.profile(card, source, "out")
    for tolerance in (0, -1, np.nan, np.inf, "3", True):
        with pytest.raises(pdffit.PdffitError, match="Give a positive number"):
            pdffit.profile(card, name, "out", tolerance)
    assert not Path("out").exists()


def test_a_projection_only_narrows_the_errors_and_needs_no_baseline(no_plots):
    future = {"name": "F", "fk": PAPER_TABLE, "projected": True, "uncertainty": 0.5}
    future["exclude"] = [row for row in range(1000) if row != 100]
    profiled = pdffit.profile(
        {"datasets": [future]}, flat_set(REPLICAS, "ErrorType: replicas"), "o"
    )
    assert gluon(profiled) == pytest.approx((4, 1, 0.5**1.5))
    for card in ({"datasets": [future]}, SMOOTH | {"datasets": [future]}):
        with pytest.raises(pdffit.PdffitError, match="every dataset is projected"):
            pdffit.fit(card, "fits/none")
    assert not any(Path().glob("fits/*/*"))


def test_a_set_as_a_baseline_is_pointed_to_profiling():
    card = write("new.yaml", {"extends": "paper"})
    assert "pdffit profile CARD CT18NNLO" in cli("impact", card, "--baseline", "CT18NNLO", ok=False)


def test_a_fit_that_has_all_of_the_data_gets_a_warning(smooth_fit, no_plots):
    with pytest.warns(pdffit.PdffitWarning) as caught:
        pdffit.profile(SMOOTH, smooth_fit, "out", workers=1)
    assert any("count twice" in str(each.message) for each in caught)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")
def test_a_fit_with_parameters_and_missing_orders_is_profiled_with_new_data_alone(no_plots):
    base = FIXTURES / "cards_v4" / "parameters.yaml"
    table = str(FIXTURES / "cards_v3" / "f2.pineappl.lz4")
    future = {"name": "future", "fk": table, "projected": True, "uncertainty": 0.001}
    fit = pdffit.fit(base, replicas=4, workers=1, report=False)
    profiled = pdffit.profile({"extends": base, "datasets": [future]}, fit, "out", workers=1)
    summary, kinds = summary_in("out"), {*pd.read_csv("out/nuisances.csv")["kind"]}
    assert [*summary["datasets"]] == ["future"] and summary["tolerance"] == 1.5
    assert kinds == {"theory", "pdf"} and "chi2_per_point_after_with_theory" in summary
    before, after = (open_source(each).parameters() for each in (fit, profiled))
    for name in ("alphas", "norm"):
        assert after[name][0] == pytest.approx(before[name][0], abs=1e-6)
        assert 0 < after[name].std() < before[name].std()


@pytest.mark.long
def test_a_helicity_fit_is_profiled_with_the_card_of_its_impact_study(helicity_fit, no_plots):
    profiled = pdffit.profile("helicity_eic", helicity_fit, "out", workers=1)
    summary, opened = summary_in("out"), open_source(profiled)
    assert not summary["datasets"].keys() & helicity_fit.summary["datasets"].keys()
    assert summary["tolerance"] == pytest.approx(helicity_fit.summary["tolerance"]["value"])
    assert opened.central.stated_theory.kind == "helicity"
    (_, before, error), (_, after, narrower) = gluon(helicity_fit), gluon(profiled)
    assert abs(after - before) < 0.01 * error and narrower < 0.9 * error


@pytest.mark.long
def test_profiling_a_fit_with_a_projection_agrees_with_fitting_again(no_plots):
    sparse = {"name": "F2", "fk": PAPER_TABLE, "cuts": {"q2_max": 4, "x_min": 0.01}}
    future = {"name": "future", "fk": PAPER_TABLE, "projected": True, "uncertainty": 0.01}
    future["cuts"] = {"q2_min": 1000, "x_min": 0.02, "x_max": 0.022}
    write("base.yaml", SMOOTH | {"replicas": 50, "datasets": [sparse]})
    card = write("future.yaml", {"extends": "base.yaml", "datasets": [future]})
    pdffit.impact(card, workers=1)
    profiled = pdffit.profile(card, "fits/base", "out", workers=1)
    assert [*summary_in("out")["datasets"]] == ["future"]

    x, sources = (
        np.array([0.01, 0.02, 0.05, 0.1, 0.3]),
        ("fits/base", "impact/future/fit", profiled),
    )
    before, refitted, after = (
        weights_of(["g", "Sigma"]) @ open_source(each).partons(x, np.full(5, 100.0))[1:]
        for each in sources
    )
    assert (after.std(0) / before.std(0)).min() < 0.6
    # 50 replicas give an error to 10%, and a mean to 0.14σ. Twice that is allowed.
    np.testing.assert_allclose(after.std(0), refitted.std(0), rtol=0.2)
    assert (abs((after - refitted).mean(0)) < 0.28 * before.std(0)).all()


def test_the_manuals_example_gives_the_prototypes_figures(reference, no_plots):
    """The expected numbers are from an independent program, which convolved with PineAPPL."""
    with tarfile.open(reference / "profiling" / "CT18NNLO.tar.xz") as archive:
        archive.extractall(filter="data")
    Path("nnpdf40").symlink_to(reference / "nnpdf40")
    manual = (ROOT / "docs" / "profiling.md").read_text()
    write("atlas.yaml", manual.split("```yaml")[1].split("```")[0])
    commands = manual.split("```sh\n")[1].split("```")[0].splitlines()
    for command, (chi2, ratio) in zip(commands, [(1.79, 0.91), (2.73, 0.82)], strict=True):
        cli(*(words := command.split()[1:]))
        summary = summary_in(folder := words[4])
        found = [
            summary[f"chi2_per_point_{k}"] for k in ("before", "before_with_pdf_errors", "after")
        ]
        assert summary["n_data"] == 46 and found == pytest.approx([8.56, 2.22, chi2], rel=0.02)
        assert all(f"{value:.2f}" in manual for value in found)
        new = open_source(f"{folder}/CT18NNLO_profiled")
        xf = dict(zip(PIDS, new.partons(np.array([0.023]), np.sqrt([1.9]))[..., 0].T, strict=True))
        ratios = (xf[3] + xf[-3]) / (xf[-2] + xf[-1])
        assert ratios[0] == pytest.approx(ratio, abs=0.02) and new.n_members == 30
        assert f"{ratios[0]:.2f} ± {new.errors.error(ratios):.2f}" in manual
