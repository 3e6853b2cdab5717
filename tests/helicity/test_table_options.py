"""Each option of `build_table` has its effect on a helicity table, or is refused."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import pdffit
from helpers import FIXTURES, cli
from pdffit.pdf.kinds import HELICITY, UNPOLARISED
from pdffit.pdf.toy import ToyHelicity
from pdffit.qcd.dis.options import Options, check_options

TOY, HIGH_START = ToyHelicity(), "pdffit_global_mean_lowQ"
POINTS = {"x": [0.2, 0.2, 0.3], "q2": [0.8, 2.0, 6.0], "y": 0.5}


def build(points=POINTS, **keys):
    return pdffit.build_table("helicity_nlo", points, workers=1, **keys)


@pytest.mark.parametrize(
    ("observable", "keys", "message"),
    [
        ("g2", {"lepton": "nubar"}, "photon exchange.*'nubar'.*lepton"),
        ("g1", {"lepton": "pion"}, "'pion'.*lepton"),
        ("A_LL", {"current": "nc"}, "photon exchange.*'nc'.*current"),
        ("g1", {"quark": "charm"}, "'charm'.*quark"),
        ("A1", {"partons": ["g"]}, "sum over all partons.*'g'.*partons"),
        ("g1", {"quantity": 2}, "not from a file.*'2'.*quantity"),
        ("g1", {"unpolarised": HIGH_START}, "Drop .*unpolarised"),
        ("g1", {"reference": HIGH_START}, "unpolarised tables alone. Drop .*reference"),
        ("xf", {"target": "neutron"}, "proton's own.*'neutron'.*target"),
        ("xf", {"lepton": "e+"}, "no scattering.*lepton"),
        ("xf", {"current": "cc"}, "no scattering.*'cc'.*current"),
        ("xf", {"quark": "bottom"}, "no scattering.*'bottom'.*quark"),
        ("xf", {"partons": []}, "at least one parton"),
    ],
)
def test_an_option_without_effect_is_refused(observable, keys, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        build(observable=observable, **keys)


def test_every_charged_lepton_is_accepted():
    for lepton in ("e-", "e+", "mu+"):
        assert check_options(Options("em", lepton), "g1", HELICITY) is None


def test_an_unpolarised_table_warns_unless_it_would_be_for_another_target():
    with pytest.warns(pdffit.PdffitWarning, match="'g,u'.*partons"):
        check_options(Options(partons=("g", "u")), "F2", UNPOLARISED)
    with pytest.raises(pdffit.PdffitError, match=r"'lead'.*target"):
        check_options(Options(target="lead"), "xf", UNPOLARISED)


@pytest.mark.parametrize(
    ("keys", "filled"),
    [
        ({"observable": "xf", "partons": "ubar"}, [False, True, True]),
        (
            {"observable": "xf", "partons": ["g", "u+"], "unpolarised": HIGH_START},
            [False, False, True],
        ),
        pytest.param(
            {"observable": "A_LL", "unpolarised": HIGH_START},
            [False, False, True],
            marks=pytest.mark.long,
        ),
    ],
)
def test_skipped_bins_are_empty_and_the_others_are_as_without_them(keys, filled):
    table = build(skip_below_q0=True, **keys)
    assert ((~table.is_empty).reshape(-1, 3) == filled).all()
    alone = build({"x": 0.3, "q2": 6.0, "y": 0.5}, **keys).predict(TOY)
    np.testing.assert_allclose(table.predict(TOY)[2::3], alone, rtol=1e-3)


@pytest.mark.parametrize("observable", ["g1_over_F1", "xf"])
def test_a_point_below_the_divisor_names_it_and_no_advice_comes_twice(observable):
    keys = {"observable": observable, "unpolarised": HIGH_START}
    with pytest.raises(pdffit.PdffitError, match=f"2.7225 GeV².*{HIGH_START}.*skip.below.q0"):
        build({"x": 0.2, "q2": [2.0, 6.0]}, **keys)
    with pytest.raises(pdffit.PdffitError, match=f"{HIGH_START}.*would be empty") as caught:
        build({"x": 0.2, "q2": 2.0}, skip_below_q0=True, **keys)
    assert "skip" not in str(caught.value)


@pytest.mark.long
def test_the_variations_of_xf_leave_skipped_bins_alone():
    keys = {"observable": "xf", "partons": ["g"], "variations": True, "workers": 1}
    both, alone = (
        pdffit.variations(
            pdffit.build_table("paper_q165", {"x": 0.1, "q2": q2}, skip_below_q0=True, **keys)
        )
        for q2 in ([1.0, 20.0], [20.0])
    )
    np.testing.assert_allclose(both, [np.ones(both.shape[1]), alone.iloc[0]], rtol=1e-3)


def test_a_positivity_table_without_a_divisor_gets_a_warning():
    card = {"extends": "helicity", "only": "axial_charges"}
    with pytest.warns(pdffit.PdffitWarning, match=r"EMC_P.*no unpolarised divisor.*\|g1\| ≤ 1"):
        pdffit.chi2(card | {"positivity": {"fk": "helicity_EMC_P.pineappl.lz4"}}, TOY)


def test_a_command_never_replaces_its_own_input():
    path = Path(shutil.copy(FIXTURES / "table_v2.dat", "points.dat"))
    for command in (["build", "helicity_nlo", path], ["evolve", path, "helicity_nlo"]):
        assert "is an input" in cli("grid", *command, "-o", path, "--force", ok=False)
    assert path.read_bytes() == (FIXTURES / "table_v2.dat").read_bytes()
