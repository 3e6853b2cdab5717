"""A fit, an LHAPDF set or a PDF object, as members with an error type."""

import abc
import os
from collections.abc import Collection, Iterator, Sequence
from functools import cache, cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from pdffit.errors import InputError, readable, warn
from pdffit.likelihood.parameters import ALPHAS_NAME, Values, alphas_values
from pdffit.likelihood.predictions import Predictor
from pdffit.locations import PathLike
from pdffit.numerics import Array
from pdffit.pdf.bands import UNKNOWN, ErrorType, read_error_type, with_mean
from pdffit.pdf.flavours import PIDS, TO_EVOLUTION
from pdffit.pdf.foreign import are_members_of_one_set, error_type_of, is_set, members_of, number_of
from pdffit.pdf.kinds import KINDS, UNPOLARISED
from pdffit.pdf.lhagrid import read_info
from pdffit.pdf.needs import Needs, check_needs, check_small_z, cut_below
from pdffit.pdf.partons import AnyPDF, Partons, as_partons, holdings_of, name_of
from pdffit.pdf.sets import PDF, count_members
from pdffit.qcd import engine
from pdffit.qcd.provenance import stated_alphas
from pdffit.results.fit import Fit, chosen_member, fit_or_set, member_of
from pdffit.results.partons import FittedPartons
from pdffit.sources.coupling import coupling_of
from pdffit.sources.evolved import evolved_down
from pdffit.sources.history import History, history_of
from pdffit.sources.unstored import UnstoredPDF, files_of

SourceLike = PathLike | int | AnyPDF | Sequence[AnyPDF]
"""A fit, its folder, a set by name, ID, folder or object, any PDF object, or a list of members."""


class Source(abc.ABC):
    name: str
    central: Partons
    n_members: int
    """The number of members, with the central one."""
    errors = ErrorType()
    can_evolve = True
    is_whole = True
    """False for a set of which some members are missing, or that was made from such a set."""
    fitted_files: frozenset[str] = frozenset()
    """For a fit or one of its members, the names of the fit's input files."""

    @cached_property
    def history(self) -> History:
        return history_of(self.central)

    @property
    def x_min(self) -> float:
        return self.central.x_min

    @abc.abstractmethod
    def partons(self, x: Array, q: Array) -> Array:
        """x·f at pairs (x, q): (the central member and then the others, PIDS, points)."""

    @abc.abstractmethod
    def parameters(self) -> dict[str, Array]:
        """Return each member's αs(MZ) and other theory parameters, as far as they are stated."""

    def with_couplings(self, x: Array, q: Array, mu_r: Array) -> Iterator[tuple[Array, Array]]:
        """Yield each member's x·f (PIDS, points) at pairs (x, q), and its own αs at `mu_r`."""
        alphas = coupling_of(self.central, mu_r)
        return ((xf, alphas) for xf in self.partons(x, q))

    def for_tables(self, predictor: Predictor) -> Array:
        """Return x·f as the predictor takes it, with the shape (members, its flavours, nodes)."""
        x, q0, held = np.minimum(predictor.x, 1.0), predictor.q0, holdings_of(self.central)
        if is_own := predictor.files <= self.fitted_files:  # For these, a fit lacks nothing.
            held = held._replace(unfitted=())
        lowered = evolved_down(self.central, self.partons, q0)

        @cache
        def xf() -> Array:
            if lowered is None:
                return self._evolution_basis(x, q0)
            return TO_EVOLUTION @ lowered.at(x, np.full(x.size, q0))

        check_needs(
            held if lowered is None else held._replace(q_min=q0),
            Needs([q0], predictor.needed, x.min()),
            lambda low: predictor.of_basis(cut_below(held, xf()[0], x, low)),
        )
        kind = KINDS.get(self.central.stated_theory.kind or "", UNPOLARISED)
        if kind.lowest_shown and self.fitted_files and not is_own:
            check_small_z(self.name, kind.lowest_shown, x, xf()[0], predictor.of_basis)
        return xf()[:, predictor.rows]

    def _evolution_basis(self, x: Array, q: float) -> Array:
        return TO_EVOLUTION @ self.partons(x, np.full(x.size, q))

    def warn_without_errors(self) -> None:
        """Call this where the user has asked for errors."""
        if not self.errors.has_errors(self.n_members):
            warn(
                f"{self.name} has too few members to give an error, so that is left empty. Use a "
                "set with error members, or a fit with several replicas."
            )

    def _warn_if_partial(self, where: object, there: int, promised: int) -> None:
        self.is_whole = there >= promised - self.errors.variations
        if not self.is_whole:
            warn(
                f"{where}: only {there} of {promised} members are there, so member 0 is the "
                "central value, and the errors are not the set's own. Install the whole set."
            )
            partial = f"{there} of {promised} members of {readable(self.name)}"
            self.history = self.history._replace(partial=self.history.partial or partial)
        elif promised > 1 and self.history.partial:
            self.is_whole = False
            warn(
                f"{self.name} was made from only {self.history.partial}, so its errors are not "
                "those of the whole set. Install that, and make this set again."
            )

    def best(self, values: Array) -> Array:
        """The central prediction, from those of the members: for replicas, their mean."""
        is_mean = self.errors.kind == "replicas" and self.is_whole and len(values) > 1
        return values[1:].mean(axis=0) if is_mean else values[0]


