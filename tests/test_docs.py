"""The manual's examples run as they are printed, and its links and keys are the real ones."""

import re
import shlex
import typing
from pathlib import Path

import pydantic
import pytest

import pdffit
from helpers import ROOT, cli, python, write
from pdffit.card.run import RunCard
from pdffit.qcd.theory import Theory

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.long
def test_the_tutorial_leads_to_a_set():
    for language, text in blocks("tutorial.md"):
        if language == "csv":
            write("my_f2.csv", text)
        elif language == "yaml":
            card = Path("my_fit.yaml").read_text()
            write("my_fit.yaml", card.replace("datasets:\n", f"datasets:\n{text}"))
        elif language == "python":
            python(text)
        else:
            for program, *arguments in map(shlex.split, text.splitlines()):
                assert program == "pdffit"
                cli(*arguments)
    summary = pdffit.load_fit("fits/my_fit").summary
    assert summary["n_data"] == 2118 + 8 and summary["datasets"]["My F2"]["chi2_per_point"] < 2
    assert pdffit.load_pdf("MyFit", summary["replicas"]["kept"]).xfxQ(21, 0.01, 100.0) > 0
    assert Path("comparison/comparison.html").exists()


def test_the_python_examples_run():
    code = "\n".join(text for _, text in blocks("python.md"))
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
