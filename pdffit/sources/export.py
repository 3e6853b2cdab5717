"""Write an LHAPDF set: a fit's replicas, a Hessian set made of them, or another source."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.selection import weights_text
from pdffit.errors import InputError, OutputError, inform, readable
from pdffit.files.output import replace_folder
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.numerics import Array
from pdffit.pdf.bands import ONE_SIGMA, with_mean
from pdffit.pdf.kinds import KINDS, check_kind
from pdffit.pdf.lhagrid import (
    PARAMETERS_KEY,
    UNFITTED_KEY,
    member_path,
    read_info,
    write_set,
)
from pdffit.pdf.needs import Needs, check_needs
from pdffit.pdf.partons import MZ, Partons, holdings_of
from pdffit.qcd.coupling import lambda_for
from pdffit.qcd.provenance import evolution_of
from pdffit.qcd.replicas import Replicas
from pdffit.qcd.tabulate import Tabulation
from pdffit.qcd.theory import Evolution
from pdffit.results.partons import FitMember, FittedPartons
from pdffit.sources.evolved import NODES, Tabulated
from pdffit.sources.hessian import principal_components, report_loss, typical_partons
from pdffit.sources.history import history_of_fit
from pdffit.sources.opening import Source
from pdffit.version import __version__

VARIANCE_KEPT = "PdffitVarianceKept"
ERROR_LOSS = "PdffitWorstErrorLoss"
_OWN_DESCRIPTION = re.compile(rb'(?m)^SetDesc: "(Fitted|.*, evolved from .* GeV) with pdffit \d')
_X_RANGE = (1e-5, 0.9)
_BATCH = 100
"""Each replica takes a megabyte once it is evolved, so only this many are held at a time."""


class _Layout(NamedTuple):
    """How the replicas become the members of a set."""

    members: Iterable[tuple[int, Array]]
    combine: Callable[[Array], Array]
    """Makes the members' values of any other quantity, from those of the replicas."""
    keys: dict[str, Any]
    about: str


def new_set_folder(folder: Path, overwrite: bool) -> AbstractContextManager[Path]:
    """Give a path to write a set at, which then becomes `folder`, or replaces the set there."""
    if not re.fullmatch(r"\w[\w.+-]*", folder.absolute().name):
        raise OutputError(f"{folder}: the folder names the set. Use letters, digits and _ . + -")
    return replace_folder(folder, _exported_files, overwrite)


def _exported_files(folder: Path) -> list[Path]:
    """List the files of the set that pdffit wrote in a folder. Refuse a folder of other files."""
    for info in sorted(folder.glob("[!.]*.info")):
        if info.is_file() and _OWN_DESCRIPTION.search(info.read_bytes()):
            numbers = range(int(read_info(info).number("NumMembers", 0)))
            members = (member_path(folder, info.stem, number) for number in numbers)
            return [info, *filter(Path.is_file, members)]
    if any(folder.glob("[!.]*")):
        raise OutputError(
            f"{folder} has files in it, and no set that pdffit exported, so it is never replaced. "
            "Choose another name."
        )
    return []


def export_fit(
    fit: FittedPartons, folder: Path, hessian: int | None, positive: bool, workers: int | None
) -> None:
    """Member 0 is the mean. The kept replicas follow in order, or the components by size."""
    _check_choices(fit.theory, fit.count, hessian, positive)
    ensemble, knots = fit.ensemble, Tabulation(fit.theory)
    alphas = [None] if ensemble.alphas is None else ensemble.alphas.tolist()
    couplings, batches = knots.couplings(alphas), _evolved(fit, knots, workers)
    if hessian is None:
        layout = _replica_layout(batches, knots, positive)
    else:
        layout = _hessian_layout(batches, fit, knots, hessian, workers)

    tolerance = ensemble.central.errors.tolerance
    about = f"{layout.about}. The errors have the tolerance T = {tolerance:.3g}"
    if weights := ensemble.definition.card.dataset_weights:
        about += f". The fit has {weights_text(weights)}"
    if ensemble.definition.card.theory.changes:
        schemes = ensemble.definition.resolved.get("schemes", [])
        about += f". The theory is {', '.join([fit.theory.order, *schemes])}"
    if fit.theory.approximation:
        about += ". N3LO is approximate, and mass terms, grids and C-factors stay at NNLO"
    own_keys: list[dict[str, Any]] = [{} for _ in range(1 + (hessian or len(ensemble.functions)))]
    for name in ensemble.definition.card.theory.parameters:
        for own, value in zip(own_keys, layout.combine(ensemble.parameters[name]), strict=True):
            own.setdefault(PARAMETERS_KEY, {})[name] = float(value)
    if ensemble.alphas is not None:
        about += ". Each member has its own alpha_s, which must be used with it"
        couplings = layout.combine(couplings)
    theory, own_keys = _with_couplings(knots, couplings, own_keys)
    keys = layout.keys | history_of_fit(fit).set_keys() | theory
    keys |= _held_keys(FitMember(fit, 0), fit.theory)
    _write(
        folder, f"Fitted with pdffit {__version__}. {about}", keys, knots, layout.members, own_keys
    )