class FitSource(Source):
    """The members are the fit's kept replicas, or only those that have the given `numbers`."""

    def __init__(
        self, fit: Fit, workers: int | None, numbers: Collection[int] | None = None
    ) -> None:
        self.name, self.central, self._workers = fit.name, fit, workers
        self.ensemble = fit.ensemble if numbers is None else fit.ensemble.select(numbers)
        self.replicas = fit.partons if numbers is None else FittedPartons(self.ensemble, fit.name)
        self.n_members = 1 + len(self.ensemble.functions)
        self.can_evolve = fit.partons.can_evolve
        self.fitted_files = files_of(fit.ensemble.definition)

    def partons(self, x: Array, q: Array) -> Array:
        return with_mean(self.replicas.at(x, q, self._workers))

    def with_couplings(self, x: Array, q: Array, mu_r: Array) -> Iterator[tuple[Array, Array]]:
        fitted = self.replicas.alphas
        own = [None] if fitted is None else with_mean(fitted).tolist()
        alphas = engine.strong_couplings(self.replicas.theory, mu_r, own)
        return zip(
            self.partons(x, q), np.broadcast_to(alphas, (self.n_members, mu_r.size)), strict=True
        )

    def parameters(self) -> dict[str, Array]:
        fixed = alphas_values(self.ensemble.definition.fixed_alphas)
        found = {name: np.full(self.n_members, value) for name, value in fixed.items()}
        return found | {name: with_mean(own) for name, own in self.ensemble.parameters.items()}

    def _evolution_basis(self, x: Array, q: float) -> Array:
        if not self.replicas.is_at_q0(np.array([q])):
            return super()._evolution_basis(x, q)
        # As the fit's own tables saw it, with flavours that no evolution takes.
        return with_mean(self.ensemble.definition.card.basis @ self.ensemble.xf(x))


class _UnstoredSource(Source):
    def __init__(self, pdf: UnstoredPDF, workers: int | None) -> None:
        self.name, self.central, self.replicas, self._workers = pdf.name, pdf, pdf.replicas, workers
        self.n_members = self.replicas.count + (self.replicas.count > 1)
        self.can_evolve = self.replicas.known_theory is not None and engine.is_available()
        self.errors, self.history, self._fitted = pdf.errors, pdf.history, pdf.fitted
        self.fitted_files = pdf.fitted_files

    def partons(self, x: Array, q: Array) -> Array:
        return with_mean(self.replicas.at(x, q, self._workers))[: self.n_members]

    def with_couplings(self, x: Array, q: Array, mu_r: Array) -> Iterator[tuple[Array, Array]]:
        if self.replicas.alphas is None:
            return super().with_couplings(x, q, mu_r)
        own = self.parameters()[ALPHAS_NAME].tolist()
        alphas = engine.strong_couplings(self.replicas.theory, mu_r, own)
        return zip(self.partons(x, q), alphas, strict=True)

    def parameters(self) -> dict[str, Array]:
        found = {k: np.full(self.n_members, v) for k, v in parameters_of(self.central).items()}
        return found | {k: with_mean(own)[: self.n_members] for k, own in self._fitted.items()}


class _SetSource(Source):
    def __init__(self, info_path: Path) -> None:
        info, there = read_info(info_path), count_members(info_path)
        promised = int(info.number("NumMembers", there))
        self._path, self.errors = info_path, read_error_type(info, there)
        self.n_members = max(min(there, promised - self.errors.variations), 1)
        self._values: dict[int, Values] = {}
        self.central = first = PDF(info_path, 0)
        self.name = first.name
        self._warn_if_partial(info_path, there, promised)
        if self.errors.kind == UNKNOWN and self.n_members > 1:
            warn(
                f"{info_path}: the set has no `ErrorType`, so its errors are not known, and member "
                "0 alone is used. Add `ErrorType: replicas`, `hessian` or `symmhessian`."
            )
            self.n_members = 1
        if self.errors.kind == "hessian" and self.n_members % 2 == 0:
            warn(
                f"{info_path}: the members of a Hessian set come in pairs, but member "
                f"{self.n_members - 1} has no partner, and is left out of the errors. Check "
                "`NumMembers`, and whether `ErrorType` should be `symmhessian`."
            )

    def partons(self, x: Array, q: Array) -> Array:
        return np.array([self._member(n).values(PIDS, x, q) for n in range(self.n_members)])

    def with_couplings(self, x: Array, q: Array, mu_r: Array) -> Iterator[tuple[Array, Array]]:
        members = map(self._member, range(self.n_members))
        return ((member.values(PIDS, x, q), coupling_of(member, mu_r)) for member in members)

    def parameters(self) -> dict[str, Array]:
        for number in set(range(self.n_members)) - set(self._values):
            self._member(number)
        return _stated_by_all([self._values[number] for number in range(self.n_members)])

    def _member(self, number: int) -> Partons:
        """Members are too large to keep. Their parameters are kept, so that none is read twice."""
        member = PDF(self._path, number) if number else self.central
        self._values[number] = parameters_of(member)
        return member


