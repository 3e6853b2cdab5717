"""A folder of another theory is refused before any table is rebuilt."""

import pytest

import pdffit
from pdffit.errors import OutputError
from pdffit.qcd.dis import tables


def test_another_theory_is_refused_before_the_rebuild(monkeypatch):
    pdffit.fit("paper", "fit", replicas=1, workers=1, report=False)
    monkeypatch.setattr(tables, "each_table", lambda *_: pytest.fail("a table was built"))
    with pytest.raises(
        OutputError, match=r"theory\.mb was not set and is now 4\.321\. Choose another"
    ):
        pdffit.fit({"extends": "paper", "theory": {"mb": 4.321}}, "fit", replicas=1)
