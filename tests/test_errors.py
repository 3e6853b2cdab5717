"""Errors of the operating system, and names that are not UTF-8."""

import errno
import os
import pickle
import sys
from pathlib import Path

import pytest

import pdffit
from helpers import TRUTH, cli, small_card, write_set


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.EACCES, "Permission denied", "a/b"), "a/b: Permission denied. Check its"),
        (OSError(errno.ENOSPC, "No space left", "c"), "c: No space left. Free some space"),
        (EOFError(), "ends early"),
        (UnicodeDecodeError("utf-8", b"\xe9", 0, 1, "invalid"), "in UTF-8"),
    ],
)
def test_a_failure_of_the_system_gets_a_line_with_a_remedy(error, words, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("pdffit.api.sources.open_source", fail)
    with pytest.raises(pdffit.PdffitError, match=words) as caught:
        pdffit.predict("table", TRUTH)
    assert isinstance(caught.value, OSError) and caught.value.__cause__ is error
    assert words in str(pickle.loads(pickle.dumps(caught.value)))
    monkeypatch.setattr("pdffit.cli.fits.write_text", fail)
    assert words in cli("init", "paper", ok=False)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names.")
def test_names_that_are_not_utf8_are_shown_as_latin_1():
    fit = pdffit.fit(small_card(replicas=2), os.fsdecode(b"Z\xfcrich"), workers=1, report=False)
    other = write_set(os.fsdecode(b"Gen\xe8ve"), lambda _: 1)
    bands = pdffit.compare([fit.folder, other], workers=1)
    assert set(bands["source"]) == {"Zürich", "Genève"}
    assert "Zürich, Genève" in Path("comparison/comparison.html").read_text(encoding="utf-8")
