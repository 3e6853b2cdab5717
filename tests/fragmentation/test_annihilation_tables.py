"""Tables of e⁺e⁻ → h + X, against quadrature, APFEL++ and MontBlanc."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, interpolate

import pdffit
from figures import assert_close, show
from helpers import cli, write
from pdffit.errors import InputError, PdffitWarning
from pdffit.pdf.toy import ToyFragmentation
from pdffit.qcd.annihilation import coefficients
from pdffit.qcd.annihilation.kinematics import VARIABLES, quadrature
from pdffit.qcd.annihilation.spectrum import Spectrum
from pdffit.qcd.dis.recipe import TableRecipe, recipe_of
from pdffit.qcd.dis.tables import build_tables
from pdffit.qcd.theory import load_theory

THEORY, TOY, CF = "fragmentation_nlo", ToyFragmentation(), 4 / 3
POINT = {"sqrts": 91.2, "z": 0.3}


def predicted(table, source=TOY):
    return pdffit.predict(table, source)["value"].to_numpy()


def theory_with(**keys):
    return load_theory(THEORY).model_dump() | keys


def test_the_coefficient_functions_conserve_energy():
    """∫z(Cq + Cg/2)dz is the correction to the total cross section, 3CF (Altarelli et al.)."""
    quark, gluon = coefficients.QUARK, coefficients.GLUON

    def integrand(z):
        return z * (quark.reg(z, None) + gluon.reg(z, None) / 2) + (z - 1) * quark.sing(z, None)

    total = integrate.quad(integrand, 0, 1)[0] + quark.loc(0.0, None)
    assert total == pytest.approx(3 * CF) == coefficients.TOTAL


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(VARIABLES), st.floats(6, 200), st.floats(0.01, 0.5), st.floats(1.01, 1.9))
def test_a_bin_holds_the_hadrons_between_its_edges(variable, sqrts, low, ratio):
    """For dσ/dz = 2z the integral is Δz² = Δxp², and a point is the limit of a narrow bin."""

    def edges_and_mean(xp):
        edges = np.sort({"p": xp * sqrts / 2, "xi": -np.log(xp)}.get(variable, xp))
        z, weights = quadrature(variable, edges[:, None], np.array([sqrts]), "kaon")
        return edges, (2 * z * weights).sum()

    xp = np.array([low, low * ratio])
    edges, mean = edges_and_mean(xp)
    assert mean * np.ptp(edges) == pytest.approx(np.ptp(xp**2))
    narrow, point = (edges_and_mean(np.array([low, low * r]))[1] for r in (1 + 1e-6, 1))
    assert point == pytest.approx(narrow, rel=1e-4)


def test_at_q0_a_table_is_the_convolution_of_its_input():
    """SciPy integrates the formulae of Altarelli et al. With Q0 = MZ, αs is the card's own."""
    z, a = np.array([0.004, 0.05, 0.4, 0.7]), 0.118 / (4 * np.pi)

    def expected(z):
        def bottom(y):
            return 2 * TOY.xfxQ(5, z / y, 0)

        def integrand(y):
            log = np.log(1 - y)
            regular = -2 * (1 + y) * log + 4 * (1 + y**2) * np.log(y) / (1 - y) + 5 - 3 * y
            gluon = 4 * (1 + (1 - y) ** 2) * np.log(y**2 * (1 - y)) / y * TOY.xfxQ(21, z / y, 0)
            return regular * bottom(y) + (4 * log - 3) / (1 - y) * (bottom(y) - bottom(1)) + gluon

        local = 4 * np.pi**2 / 3 - 9 + 2 * np.log(1 - z) ** 2 - 3 * np.log(1 - z)
        correction = integrate.quad(integrand, z, 1, limit=200)[0] + local * bottom(1)
        return (bottom(1) + a * CF * correction) / z / (1 + 4 * a)

    points = {"sqrts": 91.1876, "z": z}
    table = pdffit.build_table(theory_with(q0=91.1876), points, hadron="Pions", tag="b", workers=1)
    np.testing.assert_allclose(predicted(table), [*map(expected, z)], rtol=2e-4)


def test_a_recipe_and_a_rebuilt_file_give_the_same_table():
    """At LO and Q0, the bottom tag's multiplicity is D(b⁺), whose mean over a bin SciPy gives."""
    write("data.csv", "sqrts,p,p_low,p_high,value,sigma\n5,0.6,0.5,0.8,1,1\n5,1,0.8,1.2,1,1\n")
    cli("grid", "build", THEORY, "data.csv", "--hadron", "kaon", "--tag", "b", "-o", "k.pineappl")
    recipe = recipe_of(pdffit.read_fk("k.pineappl"))
    assert recipe.quantity == Spectrum("multiplicity", "b", "p", "kaon")

    edges = np.hypot([0.5, 0.8, 1.2], 0.493677) / 2.5
    counts = [
        integrate.quad(lambda z: 2 * TOY.xfxQ(5, z, 5) / z, *edges[i : i + 2])[0] for i in (0, 1)
    ]
    means = np.divide(counts, [0.3, 0.4])
    for fk in ("k.pineappl", {"hadron": "kaon", "tag": "b"}):
        card = fragmentation_card({"data": "data.csv", "fk": fk}) | {"theory": {"order": "LO"}}
        assert pdffit.chi2(card, TOY).points["prediction"].to_numpy() == pytest.approx(
            means, rel=1e-4
        )
    write("data.csv", "#: RE,,E+ E- --> PI+- X\np,value,sigma\n0.6,1,1\n1,1,1\n")
    with pytest.raises(InputError, match="the table is for kaons"):
        pdffit.chi2(fragmentation_card({"data": "data.csv", "fk": "k.pineappl"}), TOY)


