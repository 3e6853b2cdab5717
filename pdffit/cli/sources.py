"""Commands that use fits and LHAPDF sets. A SOURCE is a fit's folder or a set."""

import json
from pathlib import Path
from typing import Any

import click

import pdffit
from pdffit.cli import options
from pdffit.files.output import check_free, format_csv, write_csv
from pdffit.locations import expand

_SOURCES = click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)


@click.command()
@click.argument("table")
@click.argument("source")
@click.option(
    "--member", type=click.IntRange(min=0), default=0, help="The member to use. Default: 0."
)
@click.option("--errors", is_flag=True, help="Add the PDF error, from all members.")
def predict(table: str, source: str, **settings: Any) -> None:
    """Print what TABLE predicts for SOURCE, a fit or an LHAPDF set, as CSV."""
    click.echo(format_csv(pdffit.predict(table, source, **settings)), nl=False)


@click.command()
@click.argument("card")
@_SOURCES
@options.output("FILE.csv", "Write the table there, and print the totals alone.")
@click.option("--pdf-errors", is_flag=True, help="Also give χ² with the sources' own errors.")
@click.option(
    "--nuisances",
    metavar="FILE.csv",
    type=click.Path(path_type=Path),
    help="Write the shift and the error of each correlated uncertainty there.",
)
@click.option(
    "--statistics",
    metavar="FILE.csv",
    type=click.Path(path_type=Path),
    help="Write the table there with p-values and the two parts of χ².",
)
@click.option(
    "--points",
    metavar="FILE.csv",
    type=click.Path(path_type=Path),
    help="Write each point's prediction, pull and shifted value there.",
)
@options.baseline
@options.force
@options.workers
def chi2(
    card: str, sources: tuple[str, ...], output: Path | None, force: bool, **settings: Any
) -> None:
    """Print the χ² of fits and LHAPDF sets against the data of CARD, by dataset, as CSV."""
    wanted = {"table": output} | {
        name: settings.pop(name) for name in ("nuisances", "statistics", "points")
    }
    files = {name: expand(path) for name, path in wanted.items() if path is not None}
    if len({path.resolve() for path in files.values()}) < len(files):
        raise click.UsageError(
            "Give -o, --nuisances, --statistics and --points each a file of its own."
        )
    if files:
        from pdffit.api.reading import files_read

        inputs = files_read(card, sources)
        for path in files.values():
            check_free(path, force, inputs)
    found = pdffit.chi2(card, sources, **settings)
    for name, path in files.items():
        write_csv(path, getattr(found, name))
    table = found.table if output is None else found.table.groupby("source", sort=False).tail(1)
    click.echo(format_csv(table), nl=False)


@click.command()
@_SOURCES
@options.output("DIR", "The comparison's folder. Default: comparison.", default="comparison")
@click.option(
    *("-q", "--q", "--Q", "q"),
    type=float,
    multiple=True,
    help="The scale in GeV; repeat it for several. Default: the lowest that all have.",
)
@click.option("--card", metavar="CARD", help="Also draw this card's data, and give their χ².")
@click.option(
    "--label",
    "labels",
    metavar="TEXT",
    multiple=True,
    help="A source's name in the figures. Give one for each, in order.",
)
@click.option(
    "--sqrts", type=float, default=13600, help="√s for the luminosities. Default: 13600 GeV."
)
@options.force
@options.workers
def compare(sources: tuple[str, ...], output: Path, force: bool, **settings: Any) -> None:
    """Overlay fits and LHAPDF sets, and measure them against the first."""
    bands = pdffit.compare(sources, output, overwrite=force, **settings)
    if (noise := bands.dropna(subset="error_ratio")["error_ratio_noise"].max()) > 0:
        click.echo(f"By chance alone, ratios of errors differ from 1 by about {noise:.0%}.")
    click.echo(f"See {output / 'comparison.html'}")


@click.command()
@click.argument("card")
@click.argument("source")
@options.output(
    "DIR", "The folder for the new set and its page. Default: profile.", default="profile"
)
@click.option(
    "--tolerance",
    metavar="T",
    type=float,
    help="SOURCE's errors are at Δχ² = T². Default: its own, or 1.",
)
@options.force
@options.workers
def profile(card: str, source: str, output: Path, force: bool, **settings: Any) -> None:
    """Constrain SOURCE, a Hessian set, a replica set or a fit, with the data of CARD."""
    from pdffit.analysis.profiling import findings
    from pdffit.report.profile_page import PAGE, SUMMARY

    written = pdffit.profile(card, source, output, overwrite=force, **settings)
    click.echo("\n".join(findings(json.loads((written.parent / SUMMARY).read_bytes()))))
    click.echo(f"Wrote the set {written}. See {written.parent / PAGE}")


@click.command()
@click.argument("folder", metavar="SOURCE")
@options.output("SETDIR", "A new folder, which names the set.", required=True)
@click.option("--theory", metavar="CARD", help="Needed only if the tables do not carry theirs.")
@click.option("--hessian", metavar="N", type=int, help="A symmetric Hessian set of N components.")
@click.option("--positive", is_flag=True, help="Set negative values to zero, for event generators.")
@options.force
@options.workers
def export(folder: str, output: Path, force: bool, **settings: Any) -> None:
    """Write SOURCE, such as a fit's folder, as an LHAPDF 6 set. A fit is evolved first."""
    from pdffit.pdf.finding import find_set
    from pdffit.pdf.lhagrid import read_info
    from pdffit.sources.export import VARIANCE_KEPT

    written = pdffit.export(folder, output, overwrite=force, **settings)
    click.echo(f"Wrote {written}")
    if settings["hessian"]:
        kept = read_info(find_set(written)[0]).number(VARIANCE_KEPT, 0.0)
        click.echo(
            f"Its {settings['hessian']} components keep {kept:.1%} of the replicas' variance."
        )


COMMANDS = (predict, chi2, compare, profile, export)
