"""PDFs that are known at Q0 and evolved on demand: a fit's replicas, or a user's own functions."""

import abc
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf import flavours, interpolation
from pdffit.pdf.partons import Partons
from pdffit.qcd import engine, tabulate
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.theory import Evolution

SAME_SCALE = 1e-4
_REPLICAS_PER_TASK = 10
_ALL = slice(None)


class Replicas(abc.ABC):
    """Only a scale other than Q0 needs HOPPET, and a theory."""

    name: str
    q0: float
    q_min: float
    x_min = MIN_X
    count: int
    alphas: Array | None = None
    """Each replica's αs(MZ), unless all have the theory's."""

    @property
    @abc.abstractmethod
    def theory(self) -> Evolution: ...

    @abc.abstractmethod
    def initial(self, members: slice) -> engine.Input:
        """Return a function of x for x·f at Q0, with the shape (members, HOPPET_PIDS, x)."""

    def inputs(self, members: slice = _ALL) -> list[engine.Input]:
        """Return some or all of the replicas as inputs of the evolution."""
        numbers, inputs = range(self.count)[members], list[engine.Input]()
        for start in numbers[::_REPLICAS_PER_TASK]:
            batch = slice(start, min(start + _REPLICAS_PER_TASK, numbers.stop))
            own, alphas = self.initial(batch), self.alphas
            inputs.append(own if alphas is None else engine.WithAlphas(own, alphas[batch].tolist()))
        return inputs

    def is_at_q0(self, q: Array) -> bool:
        if (q < self.q_min * (1 - SAME_SCALE)).any() or (q > tabulate.Q_MAX).any():
            raise InputError(
                f"The fit {self.name} has no value at Q = {q[abs(np.log(q / self.q0)).argmax()]:g} "
                f"GeV. Use {self.q_min:g} to {tabulate.Q_MAX:g} GeV."
            )
        return bool(np.allclose(q, self.q0, rtol=SAME_SCALE, atol=0))

    def at(self, x: Array, q: Array, workers: int | None = None, members: slice = _ALL) -> Array:
        """Return x·f at pairs (x, q), with the shape (replicas, flavours.PIDS, points)."""
        if self.is_at_q0(q):
            values = self.initial(members)(x)
        elif x.min() < self.x_min:
            raise InputError(f"Above Q0, x must be at least {self.x_min:.1g}.")
        else:
            q = np.maximum(q, self.q_min)
            values = tabulate.evolve_at(self.theory, self.inputs(members), x, q, workers)
            values = values.swapaxes(1, 2)
        return np.pad(values, ((0, 0), (1, 0), (0, 0)))  # No photon.


class Member(Partons):
    """Numbered as in an exported set: 0 is the mean. Above Q0 it is that set's interpolation."""

    def __init__(self, replicas: Replicas, member: int) -> None:
        if not 0 <= member <= replicas.count:
            raise InputError(
                f"The fit {replicas.name} has no member {member}. Choose 0, the mean, or 1 to "
                f"{replicas.count}."
            )
        self.name, self.member, self._replicas = replicas.name, member, replicas
        self.q_min, self.q_max = replicas.q_min, tabulate.Q_MAX
        self._members = slice(member - 1, member) if member else _ALL

    def __repr__(self) -> str:
        return f"<PDF {self.name}, member {self.member}>"

    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        own = self._replicas
        if not own.is_at_q0(q) and q.min() >= own.q0 * (1 - SAME_SCALE):
            return np.array([interpolation.xf(self._subgrids, pid, x, q) for pid in pids])
        xf = own.at(x, q, members=self._members).mean(axis=0)
        return np.equal.outer(pids, flavours.PIDS) @ xf

    def alphasQ(self, Q: ArrayLike) -> Any:
        """Return αs(Q). If that was fitted, it is the member's own, or the replicas' mean."""
        qs = self.scales(Q)
        return interpolation.alphas(*self._couplings, qs.ravel()).reshape(qs.shape)[()]

    @cached_property
    def _couplings(self) -> tuple[Array, Array]:
        knots, alphas = tabulate.Tabulation(self._replicas.theory), self._replicas.alphas
        (row,) = knots.couplings([None if alphas is None else float(alphas[self._members].mean())])
        keys = knots.coupling_keys(row)
        return np.array(keys["AlphaS_Qs"]), np.array(keys["AlphaS_Vals"])

    @cached_property
    def _subgrids(self) -> list[interpolation.Subgrid]:
        own = self._replicas
        knots, inputs = tabulate.Tabulation(own.theory), own.inputs(self._members)
        if own.alphas is None:  # The evolution is then linear, and one will do.
            inputs = [partial(_mean, inputs)]
        return knots.subgrids(knots.values(inputs, None).mean(axis=0))


def _mean(inputs: Sequence[engine.Input], x: Array) -> Array:
    return np.concatenate([each(x) for each in inputs]).mean(axis=0, keepdims=True)
