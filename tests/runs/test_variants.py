"""From KEY=V1,V2 to the card of each variant."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import SMOOTH, write
from pdffit import __version__
from pdffit.card.loading import load_card
from pdffit.errors import InputError
from pdffit.runs.variants import Change, changes_of, parse_keys, variant_of

POSITIVITY = "dis_positivity.pineappl.lz4"


def card_of(source, argument):
    (change,) = changes_of(parse_keys([argument]))
    return variant_of(source, change, __version__).card


def test_only_commas_outside_brackets_and_quotes_split():
    typed = ["model.hidden=[20,20],50", "cuts={q2_min: 5, w2_min: 15}", "t0='a, *b',null"]
    assert parse_keys([*typed, "without=*_D_*,[*A,B*]", "t0=a=b"]) == {
        "model.hidden": [["20", "20"], "50"],
        "cuts": [{"q2_min": "5", "w2_min": "15"}],
        "t0": ["a, *b", None, "a=b"],
        "without": ["*_D_*", ["*A", "B*"]],
    }


_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["a", "b"]), inner),
    max_leaves=5,
)


@given(_VALUES)
def test_python_and_the_command_name_a_variant_alike(value):
    label = Change("key", value).label
    assert [change.label for change in changes_of(parse_keys([label]))] == [label]


@given(st.text(), st.text())
def test_each_value_has_a_safe_folder_of_its_own(one, other):
    first, second = (Change("t0", value).folder for value in (one, other))
    assert re.fullmatch(r"\w[\w.=+-]{0,79}", first, re.ASCII)
    assert (first == second) == (one == other)


@pytest.mark.parametrize(
    ("argument", "keys"),
    [
        ("cuts.q2_min=10", {"cuts": {"q2_min": 10}}),
        ("model.shapes.g.beta=[2,4]", {"model": {"shapes": {"g": {"beta": [2, 4]}}}}),
        ("weights.BCDMS_*=4", {"weights": {"BCDMS_*": 4}}),
        ("without=NMC", {"without": ["NMC"]}),
        ("positivity=null", {"positivity": None}),
        (
            "positivity.1.weight=5",
            {"positivity": {"fk": "dis_positivity.pineappl.lz4", "weight": 5}},
        ),
    ],
)
def test_a_variant_is_the_card_that_extends_by_that_key(argument, keys):
    expected = load_card({"extends": "dis", **keys}).model_dump()
    assert card_of("dis", argument).model_dump() == expected
    assert card_of({"extends": "dis"}, argument).model_dump() == expected


def test_a_key_of_a_dataset_changes_that_dataset_alone():
    table = SMOOTH["datasets"][0]["fk"]
    datasets = [{"name": name, "fk": table, "data": "d.csv"} for name in ("Run 1.5", "B")]
    write("cards/d.csv", "")
    path = write("cards/mine.yaml", {"datasets": datasets})
    old, new = load_card(path).datasets, card_of(path, "datasets.Run 1.5.cuts.x_min=0.1").datasets
    assert new[0].cuts.bounds == {"x_min": 0.1} and new[1] == old[1]
    assert new[0].model_dump(exclude={"cuts"}) == old[0].model_dump(exclude={"cuts"})
    assert card_of(path, "weights.Run 1.5=2").weights == {"Run 1.5": 2}


@pytest.mark.parametrize(
    ("argument", "remedy"),
    [
        ("cuts.q2_min", "as in cuts.q2_min=6,12"),
        ("seed=", "as in cuts.q2_min=6,12"),
        ("seed=[1,2", "brackets"),
        ("seed=2,2", "seed=2 is given twice"),
        ("theory.ordre=NLO", "theory.ordre=NLO: .* Did you mean 'order'"),
        ("seed.x=1", "seed.x=1: seed"),
        ("cuts.q2_min=high", "'high' is not a finite number"),
        ("weights.NMC=0", "weights.NMC"),
        ("datasets.error_scale=2", "as in datasets.HERA"),
        ("datasets.XYZ.error_scale=2", "no item of `datasets` matches 'XYZ'"),
        ("datasets.NMC*.eror_scale=2", "Did you mean 'error_scale'"),
        ("extends=global", "pdffit compare"),
        ("closure.fits=3", "pdffit closure"),
    ],
)
def test_a_bad_variant_is_refused_with_the_remedy(argument, remedy):
    with pytest.raises(InputError, match=remedy):
        card_of("dis", argument)


def test_at_most_200_variants():
    assert len(changes_of({"seed": np.arange(199), "tolerance": 2})) == 200
    with pytest.raises(InputError, match="201 variants is past the limit of 200"):
        changes_of({"seed": range(199), "tolerance": [2, 3]})
