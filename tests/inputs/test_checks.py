"""Wherever two inputs state the same thing, a difference is refused or reported."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pdffit
from helpers import PAPER_TABLE, LesHouches, evolution_of, random_table, write
from pdffit.card.loading import load_card
from pdffit.fk.table import Bins
from pdffit.qcd.theory import load_theory
from pdffit.runs.prepare import prepare

POINTS = {"Q2": np.array([10.0, 20, 30]), "x": np.array([0.1, 0.2, 0.3]), "y": np.full(3, 0.2)}
DATA = "value,sigma\n" + "1,0.1\n" * 3
NNPDF = {"PTO": 2, "alphas": 0.118, "Qref": 91.2, "mc": 1.51, "mb": 4.92, "MaxNfPdf": 5}


def table(name, **keys):
    pdffit.write_fk(replace(random_table(0), **keys), f"{name}.pineappl.lz4")
    return f"{name}.pineappl.lz4"


# The toy datasets all have the same few values.
pytestmark = pytest.mark.filterwarnings("ignore:.*(counts|counted) twice")


def prepared(*entries):
    datasets = [{"name": f"d{i}", "data": write("d.csv", DATA)} | e for i, e in enumerate(entries)]
    return prepare(load_card({"datasets": datasets}))[0]


def warns(message):
    return pytest.warns(pdffit.PdffitWarning, match=message)


def test_tables_from_two_starting_scales():
    with pytest.raises(pdffit.PdffitError, match=r"(?s)(?=.*1\.65)(?=.*1\.3)"):
        prepared({"fk": table("first")}, {"fk": table("second", q0=1.3)})


def test_tables_of_two_theories():
    theories = [{"order": "NLO", "q0": 1.65}, {"order": "LO", "q0": 1.65, "alphas": 0.13}]
    first, second = (table(t["order"], metadata=load_theory(t).metadata()) for t in theories)
    with warns("order LO against NLO; alphas 0.13 against 0.118"):
        assert prepared({"fk": [first, second], "operation": "sum"}).evolution is None


def test_the_evolutions_own_card_wins_and_its_truncation_is_known():
    metadata = {
        "theory": json.dumps(NNPDF | {"PTO": 1}),
        "theory_card": json.dumps(NNPDF | {"ModEv": "TRN"}),
    }
    theirs, ours = (
        table("a", metadata=metadata),
        table("b", metadata=load_theory("global_fonll").metadata()),
    )
    assert (
        evolution_of(pdffit.read_fk(theirs)).order == "NNLO" and prepared({"fk": theirs}).truncated
    )
    with warns("solution exact against truncated"):
        prepared({"fk": theirs}, {"fk": ours})


def test_tables_that_are_combined_for_other_kinematics():
    first, second = (
        table("a", bins=Bins.at(POINTS)),
        table("b", bins=Bins.at(POINTS | {"x": POINTS["x"][::-1]})),
    )
    with warns("x = 0.1 in one and 0.3 in the other"):
        prepared({"fk": [first, second], "operation": "ratio"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y,value,sigma\n" + "0.8,1,0.1\n" * 3, "y = 0.8, but .* y = 0.2"),
        ("#: X,0.1\nF2,stat +,stat -\n" + "1,1,-1\n" * 3, "row 2: x = 0.1"),
    ],
)
def test_data_for_other_kinematics_than_their_table(text, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        prepared({"fk": table("a", bins=Bins.at(POINTS)), "data": write("own.csv", text)})


@pytest.mark.parametrize(
    "rows", ["0.1,1,1\n0.2,-,0\n0.3,3,1\n", "0.1,1,1\n0.15,-,0\n0.2,2,1\n0.3,3,1\n"]
)
def test_a_table_may_have_a_bin_for_a_missing_row_or_not(rows):
    data = write("own.csv", f"x,value,sigma\n{rows}")
    (dataset,) = prepared(
        {"fk": table("a", bins=Bins.at(POINTS)), "data": data, "exclude": 1}
    ).datasets
    assert (dataset.points.tolist(), dataset.values.tolist()) == ([0, 2], [1, 3])


def test_data_in_other_units_than_their_table():
    with warns("values around 1, but its tables give about"):
        prepared({"fk": {"table": table("a"), "factor": 1000}})
    in_fb = write("fb.csv", DATA.replace("value", "value [fb]"))
    with warns("`factor: 1000`"):
        prepared({"fk": table("b", metadata={"y_unit": "pb"}), "data": in_fb})


def test_a_shared_name_that_links_nothing():
    data, own = write("own.csv", "value,sigma,lumi\n" + "1,0.1,0.1\n" * 3), table("a")
    with warns("Did you mean '[Ll]umi'"):
        prepared(
            *(
                {"fk": own, "data": data, "systematics": {"lumi": {"shared_as": n}}}
                for n in ("lumi", "Lumi")
            )
        )


@pytest.mark.parametrize("digits", [3, 4, 5, 6, 8, 17])
def test_a_normalised_distribution_must_drop_a_bin_at_any_rounding(digits):
    root = np.random.default_rng(digits).normal(size=(3, 3)) / 30
    np.savetxt("cov.txt", (root - root.mean(axis=0)) @ (root - root.mean(axis=0)).T, f"%.{digits}g")
    entry = {"fk": table("a"), "operation": "normalised", "covariance": "cov.txt"}
    entry["data"] = write("own.csv", "value\n0.2\n0.3\n0.5\n")
    with pytest.raises(pdffit.PdffitError, match="`exclude: 2`"):
        prepared(entry)
    assert len(prepared(entry | {"exclude": 2}).datasets[0]) == 2


def binned(name, unit="", edges=(0, 10, 30, 70)):
    """A table whose bins are 10, 20 and 40 wide."""
    limits = np.column_stack([edges[:-1], edges[1:]])[:, None].astype(float)
    bins = replace(Bins.numbered(3), limits=limits, widths=np.diff(edges) * 1.0, labels=["ptl"])
    return table(name, bins=bins, metadata={"y_unit": unit})


def test_the_only_variable_is_compared_whatever_its_name():
    rows = ["PT LOW,PT HIGH,value,sigma", "0,10,1,0.1", "10,30,1,0.1", "30,70,1,0.1"]
    prepared({"fk": binned("t"), "data": write("right.csv", "\n".join(rows))})
    with warns("data row 2: pt = 50, but that bin .* has pt = 20"):
        prepared(
            {"fk": "t.pineappl.lz4", "data": write("x.csv", "\n".join(np.take(rows, [0, 1, 3, 2])))}
        )


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ("pb", "pb/GeV", "times_widths: true"),
        ("pb/GeV", "pb", "data are divided by their bins' widths"),
        ("fb/TeV", "pb/GeV", r"factor: 1e\+06"),
    ],
)
def test_the_whole_unit_is_compared(ours, theirs, message):
    data = write("unit.csv", DATA.replace("value", f"value [{ours}]"))
    with warns(message):
        prepared({"fk": binned("t", theirs), "data": data})


def test_a_table_is_multiplied_by_its_widths():
    fk = {"table": binned("t", "pb/GeV"), "times_widths": True}
    data = write("unit.csv", "value [pb],sigma\n" + "20,1\n" * 3)
    found = pdffit.chi2({"datasets": [{"name": "a", "fk": fk, "data": data}]}, LesHouches()).points
    expected = pdffit.read_fk(fk["table"]).predict(LesHouches()) * [10, 20, 40]
    np.testing.assert_allclose(found["prediction"], expected)


def test_a_table_of_the_evolutions_order_needs_no_qcd_factor():
    built = pdffit.read_fk(PAPER_TABLE).metadata
    fk = {"table": table("t", metadata=built), "cfactors": write("CF_QCD_t.dat", "1.1 0\n" * 3)}
    with warns(r"t\.pineappl\.lz4 is NLO already.*CF_QCD_t\.dat"):
        prepared({"fk": fk})


def test_a_table_of_an_order_that_pdffit_lacks_is_still_compared():
    theirs = table("a", metadata={"theory": json.dumps(NNPDF | {"PTO": 3, "alphas": 0.125})})
    ours = table("b", metadata=load_theory("global_fonll").metadata())
    with warns(r"N.LO.*0\.125"):
        assert prepared({"fk": [ours, theirs], "operation": "sum"}).evolution is None


@pytest.mark.filterwarnings("ignore:.*another theory")
def test_a_source_with_charm_breaks_a_table_that_assumes_none():
    path = table("t", metadata={"fk_assumptions": "Nf3Ind"})
    pdffit.predict(path, LesHouches())
    with warns("fk_assumptions: Nf3Ind.*only if c is zero"):
        pdffit.predict(path, "pdffit_global_mean_lowQ")


def test_a_table_of_n3lo_is_refused_by_name_where_it_must_be_evolved():
    fk = table("high", metadata={"theory": json.dumps(NNPDF | {"PTO": 3})})
    card = {"datasets": [{"name": "a", "fk": fk, "data": write("d.csv", DATA)}]}
    fit = pdffit.fit(card | {"minimiser": {"regularisation": 1}}, replicas=1, report=False)
    with pytest.raises(pdffit.PdffitError, match=r"high\.pineappl\.lz4 has the order N.LO"):
        pdffit.export(fit, "Set")
