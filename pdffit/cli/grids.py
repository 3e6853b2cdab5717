"""Commands on FK tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import pdffit
from pdffit.cli import options

_OUTPUT = options.output("TABLE", "Ends in .pineappl.lz4, or .dat for APFELgrid.", required=True)
_VARIATIONS = click.option(
    "--variations", is_flag=True, help="Also write how the bins change with αs and the scales."
)
_REFERENCE = click.option(
    "--reference", metavar="SOURCE", help="The PDF for --variations. Default: global's mean."
)


@click.group()
def grid() -> None:
    """Inspect, convert and make FK tables."""


@grid.command()
@click.argument("path", metavar="TABLE")
def info(path: str) -> None:
    """Describe a table or a PineAPPL grid, with the edges of its bins."""
    from pdffit.qcd.grids.description import describe

    click.echo("\n".join(describe(path)))


@grid.command()
@click.argument("source")
@click.argument("target", type=click.Path(path_type=Path), required=False)
@options.output("TABLE", "The same as TARGET.")
@options.force
def convert(source: str, target: Path | None, output: Path | None, force: bool) -> None:
    """Write SOURCE as TARGET: .pineappl.lz4 for PineAPPL; .dat, .dat.gz, .tar.gz for APFELgrid."""
    if (path := target or output) is None or (target and output):
        raise click.UsageError("Name one table to write.")
    _write(lambda: pdffit.read_fk(source), path, force, source)


@grid.command()
@click.argument("theory")
@click.argument("kinematics")
@_OUTPUT
@click.option(
    "--observable",
    type=options.one_of(
        "F2",
        "FL",
        "xF3",
        "sigma_r",
        "dsigma",
        "sigma_nutev",
        "xf",
        "g1",
        "g2",
        "g1_over_F1",
        "A1",
        "A_LL",
        "multiplicity",
    ),
    help="Default: the dataset's own, or F2; multiplicity with a fragmentation theory.",
)
@click.option(
    "--current",
    type=options.one_of("em", "nc", "cc"),
    help="Default: cc for neutrinos; em for F2, FL; else nc.",
)
@click.option("--lepton", type=options.one_of("e-", "e+", "nu", "nubar"), help="The beam.")
@click.option("--target", help="proton, neutron, deuteron, lead, iron, or Z/A.")
@click.option(
    "--quark",
    type=options.one_of("all", "charm", "bottom"),
    help="Take one heavy quark's part alone.",
)
@click.option(
    "--hadron", type=options.one_of("pion", "kaon"), help="The hadron of e⁺e⁻ annihilation."
)
@click.option("--tag", metavar="QUARKS", help="The tagged quarks. Default: udscb.")
@click.option(
    "--variable",
    type=options.one_of("z", "xp", "p", "xi"),
    help="The measured variable, if KINEMATICS has several.",
)
@click.option("--sqrts", type=float, help="√s in GeV, if KINEMATICS lacks it.")
@click.option(
    "--partons",
    default="u,ubar,d,dbar,s,sbar,g",
    show_default=True,
    help="The partons of the observable xf.",
)
@options.quantity
@click.option("--skip-below-q0", is_flag=True, help="Leave the bins of points below Q0 empty.")
@click.option("--unpolarised", metavar="SOURCE", help="The PDF that divides an asymmetry, or xf.")
@_VARIATIONS
@_REFERENCE
@options.force
@options.workers
def build(
    theory: str, kinematics: str, output: Path, partons: str, force: bool, **rest: Any
) -> None:
    """Build a table from a THEORY card and KINEMATICS.

    KINEMATICS is a table with the columns x, q2 and, for a cross section, y; or a dataset of
    nnpdf-data, whose own observable, beam and target are then the defaults. Otherwise they give
    F2 for e- on protons.

    With a fragmentation theory, KINEMATICS has sqrts, and z, xp, p or xi, or the edges of one.
    """
    names = partons.replace(",", " ").split()
    _write(
        lambda: pdffit.build_table(theory, kinematics, partons=names, **rest),
        output,
        force,
        kinematics,
        theory,
    )


@grid.command()
@click.argument("path", metavar="GRID")
@click.argument("theory")
@_OUTPUT
@click.option("--drop-photon", is_flag=True, help="Leave photon-initiated channels out.")
@click.option("--skip-below-q0", is_flag=True, help="Leave bins with a scale below Q0 empty.")
@click.option("--qcd-only", is_flag=True, help="Leave electroweak orders and the photon out.")
@_VARIATIONS
@_REFERENCE
@options.force
@options.workers
def evolve(path: str, theory: str, output: Path, force: bool, **settings: Any) -> None:
    """Turn a PineAPPL GRID into a table, with the evolution of a THEORY card."""
    _write(lambda: pdffit.evolve_grid(path, theory, **settings), output, force, path, theory)


@grid.command()
@click.argument("name")
@click.option(
    "--from", "source", metavar="PLACE", help="A folder or mirror: grids/ and cfactor/, or data/."
)
@options.workers
def fetch(name: str, source: str | None, workers: int | None) -> None:
    """Download what shipped cards need, once. Run it again to resume.

    NAME is global, for that card's grids, which are then evolved; or fragmentation, for the data
    of the cards pions and kaons.
    """
    from pdffit.locations import downloads

    folder = pdffit.fetch_grids(name, source, workers=workers)
    listing = downloads().get(name)
    click.echo(f"The {'data' if listing else 'tables'} are in {folder}")
    if listing:
        click.echo(listing["credit"])


def _write(make: Callable[[], Any], path: Path, force: bool, *inputs: str) -> None:
    from pdffit.fk.formats import check_target
    from pdffit.fk.variations import path_beside
    from pdffit.locations import find_input
    from pdffit.qcd.grids.orders import grid_orders
    from pdffit.qcd.provenance import own_theory

    check_target(path, force, [*map(find_input, inputs)])
    table = make()
    pdffit.write_fk(table, path, overwrite=force)
    click.echo(f"Wrote {path}: {table.n_bins} bins, {table.x.size} nodes, Q0 = {table.q0:g} GeV")
    if path_beside(path).exists():
        click.echo(f"Its variations are in {path_beside(path)}. Keep the two files together.")
    if orders := grid_orders(table):
        click.echo(f"The grid's orders: {orders}. The evolution: {own_theory(table).order}.")
