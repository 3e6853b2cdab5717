"""What a user does in a notebook: own models, frames, running a cell again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import PAPER_TABLE, SMOOTH, LesHouches, cli, small_card, write
from pdffit.card.loading import load_card
from pdffit.files.frames import as_file
from pdffit.inputs.factors import read_factors
from pdffit.pdf.partons import evolution_basis
from pdffit.results.store import Store

SLAC = "SLAC_NC_NOTFIXED_P_EM-F2"
ONE = {"extends": "dis", "only": SLAC, "replicas": 2}
QUICK = small_card(replicas=2, minimiser={"iterations": 3, "regularisation": 0})


@pytest.fixture(scope="module")
def likelihood():
    return pdffit.load_likelihood(SMOOTH)


@pytest.mark.long
def test_a_fits_own_replicas_as_lambdas_evolve_as_the_fit_does(likelihood, smooth_fit):
    functions = [lambda x, k=k: smooth_fit.ensemble.xf(x)[k] for k in range(12)]
    mine = likelihood.evolve(functions, name="Mine")
    bands = pdffit.compare([smooth_fit, mine], q=[1.65, 50], workers=2).query("flavour == 'g'")
    fit, own = (rows[["central", "low"]] for _, rows in bands.groupby("source", sort=False))
    np.testing.assert_allclose(own, fit, rtol=1e-5, atol=1e-6)
    one, other = (
        pdffit.predict(PAPER_TABLE, each, member=3)["value"] for each in (mine, smooth_fit)
    )
    np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-8)
    exported = pdffit.load_pdf(pdffit.export(mine, "Mine"), 3)
    assert exported.xfxQ("g", 0.03, 70) == pytest.approx(smooth_fit.xf("g", 0.03, 70)[2], rel=2e-3)


@pytest.mark.parametrize("card", [SMOOTH, "helicity"], ids=["unpolarised", "helicity"])
def test_one_function_is_a_source_and_a_truth_of_either_kind(card):
    own, sign = pdffit.load_likelihood(card), -1 if card == "helicity" else 1

    def function(x):
        return np.outer([sign, *np.ones(len(own.flavours) - 1)], x**0.5 * (1 - x) ** 3)

    mine = own.evolve(function)
    found = pdffit.pseudodata(card, truth=mine, level=0)["value"]
    np.testing.assert_allclose(found, own.predictions(function(own.x)), rtol=1e-5, atol=1e-7)
    assert len(pdffit.plot(mine, "g", q=5).collections) == 0  # One function has no band.
    assert pdffit.load_pdf(pdffit.export(mine, "One")).xfxQ("g", 0.1, 5) == pytest.approx(
        mine.xfxQ("g", 0.1, 5)
    )


def test_any_pdf_object_is_exported_with_a_theory():
    with pytest.raises(pdffit.PdffitError, match="Give them by `theory=CARD`"):
        pdffit.export(LesHouches(), "Toy")
    pdf, x = pdffit.load_pdf(pdffit.export(LesHouches(), "Toy", theory="dis_fonll")), [1e-3, 0.3]
    expected = evolution_basis(LesHouches(), np.array(x), 1.0)
    np.testing.assert_allclose(evolution_basis(pdf, np.array(x), 1.0), expected, rtol=2e-4)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        (lambda x: x, r"returns the shape \(\d+,\).*Sigma, g, with the shape \(flavours, x\)"),
        ([lambda x: [x, x], lambda x: [x, x * np.nan]], "Function 2 gives nan for g at x"),
        (lambda x: [x, 1], "no array of numbers"),
        (np.ones((2, 5)), "Give a function of x"),
        ([], "Give a function of x"),
    ],
)
def test_a_wrong_function_is_told_what_was_expected(likelihood, functions, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        likelihood.evolve(functions)


def test_the_points_are_all_rows_and_the_likelihoods_are_the_kept():
    points = pdffit.load_points("helicity")
    assert list(points) == ["dataset", "point", "q2", "x", "value", "sigma", "kept"]
    has_x = points.dropna()
    assert has_x["kept"].equals((has_x["q2"] > 1) & (has_x["q2"] * (1 / has_x["x"] - 1) > 10))
    own, kept = pdffit.load_likelihood("helicity"), points.query("kept").drop(columns="kept")
    pd.testing.assert_frame_equal(own.points, kept.reset_index(drop=True), check_dtype=False)
    np.testing.assert_array_equal(own.points["value"], own.data)


def twisted(factors):
    return ONE | {"theory": {"parameters": {"ht": {"error": 1, "factors": {SLAC: factors}}}}}


def test_factors_are_the_same_as_an_array_a_list_or_a_column_wherever_the_file_is():
    points = pdffit.load_points(ONE)
    factors = 1 + points["x"] / (1 - points["x"]) / points["q2"]
    first = pdffit.fit(twisted(factors), "fit", report=False)
    Path("moved").mkdir()
    for path in ("twists.csv", "moved/other.csv"):
        points[["x", "q2"]].assign(deuteron=1.5, proton=factors).to_csv(path, index=False)
    columns = [{"file": path, "column": "proton"} for path in ("twists.csv", "moved/other.csv")]
    for same in (factors.to_numpy(), factors.tolist(), *columns):
        assert pdffit.fit(twisted(same), "fit", report=False).summary == first.summary
    framed = pdffit.fit(twisted(points.assign(factor=factors)), report=False)
    assert framed.summary["parameters"] == first.summary["parameters"]
    for wrong, message in (
        (factors * 1.01, "holds a different fit"),
        (factors[1:], "has 210 factors .* has 211 rows before the cuts"),
        (factors.where(points["kept"]), "'nan' is not a finite factor"),
        ({"file": "twists.csv", "column": "protn"}, "no columns named 'protn'. Did you mean"),
        ({"file": "twists.csv"}, "{file: NAME, column: NAME}"),
    ):
        with pytest.raises(pdffit.PdffitError, match=message):
            pdffit.fit(twisted(wrong), "fit")


def test_data_a_covariance_and_c_factors_may_be_frames_and_arrays():
    table, x = "SLAC_P.pineappl.lz4", pdffit.load_points(ONE)["x"]
    values = pdffit.predict(table, "pdffit_dis_mean_lowQ")["value"].to_numpy()
    is_kept = (x < 0.5) & (values > 0)
    values = np.where(is_kept, values, 1.0 + np.arange(x.size))
    entry = {
        "name": "F2",
        "fk": {"table": table, "cfactors": np.full(x.size, 2.0)},
        "data": pd.DataFrame({"x": x, "value": values}),
        "covariance": np.diag((0.1 * values) ** 2),
        "exclude": np.flatnonzero(~is_kept),
    }
    total = pdffit.chi2({"datasets": [entry]}, "pdffit_dis_mean_lowQ").table.iloc[-1]
    assert total["n_data"] == is_kept.sum()
    assert total["chi2_per_point"] == pytest.approx(100, rel=1e-9)  # Each pull is 10.


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=20))
def test_an_array_comes_back_exactly(numbers):
    assert read_factors(Path(as_file(np.array(numbers))))[0].tolist() == numbers


def test_overwrite_replaces_a_fit_of_another_card_and_nothing_else():
    pdffit.fit(QUICK, "fit", replicas=3, report=False)
    notes, stamp = write("fit/notes.txt", "Mine."), Path("fit/setup.npz").stat().st_mtime_ns
    assert len(pdffit.fit(QUICK, "fit", overwrite=True, report=False).replicas) == 3
    other = QUICK | {"seed": 2}
    with pytest.raises(pdffit.PdffitError, match=r"with `output`.* pass `overwrite=True` to"):
        pdffit.fit(other, "fit")
    assert "with -o, or undo the change, or pass --force" in cli(
        "fit", write("other.yaml", other), "-o", "fit", ok=False
    )
    with pytest.raises(pdffit.PdffitError, match=r"missing.lz4"):
        pdffit.fit(
            other | {"datasets": [{"name": "F2", "fk": "missing.lz4"}]}, "fit", overwrite=True
        )
    with Store(Path("fit")).in_use(), pytest.raises(pdffit.PdffitError, match="A fit is running"):
        pdffit.fit(other, "fit", overwrite=True)
    assert Path("fit/setup.npz").stat().st_mtime_ns == stamp
    cli("fit", "other.yaml", "-o", "fit", "--force", "--no-report")
    fresh = pdffit.fit(other, "fresh", report=False)
    assert pdffit.load_fit("fit").functions.equals(fresh.functions) and notes.exists()
    with pytest.raises(pdffit.PdffitError, match="holds other files"):
        pdffit.fit(other, write("thesis/draft.tex", "").parent, overwrite=True)


def test_only_keeps_datasets_by_their_names_or_their_experiments():
    def names(**keys):
        return [entry.name for entry in load_card({"extends": "helicity", **keys}).datasets]

    assert names(only=["EMC_*", "E154"]) == ["EMC_NC_NOTFIXED_MUP_G1", "E154_NC_9GEV_EN_G1"]
    assert names(only="HERMES", without="*_E[PD]_G1") == ["HERMES97_NC_7GEV_EN_G1"]
    assert len(names(without="HERMES")) == len(names()) - 3
    with pytest.raises(pdffit.PdffitError, match=r"only: no dataset .* Did you mean 'HERMES'"):
        names(only="HERMS")


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"theory": {"mt": 170}}, "Set it in a theory card"),
        ({"theory": {"q0": 2}}, "Set it in a theory card"),
        ({"mc": 1}, "Put it under `theory`"),
    ],
)
def test_a_key_of_the_tables_is_pointed_to_its_place(keys, remedy):
    with pytest.raises(pdffit.PdffitError, match=remedy):
        load_card({"extends": "dis", **keys})


def test_a_plot_takes_labels_colours_and_a_ratio_of_partons(dis_fit):
    axes = pdffit.plot(
        [dis_fit, "pdffit_dis_mean_lowQ"], "dbar/ubar", labels=["A", "B"], colors=["r", "k"]
    )
    assert [(line.get_label(), line.get_color()) for line in axes.lines] == [("A", "r"), ("B", "k")]
    x, y = axes.lines[0].get_data()
    np.testing.assert_allclose(y, dis_fit.xfxQ("dbar", x, 1) / dis_fit.xfxQ("ubar", x, 1))
    with pytest.raises(pdffit.PdffitError, match=r"dbar-ubar.* Sigma"):
        pdffit.plot(dis_fit, "gluino")
