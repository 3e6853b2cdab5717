"""A frame, an array and a file of the same table give the same result or the same refusal."""

import hashlib
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdffit
from pdffit.api.kinematics import points_of
from pdffit.card.loading import load_card
from pdffit.inputs.loading import read_inputs
from pdffit.inputs.settling import settle

TABLE = "helicity_COMPASS15_P.pineappl.lz4"
MODEL = {"kind": "helicity", "flavours": ["Sigma", "g", "T3", "T8"]}


@pytest.fixture(scope="module")
def points():
    """Made-up data on the bins of a small table."""
    card = {"datasets": [{"name": "bins", "fk": TABLE}], "model": MODEL}
    bins = pdffit.load_points(card | {"pseudodata": {"truth": "LesHouches_helicity_lowQ"}})
    rows = np.arange(len(bins))
    return bins[["x", "q2"]].assign(bin=rows + 1, value=1 + rows / 8, sigma=(1 + rows) / 64)


def inputs_of(data, cfactors=None, factors=None, **keys):
    entry = {"name": "mine", "data": data, "fk": {"table": TABLE, "cfactors": cfactors}, **keys}
    own = {} if factors is None else {"c": {"error": 1, "factors": {"mine": factors}}}
    card = {"datasets": [entry], "model": MODEL, "theory": {"parameters": own}}
    return read_inputs(settle(load_card(card), is_fitted=False))


