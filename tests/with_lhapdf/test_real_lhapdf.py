"""pdffit beside LHAPDF itself, which gives every expected number here.

environment.yml makes an environment with both. With PDFFIT_NEEDS_LHAPDF, nothing here may skip.
"""

import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import pdffit
from figures import assert_close
from helpers import FIXTURES, PAPER_TABLE, ROOT, SMOOTH, LesHouches, python, write
from pdffit.qcd.coupling import lambda_for
from pdffit.qcd.engine import strong_coupling
from pdffit.qcd.theory import load_theory
from pdffit.sources.opening import open_source

if os.environ.get("PDFFIT_NEEDS_LHAPDF"):
    import lhapdf

    assert os.environ["PDFFIT_REFERENCE_DATA"]
else:
    lhapdf = pytest.importorskip("lhapdf", reason="need LHAPDF, as environment.yml has it")

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(has another theory|members are there|ForcePos|outside the range)"
)
SETS = ("CT18NNLO", "NNPDF40_nnlo_as_01180", "myMSTW2008nlo90cl", "myNNPDF31_nlo_as_0118")
PIDS = (-5, -4, -3, -2, -1, 21, 1, 2, 3, 4, 5)


@pytest.fixture(autouse=True)
def searched_here(tmp_path, monkeypatch):
    """LHAPDF keeps its paths in this variable. It also remembers each set by its name."""
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(tmp_path))
    lhapdf.setVerbosity(0)


def points(q_min, q_max=1e4):
    rng = np.random.default_rng(0)
    x = np.append(10 ** rng.uniform(-7, -1, 40), rng.uniform(0.1, 0.9, 20))
    return x, q_min * (q_max / q_min) ** rng.uniform(size=60)


def values_of(pdf, x, q):
    return np.array([[pdf.xfxQ(pid, *point) for point in zip(x, q, strict=True)] for pid in PIDS])


def check_same(folder):
    """Compare the values and αs of every member, and the set's errors."""
    whole, ours = lhapdf.getPDFSet(folder.name), open_source(folder)
    members = whole.mkPDFs()
    x, q = points(ours.central.q_min)
    theirs = np.array([values_of(member, x, q) for member in members])
    for number, member in enumerate(members):
        own = pdffit.load_pdf(folder, number)
        np.testing.assert_allclose(values_of(own, x, q), theirs[number], rtol=1e-10, atol=1e-12)
        np.testing.assert_allclose(own.alphasQ(q), [*map(member.alphasQ, q)], rtol=1e-10)
    if ours.errors.has_errors(len(members)):
        gluons = theirs[:, PIDS.index(21)]
        expected = [whole.uncertainty(column.tolist()) for column in gluons.T]
        for source in (ours, open_source(whole)):
            found = source.partons(x, q)[:, 7]
            np.testing.assert_allclose(
                source.errors.error(found), [u.errsymm_pdf for u in expected], 1e-5
            )
        if ours.errors.kind == "hessian":
            band = ours.errors.band(gluons)
            np.testing.assert_allclose(
                band.high - band.central, [u.errplus for u in expected], 1e-5
            )
    return members


def three_members(reference, name):
    """The reference sets are cut short. This copy has three members, and says so."""
    folder = Path(shutil.copytree(reference / "lhapdf" / name, name, copy_function=shutil.copyfile))
    folder.chmod(0o755)
    for number in (1, 2):
        if not (path := folder / f"{name}_{number:04d}.dat").exists():
            lines = (folder / f"{name}_0000.dat").read_text().splitlines()
            rules = [index for index, line in enumerate(lines) if line.strip() == "---"]
            for index in set(range(rules[0], len(lines))) - {
                r + k for r in rules for k in range(4)
            }:
                lines[index] = " ".join(
                    str(float(v) * (1.3 - 0.2 * number)) for v in lines[index].split()
                )
            path.write_text("\n".join(lines) + "\n")
    info = (folder / f"{name}.info").read_text().splitlines()
    info = ["NumMembers: 3" if line.startswith("NumMembers") else line for line in info]
    (folder / f"{name}.info").write_text("\n".join(info) + "\n")
    return folder