def export_source(
    source: Source,
    folder: Path,
    theory: Evolution | None,
    hessian: int | None,
    positive: bool,
    workers: int | None,
) -> None:
    """Read each member of a source that is no fit at the theory's Q0, and evolve it from there."""
    if hessian is not None:
        raise InputError(f"A Hessian set needs a fit, and {source.name} is none. Drop --hessian.")
    if (
        theory := theory or (evolution_of(source.central) if source.central.q_min else None)
    ) is None:
        raise InputError(
            f"{source.name} does not state a scale, an order, αs and masses that pdffit can evolve "
            "it with. Give them by --theory CARD."
        )
    _check_choices(theory, source.n_members, None, positive)
    knots = Tabulation(theory)
    values = _at_q0(source, knots)
    members = Tabulated(source.name, values, theory.q0, theory)
    parameters, own_keys = source.parameters(), [dict[str, Any]() for _ in values]
    alphas = parameters.pop(ALPHAS_NAME, np.zeros(1))
    members.alphas = alphas if np.ptp(alphas) else None
    couplings = knots.couplings([None] if members.alphas is None else alphas.tolist())
    keys, own_keys = _with_couplings(knots, couplings, own_keys)
    for number, own in enumerate(own_keys if parameters else ()):
        own[PARAMETERS_KEY] = {name: float(each[number]) for name, each in parameters.items()}
    keys |= {"ErrorType": source.errors.kind, "ErrorConfLevel": source.errors.level}
    keys |= source.history.set_keys()
    keys |= _held_keys(source.central, theory) | ({"ForcePositive": 1} if positive else {})
    evolved = itertools.chain.from_iterable(_evolved(members, knots, workers))
    clipped = (each.clip(min=0) if positive else each for each in evolved)
    about = f"{source.name}, evolved from {theory.q0:g} GeV with pdffit {__version__}"
    _write(folder, about, keys, knots, enumerate(clipped), own_keys)


def _at_q0(source: Source, knots: Tabulation) -> Array:
    """Return the members on `NODES`, once the source has passed the gate."""
    theory = knots.theory
    check_kind(source.central, KINDS[theory.kind], "the theory", theory.hadron)
    check_needs(holdings_of(source.central), Needs([theory.q0], x_min=float(knots.x[0])))
    return source.partons(NODES.x, np.full(NODES.count, theory.q0))


def _held_keys(pdf: Partons, theory: Evolution) -> dict[str, Any]:
    """A set says of itself what its source said, so that it gets the same warnings."""
    unfitted = {UNFITTED_KEY: " ".join(pdf.unfitted)} if pdf.unfitted else {}
    if (kind := KINDS[theory.kind]).particle:
        return {"Particle": pdf.particle, **unfitted}
    return {"Particle": kind.particle_of(pdf.stated_theory.hadron or theory.hadron), **unfitted}


def _write(
    folder: Path,
    about: str,
    keys: dict[str, Any],
    knots: Tabulation,
    members: Iterable[tuple[int, Array]],
    own_keys: list[dict[str, Any]],
) -> None:
    kind = KINDS[knots.theory.kind]
    info = {"SetDesc": readable(about) + kind.set_remark, "Authors": ""}
    info |= {"Reference": "arXiv:2005.07039 (the method)", **keys, **kind.set_keys}
    write_set(folder, info, ((n, knots.subgrids(values)) for n, values in members), own_keys)


