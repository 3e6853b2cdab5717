import io
import os
import runpy
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import COMMAND, PAPER_TABLE, ROOT, TRUTH, cli, python, small_card, write


def test_init_pseudodata_and_fit(tmp_path):
    cli("init", "paper")
    assert "exists" in cli("init", "paper", ok=False)
    assert "Did you mean 'paper'" in cli("init", "papr", ok=False)
    cli("pseudodata", "paper.yaml", "-o", "data.csv")
    write(
        "own.yaml",
        {"resample": False, "datasets": [{"name": "F2", "fk": PAPER_TABLE, "data": "data.csv"}]},
    )
    for name in ("paper", "own"):
        assert "1 kept" in cli("fit", f"{name}.yaml", "--replicas", 1, "--no-report")
    assert pdffit.load_fit("fits/own").predictions.equals(pdffit.load_fit("fits/paper").predictions)


def test_grid_commands_and_predict():
    write("points.txt", "x Q2\n0.01 10\n0.3 50\n")
    cli(
        "grid",
        "build",
        "paper_q165",
        "points.txt",
        "-o",
        "own.pineappl.lz4",
        "--target",
        "deuteron",
    )
    cli("grid", "convert", "own.pineappl.lz4", "own.dat")
    assert {"bins: 2", "Q0: 1.65 GeV", "target: deuteron"} <= set(
        cli("grid", "info", "own.dat").splitlines()
    )
    table = pd.read_csv(io.StringIO(cli("predict", "own.dat", TRUTH)))
    assert list(table) == ["bin", "value"]
    np.testing.assert_allclose(
        table["value"], pdffit.read_fk("own.pineappl.lz4").predict(pdffit.load_pdf(TRUTH))
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit nothing.yaml", "no such file or shipped card"),
        ("fit paper --replicas 9-3", "such as 41-60"),
        ("fit paper --replicas 0", "such as 41-60"),
        ("fit paper_q1", "pdffit pdf install NNPDF31_nlo_pch_as_0118"),
        ("grid fetch globl", "Did you mean 'global'"),
        ("data show BCDMS", "'BCDMS_NC_NOTFIXED_D_EM-F2'"),
        ("data list nothing like it", "Try fewer words"),
        (f"predict {PAPER_TABLE} fits/none", "or check the path"),
        ("report .", "holds no fit"),
        ("export . -o set", "no such PDF set, as a folder with an .info file or a fit"),
        ("pseudodata dis -o data.csv", "no `pseudodata` section"),
        (f"predict {PAPER_TABLE} {TRUTH} --member 1", "no member 1"),
        (f"grid convert {PAPER_TABLE} table.xlsx", "does not tell the format"),
    ],
)
def test_errors_take_one_line(arguments, message):
    output = cli(*arguments.split(), ok=False)
    assert message in output and len(output.splitlines()) == 1


@pytest.mark.parametrize(
    ("module", "call", "message"),
    [
        (
            "jax",
            lambda: pdffit.fit(small_card(minimiser={"derivatives": "automatic"})),
            r"\[autodiff\]",
        ),
        (
            "distributed",
            lambda: pdffit.fit(small_card(), scheduler="tcp://127.0.0.1:1"),
            r"\[cluster\]",
        ),
        ("yadism", lambda: pdffit.build_table("dis_fonll", {"x": 0.1, "q2": 10}), r"\[massive\]"),
        (
            "hoppet",
            lambda: pdffit.build_table("paper_q1_massless", {"x": 0.1, "q2": 10}),
            "needs the package hoppet",
        ),
    ],
)
def test_a_missing_optional_package_is_explained(monkeypatch, module, call, message):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pdffit.PdffitError, match=message):
        call()


@pytest.mark.long
def test_a_fit_needs_no_optional_package(tmp_path):
    for name in ("hoppet", "jax", "distributed", "yadism"):
        write(f"absent/{name}.py", "raise ImportError")
    code = f"import pdffit; print(pdffit.fit({small_card(replicas=2)!r}, workers=2))"
    assert "2 replicas" in python(code, env=os.environ | {"PYTHONPATH": str(tmp_path / "absent")})


def test_starting_the_command_imports_nothing_heavy():
    loaded = python("import sys, pdffit.cli; print(*sys.modules)").split()
    assert not {"numba", "matplotlib", "pandas", "scipy"} & set(loaded)


def test_every_public_name_exists():
    assert all(getattr(pdffit, name) is not None for name in pdffit.__all__)


@pytest.mark.long
def test_the_scripts_run(tmp_path):
    def script(name, *arguments):
        return subprocess.check_output(
            [sys.executable, ROOT / "scripts" / name, *arguments], text=True
        )

    script("generate_pseudodata.py")
    assert len(pd.read_csv("pseudodata.csv")) == 1000
    assert "2 replicas" in script("fit_replicas.py", "paper", "fit", "2")
    assert "The band is no PDF uncertainty" in script("compare_with_truth.py", "fit")
    for written in ("report.html", "plots/truth.png", "plots/truth.pdf"):
        assert (tmp_path / "fit" / written).exists()
    for name in ("generate_pseudodata.py", "fit_replicas.py", "compare_with_truth.py"):
        assert script(name, "--help").startswith("Usage")
        failed = subprocess.run(
            [sys.executable, ROOT / "scripts" / name, "no", "new"][: 3 + ("gen" in name)],
            capture_output=True,
            text=True,
        )
        assert (
            failed.returncode == 1
            and failed.stderr.startswith("Error: no")
            and failed.stderr.count("\n") == 1
        )
    assert "χ²/N = 0." in script("fit_legendre.py") and (tmp_path / "legendre.png").exists()


def test_data_list_and_show():
    rows = cli("data", "list", "nmc", "f2").splitlines()
    assert rows[0].split() == ["name", "process", "points", "tables", "variants", "reference"]
    row = next(row for row in rows if row.startswith("NMC_NC_NOTFIXED_EM-F2 "))
    assert all(text in row for text in ("DIS NC", "260", "shipped (dis,", "legacy_dw", "https://"))
    assert {"points: 119", "process: Drell-Yan, Z/γ"} <= set(
        cli("data", "show", "DYE605_Z0_38P8GEV_DW_PXSEC").splitlines()
    )
    write("d.csv", "x,F2,dF2,lumi,note\n0.1,2,0.3,20%,first\n")
    entry = {"name": "a", "fk": "a", "data": "d.csv", "systematics": {"lumi": {}}}
    write("card.yaml", {"datasets": [entry | {"columns": {"F2": "value", "dF2": "uncertainty"}}]})
    lines = [
        " ".join(line.split())
        for line in cli("data", "show", "d.csv", "--card", "card.yaml").splitlines()
    ]
    assert lines[1:4] == ["x kinematics", "F2 value", "dF2 uncertainty: uncorrelated, additive"]
    assert lines[4].startswith("lumi uncertainty: correlated, multiplicative")
    assert (lines[5], lines[-1]) == ("note ignored", "0.1 2 0.5")


def test_help_is_printed_in_an_encoding_that_has_no_chi():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    found = subprocess.run([*COMMAND, "--help"], capture_output=True, env=environment, check=True)
    assert b"Commands" in found.stdout


@pytest.mark.parametrize("path", sorted((ROOT / "scripts").glob("[a-z]*.py")), ids=lambda p: p.stem)
def test_every_script_answers_help_and_does_no_work(path, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [path.name, "--help"])
    with mock.patch.dict(os.environ), pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out.startswith("Usage") and not any(tmp_path.iterdir())