def fragmentation_card(*datasets):
    return {
        "model": {"kind": "fragmentation", "flavours": ["Sigma", "g", "T3", "T8", "T15", "T24"]},
        "datasets": [{"name": f"set {i}"} | keys for i, keys in enumerate(datasets)],
    }


def test_the_positivity_table_holds_the_partons_at_q0():
    table = pdffit.read_fk("fragmentation_positivity.pineappl.lz4")
    _, z, pids = table.bins.limits[..., 0].T
    assert set(pids) == {21, 1, 2, 3, 4, 5}
    expected = [TOY.xfxQ(pid, x, 5) * (1 + (pid != 21)) for pid, x in zip(pids, z, strict=True)]
    np.testing.assert_allclose(predicted(table), expected, rtol=2e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (POINT, {"hadron": None}, "hadron is not named"),
        (POINT, {"hadron": "proton"}, "Unknown hadron"),
        (POINT, {"tag": "udt"}, "no set of quarks"),
        (POINT, {"observable": "F2"}, "has no F2"),
        (POINT, {"target": "deuteron"}, "`target` would have no effect"),
        (POINT, {"partons": ["g"]}, "`partons` would have no effect"),
        (POINT, {"variations": True}, "Drop `variations=True`"),
        (POINT, {"sqrts": 29}, "another sqrts"),
        (POINT, {"variable": "p"}, "has no p"),
        (POINT | {"p": 3.0}, {}, "has z and p. Give as `variable`"),
        (POINT | {"z_min": 0.2, "z_max": 0.4}, {}, "z_low and z_high"),
        ({"sqrts": 91.2, "p [MeV]": 40.0}, {}, "Give it in GeV"),
        ({"sqrts": 91.2, "z": [0.3, "?", 0.4]}, {}, r"row 1.*'\?'"),
        (POINT | {"z_low": 0.2}, {}, "'z_low'.*z_low and z_high"),
        (POINT | {"x_low": 0.2, "x_high": 0.4}, {}, "'x_low'.*z_low and z_high"),
        (pd.DataFrame([POINT | {"low": 0.2, "high": 0.4}]), {}, "'low'.*z_low and z_high"),
        (POINT | {"tag": "b"}, {}, "tag = 'b', but the table is for the tag udscb"),
        (pd.DataFrame([POINT | {"hadron": "K+"}]).set_index("hadron"), {}, "is for pions"),
        ({"z": 0.3}, {}, "has no sqrts"),
        ({"sqrts": 4.0, "z": 0.3}, {"tag": "udsc"}, "below Q0"),
        ({"sqrts": 10.0, "p": [1.0, 6.0]}, {"tag": "udsc"}, "point 1: p = 6"),
        ({"sqrts": 10.0, "xi": -0.5}, {"tag": "udsc"}, "xi = -0.5"),
        ({"sqrts": 10.0, "z_low": 0.0, "z_high": 0.1}, {"tag": "udsc"}, "z = 0 to 0.1"),
    ],
)
def test_bad_options_and_points_are_refused(points, options, message):
    with pytest.raises(InputError, match=message):
        pdffit.build_table(THEORY, points, **{"hadron": "pion"} | options)


@pytest.mark.parametrize("keys", [{"tag": "b"}, {"observable": "multiplicity"}, {"hadron": "kaon"}])
def test_a_recipe_may_not_contradict_its_file(reference, keys):
    data = str(reference / "fragmentation" / "data" / "BELLE_PI_PLUS_MINUS.yaml")
    with pytest.raises(InputError, match=rf"{next(iter(keys.values()))}.*BELLE_PI_PLUS_MINUS"):
        pdffit.chi2(fragmentation_card({"data": data, "fk": keys}), TOY)


def chi2_of(text, **keys):
    write("mine.csv", text)
    recipe = {"hadron": "pion", "sqrts": 91.2} | keys
    return pdffit.chi2(fragmentation_card({"data": "mine.csv", "fk": recipe}), TOY)


