"""Wherever two inputs state the same thing, a difference is refused or reported."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pdffit
from helpers import evolution_of, random_table, write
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
