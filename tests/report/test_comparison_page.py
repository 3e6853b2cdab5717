"""A comparison with a card: its tables, its page, and the labels of its sources."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import pdffit
from helpers import PAPER_TABLE, cli, write, write_set
from pdffit.analysis.measurements import Measurements
from pdffit.report import comparison_page

LOW = (1, 2, 3, 4)
"""Sets with these scales have no luminosities to draw."""
LABELS = ["<b>$x_1$ & co", "=Alone"]


@pytest.fixture
def sets():
    hessian = write_set("Pair", [1, 1.1].__getitem__, "ErrorType: symmhessian", 2, q=LOW)
    return [hessian, write_set("One", lambda member: 0.9, q=LOW)]


@pytest.fixture
def card(sets):
    """The data are 5% above the first set, with 2% of their own and 3% in common."""
    values = 1.05 * pdffit.predict(PAPER_TABLE, sets[0])["value"]
    x = np.tile(10 ** (-3 + 3 * np.arange(200) / 200), 5)
    data = pd.DataFrame({"x": x, "value": values, "stat": 0.02 * values, "lumi": 0.03 * values})
    data.to_csv("f2.csv", index=False)
    entry = {"name": "F2", "data": "f2.csv", "fk": PAPER_TABLE}
    entry |= {"cuts": {"x_min": 0.1, "x_max": 0.11}, "systematics": {"lumi": {"correlated": True}}}
    return write("card.yaml", {"datasets": [entry]})


@pytest.fixture
def sections(monkeypatch):
    """Keep the page's sections, and draw nothing."""
    found = []
    monkeypatch.setattr(comparison_page, "write_page", lambda *page: found.extend(page[2]))
    return found


def test_the_tables_of_the_data_are_those_of_the_algebra_by_hand(sets, card, sections, monkeypatch):
    asked, predictions = [], Measurements.predictions
    monkeypatch.setattr(
        Measurements, "predictions", lambda self, s: asked.append(s.name) or predictions(self, s)
    )
    pdffit.compare(sets, card=card, labels=["A", "B"])
    assert asked == sets

    # In units of the data, each residual is r, and the common errors add in quadrature.
    table = pd.read_csv("comparison/chi2.csv").query("dataset == 'total'").set_index("source")
    n, r = table["n_data"]["A"], 0.05 / 1.05
    for ending, common in (("", 0.03**2), ("_with_pdf_errors", 0.03**2 + (0.1 / 1.05) ** 2)):
        expected = r**2 / (0.02**2 + n * common)
        assert table[f"chi2_per_point{ending}"]["A"] == pytest.approx(expected)
        assert table[f"p_value{ending}"]["A"] == pytest.approx(chi2.sf(n * expected, n))
    assert (
        table.loc["B", ["chi2_per_point_with_pdf_errors", "p_value_with_pdf_errors"]].isna().all()
    )
    shifts = pd.read_csv("comparison/nuisances.csv").set_index("source")["shift"]
    assert shifts["A"] == pytest.approx(-n * 0.03 * r / (0.02**2 + n * 0.03**2))

    summary, data = sections[:2]
    assert summary.table[0][3:] == ("χ²/N", "p", "With PDF errors", "p")
    assert "B has no error members" in summary.text[-1] and summary.table[2][-2:] == ("", "")
    first, second = data.charts[0].draw.args[0].theories
    np.testing.assert_allclose([first.std, second.mean], np.outer([0.1, 0.9], first.mean))
    assert not second.std.any() and first.scales is None


def test_the_scale_band_is_the_envelope_of_the_seven_points(sets, card, sections, monkeypatch):
    factors = np.array([1, 1.02, 0.9, 1.2, 0.95, 1.1, 1])[:, None]
    monkeypatch.setattr(
        Measurements, "scale_predictions", lambda self, s: factors * self.predictions(s)[0]
    )
    pdffit.compare(sets[0], card=card)
    (chart,) = sections[1].charts
    (band,) = chart.draw.args[0].theories
    np.testing.assert_allclose(band.scales, np.outer([0.9, 1.2], band.mean))
    assert "7-point" in chart.caption and "shifted" in chart.caption


def test_labels_stay_text_and_force_removes_the_files_of_the_data(sets, card):
    cli("compare", *sets, "--card", card, "--label", LABELS[0], "--label", LABELS[1])
    page = Path("comparison/comparison.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x_1$ &amp; co" in page and "<b>$" not in page
    for name in ("comparison", "chi2", "points", "nuisances"):
        sources = pd.read_csv(f"comparison/{name}.csv")["source"].unique().tolist()
        assert sources == [LABELS[0], f"'{LABELS[1]}"]
    assert {"data_01_F2", "nuisances"} < {path.stem for path in Path().glob("comparison/plots/*")}

    write("comparison/notes.csv", "mine")
    cli("compare", sets[1], "--force")
    left = {path.stem for path in Path("comparison").rglob("*.*")}
    assert left == {"comparison", "notes"}


@pytest.mark.parametrize(
    ("labels", "message"),
    [("A", "number of labels is 1"), (["A", "A"], "comes twice"), (["A", " "], "is empty")],
)
def test_each_source_needs_a_label_of_its_own(sets, labels, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.compare(sets, labels=labels)
    assert not Path("comparison").exists()
