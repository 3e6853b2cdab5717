"""Commands on LHAPDF sets."""

import click


@click.group()
def pdf() -> None:
    """List and install LHAPDF sets."""


@pdf.command("list")
def list_sets() -> None:
    """List the sets that can be loaded by name."""
    from pdffit.pdf.sets import count_members, installed_sets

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
