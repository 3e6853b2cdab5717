"""Make FK tables from a theory card."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit import locations
from pdffit.api.kinematics import dataset_named, points_of, spectrum_edges
from pdffit.card.labels import check_index
from pdffit.card.settings import listed
from pdffit.errors import InputError, explains_system_errors
from pdffit.files.collections import fetch_data
from pdffit.fk.cfactors import is_qcd
from pdffit.fk.formats import read_fk, read_tables, stored_variations
from pdffit.fk.observables import AnyTable
from pdffit.fk.table import FKTable
from pdffit.fk.variations import ALPHAS
from pdffit.inputs.annihilation import spectrum_recipe
from pdffit.inputs.factors import cfactors_for
from pdffit.inputs.reactions import warn_of_contradictions, with_defaults
from pdffit.inputs.variations import no_variations
from pdffit.locations import PathLike, expand, find_input
from pdffit.numerics import Array
from pdffit.pdf.kinds import KINDS, UNPOLARISED, check_hadrons, check_kind
from pdffit.pdf.partons import AnyPDF, Partons, as_partons, check_reach
from pdffit.qcd.annihilation.spectrum import checked_hadron
from pdffit.qcd.dis.options import (
    LIGHT_PARTONS,
    USUAL_DIVISOR,
    is_divided,
    is_spectrum,
    needs_y,
    quantity_of,
    spelt,
)
from pdffit.qcd.dis.recipe import TableRecipe
from pdffit.qcd.dis.tables import build_alone
from pdffit.qcd.grids.collection import fetch, load_collection
from pdffit.qcd.grids.evolve import Job, evolved_table
from pdffit.qcd.grids.parton_grid import Choices
from pdffit.qcd.theory import Theory, load_theory
from pdffit.qcd.variations.evolution import check_can_vary
from pdffit.qcd.variations.of_dis import dis_variations
from pdffit.qcd.variations.ratios import SCALES, ratios_of
from pdffit.results.fit import Fit
from pdffit.sources.opening import one_pdf

if TYPE_CHECKING:
    import pandas as pd


class _Default(str):
    """A default, which gives way to a dataset's own value. The same word from a caller does not."""


