"""What Sphinx's own warnings cannot tell: that the index and the two references are complete."""

import inspect
import pkgutil
import re
import runpy

import click
import pytest

import pdffit
from helpers import ROOT, cli
from pdffit.cli import main

DOCS = ROOT / "docs"
GENERATED = runpy.run_path(str(DOCS / "generated.py"))
PUBLIC = [getattr(pdffit, name) for name in pdffit.__all__]
FUNCTIONS = [each for each in PUBLIC if inspect.isfunction(each)]


def test_the_menu_has_four_parts_and_each_page_once():
    parts = list(GENERATED["menu"]((DOCS / "index.md").read_text()))
    listed = re.findall(r"^[\w-]+$", "\n".join(parts), re.MULTILINE)
    pages = [page.stem for page in DOCS.iterdir() if page.suffix in (".md", ".ipynb")]
    assert len(parts) == 4 and sorted([*listed, "index"]) == sorted(pages)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_docstring_describes_each_argument_and_the_result(function):
    signature = inspect.signature(function)
    arguments, _, result = inspect.getdoc(function).partition("\nReturns:\n")
    assert re.findall(r"^    (\w+): ", arguments, re.MULTILINE) == list(signature.parameters)
    assert bool(result) == (signature.return_annotation is not None)


def test_the_reference_has_each_public_class_and_each_that_is_returned():
    met = [*PUBLIC, *(inspect.signature(each).return_annotation for each in FUNCTIONS)]
    ours = {each for each in met if inspect.isclass(each) and each.__module__.startswith("pdffit")}
    assert ours <= set(map(pkgutil.resolve_name, GENERATED["CLASSES"]))


def test_the_reference_has_the_help_of_nested_commands():
    page = "\n".join(GENERATED["commands"](click.Context(main, info_name="pdffit")))
    options = re.findall(r"--[\w-]+", cli("grid", "build", "--help"))
    section = page.split("### pdffit grid build\n")[1].split("###")[0]
    assert "--observable" in options and all(option in section for option in options)


def options_of(command):
    yield from (each for each in command.params if isinstance(each, click.Option))
    for below in getattr(command, "commands", {}).values():
        yield from options_of(below)


def test_every_option_has_help():
    assert [option.name for option in options_of(main) if not option.help] == []
