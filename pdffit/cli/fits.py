"""Commands that run fits. Heavy imports wait until a command runs."""

import time
from pathlib import Path
from typing import Any

import click

import pdffit
from pdffit import locations
from pdffit.cli import options
from pdffit.errors import InputError, choices
from pdffit.files.output import check_free, write_text


@click.command()
@click.argument("card")
@options.output("DIR", "The fit's folder. Default: fits/NAME.")
@click.option(
    "--replicas",
    metavar="N|A-B",
    help="How many, as in 100, or which, as in 41-60. Default: the card's number.",
)
@options.workers
@options.scheduler
@click.option("--report/--no-report", default=True, help="Draw the plots and the page.")
@options.baseline
@click.option("--force", "overwrite", is_flag=True, help="Replace a fit of another card.")
@options.pseudodata
def fit(card: str, output: Path | None, **settings: Any) -> None:
    """Fit the replicas of CARD, a file or a shipped card. Run it again to resume."""
    began = time.perf_counter()
    from pdffit.card.loading import with_pseudodata

    keys = {key: settings.pop(key) for key in ("truth", "level", "uncertainty")}
    result = pdffit.fit(with_pseudodata(card, **keys), output, **settings)
    _print_summary(result.summary)
    where = result.folder / "report.html" if settings["report"] else result.folder
    click.echo(f"Done in {time.perf_counter() - began:.1f} s. See {where}")


@click.command()
@click.argument("card")
@options.output("DIR", "The study's folder. Default: impact/NAME.")
@options.baseline
@click.option("--replicas", type=int, help="How many. Default: the card's.")
@options.workers
@options.scheduler
def impact(card: str, output: Path | None, **settings: Any) -> None:
    """Say what CARD changes against the card that it extends. Run it again to resume."""
    from pdffit.analysis.impact_text import describe_impact
    from pdffit.api.impact import PAGE, impact_folder

    folder = output or impact_folder(card)
    click.echo("\n".join(describe_impact(pdffit.impact(card, folder, **settings))))
    click.echo(f"See {folder / PAGE}")


@click.command()
@click.argument("card")
@click.argument("keys", metavar="[KEY=V1,V2]...", nargs=-1)
@options.output("DIR", "The scan's folder. Default: scans/NAME.")
@click.option("--baseline", metavar="DIR", help="The fit of CARD itself. Default: fits/NAME.")
@click.option("--replicas", type=int, help="How many. Default: the card's.")
@options.workers
@options.scheduler
@click.option("--force", "overwrite", is_flag=True, help="Replace a scan of another card.")
def scan(card: str, keys: tuple[str, ...], output: Path | None, **settings: Any) -> None:
    """Fit CARD with each value of each key, as in cuts.q2_min=6,12. Run it again to resume.

    With no keys, run the standard checks, which say how much of each band is the prior's.
    """
    from pdffit.api.scan import run_scan, scan_folder
    from pdffit.runs.scans import PAGE
    from pdffit.runs.variants import parse_keys

    folder = output or scan_folder(card)
    click.echo("\n".join(run_scan(card, parse_keys(keys), folder, **settings).sentences))
    click.echo(f"See {folder / PAGE}")


@click.command()
@click.argument("card")
@options.output("DIR", "The test's folder. Default: fits/NAME-closure.")
@click.option("--fits", type=int, help="Level-1 datasets. Default: the card's, or 25.")
@click.option("--replicas", type=int, help="Replicas for each. Default: the card's, or 40.")
@click.option("--truth", metavar="SET", help="An LHAPDF set or a fit. Default: the card's.")
@click.option(
    "--hold-out", metavar="NAME", multiple=True, help="Predict, but do not fit, a dataset."
)
@click.option("--alphas", type=float, help="The true αs(MZ). Default: the card's, or the truth's.")
@options.workers
@options.scheduler
def closure(card: str, output: Path | None, hold_out: tuple[str, ...], **settings: Any) -> None:
    """Test whether the error bands of CARD cover a known truth. Run it again to resume."""
    from pdffit.runs.cards import default_folder

    folder = output or default_folder(card, "-closure")
    _print_summary(pdffit.closure(card, folder, hold_out=hold_out or None, **settings))
    click.echo(f"See {folder / 'report.html'}")


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@options.workers
def report(folder: Path, workers: int | None) -> None:
    """Gather the replicas in DIR, and write its tables, plots and page."""
    _print_summary(pdffit.write_report(folder, workers=workers))
    click.echo(f"See {folder / 'report.html'}")


def _print_summary(summary: dict[str, Any]) -> None:
    from pdffit.analysis import closure
    from pdffit.results import summary as of_fit

    lines = (closure if "coverage" in summary else of_fit).describe(summary)
    click.echo("\n".join(lines))


@click.command()
@click.argument("name")
@options.output("FILE", "The file to write. Default: NAME.yaml.")
@options.force
def init(name: str, output: Path | None, force: bool) -> None:
    """Write a shipped run card (such as paper, dis, global) or theory card here, to edit."""
    cards = locations.shipped_cards(locations.DATA, locations.THEORY)
    if name not in cards:
        raise InputError(f"No card {name!r} is shipped. {choices(name, cards)}")
    path = output or Path(f"{name}.yaml")
    check_free(path, force)
    write_text(path, cards[name].read_text(encoding="utf-8"))
    click.echo(f"Wrote {path}")


@click.command()
@click.argument("card")
@options.output("FILE.csv", "The table to write.", required=True)
@click.option("--replica", type=int, help="At level 2, write this replica's own draw.")
@options.pseudodata
@click.option("--card", "card_file", metavar="FILE", help="Also write a card that fits the table.")
@options.force
def pseudodata(card: str, output: Path, force: bool, **settings: Any) -> None:
    """Write the pseudodata of CARD."""
    frame = pdffit.pseudodata(card, output, overwrite=force, **settings)
    click.echo(f"Wrote {len(frame)} points to {output}")


COMMANDS = (fit, impact, scan, closure, report, init, pseudodata)