@explains_system_errors
def build_table(
    theory: PathLike | Mapping[str, Any],
    kinematics: PathLike | Mapping[str, ArrayLike],
    *,
    observable: str | None = _Default("F2"),
    current: str | None = None,
    lepton: str | None = _Default("e-"),
    target: str | float | None = _Default("proton"),
    quark: str | None = _Default("all"),
    hadron: str | None = None,
    tag: str | None = None,
    variable: str | None = None,
    sqrts: float | None = None,
    partons: Sequence[str] = LIGHT_PARTONS,
    quantity: str | int | Sequence[str | int] = (),
    skip_below_q0: bool = False,
    variations: bool = False,
    reference: PathLike | Fit | None = None,
    unpolarised: Any = None,
    workers: int | None = None,
) -> FKTable:
    """Build the table of deep-inelastic scattering or e⁺e⁻ annihilation, with one bin per point.

    With the name of a dataset, the table is that dataset's, but for the options that are given.
    Otherwise the defaults give F2 for e- on protons.

    Args:
        theory: a theory card: its file, a shipped card's name, or a mapping of its keys.
        kinematics: a file, a mapping or a frame with the columns x, q2 and, for a cross section, y;
            or the name of a dataset of `nnpdf-data`. For annihilation the columns are sqrts, and
            one of z, xp, p and xi, or its edges, such as p_low and p_high.
        observable: "F2", "FL", "xF3", "sigma_r" (the reduced cross section); for neutrinos also
            "dsigma" and "sigma_nutev"; or "xf": the `partons` themselves, one after the other. With
            a helicity theory it is "g1", "g2", "g1_over_F1", "A1", "A_LL" or "xf". With a
            fragmentation theory it is "multiplicity" (the default), "dsigma" in nb, or "xf".
        current: "em" (the default for F2 and FL), "cc" (for neutrinos) or "nc" (otherwise).
        lepton: "e-", "e+", "nu" or "nubar".
        target: "proton", "neutron", "deuteron", "lead", "iron", or Z/A, such as "82/208".
        quark: "all", or the part of "charm" or "bottom" alone.
        hadron: "pion" or "kaon", for the sum of its two charges.
        tag: the quarks whose events are counted, such as "uds". The default is "udscb".
        variable: the measured one of "z", "xp", "p" and "xi", if the kinematics have several.
        sqrts: √s in GeV, if the kinematics lack it.
        partons: those that the observable "xf" gives.
        quantity: in a file of several, its name or the numbers of its blocks.
        skip_below_q0: leave the bins of points below Q0, or below the start of `unpolarised`,
            empty, instead of refusing them.
        variations: also compute how each bin changes with αs and the scales. `write_fk` keeps that.
        reference: the set or fit to compute them with, by default the shipped mean of `global`.
        unpolarised: the source that gives an asymmetry its F1, by default the shipped mean of
            `dis`. With "xf" it divides each parton, which makes a table for `positivity`.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        An `FKTable`, which `write_fk` stores.
    """
    card = load_theory(theory)
    kind, dataset = KINDS[card.kind], dataset_named(kinematics)
    pdf = _reference(variations, reference, card)
    reaction = {"observable": observable, "lepton": lepton, "target": target, "quark": quark}
    chosen = {key: value for key, value in reaction.items() if not isinstance(value, _Default)}
    given = spelt(current=current, **chosen)
    given |= spelt(hadron=hadron or card.hadron, tag=tag, variable=variable, sqrts=sqrts)
    blocks, has_spectrum = [*map(str, listed(quantity))], is_spectrum(given, kind)
    if "hadron" in given:
        named = checked_hadron(given["hadron"])
        check_hadrons([("the theory card", card.hadron), ("The table", named)])
        card = card.model_copy(update={"hadron": named})
    if has_spectrum:
        own = None if tuple(partons) == LIGHT_PARTONS else partons
        is_spectrum(given | spelt(partons=own, unpolarised=unpolarised), kind)
        recipe = spectrum_recipe(given, *spectrum_edges(kinematics, blocks), skip_below_q0)
        return build_alone(card, recipe, workers)
    options = with_defaults(given, dataset, kind, None)
    observable = options.get("observable", "F2")
    unused = () if _may_be_file(kinematics) else blocks
    held = quantity_of(options, [partons] if isinstance(partons, str) else partons, kind, unused)
    divisor = (
        _divisor(unpolarised) if is_divided(observable, kind, unpolarised is not None) else None
    )
    points, place = points_of(kinematics, needs_y(observable), blocks)
    if dataset:
        warn_of_contradictions(options, dataset)
    table = build_alone(card, TableRecipe(held, points, place, skip_below_q0, divisor), workers)
    return replace(table, variations=dis_variations(table, pdf, workers)) if variations else table


@explains_system_errors
def evolve_grid(
    grid: PathLike,
    theory: PathLike | Mapping[str, Any],
    *,
    drop_photon: bool = False,
    skip_below_q0: bool = False,
    qcd_only: bool = False,
    variations: bool = False,
    reference: PathLike | Fit | None = None,
    workers: int | None = None,
) -> FKTable:
    """Turn a PineAPPL grid into a table, and check it against the grid on a test PDF.

    Args:
        grid: the grid's file.
        theory: a theory card: its file, a shipped card's name, or a mapping of its keys.
        drop_photon: leave photon-initiated channels out, instead of refusing them.
        skip_below_q0: leave bins with a scale below Q0 empty, instead of refusing them.
        qcd_only: leave out the electroweak orders, and the photon with them.
        variations: also compute how each bin changes with αs and the scales. `write_fk` keeps that.
        reference: the set or fit to compute them with, by default the shipped mean of `global`.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        An `FKTable`, which `write_fk` stores.
    """
    choices = Choices(drop_photon, skip_below_q0, qcd_only)
    card = load_theory(theory)
    job = Job(card, choices, workers, variations, _reference(variations, reference, card))
    return evolved_table(expand(grid), job)


