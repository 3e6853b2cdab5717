"""An impact study of another theory. Its LO tables are those of inputs/test_rebuilding.py."""

from pathlib import Path

import pytest

import pdffit
from helpers import write
from pdffit.analysis.impact_text import describe_impact
from pdffit.report import impact_page

LO = {"order": "LO", "scheme": "massless"}
PROTON, DEUTERON = (f"SLAC_NC_NOTFIXED_{target}_EM-F2" for target in "PD")
BASE = {"extends": "dis", "tolerance": 1, "replicas": 3, "model": {"hidden": [10]}}


@pytest.mark.long
def test_each_fit_is_judged_with_its_own_tables(monkeypatch):
    """The expected χ² are those of the two fits' own summaries. A warning would be an error."""
    monkeypatch.setattr(impact_page, "write_impact_page", lambda *_: None)  # Its plots are slow.
    write("base.yaml", BASE | {"only": [PROTON]})
    found = pdffit.impact({"extends": "base.yaml", "theory": LO}, "study", workers=1)

    old, new = (pdffit.load_fit(found[k]).summary["chi2_per_point"] for k in ("baseline", "fit"))
    own = found["datasets"][PROTON]
    assert [own["before"], own["after"]] == pytest.approx([old, new])
    assert not own["is_new"] and "n_data_before" not in own
    assert found["theory"]["order"] == {"before": "NNLO", "after": "LO"}
    assert found["theory"].keys() == LO.keys()

    text = " ".join(describe_impact(found))
    assert "the order from NNLO to LO" in text and "common datasets" in text
    assert f"goes from {old:.3f} for 33 points to {new:.3f} for 33" in text


@pytest.mark.long
def test_a_removed_dataset_is_predicted_with_the_new_theory():
    """The expected χ² is that of `chi2`, for a card with both datasets and the new theory."""
    write("base.yaml", BASE | {"only": [PROTON, DEUTERON]})
    card = {"extends": "base.yaml", "theory": LO}
    found = pdffit.impact(card | {"without": DEUTERON}, "study", workers=1)
    page = Path("study/impact.html").read_text()
    assert "the order from NNLO to LO" in page and "replaces" not in page

    old, new = (set(pdffit.load_fit(found[k]).ensemble.numbers) for k in ("baseline", "fit"))
    for number in new - old:  # The study compares only the replicas that both fits kept.
        Path(f"study/fit/replicas/replica_{number:04d}.npz").unlink()
    expected = pdffit.chi2(card, found["fit"]).table.set_index("dataset")["chi2_per_point"]
    assert found["datasets"][DEUTERON]["is_removed"]
    assert found["datasets"][DEUTERON]["after"] == pytest.approx(expected[DEUTERON])
