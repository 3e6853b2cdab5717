"""The card `fragmentation_toy`, and fits and sets of fragmentation functions as sources."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import beta, betainc

import pdffit
from helpers import PAPER_TABLE, ROOT, TRUTH, write
from pdffit.pdf.interpolation import Subgrid
from pdffit.pdf.lhagrid import write_set
from pdffit.pdf.toy import ToyFragmentation
from sharing import made_once, shared_fit

CARD, TOY = "fragmentation_toy", "Toy_pion_fragmentation"
QUICK = {"workers": 1, "report": False}
PIDS = (-5, -4, -3, -2, -1, 21, 1, 2, 3, 4, 5)
pytestmark = pytest.mark.xdist_group("fragmentation_toy")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return shared_fit(tmp_path_factory, "toy_pion", CARD, replicas=6, **QUICK)


@pytest.fixture(scope="module")
def exported(fit, tmp_path_factory):
    return made_once(tmp_path_factory, "ToyPion", lambda out: pdffit.export(fit, out, workers=1))


@pytest.fixture(scope="module")
def table():
    points = {"sqrts": [91.2, 91.2], "z": [0.02, 0.3]}
    options = {"observable": "multiplicity", "hadron": "pion", "workers": 1}
    return pdffit.build_table("fragmentation_nlo", points, **options)


def other_set(favoured=1.0, **keys):
    """Write the toy as another group might. With `favoured`, its u differs from its ū."""
    z, q = np.geomspace(1e-3, 1, 200), np.array([4.0, 10, 100, 1e3])
    values = np.array([ToyFragmentation().xfxQ(pid, z, 5.0) for pid in PIDS]).T
    values[:, PIDS.index(2)] *= favoured
    grid = Subgrid(z, q, PIDS, np.repeat(values[:, None], q.size, axis=1))
    write_set(Path("Theirs"), {"ErrorType": "replicas", **keys}, [(0, [grid])])
    return "Theirs"


def total(card, sources):
    found = pdffit.chi2(card, sources).table
    return found[found["dataset"] == "total"]["chi2_per_point"].to_numpy()


def test_the_truth_and_the_fit_describe_the_pseudodata(fit):
    """The truth's χ²/N is 1 ± √(2/120), and a fit takes up some of the noise."""
    of_truth, of_fit = total(CARD, [TOY, fit])
    assert fit.summary["n_data"] == 120 and not fit.summary["replicas"]["unconverged"]
    assert abs(of_truth - 1) < 3 * (2 / 120) ** 0.5 and 0.4 < of_fit < of_truth
    found, truth = (pdffit.moment(each, "Sigma", n=2) for each in (fit, TOY))
    assert abs(found.value - truth.value) < 3 * found.error < 0.15 * truth.value


def test_a_moment_starts_at_two_per_cent(fit):
    """The toy's gluon is 1.2 z^−0.2 (1 − z)³, whose integral is an incomplete beta function."""
    expected = 1.2 * beta(0.8, 4) * (1 - betainc(0.8, 4, 0.02))
    assert pdffit.moment(TOY, "g", q=5, n=2).value == pytest.approx(expected, rel=1e-4)
    with pytest.raises(pdffit.PdffitError, match=r"below z = 0\.02"):
        pdffit.moment(fit, "g", x_min=1e-3)


def test_an_exported_set_gives_the_fits_values_with_no_warning(fit, exported, table):
    member = pdffit.load_pdf(exported, 2)
    assert (member.x_min, member.q_min, member.particle) == (pytest.approx(0.01), 5, 211)
    assert member.xfxQ(4, 0.2, 91.2) == pytest.approx(fit.xf("c", 0.2, 91.2)[1], rel=1e-3)
    ours, theirs = (pdffit.predict(table, each, errors=True) for each in (fit, exported))
    np.testing.assert_allclose(theirs["value"], ours["value"], rtol=2e-4)
    np.testing.assert_allclose(theirs["error"], ours["error"], rtol=1e-2)
    np.testing.assert_allclose(table.predict(member), pdffit.predict(table, member)["value"])


def test_an_exported_set_warns_of_points_below_its_range(exported):
    points, options = {"sqrts": [91.2], "z": [0.005]}, {"hadron": "pion", "workers": 1}
    low = pdffit.build_table("fragmentation_nlo", points, observable="multiplicity", **options)
    with pytest.warns(pdffit.PdffitWarning, match=r"starts at z = 0\.01"):
        pdffit.predict(low, exported)


@pytest.mark.parametrize("mark", ["fragfn", "timelike"])
def test_another_groups_set_of_both_charges_is_used_as_it_is(table, mark):
    found = pdffit.predict(table, other_set(SetType=mark, Particle=211))["value"]
    np.testing.assert_allclose(found, table.predict(ToyFragmentation()), rtol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"SetType": "fragfn", "Particle": 211, "favoured": 2}, "not for the sum of both charges"),
        ({"Particle": -211, "favoured": 0.5}, "not for the sum of both charges"),
        ({"SetType": "fragfn", "Particle": 321}, "is for kaons, and .* for pions"),
        ({"SetType": "fragfn", "Particle": 111}, "has `Particle: 111`, and .* for pions"),
        ({"Particle": 321}, "has `Particle: 321`, and .* for pions"),
        ({"favoured": 2}, "is a set for the proton"),
    ],
)
def test_a_set_of_one_charge_or_another_particle_is_refused(table, keys, message):
    name = other_set(**keys)
    with pytest.raises(pdffit.PdffitError, match=f"Theirs .*{message}"):
        pdffit.predict(table, name)
    with pytest.raises(pdffit.PdffitError, match=f"Theirs .*{message}"):
        pdffit.pseudodata(CARD, truth=name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"Particle": 211}, "add `SetType: fragfn`"), ({"SetType": "fragfn", "Particle": 0}, "211")],
)
def test_a_set_that_lacks_a_mark_gets_a_warning(table, keys, message):
    with pytest.warns(pdffit.PdffitWarning, match=message):
        pdffit.predict(table, other_set(**keys))


