"""A Sphinx extension that adds the menu and the two references to the pages that hold them.

GitHub would show Sphinx's directives as code, so the Markdown files have none.
"""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click
from pygments.lexers.special import TextLexer

import pdffit
from pdffit.cli import main

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# The classes that users meet, with their public members.
CLASSES = {
    "pdffit.Network": "parameters evaluate derive",
    "pdffit.results.fit.Fit": "xf moment xfxQ xfxQ2 alphasQ",
    "pdffit.pdf.sets.PDF": "xfxQ xfxQ2 alphasQ",
    "pdffit.fk.table.FKTable": "n_bins flavours predict",
    "pdffit.analysis.agreement.Agreement": "table statistics points nuisances",
    "pdffit.api.moments.Moment": "",
    "pdffit.fitting.direct.DirectFit": "chi2_per_point iterations seconds reason history",
    "pdffit.fitting.objective.Objective": "start chi2 gradient residuals jacobian predictions xf",
    "pdffit.analysis.likelihood.Likelihood": (
        "covariance points chi2 gradient residuals jacobian predictions parameters values_of evolve"
    ),
    "pdffit.analysis.posterior.Posterior": (
        "best tolerance covariance root log_density gradient source"
    ),
    "pdffit.PdffitError": "",
    "pdffit.PdffitWarning": "",
}


def menu(index: str) -> Iterator[str]:
    """Yield a part of the menu for each section of the index, with the pages in its table."""
    for section in index.split("\n## ")[1:]:
        title = section.partition("\n")[0]
        pages = re.findall(r"^\| \[.*?\]\(([\w-]+)\.\w+\)", section, re.MULTILINE)
        yield "\n".join(["```{toctree}", ":hidden:", f":caption: {title}", "", *pages, "```"])


def commands(context: click.Context) -> Iterator[str]:
    """Yield the help of a command, and that of each command under it."""
    level = "#" * max(2, len(context.command_path.split()))
    yield f"{level} {context.command_path}\n\n```text\n{context.get_help()}\n```"
    for name, command in sorted(getattr(context.command, "commands", {}).items()):
        yield from commands(click.Context(command, context, name))


def functions() -> Iterator[str]:
    """Yield autodoc's directives for every public function, and then for the classes."""
    yield "## Functions"
    for name in pdffit.__all__:
        if name.islower() and not name.startswith("_"):
            yield _directive(f".. autofunction:: pdffit.{name}")
    yield "## Classes"
    for path, members in CLASSES.items():
        home, _, name = path.rpartition(".")
        options = f"\n   :members: {', '.join(members.split())}" if members else ""
        yield _directive(f".. currentmodule:: {home}\n\n.. autoclass:: {name}{options}")


def _directive(text: str) -> str:
    return f"```{{eval-rst}}\n{text}\n```"


def _extend_page(app: "Sphinx", page: str, source: list[str]) -> None:
    additions = {
        "index": menu(source[0]),
        "functions": functions(),
        "commands": commands(
            click.Context(main, info_name="pdffit", terminal_width=84, **main.context_settings)
        ),
    }
    source[0] = "\n\n".join([source[0], *additions.get(page, ())])


def _hide_constructor(
    app: "Sphinx", what: str, name: str, thing: object, options: object, signature: str, result: str
) -> tuple[str, str] | None:
    """Users make a `Network`. The arguments of the other classes are not public."""
    return ("", "") if signature and what == "class" and name != "pdffit.Network" else None


def _check_docstring(
    app: "Sphinx", what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """Napoleon takes the words before a colon for a type, in an attribute or a result."""
    from sphinx.util.logging import getLogger

    if any(line.startswith((":type:", ":rtype:")) for line in lines):
        getLogger(__name__).warning(f"The docstring of {name} is split at a colon. Reword it.")


def setup(app: "Sphinx") -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _extend_page)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-process-docstring", _check_docstring, priority=600)  # After Napoleon.
