"""Which datasets the entries of `weights` stand for."""

import pytest

from pdffit.card.loading import load_card
from pdffit.card.resolve import stable_keys
from pdffit.errors import InputError
from tests.helpers import small_card, write

DATASETS = [
    {"name": name, "experiment": experiment, "fk": "paper_F2.pineappl.lz4"}
    for name, experiment in (("A_p", "Alpha"), ("A_d", "Alpha"), ("B_p", "Beta"))
]


def card(weights):
    return small_card(datasets=DATASETS, weights=weights)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ({"A_p": 4}, {"A_p": 4}),
        ({"*_p": "1e-2"}, {"A_p": 0.01, "B_p": 0.01}),
        ({"alpha": 2}, {"A_p": 2, "A_d": 2}),
        ({"Alpha": 2, "A_d": 1}, {"A_p": 2}),
        ({"Alpha": 2, "*_p": 2}, {"A_p": 2, "A_d": 2, "B_p": 2}),
        ({"Alpha": 2, "*_p": 3, "A_p": 5}, {"A_p": 5, "A_d": 2, "B_p": 3}),
    ],
)
def test_an_entry_is_a_name_a_pattern_or_an_experiment(weights, expected):
    assert load_card(card(weights)).dataset_weights == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (card({"Alpa": 2}), "no dataset matches 'Alpa'.*Alpha"),
        (card({"Alpha": 2, "*_p": 3}), r"'Alpha' and '\*_p' give the dataset 'A_p' different"),
        (card({"A_p": 0}), "weights.A_p.*must be positive.*`without`"),
        (card({"A_p": -1}), "must be positive"),
        (card({"A_p": 1e7}), "from 1e-06 to 1e.06"),
        (card({"A_p": "heavy"}), "not a finite number"),
        (card({"A_p": True}), "give a number"),
        (card(4), "a weight for each name"),
        (small_card(weight=4), "`weights: {NAME: 4}`"),
        (small_card(datasets=[DATASETS[0] | {"weight": 4}]), "`weights: {NAME: 4}`"),
    ],
)
def test_a_wrong_weight_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        load_card(keys)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", {"A_p": 2, "A_d": 2}),
        ("without: Alpha", {}),
        ("weights: {'*_p': 3}", {"A_p": 3, "A_d": 2, "B_p": 3}),
        ("weights: {A_d: null}", {"A_p": 2}),
        ("weights: {Alpha: null}", {}),
        ("weights: null", {}),
        ("weights:\n  Alpha:", {"A_p": 2, "A_d": 2}),
        ("datasets: {name: C, experiment: Alpha, fk: paper_F2.pineappl.lz4}", {"A_p": 2, "A_d": 2}),
    ],
)
def test_a_kept_dataset_inherits_its_weight_unless_the_card_gives_one(keys, expected):
    write("base.yaml", card({"Alpha": 2}))
    assert load_card(write("new.yaml", f"extends: base.yaml\n{keys}")).dataset_weights == expected


def test_the_same_weights_in_other_words_are_the_same_fit():
    def keys(weights):
        return stable_keys(load_card(card(weights)))

    assert keys({"Alpha": 2}) == keys({"A_*": 2, "B_p": 1}) != keys({"Alpha": 3})
    assert "weights" not in keys({"Alpha": 1})
