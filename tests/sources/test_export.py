"""Exported sets, of replicas and Hessian."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import simpson

import pdffit
from helpers import (
    PAPER_TABLE,
    SMOOTH,
    LesHouches,
    cli,
    python,
    write,
    write_set,
)
from pdffit.card.loading import load_card
from pdffit.pdf.lhagrid import read_info
from pdffit.sources.hessian import principal_components

pytestmark = pytest.mark.long


def test_all_components_give_the_replicas_errors_exactly(smooth_fit):
    found = pdffit.predict(
        PAPER_TABLE, pdffit.export(smooth_fit, "Hessian", hessian=11), errors=True
    )
    np.testing.assert_allclose(found["error"], smooth_fit.predictions["std"], rtol=1e-2)
    info = read_info(Path("Hessian/Hessian.info"))
    assert (
        info.number("PdffitVarianceKept", 0) == pytest.approx(1)
        and info.text("ErrorType") == "symmhessian"
    )
    assert (info.text("AlphaS_FlavorScheme"), info.number("AlphaS_NumFlavors", 0)) == (
        "variable",
        5,
    )
    assert "11 principal components" in cli(
        "export", smooth_fit.folder, "-o", "New", "--hessian", 12, ok=False
    )
    assert "Drop --positive" in cli(
        "export", smooth_fit.folder, "-o", "New", "--hessian", 2, "--positive", ok=False
    )


def test_positive_and_force(smooth_fit, smooth_set):
    write_set("Set", lambda m: 1, 'SetDesc: "Fitted with pdffit 0.1.0. Member 0"', members=20)
    assert "--force" in cli("export", smooth_fit.folder, "-o", "Set", ok=False)
    assert "clipping changes" in cli(
        "export", smooth_fit.folder, "-o", "Set", "--force", "--positive"
    )
    before, after = (
        np.array([pdffit.load_pdf(s, m).subgrids[0].values for m in range(1, 13)])
        for s in (smooth_set, "Set")
    )
    assert (
        before.min() < 0
        and (after == before.clip(min=0)).all()
        and len(list(Path("Set").iterdir())) == 14
    )
    write("Set/notes.txt", "mine")
    cli("export", smooth_fit.folder, "-o", "Set", "--force", "--hessian", 11)
    assert Path("Set/notes.txt").read_text() == "mine" and len(list(Path("Set").iterdir())) == 14


@pytest.mark.filterwarnings("ignore:No table depends on T24")
def test_an_export_that_cannot_reproduce_the_fit_says_so(smooth_fit):
    with pytest.warns(
        pdffit.PdffitWarning, match="order LO against NLO; alphas 0.13 against 0.118"
    ):
        pdffit.export(smooth_fit, "Other", theory={"order": "LO", "q0": 1.65, "alphas": 0.13})
    wide = pdffit.fit(
        SMOOTH | {"model": SMOOTH["model"] | {"flavours": ["Sigma", "g", "T24"]}},
        replicas=1,
        report=False,
    )
    with pytest.warns(pdffit.PdffitWarning, match="takes no T24"):
        pdffit.export(wide, "Wide")


def test_a_set_from_q0_at_the_charm_mass_gives_its_table_back():
    table = pdffit.build_table({"order": "NNLO", "q0": 1.51}, {"x": [0.01, 0.1, 0.4], "q2": 20.0})
    pdffit.write_fk(table, "table.pineappl.lz4")
    card = {
        "datasets": [{"name": "a", "fk": "table.pineappl.lz4"}],
        "pseudodata": {"truth": LesHouches()},
    }
    fit = pdffit.fit(card, "fit", replicas=1, report=False)
    np.testing.assert_allclose(
        table.predict(pdffit.load_pdf(pdffit.export(fit, "Set"))),
        fit.predictions["mean"],
        rtol=1e-4,
    )


def test_hessian_members_and_their_signs_do_not_depend_on_the_order_of_the_replicas():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(10, 30))
    one, other = (
        principal_components(v, v).members(v, 9) for v in (values, rng.permutation(values))
    )
    np.testing.assert_allclose(one, other, atol=1e-10)


def test_the_loss_of_a_hessian_set_is_that_of_its_errors(smooth_fit):
    output = cli("export", smooth_fit.folder, "-o", "Few", "--hessian", 3)
    loss = (
        1 - pdffit.predict(PAPER_TABLE, "Few", errors=True)["error"] / smooth_fit.predictions["std"]
    )
    said = re.search(r"all bins of the tables are up to (\d+)% too small", output)
    assert int(said[1]) == pytest.approx(100 * loss.max(), abs=1)
    assert "Warning: With 3 components" in output


def test_sum_rules_hold_in_every_member_by_simpsons_rule(dis_fit, dis_set):
    log_x = np.linspace(np.log(1e-9), 0, 4001)
    x = np.exp(log_x)
    for member in range(dis_fit.summary["replicas"]["kept"] + 1):
        pdf = pdffit.load_pdf(dis_set, member)
        xf = {pid: pdf.xfxQ(pid, x, 1.0) for pid in (21, 1, 2, 3, -1, -2, -3)}
        sums = [
            simpson(x * sum(xf.values()), x=log_x),
            *(simpson(xf[q] - xf[-q], x=log_x) for q in (2, 1, 3)),
        ]
        np.testing.assert_allclose(sums, [1, 2, 1, 0], atol=1e-3)


def test_neopdf_reads_the_fitted_functions_back(dis_fit, dis_set, monkeypatch):
    code = """if True:
        import json, sys
        from neopdf.pdf import PDF
        pdf, x = PDF.mkPDF("MyFit", 2), json.loads(sys.argv[1])
        pids = (21, 1, 2, 3, -1, -2, -3)
        print(json.dumps({pid: [pdf.xfxQ2(pid, v, 1.0) for v in x] for pid in pids}))
    """
    x = np.concatenate([np.geomspace(1e-5, 0.1, 37), np.linspace(0.11, 0.99, 37)])
    assert (dis_set / "MyFit_0002.dat").exists()  # On a miss, neopdf would try to download.
    monkeypatch.setenv("NEOPDF_DATA_PATH", str(dis_set.parent))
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
        expected = dis_fit.xf(flavour, x)[1]
        np.testing.assert_allclose(
            values, expected, atol=1e-3 * abs(expected).max(), err_msg=flavour
        )


def test_the_set_is_complete_and_consistent(dis_fit, dis_set):
    mean, info = pdffit.load_pdf(dis_set), read_info(dis_set / "MyFit.info")
    members = [pdffit.load_pdf(dis_set, m) for m in range(1, int(info.number("NumMembers", 0)))]
    assert mean.xfxQ(21, 0.01, 50) == pytest.approx(
        np.mean([m.xfxQ(21, 0.01, 50) for m in members])
    )
    assert [grid.q[0] for grid in mean.subgrids] == [1.0, 1.51, 4.92]
    assert mean.xfxQ(4, 0.01, 1.5) == mean.xfxQ(5, 0.01, 4.9) == 0 != mean.xfxQ(5, 0.01, 6)
    assert mean.alphasQ(91.1876) == pytest.approx(0.118, abs=1e-5)
    # The set must predict what the dis_fit did: this closes the loop through the tables.
    rows = dis_fit.predictions.query("dataset == 'BCDMS_NC_NOTFIXED_P_EM-F2'")
    predictions = pdffit.read_fk("BCDMS_P.pineappl.lz4").predict(mean)[rows["point"]]
    np.testing.assert_allclose(predictions, rows["mean"], rtol=1e-3)


def test_fitted_charm_on_nnpdfs_tables_exports(reference):
    card = load_card("dis").model_dump(include={"cuts", "model", "minimiser"})
    card["model"]["flavours"].append("T15")
    card["datasets"] = [{"nnpdf": f"SLAC_NC_NOTFIXED_{t}_EM-F2", "variant": "legacy"} for t in "PD"]
    fit = pdffit.fit(card | {"theory_folder": reference / "pineappl_fk"}, replicas=2, report=False)
    with pytest.warns(pdffit.PdffitWarning, match="truncated, and pdffit exactly"):
        exported = pdffit.export(fit, "Charm")
    charm = pdffit.load_pdf(exported, 1).xfxQ(4, 0.1, 1.65)
    assert charm == pytest.approx((fit.xf("Sigma", 0.1) - fit.xf("T15", 0.1))[0] / 8, abs=1e-4)
