"""A fit, an LHAPDF set or a PDF object, as members with an error type."""

import abc
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdffit.errors import InputError, warn
from pdffit.inputs.variations import alphas_of
from pdffit.locations import PathLike
from pdffit.numerics import Array
from pdffit.pdf.bands import UNKNOWN, ErrorType, read_error_type, with_mean
from pdffit.pdf.flavours import PIDS, TO_EVOLUTION
from pdffit.pdf.foreign import are_members_of_one_set, as_partons, error_type_of
from pdffit.pdf.lhagrid import read_info
from pdffit.pdf.partons import AnyPDF, Partons, check_reach, name_of
from pdffit.pdf.sets import PDF, count_members
from pdffit.results.fit import Fit, fit_or_set, member_of
from pdffit.results.partons import FittedPartons

SourceLike = PathLike | AnyPDF | Sequence[AnyPDF]
"""A fit, its folder, a set's name or folder, any object with `xfxQ`, or a list of members."""


class Source(abc.ABC):
    name: str
    central: Partons
    n_members: int
    """The number of members, with the central one."""
    errors = ErrorType()
    x_min = 0.0
    can_evolve = True
    is_whole = True
    """False for a set of which some members are missing."""

    @abc.abstractmethod
    def partons(self, x: Array, q: Array) -> Array:
        """x·f at pairs (x, q): (the central member and then the others, PIDS, points)."""

    @abc.abstractmethod
    def alphas(self) -> Array | None:
        """Return each member's αs(MZ), if the source states it."""

    def parameters(self) -> dict[str, Array]:
        """Return each member's values of the theory parameters that were fitted with it."""
        return {}

    def for_tables(self, x: Array, q0: float) -> Array:
        """Return the members' x·f in the evolution basis, at one scale."""
        check_reach(self.central, q0)
        return TO_EVOLUTION @ self.partons(np.minimum(x, 1.0), np.full(x.size, q0))

    def warn_without_errors(self) -> None:
        """Call this where the user has asked for errors."""
        if not self.errors.has_errors(self.n_members):
            warn(
                f"{self.name} has too few members to give an error, so that is left empty. Use a "
                "set with error members, or a fit with several replicas."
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
        self._partons = fit.partons if numbers is None else FittedPartons(self.ensemble, fit.name)
        self.n_members = 1 + len(self.ensemble.functions)
        self.can_evolve = fit.partons.can_evolve

    def partons(self, x: Array, q: Array) -> Array:
        return with_mean(self._partons.at(x, q, self._workers))

    def alphas(self) -> Array | None:
        if (fitted := self.ensemble.alphas) is not None:
            return with_mean(fitted)
        fixed = self.ensemble.definition.fixed_alphas
        return None if fixed is None else np.full(self.n_members, fixed)

    def parameters(self) -> dict[str, Array]:
        return {name: with_mean(values) for name, values in self.ensemble.parameters.items()}

    def for_tables(self, x: Array, q0: float) -> Array:
        check_reach(self.central, q0)
        if not self._partons.is_at_q0(np.array([q0])):
            return super().for_tables(x, q0)
        # As the fit's own tables saw it, with flavours that no evolution takes.
        return with_mean(self.ensemble.definition.card.basis @ self.ensemble.xf(np.minimum(x, 1.0)))


class _SetSource(Source):
    def __init__(self, info_path: Path) -> None:
        info, there = read_info(info_path), count_members(info_path)
        promised = int(info.number("NumMembers", there))
        self._path, self.errors = info_path, read_error_type(info, there)
        self.n_members = max(min(there, promised - self.errors.variations), 1)
        self._alphas: dict[int, float | None] = {}
        self.central = first = PDF(info_path, 0)
        self.name, self.x_min = first.name, first.x_min
        self.is_whole = there >= promised - self.errors.variations
        if not self.is_whole:
            warn(
                f"{info_path}: only {there} of {promised} members are there, so member 0 is the "
                "central value, and the errors are not the set's own. Install the whole set."
            )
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

    def alphas(self) -> Array | None:
        for number in set(range(self.n_members)) - set(self._alphas):
            self._member(number)
        found = [self._alphas[number] for number in range(self.n_members)]
        return None if None in found else np.array(found)

    def _member(self, number: int) -> Partons:
        """Members are too large to keep, but their αs is kept, so that none is read twice."""
        member = PDF(self._path, number) if number else self.central
        self._alphas[number] = alphas_of(member)
        return member


class _ObjectSource(Source):
    """One PDF object, which has no error, or the members of a set with the central one first."""

    def __init__(self, pdfs: Sequence[Any], name: str | None = None) -> None:
        self.errors = error_type_of(pdfs[0], len(pdfs)) if len(pdfs) > 1 else ErrorType()
        if self.errors.kind == UNKNOWN:
            warn(
                f"The {len(pdfs)} members do not say what errors they stand for, and are taken for "
                "a mean and its replicas. To say otherwise, give the first an attribute "
                "`errorType`."
            )
            self.errors = ErrorType()
        self._members = [*map(as_partons, pdfs[: max(len(pdfs) - self.errors.variations, 1)])]
        self.central, self.n_members = self._members[0], len(self._members)
        self.name, self.x_min = (
            name or self.central.name,
            getattr(pdfs[0], "x_min", getattr(pdfs[0], "xMin", 0.0)),
        )

    def partons(self, x: Array, q: Array) -> Array:
        return np.array([member.values(PIDS, x, q) for member in self._members])

    def alphas(self) -> Array | None:
        found = [*map(alphas_of, self._members)]
        return None if None in found else np.array(found)


def open_source(
    source: SourceLike, workers: int | None = None, member: int | None = None
) -> Source:
    """With a `member`, or a name such as SET/3, the source is that member alone."""
    if isinstance(source, str | os.PathLike | Fit):
        found, named = fit_or_set(source)
        if (number := member or named if named is not None else member) is None:
            return FitSource(found, workers) if isinstance(found, Fit) else _SetSource(found)
        pdf = member_of(found, number)
        return _ObjectSource([pdf], pdf.name if named is None else f"{pdf.name}/{number}")
    pdfs: list[Any] = list(source) if isinstance(source, Sequence) else [source]
    if not (pdfs and all(hasattr(pdf, "xfxQ") for pdf in pdfs)):
        raise InputError(
            f"A {type(source).__name__} is no source. Give a fit, an LHAPDF set's name or folder, "
            "an object with xfxQ(pid, x, Q), or a list of such members."
        )
    if (member or 0) >= len(pdfs):
        raise InputError(
            f"{name_of(pdfs[0])} has no member {member}. Pass that member's own object."
        )
    return _ObjectSource(pdfs if member is None else [pdfs[member]])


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
        named[f"{source.name} ({number})" if source.name in named else source.name] = source
    return named
