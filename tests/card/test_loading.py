"""Cards that extend others."""

from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import PAPER_TABLE, ROOT, TRUTH, small_card, write
from pdffit.card.loading import load_card
from pdffit.runs.cards import closure_card

NEW = {"name": "new", "fk": "new.dat", "data": "new.csv"}


def test_a_short_card_adds_and_removes_datasets():
    base = load_card("dis")
    card = load_card(
        {"extends": "dis", "without": ["BCDMS_*", "SLAC_NC_NOTFIXED_D_EM-F2"], "datasets": NEW}
    )
    dropped = ("BCDMS", "SLAC_NC_NOTFIXED_D")
    kept = [entry for entry in base.datasets if not entry.name.startswith(dropped)]
    assert card.datasets[:-1] == kept and len(kept) == 10 and card.datasets[-1].name == "new"
    assert card.closure.hold_out == [n for n in base.closure.hold_out if not n.startswith(dropped)]
    assert (card.model, card.cuts, card.positivity) == (base.model, base.cuts, base.positivity)


def test_mappings_merge_lists_are_replaced_and_null_restores_the_default():
    changes = {"hidden": [5], "activation": None, "exponents": {"g": {"beta": 7}, "V": None}}
    base = load_card(ROOT / "data/releases/0.4/dis.yaml")
    card = load_card({"extends": "dis", "model": changes, "cuts": None})
    assert (card.model.hidden, card.model.activation, card.cuts.bounds) == ([5], "sigmoid", {})
    assert card.model.exponents["g"].alpha == base.model.exponents["g"].alpha
    assert card.model.exponents["g"].beta == (7, 7) and "V" not in card.model.exponents
    assert load_card({"extends": "paper", "pseudodata": {"level": 2}}).resample


@given(st.integers(0, 99), st.integers(1, 50), st.booleans())
def test_extending_equals_editing(seed, width, has_rules):
    changes = {"seed": seed, "model": {"hidden": [width], "sum_rules": has_rules}}
    edited = load_card("paper").model_dump()
    edited |= {"seed": seed, "model": edited["model"] | changes["model"]}
    assert load_card({"extends": "paper"} | changes) == load_card(edited)


def test_paths_are_relative_to_the_card_that_names_them():
    own = {"name": "old", "fk": PAPER_TABLE, "data": "old.csv"}
    write("a/base.yaml", {"datasets": [own], "t0": TRUTH})
    write("b/card.yaml", {"extends": "../a/base.yaml", "datasets": [NEW]})
    write(f"b/{PAPER_TABLE}", "another table")
    write(f"b/{TRUTH}/{TRUTH}.info", "another set")
    card = load_card("b/card.yaml")
    assert [Path(entry.data).resolve() for entry in card.datasets] == [
        Path(name).resolve() for name in ("a/old.csv", "b/new.csv")
    ]
    assert (card.datasets[0].fk[0][0].table, card.t0) == (PAPER_TABLE, TRUTH)


def test_the_stored_card_needs_no_other():
    write("base.yaml", small_card())
    fit = pdffit.fit(
        write("card.yaml", {"extends": "base.yaml", "seed": 3}), replicas=1, report=False
    )
    Path("base.yaml").unlink()
    assert "extends" not in yaml.safe_load((fit.folder / "card.yaml").read_text())
    assert (
        len(
            pdffit.fit(
                fit.folder / "card.yaml", fit.folder, replicas=2, workers=1, report=False
            ).replicas
        )
        == 2
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: other.yaml", "card.yaml extends other.yaml extends card.yaml"),
        ("extends: card.yaml", "Break that circle"),
        ("extends: globl", "line 1: extends: .*Did you mean 'global'"),
        ("extends: dis\nwithout: [BCMDS_*]", "line 2: without: no dataset of dis matches"),
        ("extends: dis\nwithout: '*'", "leaves no dataset"),
        ("without: [a]", "Name that card under `extends`"),
        ("extends: paper\ndatasets:\n- {name: F2, fk: a}", "line 3: paper has the dataset 'F2'"),
        ("extends: dis\ndatasets:\n- name: a\n  fkk: b", "line 4: datasets.1.fkk: unknown key"),
        ("extends: dis\nmodel:\n  hiden: 3", "line 3: model.hiden: unknown key"),
        ("extends: dis\nmodel:\n  hiden:", "line 3: model.hiden: unknown key"),
        ("extend: dis", "Did you mean 'extends'"),
        ("extends: dis\ndatasets: [{name: a, fk: b, projected: true}]", "Give exactly one"),
        (
            "extends: dis\ndatasets: [{name: a, fk: b, uncertainty: 0.1}]",
            "needs the key `projected`",
        ),
    ],
)
def test_a_fault_is_named_with_its_line(text, message):
    write("other.yaml", "extends: card.yaml")
    with pytest.raises(pdffit.PdffitError, match=message):
        load_card(write("card.yaml", text))


def test_a_folder_of_results_is_not_taken_for_the_tables_or_the_truth():
    """`pdffit fit global -o global` makes such a folder."""
    shipped = load_card("global")
    for name in ("global", shipped.closure.truth):
        Path(name).mkdir()
    own = {"extends": "global", "theory_folder": "global"}
    assert load_card(own).theory_folder == "global"

    Path("global/fastkernel").mkdir()
    assert load_card(own).theory_folder == str(Path("global").absolute())
    # What a card elsewhere names is not looked for here.
    card, _ = closure_card(shipped, fits=2)
    assert (card.theory_folder, card.pseudodata.truth) == ("global", shipped.closure.truth)


def test_a_run_card_of_n3fit_is_recognised():
    write(
        "n3.yaml", {"dataset_inputs": [{"dataset": "A", "frac": 0.75}], "theory": {"theoryid": 1}}
    )
    with pytest.raises(pdffit.PdffitError, match=r"n3\.yaml is a run card of n3fit.*cards\.md"):
        load_card("n3.yaml")


def test_a_name_that_is_not_in_utf8_gets_a_warning_and_a_comment_gets_none():
    text = "extends: paper\ndatasets: [{name: NAME, fk: a.dat}]  # für Jörg\n"
    load_card(write("plain.yaml", text.encode("cp1252")))
    with pytest.warns(pdffit.PdffitWarning, match="not in UTF-8.*Müon"):
        card = load_card(write("card.yaml", text.replace("NAME", "Müon").encode("cp1252")))
    assert card.datasets[-1].name == "Müon"
