import csv
import json
import re

import pandas as pd
import pytest

import pdffit
from browser import check_in_browser
from helpers import PAPER_TABLE, TRUTH, cli, small_card
from pdffit.report.pdf_sections import fitted_flavours


def test_the_folder_has_its_documented_files(small_fit):
    folder = small_fit.folder
    columns = {
        "replicas": ["replica", "chi2_per_point", "iterations", "seconds", "status"],
        "functions": ["flavour", "x", "mean", "std", "truth"],
        "predictions": ["dataset", "point", "q2", "x", "value", "sigma", "mean", "std"],
    }
    for name, expected in columns.items():
        assert list(pd.read_csv(folder / f"{name}.csv"))[: len(expected)] == expected
    summary, rows = json.loads((folder / "summary.json").read_text()), small_fit.predictions
    chi2 = (((rows["mean"] - rows["value"]) / rows["sigma"]) ** 2).mean()
    assert (
        summary["chi2_per_point"]
        == summary["datasets"]["F2"]["chi2_per_point"]
        == pytest.approx(chi2)
    )
    stems = [
        "chi2_replicas",
        "data_01_F2",
        "functions",
        "functions_100GeV",
        "functions_linear",
        "history",
        "kinematics",
    ]
    assert sorted(p.name for p in folder.glob("plots/*")) == [
        f"{s}.{e}" for s in stems for e in ("pdf", "png")
    ]
    page = (folder / "report.html").read_text()
    assert [source[:15] for source in re.findall(r'src="([^"]*)', page)] == ["data:image/png;"] * 7


def test_names_stay_plain_text(tmp_path):
    names = ["<b>x</b>", r"$\oops", "=1+1", "../x", r"$\oops$ _日本"]
    datasets = [{"name": name, "fk": PAPER_TABLE, "cuts": {"x_min": 0.85}} for name in names]
    fit = pdffit.fit(small_card(replicas=2, datasets=datasets), "deep/fit")
    page = (fit.folder / "report.html").read_text()
    assert "<b>x" not in page and "&lt;b&gt;x&lt;/b&gt;" in page
    assert list(fit.summary["datasets"]) == names
    with (fit.folder / "predictions.csv").open(encoding="utf-8") as stream:
        cells = {row["dataset"] for row in csv.DictReader(stream)}
    assert cells == {*names, "'=1+1"} - {"=1+1"}
    files = list(tmp_path.rglob("*.png"))
    assert {path.parent for path in files} == {tmp_path / "deep" / "fit" / "plots"}
    assert (
        sum(re.fullmatch(r"data_\d\d_\w+\.png", path.name, re.ASCII) is not None for path in files)
        == 5
    )


def test_compare_keeps_earlier_results_and_refuses_to_extrapolate(small_fit, tmp_path):
    cli("compare", small_fit.folder, TRUTH)
    bands = pd.read_csv(tmp_path / "comparison" / "comparison.csv").query(
        "flavour == 'g' and x == 0.1"
    )
    expected = [small_fit.xf("g", 0.1).mean(), pdffit.load_pdf(TRUTH).xfxQ(21, 0.1, 1.65)]
    assert bands["central"].tolist() == pytest.approx(expected)
    assert "--force" in cli("compare", TRUTH, ok=False)
    assert "Use 1.65 to" in cli("compare", TRUTH, "--force", "-q", 1, ok=False)


def test_the_page_names_the_truth_and_works_in_a_browser(small_fit):
    assert TRUTH in "".join(
        fitted_flavours(small_fit).chart(small_fit.ensemble, "functions").draw.args[0].bands
    )
    check_in_browser(small_fit.folder / "report.html")
