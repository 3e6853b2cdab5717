"""The manual's examples run as they are printed, and its links and keys are the real ones."""

import re
import shlex
import shutil
import typing
from pathlib import Path

import pandas as pd
import pydantic
import pytest

import pdffit
from helpers import ROOT, cli, python, write
from pdffit.card.run import RunCard
from pdffit.qcd.theory import Theory

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCED = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def wording(text):
    """Numbers change with the machine, and so may the dataset whose χ² moves most by chance."""
    return re.sub(r"[-+]?\d+(\.\d+)?|(?<=most for )[A-Z][\w-]+", "#", text)


def follow(text, card_names):
    """Save each file and run each command of a page, as a reader does, and check its output."""
    cards, names, printed = iter(card_names), {}, ""
    for language, block in re.findall(FENCED, text):
        if language in ("csv", "yaml"):
            write("my_f2.csv" if language == "csv" else next(cards), block)
        elif language == "python":
            exec(block, names)
        elif language == "text":
            assert wording(block.removesuffix("…\n")) in wording(printed)
        else:
            for program, *arguments in (
                shlex.split(line, comments=True) for line in block.splitlines()
            ):
                if program == "pdffit":
                    printed += cli(*arguments)
                else:
                    printed += python((ROOT / arguments[0]).read_text(), *arguments[1:])
    return printed


@pytest.mark.long
def test_the_tutorial_leads_to_an_impact_and_a_set():
    offline = (DOCS / "tutorial.md").read_text().split("## 6.")[0]
    printed = follow(offline, ["my_fit.yaml", "future.yaml"])
    assert printed.count("Warning") == printed.count("nothing changes significantly") == 1
    summary = pdffit.load_fit("impact/my_fit/fit").summary
    assert summary["n_data"] == 3089 + 8 and summary["datasets"]["My F2"]["chi2_per_point"] < 2
    assert pdffit.load_pdf("MyFit", summary["replicas"]["kept"]).xfxQ(21, 0.01, 100.0) > 0
    assert pd.read_csv("impact/future/impact.csv")["error_ratio"].min() < 0.9


def test_the_tutorial_with_collider_grids(reference, global_tables, global_fit):
    """The grids are those of CMS's muon asymmetry, and the data are invented."""
    shutil.copytree(global_fit.folder, "fits/global", ignore=shutil.ignore_patterns("plots"))
    for name, boson in (("wplus", "WP"), ("wminus", "WM")):
        (table,) = global_tables.glob(f"CMSWMU8TEV*_{boson}_*.packed.npz")
        stem = table.name.removesuffix(".packed.npz")
        shutil.copy(
            reference / "nnpdf40" / "grids" / f"{stem}.pineappl.lz4", f"{name}.pineappl.lz4"
        )
        shutil.copy(global_tables / "cfactor" / f"CF_QCD_{stem}.dat", f"CF_QCD_{name}.dat")
    write(
        "asymmetry.csv", "value,sigma\n" + "".join(f"{0.08 + 0.015 * n},0.03\n" for n in range(11))
    )
    text = (DOCS / "tutorial.md").read_text().split("## 6.")[1]
    printed = follow(
        text.replace("impact my_w.yaml", "impact my_w.yaml --replicas 4"), ["my_w.yaml"]
    )
    assert "My W asymmetry, 11 points" in printed and "Warning" not in printed


@pytest.mark.long
def test_the_papers_workflow_runs_by_script_and_from_python():
    assert "Warning" not in follow((DOCS / "paper.md").read_text(), [])
    assert len(pdffit.load_fit("fits/study").replicas) == 10
    assert Path("fits/study/plots/truth.png").exists()


@pytest.mark.long
def test_the_examples_of_own_parameters_and_forms_run():
    printed = follow((DOCS / "extending.md").read_text(), ["deuteron.yaml", "chebyshev.yaml"])
    assert "k = " in printed and "for the true 0.05" in printed and "Warning" not in printed
    assert pdffit.load_fit("fits/chebyshev").summary["n_parameters"] == 12 * 7
    assert pdffit.load_fit("fits/twist").summary["parameters"]["ht"]["error"] < 0.5
    assert pdffit.load_pdf("MyForm").xfxQ("g", 0.01, 100) == pytest.approx(8, rel=0.05)


@pytest.mark.long
def test_the_examples_of_helicity_run(helicity_fit):
    shutil.copytree(helicity_fit.folder, "fits/helicity")
    printed = follow((DOCS / "helicity.md").read_text(), ["jlab.yaml"])
    assert "The error of ΔG" in printed and "Warning" not in printed


def test_the_page_on_reports_quotes_messages_that_pdffit_has():
    texts = "".join(path.read_text() for path in (ROOT / "pdffit").rglob("*.py"))
    texts = re.sub(r'"\n\s*f?"', "", texts)  # A message may go on in the next line.
    quoted = re.findall(r'"([^"]+)"', (DOCS / "report.md").read_text())
    assert quoted and [words for words in quoted if words not in texts] == []


@pytest.mark.long
def test_the_python_examples_run():
    blocks = re.findall(FENCED, (DOCS / "python.md").read_text())
    code = "\n".join(text for language, text in blocks if language == "python")
    assert float(python(f"{code}\nprint(result.chi2_per_point)")) < 1


def test_every_public_name_is_documented():
    page = (DOCS / "python.md").read_text()
    assert [name for name in pdffit.__all__ if name not in page] == ["__version__"]


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        for key, field in annotation.model_fields.items():
            yield key
            yield from keys_of(field.annotation)
    for argument in typing.get_args(annotation):
        yield from keys_of(argument)


@pytest.mark.parametrize(("schema", "page"), [(RunCard, "cards.md"), (Theory, "tables.md")])
def test_every_key_is_documented(schema, page):
    code = " ".join(re.findall(r"`([^`\n]+)`", (DOCS / page).read_text()))
    assert not set(keys_of(schema)) - set(re.findall(r"\w+", code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_page_on_reference_data_names_each_folder_and_real_commits(reference):
    """The folders and the commits are those of the reference data and of its own listings."""
    page = (DOCS / "reference-data.md").read_text()
    folders = [path.name for path in reference.iterdir() if path.is_dir()]
    assert folders and [name for name in folders if f"`{name}/" not in page] == []
    listings = [*reference.glob("SOURCES.tsv"), *reference.glob("*/files.tsv")]
    if not (reference / "SOURCES.tsv").exists():
        pytest.skip("need a SOURCES.tsv with the reference data")
    rows = pd.concat(pd.read_csv(path, sep="\t") for path in listings)
    named = set(re.findall(r"([\w.-]+/[\w.-]+) `([0-9a-f]{9,12})`", page))
    assert len(named) > 20 and named <= set(zip(rows.repository, rows.commit.str[:12], strict=True))
