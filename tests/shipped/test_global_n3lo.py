"""`global` at approximate N³LO. The figures are those of a prototype."""

import pytest

import pdffit

CARD = {"extends": "global", "theory": {"order": "N3LO"}}


@pytest.mark.long
def test_it_describes_its_data_and_its_set_gives_its_chi2(global_tables):
    """Warnings are errors here, so no collider table is warned of for being NNLO."""
    fit = pdffit.fit(CARD, replicas=10, report=False)
    assert fit.summary["chi2_per_point"] == pytest.approx(1.135, abs=0.01)
    assert fit.summary["replicas"]["unconverged"] == 0
    folder = pdffit.export(fit, "ThirdOrder")
    assert "mass terms, grids and C-factors stay at NNLO" in " ".join(
        pdffit.load_pdf(folder).info.text("SetDesc").split()
    )
    found = pdffit.chi2(CARD, folder).table["chi2_per_point"].iloc[-1]
    assert found == pytest.approx(fit.summary["chi2_per_point"], abs=0.005)
