"""A fit as a PDF: its replicas in the parton basis, at Q0 or evolved with its own theory."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.card.settings import ModelCard
from pdffit.errors import InputError, warn
from pdffit.likelihood.alphas import ALPHAS_NAME
from pdffit.model.functions import FittedPDF, evaluate
from pdffit.numerics import Array
from pdffit.pdf import flavours, interpolation
from pdffit.pdf.partons import Partons
from pdffit.qcd import engine, tabulate
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.provenance import disagreements
from pdffit.qcd.theory import Evolution
from pdffit.results.ensemble import Ensemble

_REPLICAS_PER_TASK = 10
_SAME_SCALE = 1e-4


class FittedPartons:
    """Only a scale above Q0 needs HOPPET, and a theory: by default that of the fit's tables."""

    def __init__(self, ensemble: Ensemble, name: str, theory: Evolution | None = None) -> None:
        self.ensemble, self.name, self.q0 = ensemble, name, ensemble.definition.q0
        self._known = known = theory or ensemble.definition.evolution
        basis = ensemble.definition.card.basis
        self.rotation: Array = flavours.TO_PIDS @ basis
        """(pid, fitted flavours) at Q0."""
        if known is not None:  # Below the charm mass a table sees no charm, whatever T15 is.
            inputs = [flavours.EVOLUTION.index(name) for name in known.input_flavours]
            self.rotation = known.input_partons() @ basis[inputs]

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
        if not np.isclose(theory.q0, self.q0, rtol=_SAME_SCALE):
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

    def inputs(self, members: slice = slice(None)) -> list[engine.Input]:
        """Return some or all of the kept replicas as inputs of the evolution."""
        card, functions = self.ensemble.definition.card.model, self.ensemble.functions[members]
        alphas, inputs = self.ensemble.alphas, list[engine.Input]()
        for start in range(0, len(functions), _REPLICAS_PER_TASK):
            batch = slice(start, start + _REPLICAS_PER_TASK)
            own = partial(_partons, card, functions[batch], self.rotation[1:])
            inputs.append(
                own if alphas is None else engine.WithAlphas(own, alphas[members][batch].tolist())
            )
        return inputs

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

    def is_at_q0(self, q: Array) -> bool:
        if (q < self.q0 * (1 - _SAME_SCALE)).any() or (q > tabulate.Q_MAX).any():
            raise InputError(
                f"The fit {self.name} has no value at Q = {q[abs(np.log(q / self.q0)).argmax()]:g} "
                f"GeV. Use {self.q0:g} to {tabulate.Q_MAX:g} GeV."
            )
        return bool(np.allclose(q, self.q0, rtol=_SAME_SCALE, atol=0))

    def at(self, x: Array, q: Array, workers: int | None = None) -> Array:
        """x·f at pairs (x, q): (kept replicas, flavours.PIDS, points)."""
        if self.is_at_q0(q):
            return self.rotation @ self.ensemble.xf(x)
        if x.min() < MIN_X:
            raise InputError(f"Above Q0, x must be at least {MIN_X:g}.")
        values = tabulate.evolve_at(self.theory, self.inputs(), x, np.maximum(q, self.q0), workers)
        return np.pad(values.swapaxes(1, 2), ((0, 0), (1, 0), (0, 0)))  # No photon.


def _partons(card: ModelCard, functions: Sequence[FittedPDF], rotation: Array, x: Array) -> Array:
    return rotation @ evaluate(card, functions, x)


def _interpolated(known: Array, values: Array, x: Array) -> Array:
    """The evolution at one x needs only those above, so the stored range will do."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and seldom needed.

    logs = np.log(known)
    return CubicSpline(logs, values, axis=1)(np.log(x).clip(min=logs[0] - 1))[None]


class FitMember(Partons):
    """Numbered as in an exported set: 0 is the mean. Above Q0 it is that set's interpolation."""

    def __init__(self, fit: FittedPartons, member: int) -> None:
        count = len(fit.ensemble.functions)
        if not 0 <= member <= count:
            raise InputError(
                f"The fit {fit.name} has no member {member}. Choose 0, the mean, or 1 to {count}."
            )
        self.name, self.member, self._fit = fit.name, member, fit
        self.q_min, self.q_max = fit.q0, tabulate.Q_MAX
        self._members = slice(member - 1, member) if member else slice(None)
        evolution, alphas = fit.ensemble.definition.evolution, fit.ensemble.alphas
        if evolution is not None and alphas is not None:
            evolution = evolution.with_alphas(float(alphas[self._members].mean()))
        if evolution is not None:
            self.stated_theory = evolution.stated._replace(q0=None)

    def __repr__(self) -> str:
        return f"<PDF {self.name}, member {self.member}>"

    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        if not self._fit.is_at_q0(q):
            return np.array([interpolation.xf(self._subgrids, pid, x, q) for pid in pids])
        ensemble = self._fit.ensemble
        xf = evaluate(ensemble.definition.card.model, ensemble.functions[self._members], x).mean(
            axis=0
        )
        return np.equal.outer(pids, flavours.PIDS) @ self._fit.rotation @ xf

    def alphasQ(self, Q: ArrayLike) -> Any:
        """Return αs(Q). If that was fitted, it is the member's own, or the replicas' mean."""
        qs = self.scales(Q)
        return interpolation.alphas(*self._couplings, qs.ravel()).reshape(qs.shape)[()]

    @cached_property
    def _couplings(self) -> tuple[Array, Array]:
        knots, alphas = tabulate.Tabulation(self._fit.theory), self._fit.ensemble.alphas
        (row,) = knots.couplings([None if alphas is None else float(alphas[self._members].mean())])
        keys = knots.coupling_keys(row)
        return np.array(keys["AlphaS_Qs"]), np.array(keys["AlphaS_Vals"])

    @cached_property
    def _subgrids(self) -> list[interpolation.Subgrid]:
        knots, inputs = tabulate.Tabulation(self._fit.theory), self._fit.inputs(self._members)
        if self._fit.ensemble.alphas is None:  # The evolution is then linear, and one will do.
            inputs = [partial(_mean, inputs)]
        return knots.subgrids(knots.values(inputs, None).mean(axis=0))


def _mean(inputs: Sequence[engine.Input], x: Array) -> Array:
    return np.concatenate([each(x) for each in inputs]).mean(axis=0, keepdims=True)
