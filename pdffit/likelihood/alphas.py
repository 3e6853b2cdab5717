"""αs(MZ) as a theory parameter. The tables' variations give its effect on each bin."""

from dataclasses import dataclass
from typing import Self

from pdffit.likelihood.parameters import TheoryParameter
from pdffit.numerics import Array
from pdffit.qcd.variations.ratios import Ratios, alphas_factors

ALPHAS_NAME = "alphas"
ALPHAS_SOURCE = "αs"
ALPHAS_WIDTH = 0.004
_STEP = 1e-4


@dataclass(frozen=True)
class StrongCoupling(TheoryParameter):
    cubic: Array
    """The coefficients of `Ratios.cubic`."""

    scales_bins = has_flat_prior = True
    bounds = (0.106, 0.130)

    @classmethod
    def of(cls, ratios: Ratios, value: float | None = None, is_fitted: bool = False) -> Self:
        return cls(ALPHAS_NAME, value, ALPHAS_WIDTH if is_fitted else None, _STEP, ratios.cubic)

    @property
    def source(self) -> str:
        return ALPHAS_SOURCE

    def factors(self, value: float) -> Array:
        return alphas_factors(self.cubic, value)


def alphas_values(alphas: float | None) -> dict[str, float]:
    """Return the values of the theory parameters that say only what αs(MZ) is, if it is known."""
    return {} if alphas is None else {ALPHAS_NAME: alphas}