ROW = "z,value,sigma\n0.3,1,1\n"


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("#: RE,,E+ E- --> K+ X\n" + ROW, {}, "is for pions"),
        ("#: RE,,E+ E- --> PI0 X\n" + ROW, {}, "is for pions"),
        ("#: SQRT(S),,29 GeV\n" + ROW, {}, "is for √s = 91.2"),
        ("z,value,sigma,hadron\n0.3,1,1,kaon\n", {}, "is for pions"),
        ("z,value,sigma,tag\n0.3,1,1,b\n", {"tag": "c"}, "is for the tag c"),
        ("z,value [nb],sigma\n0.3,1,1\n", {}, "`observable: dsigma`"),
        ("z,value [MUB*GEV**2],sigma\n0.3,1,1\n", {"observable": "dsigma"}, "dσ/dz in nb"),
        ("xp,x_low,x_high,value,sigma\n0.3,0.2,0.4,1,1\n", {}, "xp_low and xp_high"),
        ("xp,low,high,value,sigma\n0.3,0.2,0.4,1,1\n", {}, "xp_low and xp_high"),
        ("z,z_low,value,sigma\n0.3,0.2,1,1\n", {}, "z_low and z_high"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not taken for an uncertainty")
def test_a_file_that_would_be_misread_is_refused(text, keys, message):
    with pytest.raises(InputError, match=rf"mine.csv.*{message}"):
        chi2_of(text, **keys)


def test_one_charge_is_a_warning_which_a_factor_settles():
    text = "#: RE,,E+ E- --> PI+ X\nz,value,sigma,tag\n0.3,1,1,all\n"
    with pytest.warns(PdffitWarning, match="names one charge"):
        both = chi2_of(text).points["prediction"].item()
    assert chi2_of(text, factor=0.5).points["prediction"].item() == pytest.approx(both / 2)
    assert chi2_of(text.replace("PI+", "PI+-")).points["prediction"].item() == both


def test_b_quarks_below_their_threshold_are_a_warning():
    with pytest.warns(PdffitWarning, match="10.52 GeV, below the threshold of B mesons"):
        chi2_of(ROW, sqrts=10.52)


def test_a_proton_has_no_spectrum():
    with pytest.raises(InputError, match="`hadron` is for e⁺e⁻ annihilation"):
        pdffit.build_table("dis_massless", POINT, hadron="pion")


def test_recipes_of_two_hadrons_name_both_files():
    for name in ("pion", "kaon"):
        write(f"{name}.csv", "sqrts,z,value,sigma\n91.2,0.3,1,0.1\n")
    card = fragmentation_card(
        *({"data": f"{h}.csv", "fk": {"hadron": h}} for h in ("pion", "kaon"))
    )
    with pytest.raises(InputError, match=r"kaon.csv is for kaons, and .*pion.csv for pions"):
        pdffit.chi2(card, TOY)


def tables_for(rows, observables, order):
    """Yield each group of rows with its observable and its table, all from one pass."""
    groups = [(o, *group) for o in observables for group in rows.groupby([*Spectrum._fields[1:]])]
    recipes = [
        TableRecipe(Spectrum(o, *keys), {k: own[k].to_numpy() for k in ("sqrts", "low", "high")})
        for o, keys, own in groups
    ]
    tables = build_tables(load_theory(theory_with(order=order)), recipes, 1)
    return [(own, o, table) for (o, _, own), table in zip(groups, tables, strict=True)]


@pytest.mark.parametrize("order", ["LO", "NLO"])
def test_cross_sections_meet_apfel(reference, order):
    rows = pd.read_csv(reference / "fragmentation" / "apfel_cross_sections.csv", comment="#")
    columns = {"multiplicity": "normalised", "dsigma": "absolute_nb"}
    for own, observable, table in tables_for(rows[rows.order == order], columns, order):
        variable = table.metadata["variable"]
        reach = {"p": 2 * own.high / own.sqrts, "xi": np.exp(-own.low)}.get(variable, own.high)
        error = abs(predicted(table) / own[columns[observable]] - 1)
        low_z = np.max(error[reach <= 0.7].to_numpy(), initial=0)
        show(observable, difference_at_low_z=low_z, at_any_z=error.max())
        assert (error < np.where(reach <= 0.7, 2e-4, 2e-3)).all()


class MAPFF:
    """Splines through the published mean of MAPFF1.0 at 5 GeV."""

    def __init__(self, path):
        self.values = pd.read_csv(path, comment="#")

    def xfxQ(self, pid, z, q):
        name = {21: "g", 1: "d+", 2: "u+", 3: "s+", 4: "c+", 5: "b+"}.get(abs(pid))
        if name is None:
            return 0 * z
        spline = interpolate.CubicSpline(np.log(self.values.z), self.values[name])
        return spline(np.log(z)) / (1 + (pid != 21))


def test_predictions_meet_montblanc(reference):
    rows = pd.read_csv(reference / "fragmentation" / "mapff10_predictions.csv", comment="#")
    rows = rows.assign(low=rows.z, high=rows.z, variable="z", hadron="pion")
    source = MAPFF(reference / "fragmentation" / "mapff10_pions_5GeV.csv")
    for own, _, table in tables_for(rows, ["multiplicity"], "NLO"):
        assert_close(predicted(table, source), own.normalised, rtol=1e-3)
