"""LaTeX in the names of columns is typeset, and any other text stays text."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.font_manager import FontProperties

from pdffit.experiment.labels import readable
from pdffit.report.canvas import plain
from pdffit.report.formulas import FORMULA, outline_of, typeset
from pdffit.report.lettering import length_of

FONT = FontProperties(family="DejaVu Sans", size=1)


def shown(label):
    """Return a label as it is drawn, with each formula that is typeset in angle brackets."""

    def drawn(found):
        outline = outline_of(found[1], FONT)
        return outline if isinstance(outline, str) else f"<{found[1]}>"

    return FORMULA.sub(drawn, typeset(label, readable))


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (r"$\sigma_{Z \to \mu^{+}\mu^{-}}$ [PB]", r"<\sigma_{Z \to \mu^{+}\mu^{-}}> [pb]"),
        (r"$p_{\rm T}$ [GEV]", r"<p_{\rm T}> [GeV]"),
        (r"\(m_{\text{jj}} \le 5\)", r"<m_{\text{jj}} \le 5>"),
        (r"\sigma_{Z} [GeV^{2}]", r"<\sigma_{Z}> [<GeV^{2}>]"),
        ("Q**2 [GEV**2]", "Q² [GeV²]"),
        ("price in $ at 5%", "price in $ at 5%"),
        (r"$\sigma_{\ttbar}$ [pb]", "σ_ttbar [pb]"),
        (r"$\frac{d\sigma}{dy$", "dσ/dy"),
        ("$" + "{" * 100 + "x" + "}" * 100 + "$", "x"),
        ("$" + "x" * 10**5 + "$", "$" + "x" * 46 + "…"),
        (r"$a\hspace{9999}b$", "ahspace9999b"),
    ],
    ids=lambda text: text[:20],
)
def test_formulae_are_typeset_or_else_stay_readable(label, expected):
    assert shown(label) == expected


def test_two_spellings_of_a_formula_have_one_outline():
    np.testing.assert_array_equal(outline_of("F_{2}", FONT)[0], outline_of("{F}_{2}", FONT)[0])


def test_a_name_is_never_a_formula():
    """The name keeps the width of its seven characters, where the formula has two."""
    assert length_of(plain("$F_{2}$")) > 3 * length_of(typeset("$F_{2}$"))
    assert not FORMULA.search(plain(typeset("$F_{2}$")))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([*"${}^_\\%x2 \x02", r"\frac", r"\left(", r"\bar", r"\sqrt"])))
def test_no_markup_fails(pieces):
    assert 0 <= length_of(typeset(f"${''.join(pieces)}$"), 1) < 100
