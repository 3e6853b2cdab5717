"""`--force` replaces only what pdffit wrote, and never an input."""

import shutil
from pathlib import Path

import pytest

import pdffit
from helpers import PAPER_TABLE, TRUTH, cli, small_card, write, write_set

OURS = 'SetDesc: "Old, evolved from 1 GeV with pdffit 0.5.0"'


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("force", [(), ("--force",)])
@pytest.mark.parametrize(
    "command",
    [
        "export Set -o Set",
        "export link/0 -o Set",
        "pseudodata card.yaml -o own.csv",
        "pseudodata card.yaml -o new.csv --level 1 --card card.yaml",
        "pseudodata card.yaml -o new.csv --card base.yaml",
        "pseudodata card.yaml --truth Set -o link/Set.info",
        "chi2 card.yaml Set -o own.csv",
        "chi2 card.yaml Set -o Set/Set_0000.dat",
    ],
)
def test_an_input_is_never_replaced(command, force):
    Path("link").symlink_to(write_set("Set", lambda _: 1, OURS))
    write("own.csv", "value,sigma\n" + "1,0.1\n" * 1000)
    write(
        "base.yaml", small_card(datasets=[{"name": "A", "fk": str(PAPER_TABLE), "data": "own.csv"}])
    )
    write("card.yaml", "extends: base.yaml")
    before, said = everything(), cli(*command.split(), *force, ok=False)
    assert "input" in said and "--force" not in said and everything() == before


def test_an_export_never_replaces_the_set_of_another_program():
    write_set("Theirs", lambda _: 1, 'SetDesc: "To be compared with pdffit 0.5"')
    before, said = everything(), cli("export", TRUTH, "-o", "Theirs", "--force", ok=False)
    assert "no set that pdffit exported" in said and everything() == before


def test_a_new_comparison_takes_the_place_of_the_old_one_and_of_nothing_else():
    mine = [write(name, "mine") for name in ("out/notes.txt", "out/plots/comparison_mine.png")]
    pdffit.compare(TRUTH, "out", q=[2, 4], card="paper", overwrite=True, workers=1)
    before = everything()
    assert {Path("out/chi2.csv"), Path("out/plots/comparison_2.pdf")} < set(before)
    with pytest.raises(pdffit.PdffitError, match="Nowhere"):
        pdffit.compare("Nowhere", "out", overwrite=True)
    assert everything() == before

    pdffit.compare(write_set("Low", lambda _: 1, q=(1, 2, 3, 4)), "out", overwrite=True, workers=1)
    left = {path.name for path in everything() if path.parts[0] != "Low"}
    own = {f"comparison.{kind}" for kind in ("html", "csv", "png", "pdf")}
    assert left == own | {path.name for path in mine}


@pytest.mark.parametrize("name", ["card.yaml", "summary.json", "replicas/replica_0001.npz"])
def test_no_file_of_a_fit_that_is_read_is_replaced(small_fit, name):
    shutil.copytree(small_fit.folder, "fit")
    with pytest.raises(pdffit.PdffitError, match="is an input"):
        pdffit.pseudodata("paper", f"fit/{name}", truth="fit", overwrite=True)


def test_a_table_stays_if_its_card_cannot_be_written():
    table = write("data.csv", "Mine.")
    Path("card").mkdir()
    with pytest.raises(pdffit.PdffitError, match="card is a folder"):
        pdffit.pseudodata("paper", table, card_file="card", overwrite=True)
    assert table.read_text() == "Mine."
