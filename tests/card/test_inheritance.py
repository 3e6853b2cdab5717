"""A card means what was typed, whatever it inherits."""

import pytest

import pdffit
from helpers import ROOT, TRUTH, write
from pdffit.card.loading import load_card


@pytest.mark.parametrize("base", ["dis", "dis_full", "global", "paper"])
@pytest.mark.parametrize("level", [0, 1, 2])
def test_the_level_decides_whether_replicas_are_resampled(base, level):
    card = load_card({"extends": base, "pseudodata": {"truth": TRUTH, "level": level}})
    assert card.resample == (level == 2)


def test_pseudodata_with_no_level_have_no_noise():
    assert not load_card({"extends": "dis", "pseudodata": {"truth": TRUTH}}).resample


@pytest.mark.parametrize(
    "lines",
    ["theory:\n  # alphas: 0.12", "cuts:", "model:", "model:\n  exponents:\n    g:", "tolerance:"],
)
def test_a_key_with_nothing_after_it_changes_nothing(lines):
    card = load_card(write("card.yaml", f"extends: global_alphas\n{lines}\n"))
    assert card == load_card("global_alphas")


@pytest.mark.parametrize("word", ["null", "~"])
def test_a_null_that_is_typed_restores_the_default(word):
    card = load_card(write("card.yaml", f"extends: global_alphas\ntheory: {word}\n"))
    assert not card.theory.is_varied


def test_a_misspelt_key_with_nothing_after_it_is_named():
    with pytest.raises(pdffit.PdffitError, match="theroy"):
        load_card(write("card.yaml", "extends: dis\ntheroy:\n"))


def test_the_exponents_of_a_flavour_go_with_it():
    base = load_card(ROOT / "data/releases/0.4/dis_full.yaml").model
    flavours = [name for name in base.flavours if name != "T15"]
    model = load_card({"extends": "dis_full", "model": {"flavours": flavours}}).model
    assert model.exponents == {name: base.exponents[name] for name in flavours}


def test_a_member_belongs_to_the_truth_that_it_was_given_with():
    write("base.yaml", {"extends": "paper", "pseudodata": {"member": 3}})
    assert load_card({"extends": "base.yaml", "seed": 2}).pseudodata.member == 3
    assert load_card({"extends": "base.yaml", "pseudodata": {"truth": "B"}}).pseudodata.member == 0


def test_a_prior_and_a_regularisation_replace_each_other():
    write("base.yaml", {"extends": "dis", "minimiser": {"regularisation": 0.1}})
    assert load_card("base.yaml").minimiser.prior is None
    minimiser = load_card({"extends": "base.yaml", "minimiser": {"prior": 3}}).minimiser
    assert (minimiser.prior, minimiser.regularisation) == (3, None)