def _with_couplings(
    knots: Tabulation, couplings: Array, own_keys: list[dict[str, Any]]
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the set's theory and the members' keys. αs has one row for all, or one for each."""
    if len(couplings) == 1:
        return knots.info() | knots.coupling_keys(couplings[0]), own_keys
    rows = zip(own_keys, couplings, strict=True)
    whole = knots.info() | coupling_of_set(knots.theory, knots.q, couplings[0])
    return whole, [own | knots.coupling_keys(row) for own, row in rows]


def coupling_of_set(theory: Evolution, q: Array, couplings: Array) -> dict[str, Any]:
    """Return keys with which LHAPDF gives an αs for the set as a whole, beside its members' own.

    A table in the .info file will not do, because NeoPDF would prefer it to each member's. Nor
    will LHAPDF's numerical solution, which ends at 2 TeV, or else takes hours. For its formula,
    LHAPDF counts the order in loops.
    """
    keys = {"AlphaS_Type": "analytic", "AlphaS_OrderQCD": theory.loops, "AlphaS_MZ": couplings[-1]}
    for count, scale in ((3, theory.q0), (4, (max(theory.q0, theory.mc) * theory.mb) ** 0.5)):
        index = abs(q - scale).argmin()
        keys[f"AlphaS_Lambda{count}"] = lambda_for(couplings[index], q[index], count, theory.loops)
    return keys | {"AlphaS_Lambda5": lambda_for(couplings[-1], MZ, 5, theory.loops)}


def _evolved(fit: Replicas, knots: Tabulation, workers: int | None) -> Iterator[Array]:
    for start in range(0, fit.count, _BATCH):
        yield knots.values(fit.inputs(slice(start, start + _BATCH)), workers)


def _replica_layout(batches: Iterator[Array], knots: Tabulation, positive: bool) -> _Layout:
    def members() -> Iterator[tuple[int, Array]]:
        total, clipped, number = np.zeros(1), [], 0
        for number, values in enumerate(itertools.chain.from_iterable(batches), 1):
            if positive:
                clipped.append(_clipping(values, knots.x))
                values = values.clip(min=0)
            total = total + values
            yield number, values
        yield 0, total / number
        if positive:
            _report_clipping(knots, *np.mean(clipped, axis=0))

    about, keys = "Member 0 is the mean of the replicas", dict[str, Any](ErrorType="replicas")
    if positive:
        about += ", in which negative values were set to zero"
        keys["ForcePositive"] = 1  # Interpolation could still dip below.
    return _Layout(members(), with_mean, keys, about)


def _hessian_layout(
    batches: Iterator[Array], fit: FittedPartons, knots: Tabulation, count: int, workers: int | None
) -> _Layout:
    """The components depend on all replicas, so many of those are evolved a second time."""
    is_one_batch, n_replicas = len(fit.ensemble.functions) <= _BATCH, len(fit.ensemble.functions)
    kept = list(batches) if is_one_batch else []
    partons = np.concatenate([typical_partons(values, knots) for values in kept or batches])
    components = principal_components(partons, fit.ensemble.predictions)
    combine = partial(components.members, count=count)
    weights, members = combine(np.eye(n_replicas)), np.zeros(1)
    for index, values in enumerate(kept or _evolved(fit, knots, workers)):
        members = members + np.tensordot(weights[:, index * _BATCH :][:, :_BATCH], values, 1)
    share = components.shares[:count].sum()
    keys = {"ErrorType": "symmhessian", "ErrorConfLevel": ONE_SIGMA, VARIANCE_KEPT: share}
    keys[ERROR_LOSS] = report_loss(components, count, fit.ensemble, partons, workers)
    about = (
        f"Member 0 is the mean of the replicas, and {count} principal components keep {share:.1%} "
        "of their variance"
    )
    return _Layout(enumerate(members), combine, keys, about)


def _clipping(values: Array, x: Array) -> tuple[float, float, float]:
    """Return one replica's share of negative values, that at Q0, and their momentum there."""
    is_negative = values[(_X_RANGE[0] <= x) & (_X_RANGE[1] >= x)] < 0
    momentum = np.trapezoid(-values[:, 0].clip(max=0).sum(axis=-1), x)
    return is_negative.mean(), is_negative[:, 0].mean(), momentum


def _report_clipping(knots: Tabulation, share: float, at_q0: float, momentum: float) -> None:
    low, x, q0 = max(_X_RANGE[0], knots.x[0]), KINDS[knots.theory.kind].variable, knots.q[0]
    inform(
        f"For {low:g} < {x} < {_X_RANGE[1]:g}, clipping changes {share:.1%} of the set's "
        f"values, and {at_q0:.1%} of those at Q0 = {q0:.3g} GeV, where it adds {momentum:.2g} to "
        "the momentum sum. The set is for event generators: it no longer gives the fit's "
        "predictions."
    )


def _check_choices(theory: Evolution, n_replicas: int, hessian: int | None, positive: bool) -> None:
    if positive and not KINDS[theory.kind].is_positive:
        raise InputError(f"A {theory.kind} distribution may be negative. Drop --positive.")
    if hessian is None:
        return
    if positive:
        raise InputError("Clipping Hessian members would spoil their errors. Drop --positive.")
    if not (isinstance(hessian, int | np.integer) and 0 < hessian < n_replicas):
        raise InputError(
            f"{n_replicas} replicas have {n_replicas - 1} principal components, so --hessian "
            f"cannot be {hessian}. Ask for fewer, or fit more replicas."
        )