def outcome(read, source):
    """Return what was read, or else the refusal with its place as the position of a row."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pdffit.PdffitWarning)
            return read(source)
    except (pdffit.PdffitError, pdffit.PdffitWarning) as error:
        text = re.sub(r", line (\d+)", lambda n: f", row {int(n[1]) - 2}", str(error))
        text = re.sub(r", data row (\d+)", lambda n: f", row {int(n[1]) - 1}", text)
        title = r"\S*table\.csv|The [-\w ]+ of 'mine'( for 'c')?"
        return re.sub(title, "SOURCE", text.replace(" (counted from 0)", ""))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    labels=st.sampled_from([["bin"], ["x", "q2"], ["bin", "x"], ["bin", "x", "q2"]]),
    role=st.sampled_from(["data", "factors", "cfactors"]),
    seed=st.none() | st.integers(0, 99),
    spoilt=st.none() | st.tuples(st.integers(0, 9), st.sampled_from([None, "1.5x", np.inf])),
)
def test_a_file_and_a_frame_agree(points, labels, role, seed, spoilt):
    own = ["value", "sigma"] if role == "data" else ["factor"]
    frame = points.assign(factor=points["value"])[labels + own].astype({own[-1]: object})
    if spoilt:
        frame.loc[spoilt[0], own[-1]] = spoilt[1]
    frame = frame if seed is None else frame.sample(frac=1, random_state=seed)
    frame.to_csv("table.csv", index=False)

    def read(source):
        inputs = inputs_of(**{"data": points, role: source})
        factors = [each.by_dataset[0].tolist() for each in inputs.factors.values()]
        return inputs.datasets[0].values.tolist(), inputs.datasets[0].sigma.tolist(), factors

    found = outcome(read, frame)
    assert found == outcome(read, "table.csv")
    if seed is None and not spoilt:
        values = points["value"].tolist()
        assert found == (values, points["sigma"].tolist(), [values] * (role == "factors"))
    else:
        assert found.startswith("SOURCE")


@pytest.mark.parametrize("role", ["cfactors", "factors", "covariance", "data"])
def test_an_index_out_of_order_is_refused(points, role):
    given = {"covariance": pd.DataFrame(np.diag(points["sigma"] ** 2))}
    given["data"] = points[["value", "sigma"]]
    with pytest.raises(pdffit.PdffitError, match=r"of 'mine'.*, row \d.* order"):
        inputs_of(**{"data": points, role: given.get(role, points["value"]).iloc[::-1]})


def test_an_index_left_from_sorting_is_the_datas_own(points):
    data = points.set_axis(points.index[::-1])
    matrix = pd.DataFrame(np.diag(data["sigma"] ** 2), data.index, data.index)
    inputs = inputs_of(data, data["value"], data["value"], covariance=matrix)
    assert inputs.factors["c"].by_dataset[0].tolist() == points["value"].tolist()
    with pytest.raises(pdffit.PdffitError, match=r"C-factors of 'mine', row 0 .* out of order"):
        inputs_of(data, data["value"].sort_index())
    with pytest.raises(pdffit.PdffitError, match="`exclude` holds labels of an index"):
        inputs_of(data, exclude=data.index[:2])


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("column", ["x", "tag", "bin"])
def test_a_matrix_must_have_the_datas_labels_in_their_order(points, column, as_file):
    data = points.assign(tag=[letter * 2 for letter in "qwertyuiopasdfghjkl"[: len(points)]])
    matrix = pd.DataFrame(np.diag(data["sigma"] ** 2), data[column], data[column].tolist())

    def read(frame):
        frame.to_csv("matrix.csv")
        return inputs_of(data, covariance="matrix.csv" if as_file else frame).datasets[0]

    np.testing.assert_allclose(read(matrix).sigma, data["sigma"])
    for wrong in (matrix.iloc[::-1, ::-1], matrix.iloc[:, ::-1]):
        with pytest.raises(pdffit.PdffitError, match="order"):
            read(wrong)


@pytest.mark.parametrize("form", [lambda m: m, np.array, list, lambda m: m.astype(int)])
def test_a_mask_is_not_taken_for_numbers(points, form):
    with pytest.raises(pdffit.PdffitError, match="exclude: this is a mask"):
        inputs_of(points, exclude=form(points["x"] > 0.1))


def test_an_error_names_the_dataset_and_the_row(points):
    holed = np.where(points.index == 3, np.nan, 1.0)
    for keys, title in (
        ({"data": points.assign(sigma=holed)}, "data frame"),
        ({"data": points, "cfactors": holed}, "C-factors"),
        ({"data": points, "cfactors": np.ma.array(points["value"], mask=holed != 1)}, "C-factors"),
        ({"data": points, "covariance": np.diag(np.nan_to_num(holed))}, "covariance"),
    ):
        with pytest.raises(pdffit.PdffitError, match=rf"^The {title} of 'mine', row 3 \(counted"):
            inputs_of(**keys)


def test_bins_may_have_letters_but_must_rise(points):
    labels = ["1", "2", "2a", *map(str, range(3, len(points)))]
    frame = pd.DataFrame({"bin": labels, "factor": points["value"]})
    assert inputs_of(points, factors=frame).factors["c"].by_dataset[0][2] == points["value"][2]
    with pytest.raises(pdffit.PdffitError, match="out of order, with 2 after 2a"):
        inputs_of(points, factors=frame.assign(bin=["1", "2a", "2", *labels[3:]]))


def test_the_hashes_are_those_of_release_0_5(points):
    """That release hashed a frame as pandas writes it, and an array with 17 digits."""
    hashes = inputs_of(points, cfactors=np.full(len(points), 0.5)).hashes
    texts = {"data 1": points.to_csv(index=False)}
    texts["C-factor 1"] = "5.0000000000000000e-01\n" * len(points)
    for role, text in texts.items():
        assert hashes[f"dataset 'mine', {role}"][1] == hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_kinematics_are_read_as_a_files_are(form):
    columns = {"x low": [0.125, 0.25], "x high": [0.25, 0.5], "Q^2 [TeV^2]": [2e-6, 8e-6]}
    found, _ = points_of(form(columns), False, [])
    np.testing.assert_allclose([found["x"], found["q2"]], [[0.1875, 0.375], [2, 8]])
    with pytest.raises(pdffit.PdffitError, match="'x' and 'xbj' mean the same"):
        points_of(form({"x": [0.1], "xbj": [0.2], "q2": [4]}), False, [])
    with pytest.raises(pdffit.PdffitError, match=r"The kinematics, row 1 .* column 'q2'"):
        points_of(form({"x": [0.1, 0.2], "q2": [4, np.nan]}), False, [])


def test_factors_labelled_by_other_kinematics_are_refused(points):
    inputs_of(points, pd.Series(1.1, points["x"].round(5)))
    with pytest.raises(pdffit.PdffitError, match=r"row 0 .*: x is .*, but the data have"):
        inputs_of(points, pd.Series(1.1, 2 * points["x"]))