@pytest.mark.parametrize("name", SETS)
def test_our_reader_agrees_on_values_couplings_and_errors(reference, name):
    check_same(three_members(reference, name))


@pytest.mark.parametrize(
    ("name", "card", "options"),
    [
        ("Replicas", SMOOTH, {}),
        ("Hessian", SMOOTH, {"hessian": 2}),
        ("Helicity", "helicity", {}),
        ("Positive", SMOOTH, {"positive": True}),
        ("Coupling", FIXTURES / "cards_v4" / "parameters.yaml", {}),
        ("CouplingHessian", FIXTURES / "cards_v4" / "parameters.yaml", {"hessian": 2}),
    ],
)
def test_it_loads_what_we_export_with_no_warning(name, card, options, capfd):
    with warnings.catch_warnings(action="ignore", category=pdffit.PdffitWarning):
        fit = pdffit.fit(card, replicas=3, workers=1, report=False)
        folder = pdffit.export(fit, name, workers=1, **options)
    capfd.readouterr()
    members, coupling = check_same(folder), lhapdf.mkAlphaS(name)
    assert capfd.readouterr() == ("", "")
    for q in (3.0, 10.0, 91.0, 3e3, 3e4):  # If αs was fitted, the set's own is an expansion.
        assert coupling.alphasQ(q) == pytest.approx(members[0].alphasQ(q), rel=0.01)
    if not options:
        expected = fit.xf("g", 0.05, 100.0)
        assert [each.xfxQ(21, 0.05, 100.0) for each in members[1:]] == pytest.approx(expected, 1e-3)
    if name == "Coupling":
        found = pdffit.chi2(card, members[2]).table["chi2_per_point"].iloc[-1]
        assert found == pytest.approx(fit.replicas["chi2_per_point"][1], rel=0.01)


def test_its_coupling_of_an_exported_n3lo_set_is_ours(capfd):
    theory = {"order": "N3LO", "q0": 1.65}
    folder = pdffit.export(LesHouches(), "ThirdOrder", theory=theory, workers=1)
    capfd.readouterr()
    member, *_ = check_same(folder)
    assert capfd.readouterr() == ("", "")
    # Between a subgrid's first or last two knots, LHAPDF's one-sided slope errs by up to 4e-4.
    knots = pdffit.load_pdf(folder).info.numbers("AlphaS_Qs")
    q = np.append(knots[(knots != 4.92) & (knots < 1e5)], [3.0, 91.1876, 3e3])
    expected = strong_coupling(load_theory(theory), q)
    assert_close([*map(member.alphasQ, q)], expected, rtol=1e-5)
    assert pdffit.load_pdf(folder).stated_theory.approximation == (
        open_source(member).central.stated_theory.approximation or "missing"
    )


@pytest.mark.parametrize("loops", [3, 4])
def test_its_formula_gives_the_coupling_from_our_lambda(loops):
    keys = {"AlphaS_Type": "analytic", "AlphaS_OrderQCD": loops, "AlphaS_FlavorScheme": "fixed"}
    keys |= {"AlphaS_NumFlavors": 4, "AlphaS_Lambda4": lambda_for(0.3, 2.0, 4, loops)}
    keys |= {f"AlphaS_Lambda{count}": 0.3 for count in (3, 5)}
    keys |= {f"M{quark}": 1.0 for quark in ("Up", "Down", "Strange", "Charm", "Bottom", "Top")}
    Path(name := f"Formula{loops}").mkdir()
    write(f"{name}/{name}.info", "".join(f"{key}: {value}\n" for key, value in keys.items()))
    assert lhapdf.mkAlphaS(name).alphasQ(2.0) == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize("name", ["CT18NNLO", "NNPDF40_nnlo_as_01180", "myMSTW2008nlo90cl"])
