import contextlib

import pytest
from hypothesis import given, settings

import pdffit
from helpers import PAPER_TABLE, TRUTH, altered, write
from pdffit.card.loading import load_card
from pdffit.files.cards import dump_card

CARD = f"""# Müller's fit
datasets:
  - name: F2
    fk: {PAPER_TABLE}
pseudodata:
  truth: {TRUTH}
model:
  exponents: {{g: {{alpha: -0.5}}}}
minimiser:
  tolerance: 0.001
"""
FORMS = {
    "byte-order mark": CARD.encode("utf-8-sig"),
    "UTF-16": CARD.encode("utf-16"),
    "Windows-1252": CARD.encode("cp1252"),
    "CRLF": CARD.replace("\n", "\r\n"),
    "1e-3": CARD.replace("0.001", "1e-3"),
    "Fortran": CARD.replace("0.001", "1.0D-03"),
    "Unicode minus": CARD.replace("-0.5", "\u22120.5"),
    "no-break spaces": CARD.replace("  ", "\u00a0\u00a0"),
    "document marks": f"---\n{CARD}...\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    card = load_card(write("ma carte é.yaml", FORMS[form]))
    assert card == load_card(write("clean.yaml", CARD))
    assert (card.minimiser.tolerance, card.model.exponents["g"].alpha) == (1e-3, (-0.5, -0.5))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "tolerance",
            "tolerence",
            "line 10: minimiser.tolerence: unknown key. Did you mean 'tolerance'",
        ),
        ("name:", "nme:", "line 3: .*Did you mean 'name'"),
        ("model:", "seed: 1\nseed: 2\nmodel:", "line 8: duplicate key 'seed'"),
        ("0.001", "0,001", "line 10.*decimal point"),
        ("0.001", ".nan", "line 10.*not a finite number"),
        ("  tolerance", "\ttolerance", "line 10.*not tabs"),
        ("{g:", "{gluon:", "not in the evolution basis"),
        ("{g:", "{V:", "not among the flavours"),
        ("model:", "replicas: 0\nmodel:", "line 7: replicas"),
        ("model:", "resample: no\nmodel:", None),
        ("pseudodata:\n  truth:", "t0:", "has no data"),
        ("pseudodata:", "resample: false\npseudodata:\n  level: 2", "level 2 resamples"),
        ("0.001", "!!python/object/apply:os.getcwd []", "line 10"),
    ],
)
def test_faults_name_the_line(old, new, message):
    path = write("card.yaml", CARD.replace(old, new))
    if message is None:
        assert load_card(path).resample is False
        return
    with pytest.raises(pdffit.PdffitError, match=f"card.yaml.*{message}"):
        load_card(path)


@pytest.mark.parametrize("name", ["paper", "paper_q1", "dis"])
def test_a_written_card_reads_back_the_same(name):
    card = load_card(name)
    assert load_card(write("elsewhere/card.yaml", dump_card(card))) == card


def test_paths_are_relative_to_the_card(tmp_path):
    card = load_card(
        write("sub/card.yaml", {"datasets": [{"name": "a", "fk": "t.dat", "data": "../d.csv"}]})
    )
    assert card.datasets[0].fk[0][0].table == str(tmp_path / "sub" / "t.dat")
    assert card.resample and card.model.architecture == [2, 10, 2]


@settings(max_examples=300)
@pytest.mark.filterwarnings("ignore:.*is not in UTF-8")
@given(altered(CARD.encode()))
def test_an_altered_card_is_refused_or_read(content):
    with contextlib.suppress(pdffit.PdffitError):
        assert load_card(write("card.yaml", content)).datasets