def _may_be_file(kinematics: Any) -> bool:
    """A dataset's name has no suffix. A file that is missing is left for its reader to name."""
    if not isinstance(kinematics, str | os.PathLike):
        return False
    return bool((path := find_input(kinematics)).suffix) or path.exists()


def _divisor(source: Any) -> Partons:
    pdf = as_partons(one_pdf(USUAL_DIVISOR if source is None else source))
    check_kind(pdf, UNPOLARISED, "the divisor that is needed")
    return pdf


def _reference(variations: bool, source: Any, card: Theory) -> AnyPDF | None:
    if (variations or source is not None) and not KINDS[card.kind].has_variations:
        given = ["--variations"] * bool(variations) + ["--reference"] * (source is not None)
        raise InputError(
            f"pdffit varies the theory of unpolarised tables alone. Drop {' and '.join(given)}."
        )
    if variations:
        check_can_vary(card)
    if source is None:
        return None
    if not variations:
        raise InputError("A reference PDF serves only for variations. Add --variations.")
    pdf = one_pdf(source)
    check_reach(pdf, card.q0)
    return pdf


@explains_system_errors
def variations(table: FKTable | PathLike, cfactors: Any = None) -> "pd.DataFrame":
    """Return the ratio by which each variation of the theory multiplies each bin of a table.

    The column F2_R0.5 would have twice the factorisation scale and half the renormalisation scale,
    and alphas_0.120 has that αs(MZ). The ratios are those for the reference PDF.

    Args:
        table: a table that was made with variations, or its file.
        cfactors: its QCD C-factors, as a file, a list of files or an array. They count as one more
            order. Files that are named for another kind, such as CF_EWK_TABLE.dat, change no ratio.

    Returns:
        A frame with a row for each bin, and a column for each variation.
    """
    import pandas as pd

    read = table if isinstance(table, FKTable) else _read_as_it_is(find_input(table))
    stored = stored_variations(read)
    if stored is None:
        raise no_variations([read], "`variations`")
    found = ratios_of(stored, _qcd_factors(read, cfactors))
    names = [f"F{f:g}_R{r:g}" for f, r in SCALES] + [f"alphas_{value:.3f}" for value in ALPHAS]
    values = np.vstack([found.by_scale, found.by_alphas]).T
    return pd.DataFrame(values, pd.RangeIndex(read.n_bins, name="bin"), names)


def _read_as_it_is(path: Path) -> AnyTable:
    """A fetched table is not unpacked. For a grid, `read_fk` says what to do."""
    return read_tables([path])[path] or read_fk(path)


def _qcd_factors(table: AnyTable, cfactors: Any) -> Array | None:
    check_index(cfactors, None, "The C-factors")
    given = (
        [*cfactors]
        if isinstance(cfactors, Iterable) and not isinstance(cfactors, str)
        else listed(cfactors)
    )
    if all(isinstance(each, str | os.PathLike) for each in given):
        paths = [expand(each) for each in given]
        paths = [path for path in paths if is_qcd(path) or not path.name.upper().startswith("CF_")]
        return np.prod([cfactors_for(table, [path]) for path in paths], axis=0) if paths else None
    if len(given) != table.n_bins:
        raise InputError(f"{table.name} has {table.n_bins} bins. Give as many C-factors.")
    return np.array(given, dtype=float)


@explains_system_errors
def fetch_grids(name: str, source: PathLike | None = None, *, workers: int | None = None) -> Path:
    """Download what shipped cards need into the cache. A second call does only what is missing.

    Args:
        name: "global", for that card's grids, which are then evolved; or "fragmentation", for the
            data files of the cards `pions` and `kaons`.
        source: a folder or a mirror's address to take them from. It has grids/ and cfactor/ in it,
            or data/.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        The folder in the cache that holds the files.
    """
    place = None if source is None else str(source)
    if name in locations.downloads():
        return fetch_data(name, place)
    collection = load_collection(name)
    fetch(collection, place, workers)
    return collection.folder
