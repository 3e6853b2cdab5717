"""The shipped `dis` card, from the data to an exported set."""

import json

import numpy as np
import pytest
from scipy.integrate import simpson

import pdffit
from helpers import python
from pdffit.card.run import load_card
from pdffit.pdf.lhagrid import read_info

pytestmark = pytest.mark.xdist_group("dis")
REPLICAS = 20


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return pdffit.fit("dis", tmp_path_factory.mktemp("dis") / "fit", replicas=REPLICAS)


@pytest.fixture(scope="module")
def exported(fit):
    return pdffit.export(fit, fit.folder.parent / "MyFit")


def test_it_describes_the_data(fit):
    assert (fit.summary["n_data"], fit.summary["n_parameters"]) == (2118, 742)
    assert fit.summary["chi2_per_point"] <= 1.25
    assert fit.summary["replicas"]["kept"] >= 0.95 * REPLICAS
    assert {"functions_flavour.png", "chi2_datasets.pdf"} <= {
        p.name for p in fit.folder.glob("plots/*")
    }


def test_sum_rules_hold_in_every_member_by_simpsons_rule(fit, exported):
    log_x = np.linspace(np.log(1e-9), 0, 4001)
    x = np.exp(log_x)
    for member in range(fit.summary["replicas"]["kept"] + 1):
        pdf = pdffit.load_pdf(exported, member)
        xf = {pid: pdf.xfxQ(pid, x, 1.0) for pid in (21, 1, 2, 3, -1, -2, -3)}
        sums = [
            simpson(x * sum(xf.values()), x=log_x),
            *(simpson(xf[q] - xf[-q], x=log_x) for q in (2, 1, 3)),
        ]
        np.testing.assert_allclose(sums, [1, 2, 1, 0], atol=1e-3)


def test_neopdf_reads_the_fitted_functions_back(fit, exported, monkeypatch):
    code = """if True:
        import json, sys
        from neopdf.pdf import PDF
        pdf, x = PDF.mkPDF("MyFit", 2), json.loads(sys.argv[1])
        pids = (21, 1, 2, 3, -1, -2, -3)
        print(json.dumps({pid: [pdf.xfxQ2(pid, v, 1.0) for v in x] for pid in pids}))
    """
    x = np.concatenate([np.geomspace(1e-5, 0.1, 37), np.linspace(0.11, 0.99, 37)])
    assert (exported / "MyFit_0002.dat").exists()  # On a miss, neopdf would try to download.
    monkeypatch.setenv("NEOPDF_DATA_PATH", str(exported.parent))
    f = {int(pid): np.array(v) for pid, v in json.loads(python(code, x.tolist())).items()}
    found = {
        "g": f[21],
        "Sigma": sum(f.values()) - f[21],
        "V": sum(f[q] - f[-q] for q in (1, 2, 3)),
        "V3": f[2] - f[-2] - f[1] + f[-1],
        "V8": f[2] - f[-2] + f[1] - f[-1] - 2 * (f[3] - f[-3]),
        "T3": f[2] + f[-2] - f[1] - f[-1],
        "T8": f[2] + f[-2] + f[1] + f[-1] - 2 * (f[3] + f[-3]),
    }
    for flavour, values in found.items():
        expected = fit.xf(flavour, x)[1]
        np.testing.assert_allclose(
            values, expected, atol=1e-3 * abs(expected).max(), err_msg=flavour
        )


def test_the_set_is_complete_and_consistent(fit, exported):
    mean, info = pdffit.load_pdf(exported), read_info(exported / "MyFit.info")
    members = [pdffit.load_pdf(exported, m) for m in range(1, int(info.number("NumMembers", 0)))]
    assert mean.xfxQ(21, 0.01, 50) == pytest.approx(
        np.mean([m.xfxQ(21, 0.01, 50) for m in members])
    )
    assert [grid.q[0] for grid in mean.subgrids] == [1.0, 1.51, 4.92]
    assert mean.xfxQ(4, 0.01, 1.5) == mean.xfxQ(5, 0.01, 4.9) == 0 != mean.xfxQ(5, 0.01, 6)
    assert mean.alphasQ(91.1876) == pytest.approx(0.118, abs=1e-5)
    # The set must predict what the fit did: this closes the loop through the tables.
    rows = fit.predictions.query("dataset == 'BCDMS_NC_NOTFIXED_P_EM-F2'")
    predictions = pdffit.read_fk("BCDMS_P.pineappl.lz4").predict(mean)[rows["point"]]
    np.testing.assert_allclose(predictions, rows["mean"], rtol=1e-3)


def test_it_is_near_nnpdf40_at_100_gev(exported, nnpdf40):
    x, mean = np.geomspace(1e-3, 0.1, 30), pdffit.load_pdf(exported)
    for pid in (1, 2, 21):
        np.testing.assert_allclose(mean.xfxQ(pid, x, 100), nnpdf40.xfxQ(pid, x, 100), rtol=0.1)


def test_compare_gives_a_fit_and_its_set_the_same_band(fit, exported):
    bands = pdffit.compare([fit, exported], q=10.0).query("flavour == 'g' and x < 0.3")
    ours, theirs = (
        bands[bands["source"] == name][["central", "high"]] for name in ("fit", "MyFit")
    )
    np.testing.assert_allclose(ours, theirs, rtol=2e-3)


def test_drell_yan_narrows_the_sea_asymmetry(fit, reference):
    for name in ("DYE605", "DYE866R_D", "DYE866R_P"):
        table = pdffit.evolve_grid(
            reference / "pineappl_grid" / f"{name}.pineappl.lz4", "dis_fonll"
        )
        pdffit.write_fk(table, f"theory/{name}.pineappl.lz4")
    card = load_card("dis").model_dump() | {"theory_folder": "theory"}
    for name in ("DYE605_Z0_38P8GEV_DW_PXSEC", "DYE866_Z0_800GEV_DW_RATIO_PDXSECRATIO"):
        card["datasets"].append({"nnpdf": name, "variant": "legacy"})
    wider = pdffit.fit(card, replicas=10, report=False)
    assert wider.summary["chi2_per_point"] <= 1.4
    x = np.linspace(0.05, 0.3, 6)  # Where E866 has data. V3 − T3 is 2(d̄ − ū).
    before, after = (
        (f.xf("V3", x) - f.xf("T3", x)).std(axis=0, ddof=1).mean() for f in (fit, wider)
    )
    assert after < 0.75 * before


def test_fitted_charm_on_nnpdfs_tables_exports(reference):
    card = load_card("dis").model_dump(include={"cuts", "model", "minimiser"})
    card["model"]["flavours"].append("T15")
    card["datasets"] = [{"nnpdf": f"SLAC_NC_NOTFIXED_{t}_EM-F2", "variant": "legacy"} for t in "PD"]
    fit = pdffit.fit(card | {"theory_folder": reference / "pineappl_fk"}, replicas=2, report=False)
    charm = pdffit.load_pdf(pdffit.export(fit, "Charm"), 1).xfxQ(4, 0.1, 1.65)
    assert charm == pytest.approx((fit.xf("Sigma", 0.1) - fit.xf("T15", 0.1))[0] / 8, abs=1e-4)
