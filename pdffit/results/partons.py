"""A fit as a PDF: its replicas in the parton basis, at Q0 or evolved with its own theory."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from pdffit.card.settings import ModelCard
from pdffit.errors import InputError, warn
from pdffit.fitting.records import Definition
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.model.functions import FittedPDF, evaluate
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.pdf.partons import StatedTheory
from pdffit.qcd import engine, tabulate
from pdffit.qcd.provenance import disagreements
from pdffit.qcd.replicas import SAME_SCALE, Member, Replicas
from pdffit.qcd.theory import Evolution
from pdffit.results.ensemble import Ensemble


def rotation_of(basis: Array, theory: Evolution | None) -> Array:
    """Return the matrix (pid, fitted flavours) at Q0.

    Below the charm mass a table sees no charm, whatever T15 is.
    """
    if theory is None:
        return flavours.TO_PIDS @ basis
    return theory.input_partons() @ basis[[*map(flavours.EVOLUTION.index, theory.input_flavours)]]


class FittedPartons(Replicas):
    """The theory is by default that of the fit's tables."""

    folder: Path | None = None
    """Where the fit is stored, if these are all of its replicas."""

    def __init__(self, ensemble: Ensemble, name: str, theory: Evolution | None = None) -> None:
        self.ensemble, self.name, self.q0 = ensemble, name, ensemble.definition.q0
        self.q_min, self.count, self.alphas = self.q0, len(ensemble.functions), ensemble.alphas
        self._known = theory or ensemble.definition.evolution
        self.rotation = rotation_of(ensemble.definition.card.basis, self._known)

    @property
    def can_evolve(self) -> bool:
        return self._known is not None and engine.is_available()

    @cached_property
    def theory(self) -> Evolution:
        """Warns of whatever keeps the evolved PDF from reproducing the fit."""
        definition, theory = self.ensemble.definition, self._known
        if theory is None and (obstacle := definition.resolved.get("cannot_evolve")):
            raise InputError(
                f"The fit {self.name} is known at Q0 alone: {obstacle}. Evolve functions.csv with "
                "another program, or export it with the nearest theory, by --theory CARD."
            )
        if theory is None:
            raise InputError(
                f"The tables of the fit {self.name} do not name one theory, so its evolution is "
                "unknown. Export it with --theory CARD, and use that set."
            )
        if theory.kind != (kind := definition.card.kind.name):
            raise InputError(f"The fit {self.name} needs a theory with `kind: {kind}`. Give one.")
        if not np.isclose(theory.q0, self.q0, rtol=SAME_SCALE):
            raise InputError(
                f"The theory has q0 = {theory.q0:g} GeV. Use the fit's, {self.q0:g} GeV."
            )
        for warning in self._mismatches(theory, definition.evolution):
            warn(f"{warning}, so above Q0 the fit {self.name} will not reproduce its predictions.")
        fitted = definition.card.model.flavours
        if lost := [name for name in fitted if name not in theory.input_flavours]:
            warn(
                f"The evolution from Q0 = {self.q0:g} GeV takes no {', '.join(lost)}, so above Q0 "
                f"the fit {self.name} is without it."
            )
        return theory

    def _mismatches(self, theory: Evolution, own: Evolution | None) -> list[str]:
        definition, mismatches = self.ensemble.definition, []
        if own and self.ensemble.alphas is not None:  # Each replica has its own.
            theory = theory.with_alphas(own.alphas_mz)
        if own and (found := disagreements(theory.stated, own.stated)):
            mismatches.append(f"The theory differs from that of the tables ({'; '.join(found)})")
        if definition.truncated:
            mismatches.append(
                "The tables solve the evolution equations truncated, and pdffit exactly. That "
                "differs by up to 2%"
            )
        return mismatches

    def initial(self, members: slice) -> engine.Input:
        card, functions = self.ensemble.definition.card.model, self.ensemble.functions[members]
        return partial(partons_of, card, functions, self.rotation[1:])

    def truth_input(self) -> engine.Input | None:
        """Return the truth of pseudodata as an input of the evolution, if there is one."""
        definition, truth = self.ensemble.definition, self.ensemble.truth
        if truth is None:
            return None
        own: engine.Input = partial(_interpolated, definition.x, self.rotation[1:] @ truth.xf)
        alphas = [truth.parameters.get(ALPHAS_NAME)]
        return engine.WithAlphas(own, alphas) if definition.card.theory.alphas else own

    def truth_at(self, x: Array, q: float) -> Array | None:
        """Return the truth's x·f, with the shape (flavours.PIDS, x), if there is a truth."""
        if (own := self.truth_input()) is None:
            return None
        scales = np.full(x.size, q)
        is_at_q0 = self.is_at_q0(scales)
        values = (
            own(x)[0] if is_at_q0 else tabulate.evolve_at(self.theory, [own], x, scales, 1)[0].T
        )
        return np.pad(values, ((1, 0), (0, 0)))  # No photon.


def partons_of(card: ModelCard, functions: Sequence[FittedPDF], rotation: Array, x: Array) -> Array:
    return rotation @ evaluate(card, functions, x)


def _interpolated(known: Array, values: Array, x: Array) -> Array:
    """The evolution at one x needs only those above, so the stored range will do."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and seldom needed.

    logs = np.log(known)
    return CubicSpline(logs, values, axis=1)(np.log(x).clip(min=logs[0] - 1))[None]


class CardMember(Member):
    """A member that states its card's theory. `fitted` has the replicas' theory parameters."""

    def __init__(
        self, replicas: Replicas, member: int, definition: Definition, fitted: Mapping[str, Array]
    ) -> None:
        super().__init__(replicas, member)
        self.parameters = {name: float(own[self._members].mean()) for name, own in fitted.items()}
        rows = zip(flavours.EVOLUTION[1:], definition.card.basis[1:], strict=True)  # No photon.
        self.unfitted = [name for name, row in rows if not row.any()]
        self.stated_theory = StatedTheory(kind=definition.card.kind.name)
        if (evolution := definition.evolution) is not None:
            if ALPHAS_NAME in fitted:
                evolution = evolution.with_alphas(self.parameters[ALPHAS_NAME])
            self.stated_theory = evolution.stated._replace(q0=None)


class FitMember(CardMember):
    def __init__(self, fit: FittedPartons, member: int) -> None:
        super().__init__(fit, member, fit.ensemble.definition, fit.ensemble.parameters)
        self.partons = fit
