"""Commands on what a fit is made of: datasets and LHAPDF sets."""

from typing import Any

import click

import pdffit
from pdffit.cli import options
from pdffit.errors import InputError


@click.group()
def data() -> None:
    """List the datasets of nnpdf-data, and show how a file is read."""


@data.command("list")
@click.argument("text", nargs=-1)
def list_data(text: tuple[str, ...]) -> None:
    """List the datasets whose name, process or description has TEXT."""
    frame = pdffit.list_data(" ".join(text)).drop(columns="description")
    if frame.empty:
        raise InputError(f"No dataset has {' '.join(text)!r}. Try fewer words, or none.")
    rows = [list(frame), *frame.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@data.command()
@click.argument("name", metavar="NAME_OR_FILE")
@click.option("--card", metavar="CARD", help="Read the file as this run card does.")
@options.quantity
def show(name: str, **settings: Any) -> None:
    """Describe a dataset of nnpdf-data, or print how a data file is understood."""
    click.echo(pdffit.show_data(name, **settings))


@click.group()
def pdf() -> None:
    """List and install LHAPDF sets."""


@pdf.command("list")
def list_sets() -> None:
    """List the sets that can be loaded by name."""
    from pdffit.pdf.finding import installed_sets
    from pdffit.pdf.sets import count_members

    sets = installed_sets()
    width = max(map(len, sets), default=0)
    for name, info in sets.items():
        click.echo(f"{name:{width}}  {count_members(info):4} members  {info.parent}")


@pdf.command()
@click.argument("name")
@click.option("--server", metavar="URL", help="A mirror of the LHAPDF server.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=30.0,
    help="Seconds of silence before giving up. Default: 30.",
)
def install(name: str, server: str | None, timeout: float) -> None:
    """Download the set NAME into your own folder of sets."""
    from pdffit.pdf.install import SERVER, install_set

    click.echo(f"Installed {install_set(name, server or SERVER, timeout)}")