@pytest.mark.filterwarnings("ignore:The data use up")
def test_it_loads_a_profiled_set_and_gives_its_errors(reference, name, capfd, monkeypatch):
    """One point with the error of the set's own prediction narrows that error by √2."""
    monkeypatch.setattr("pdffit.report.profile_page.write_page", lambda *_: None)
    three_members(reference, name)
    value, error = pdffit.predict(PAPER_TABLE, name, errors=True).loc[100, ["value", "error"]]
    write(
        "point.csv", "value,sigma\n" + "-,-\n" * 100 + f"{value + error},{error}\n" + "-,-\n" * 899
    )
    card = {"datasets": [{"name": "P", "fk": PAPER_TABLE, "data": "point.csv"}]}
    folder = pdffit.profile(card, lhapdf.getPDFSet(name), "out")
    lhapdf.pathsPrepend(str(folder.parent.absolute()))
    capfd.readouterr()
    members, whole = check_same(folder), lhapdf.getPDFSet(folder.name)
    assert capfd.readouterr() == ("", "")
    assert members[0].alphasQ(50.0) == lhapdf.mkPDF(name).alphasQ(50.0)
    found = whole.uncertainty([pdffit.predict(PAPER_TABLE, each)["value"][100] for each in members])
    assert found.errsymm == pytest.approx(error / 2**0.5, rel=1e-4)
    assert found.central == pytest.approx(value + error / 2, abs=1e-3 * error)


@pytest.mark.filterwarnings("ignore:.*(count twice|quadratic approximation|data use up)")
def test_it_loads_a_profiled_fit_with_each_members_coupling(monkeypatch):
    monkeypatch.setattr("pdffit.report.profile_page.write_page", lambda *_: None)
    with warnings.catch_warnings(action="ignore", category=pdffit.PdffitWarning):
        card = FIXTURES / "cards_v4" / "parameters.yaml"
        fit = pdffit.fit(card, replicas=4, workers=1, report=False)
    folder = pdffit.profile(card, fit, "out", workers=1)
    lhapdf.pathsPrepend(str(folder.parent.absolute()))
    central, *others = (each.alphasQ(91.1876) for each in check_same(folder))
    assert central == pytest.approx(np.mean(others))
    assert 0 < np.std(others) < np.std(fit.replicas["alphas"])
    assert lhapdf.mkAlphaS(folder.name).alphasQ(91.1876) == pytest.approx(central, rel=1e-4)


def test_a_set_its_members_and_its_ids_are_sources_truths_and_t0(reference):
    three_members(reference, name := "CT18NNLO")
    whole = lhapdf.getPDFSet(name)
    expected = pdffit.predict(PAPER_TABLE, name, errors=True)
    for source in (whole, 14000, "14000", whole.mkPDFs()):
        np.testing.assert_allclose(pdffit.predict(PAPER_TABLE, source, errors=True), expected, 1e-9)
    assert pdffit.load_pdf(14002).xfxQ(2, 0.1, 9.0) == pytest.approx(
        lhapdf.mkPDF(14002).xfxQ(2, 0.1, 9.0)
    )
    table = pdffit.chi2("paper", [lhapdf.mkPDF(name, 1), lhapdf.mkPDF(name, 2), whole]).table
    assert list(table["source"].unique()) == [f"{name}/1", f"{name}/2", name]
    made = [pdffit.pseudodata("paper", truth=truth)["value"] for truth in (whole, 14000, name)]
    np.testing.assert_allclose(made[:2], [made[2]] * 2, rtol=1e-9)
    card = {"extends": FIXTURES / "cards_v4" / "parameters.yaml", "theory": None}
    matrices = [pdffit.load_likelihood(card | {"t0": t0}).covariance for t0 in (whole, 14000)]
    np.testing.assert_allclose(*matrices, rtol=1e-8)