def test_one_charge_gets_a_warning_with_no_table_and_in_an_object(table):
    class Favoured:
        def xfxQ(self, pid, z, q):
            return ToyFragmentation().xfxQ(pid, z, q) * (1 + (pid == 2))

    with pytest.warns(pdffit.PdffitWarning, match="q ≠ q̄"):
        pdffit.moment(other_set(2, SetType="fragfn", Particle=211), "u")
    with pytest.warns(pdffit.PdffitWarning, match="q ≠ q̄"):
        pdffit.predict(table, Favoured())


def test_mixed_kinds_and_hadrons_name_both(fit):
    with pytest.raises(pdffit.PdffitError, match=f"{TOY} is of the kind fragm.*paper_F2"):
        pdffit.predict(PAPER_TABLE, TOY)
    with pytest.raises(pdffit.PdffitError, match=f"{TRUTH} is a set for the proton, and {TOY}"):
        pdffit.compare([TRUTH, TOY])
    with pytest.raises(pdffit.PdffitError, match=f"Theirs is for kaons, and {fit.name} for pions"):
        pdffit.compare([fit, other_set(SetType="fragfn", Particle=321)])
    with pytest.raises(pdffit.PdffitError, match=r"Theirs is for kaons, and .* for pions"):
        pdffit.load_likelihood(CARD).values_of("Theirs")


@pytest.mark.long
def test_a_profiled_set_keeps_its_marks(exported, table, monkeypatch):
    """One point with the error of the set's own prediction narrows that error by √2."""
    monkeypatch.setattr("pdffit.report.profile_page.write_page", lambda *_: None)
    value, error = pdffit.predict(table, exported, errors=True).loc[1, ["value", "error"]]
    write("point.csv", f"sqrts,z,value,sigma\n91.2,0.3,{value},{error}\n")
    dataset = {"name": "P", "data": "point.csv", "fk": {"hadron": "pion"}}
    card = {"datasets": [dataset], "model": {"kind": "fragmentation"}}
    after = pdffit.profile(card, exported, "out", workers=1)
    assert pdffit.load_pdf(after).stated_theory.hadron == "pion"
    found = pdffit.predict(table, after, errors=True)["error"][1]
    assert found == pytest.approx(error / 2**0.5, rel=1e-3)


@pytest.mark.long
def test_jobs_resume_and_force(fit):
    shutil.copytree(fit.folder, "copy")
    pdffit.fit(CARD, "jobs", replicas="6-7", **QUICK)
    longer = pdffit.fit(CARD, "copy", replicas=7, **QUICK).xf("g", 0.2, 5.0)
    np.testing.assert_array_equal(pdffit.load_fit("jobs").xf("g", 0.2, 5.0), longer[5:])
    other = {"extends": CARD, "only": ["all_Z"]}
    with pytest.raises(pdffit.PdffitError, match="holds a different fit"):
        pdffit.fit(other, "copy", replicas=1, **QUICK)
    assert pdffit.fit(other, "copy", replicas=1, overwrite=True, **QUICK).summary["n_data"] == 23


@pytest.mark.long
def test_the_posterior_is_a_source_of_the_same_hadron(fit):
    source = pdffit.load_posterior(CARD).source()
    assert source.stated_theory.hadron == "pion"
    found, expected = (pdffit.moment(each, "Sigma", q=5, n=2) for each in (source, fit))
    assert abs(found.value - expected.value) < 3 * found.error / 6**0.5


def test_written_pseudodata_keep_the_bins_and_the_recipes_of_their_files(reference):
    """At level 0 the truth has χ² = 0. Values at the bins' centres would give ALEPH χ²/N ≈ 1."""
    files = reference / "fragmentation" / "data"
    datasets = [
        {"name": name, "data": files / f"{name}_PI_PLUS_MINUS.yaml", "cuts": {"z_min": 0.075}}
        for name in ("ALEPH", "OPAL", "BELLE")
    ]
    card = {"extends": CARD, "only": ["all_Z"], "datasets": datasets}
    pdffit.pseudodata(card, "data.csv", level=0, card_file="again.yaml")
    assert total("again.yaml", TOY) < 1e-10


def test_the_shipped_truth_is_the_toy_at_five_gev():
    z, shipped = np.linspace(0.02, 0.8, 40), pdffit.load_pdf(ROOT / "data" / TOY)
    for pid in PIDS:
        expected = ToyFragmentation().xfxQ(pid, z, 5.0)
        np.testing.assert_allclose(shipped.xfxQ(pid, z, 5.0), expected, rtol=1e-3)
