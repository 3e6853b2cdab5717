"""What a card asks for is obeyed, or named in a message."""

from pathlib import Path

import pytest
import yaml

import pdffit
from helpers import TRUTH, cli, small_card
from pdffit.card.loading import load_card
from pdffit.card.resolve import resolved
from pdffit.fitting.posterior import central
from pdffit.qcd.theory import load_theory

WIDE = {"hidden": [30], "start": "spread", "activation": "tanh"}


def warns(message):
    return pytest.warns(pdffit.PdffitWarning, match=message)


@pytest.mark.parametrize(("name", "load"), [("paper", load_card), ("paper_q165", load_theory)])
def test_an_edited_card_beside_the_shipped_one_is_named(name, load):
    cli("init", name)
    load(name)
    Path(f"{name}.yaml").write_text(Path(f"{name}.yaml").read_text().replace("1", "2"))
    with warns(f"not your edited {name}.yaml"):
        load(name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimiser": {"prior": "evidence", "training_fraction": 0.8}}, "prior is not used"),
        ({"minimiser": {"prior": "evidence", "regularisation": 1}}, "prior is not used"),
        ({"minimiser": {"tolerance": 0}}, "so 0.1 is used"),
        ({"minimiser": {"patience": 5}}, "patience is not used"),
        ({"minimiser": {"centre": "zero"}}, "centre is not used"),
        ({"t0": TRUTH}, "t0 is not used"),
    ],
)
def test_a_key_that_another_overrides_is_named(keys, message):
    with warns(message):
        pdffit.pseudodata(small_card(**keys))


def test_the_stored_card_has_what_was_used_and_resumes_in_silence():
    pdffit.fit(small_card(minimiser={}, model=WIDE), "fit", replicas=1, report=False)
    stored = yaml.safe_load(Path("fit/card.yaml").read_text())["minimiser"]
    assert (stored["prior"], stored["tolerance"]) == ("evidence", 0.1)
    assert (
        len(pdffit.fit("fit/card.yaml", "fit", replicas=2, workers=1, report=False).replicas) == 2
    )


def test_a_scale_that_does_not_settle_is_named(monkeypatch):
    monkeypatch.setattr(central, "best_factor", lambda evidences: 1.2)
    with warns("scale has not settled after 8 rounds"):
        pdffit.fit(small_card(minimiser={}, model=WIDE), replicas=1, report=False)


def test_choices_may_be_typed_in_capitals():
    entry = {
        "name": "a",
        "fk": "a.dat",
        "data": "a.csv",
        "operation": "Ratio",
        "columns": {"F2": "VALUE"},
    }
    model = {"activation": "Tanh", "flavours": ["SIGMA", "G"], "exponents": {"G": {"beta": 2}}}
    card = load_card(
        {"datasets": [entry], "t0": "None", "model": model, "minimiser": {"prior": "Evidence"}}
    )
    assert (card.t0, card.model.activation, card.minimiser.prior) == ("none", "tanh", "evidence")
    assert (card.datasets[0].operation, card.datasets[0].columns) == ("ratio", {"F2": "value"})
    assert card.model.flavours == ["Sigma", "g"] and list(card.model.exponents) == ["g"]
    assert load_theory({"order": "nlo", "q0": 1, "scheme": "fonll"}).scheme == "FONLL"
    point = {"x": 0.1, "q2": 10.0, "y": 0.5}
    table = pdffit.build_table(
        "paper_q165", point, observable="SIGMA_R", current="NC", target="Lead"
    )
    assert (table.metadata["observable"], table.metadata["target"]) == ("sigma_r", "lead")


@pytest.mark.parametrize(
    ("level", "minimiser", "expected"),
    [
        (0, {}, None),
        (1, {}, "evidence"),
        (2, {}, "evidence"),
        (2, {"regularisation": 0}, None),
        (2, {"regularisation": 0.1, "prior": "evidence"}, None),
        (2, {"training_fraction": 0.8}, None),
        (0, {"prior": "3"}, 3.0),
    ],
)
def test_where_it_is_the_default(level, minimiser, expected):
    card = load_card(small_card(pseudodata={"truth": TRUTH, "level": level}, minimiser=minimiser))
    assert resolved(card).minimiser.prior == expected


@pytest.mark.parametrize(
    ("minimiser", "message"),
    [({"prior": 0}, "regularisation: 0"), ({"prior": 3, "regularisation": 1}, "Keep one")],
)
def test_what_cannot_be_meant_is_refused(minimiser, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        load_card(small_card(minimiser=minimiser))