@pytest.mark.parametrize(
    "variables",
    [{}, {"LHAPATH": "/b:/c"}, {"LHAPATH": "/b", "LHAPDF_DATA_PATH": "/a"}, {"LHAPATH": "/b::"}],
)
def test_without_its_module_we_search_its_folders_in_its_order(variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    own = {key: value for key, value in os.environ.items() if not key.startswith("LHAP")}
    environment = own | variables | {"PATH": path}
    expected = python("import lhapdf; print(*lhapdf.paths())", env=environment).splitlines()[0]
    code = "import sys; sys.modules['lhapdf'] = None; from pdffit.pdf.finding import search_folders"
    found = python(f"{code}; print(*dict.fromkeys(search_folders()))", env=environment).split()
    assert [each for each in found if each in expected.split()] == expected.split()
    assert len(found) == len(expected.split()) + 2


def test_the_papers_three_steps_run_with_a_set_in_its_folder(reference, monkeypatch):
    Path("sets").mkdir()
    Path("sets/CT18NNLO").symlink_to(reference / "lhapdf" / "CT18NNLO")
    monkeypatch.delenv("LHAPDF_DATA_PATH")
    monkeypatch.setenv("LHAPATH", str(Path("sets").absolute()))
    for script, arguments in {
        "generate_pseudodata": "paper data.csv --truth 14000 --level 2 --card study.yaml",
        "fit_replicas": "study.yaml fits/study 1-4",
        "compare_with_truth": "fits/study",
    }.items():
        command = [sys.executable, ROOT / "scripts" / f"{script}.py", *arguments.split()]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
    assert "Against CT18NNLO" in done.stdout and "within 1σ" in done.stdout


def test_it_reads_an_own_model_as_we_evolve_it():
    likelihood = pdffit.load_likelihood(SMOOTH)
    functions = [lambda x, b=b: [x**-0.1 * (1 - x) ** 3, 2 * (1 - x) ** b] for b in (4, 5)]
    mine = likelihood.evolve(functions)
    members, (x, q) = check_same(pdffit.export(mine, "Mine")), points(mine.q_min)
    for pid in (21, 2):
        theirs = [members[2].xfxQ(pid, *point) for point in zip(x, q, strict=True)]
        ours = open_source(mine).partons(x, q)[2, 7 if pid == 21 else 9]
        np.testing.assert_allclose(theirs, ours, rtol=2e-3)


@pytest.mark.parametrize("name", ["MSTW2008nlo_central_lowQ", "LesHouches_helicity_lowQ"])
def test_it_loads_the_closure_tests_truths(name):
    theirs = lhapdf.mkPDF(Path(shutil.copytree(ROOT / "data" / name, name)).name)
    assert theirs.xfxQ(21, 0.1, 2.0) == pytest.approx(pdffit.load_pdf(name).xfxQ(21, 0.1, 2.0))


def test_it_keeps_the_mark_of_a_helicity_set():
    shutil.copytree(ROOT / "data" / "LesHouches_helicity_lowQ", "LesHouches_helicity_lowQ")
    with pytest.raises(pdffit.PdffitError, match="is of the kind helicity"):
        pdffit.predict(PAPER_TABLE, lhapdf.mkPDF("LesHouches_helicity_lowQ"))


def test_it_loads_exported_fragmentation_functions_and_keeps_their_marks(capfd):
    fit = pdffit.fit("fragmentation_toy", replicas=3, workers=1, report=False)
    folder = pdffit.export(fit, "Pions", workers=1)
    capfd.readouterr()
    members = check_same(folder)
    assert capfd.readouterr() == ("", "")
    assert members[0].xMin == pytest.approx(0.01)
    for z, q in ((0.02, 5.0), (0.13, 10.52), (0.47, 91.2)):
        for name, pid in {"g": 21, "u": 2, "sbar": -3, "c": 4, "b": 5}.items():
            theirs = [each.xfxQ(pid, z, q) for each in members[1:]]
            assert theirs == pytest.approx(fit.xf(name, z, q), rel=1e-3, abs=1e-4)
    ours, theirs = (
        pdffit.chi2("fragmentation_toy", each).table["chi2_per_point"]
        for each in (fit, lhapdf.getPDFSet("Pions"))
    )
    np.testing.assert_allclose(theirs, ours, rtol=2e-3)
    with pytest.raises(pdffit.PdffitError, match="is of the kind fragmentation"):
        pdffit.predict(PAPER_TABLE, members[0])