class _ObjectSource(Source):
    """One PDF object, which has no error, or the members of a set with the central one first."""

    def __init__(self, pdfs: Sequence[Any], name: str | None = None, whole: Any = None) -> None:
        """`whole` is the `lhapdf.PDFSet` of the members, if they came as one."""
        if len(pdfs) > 1:
            self.errors = error_type_of(pdfs[0] if whole is None else whole, len(pdfs))
        if self.errors.kind == UNKNOWN:
            warn(
                f"The {len(pdfs)} members do not say what errors they stand for, and are taken for "
                "a mean and its replicas. To say otherwise, give the first an attribute "
                "`errorType`."
            )
            self.errors = ErrorType()
        promised = getattr(whole, "size", len(pdfs))
        self._members = [*map(as_partons, pdfs[: max(promised - self.errors.variations, 1)])]
        self.central, self.n_members = self._members[0], len(self._members)
        self.name = name or self.central.name
        self._warn_if_partial(self.name, len(pdfs), promised)

    def partons(self, x: Array, q: Array) -> Array:
        return np.array([member.values(PIDS, x, q) for member in self._members])

    def with_couplings(self, x: Array, q: Array, mu_r: Array) -> Iterator[tuple[Array, Array]]:
        return ((each.values(PIDS, x, q), coupling_of(each, mu_r)) for each in self._members)

    def parameters(self) -> dict[str, Array]:
        return _stated_by_all([*map(parameters_of, self._members)])


def parameters_of(pdf: AnyPDF) -> dict[str, float]:
    """Return the αs(MZ) and the other theory parameters that a PDF states."""
    own = as_partons(pdf)
    return {**own.parameters, **alphas_values(stated_alphas(own.stated_theory))}


def _stated_by_all(members: Sequence[Values]) -> dict[str, Array]:
    names = (name for name in members[0] if all(name in each for each in members))
    return {name: np.array([each[name] for each in members]) for name in names}


def one_pdf(source: Any, member: int = 0) -> AnyPDF:
    """Return one member of any source, as a truth, a t0 or a reference needs it."""
    is_one = hasattr(source, "xfxQ") and not isinstance(source, Fit | UnstoredPDF)
    return source if is_one else open_source(source, member=member).central


def open_source(
    source: SourceLike, workers: int | None = None, member: int | None = None
) -> Source:
    """With a `member`, or a name such as SET/3, the source is that member alone."""
    given: Any = source
    if isinstance(source, UnstoredPDF):
        if member is None:
            return _UnstoredSource(source, workers)
        alone = _ObjectSource([source.one(member)])
        alone.fitted_files = source.fitted_files
        return alone
    if is_set(given) and member is None:
        return _ObjectSource(members_of(given), given.name, given)
    if isinstance(source, str | os.PathLike | Integral | Fit):
        found, named = fit_or_set(given)
        if (number := chosen_member(source, named, member)) is None:
            return FitSource(found, workers) if isinstance(found, Fit) else _SetSource(found)
        pdf = member_of(found, number)
        alone = _ObjectSource([pdf], pdf.name if named is None else f"{pdf.name}/{number}")
        if isinstance(found, Fit):
            alone.fitted_files = files_of(found.ensemble.definition)
        return alone
    pdfs = (
        members_of(given) if is_set(given) else [*given] if isinstance(given, Sequence) else [given]
    )
    if not (pdfs and all(hasattr(pdf, "xfxQ") for pdf in pdfs)):
        if type(source).__name__ == "Posterior":  # Its class is in a layer above this one.
            raise InputError("A Posterior is no source. Pass what its `.source()` returns.")
        raise InputError(
            f"A {type(source).__name__} is no source. Give a fit, an LHAPDF set's name, ID or "
            "folder, an lhapdf.PDFSet, an object with xfxQ(pid, x, Q), or a list of such members."
        )
    if (member or 0) >= len(pdfs):
        raise InputError(
            f"{name_of(pdfs[0])} has no member {member}. Pass that member's own object."
        )
    pdfs = pdfs if member is None else [pdfs[member]]
    number = number_of(pdfs[0]) if len(pdfs) == 1 else None
    return _ObjectSource(pdfs, f"{name_of(pdfs[0])}/{number}" if number else None)


def open_sources(
    sources: "SourceLike | Sequence[SourceLike]", workers: int | None = None
) -> dict[str, Source]:
    """Open one source or several, by name. A name that comes again gets the source's number."""
    is_several = (
        isinstance(sources, Sequence)
        and not isinstance(sources, str)
        and not are_members_of_one_set(sources)
    )
    several: Any = sources if is_several else [sources]
    if not several:
        raise InputError("Give a list of one or more fits or LHAPDF sets.")
    named: dict[str, Source] = {}
    for number, source in enumerate((open_source(each, workers) for each in several), 1):
        name = readable(source.name)
        named[f"{name} ({number})" if name in named else name] = source
    return named
