"""The theory card: everything that an FK table depends on, besides its kinematics."""

import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from pdffit import locations
from pdffit.files.cards import Positive, Real, Schema, read_card, validate
from pdffit.fk.table import kind_metadata
from pdffit.locations import PathLike
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.pdf.hadrons import HadronName
from pdffit.pdf.kinds import KINDS, UNPOLARISED, KindName
from pdffit.pdf.partons import MZ, StatedTheory
from pdffit.qcd.coupling import alphas_at_mz, is_near_mz

METADATA_KEY = "pdffit_theory"
METADATA_VERSION = 2
"""Version 1 lacks keys whose defaults its tables have, or do not depend on."""
ORDERS = ("LO", "NLO", "NNLO", "N3LO")
NNLO_LOOPS = 3
"""Mass terms, tagged heavy quarks, C-factors and variations go no further than this."""
N3LO_CHOICES = {
    "SetSplittingN3LO": "n3lo_splitting_param",
    "SetApproximateDGLAPN3LO": "n3lo_splitting_approximation_up_to_2512",
    "SetN3LOnfthresholds": "n3lo_nfthreshold_libOME_2512",
}
"""The four-loop splitting functions are known only approximately. These calls choose HOPPET's
approximation and its matching at thresholds, whose defaults change from release to release."""
APPROXIMATION = " ".join(N3LO_CHOICES.values())
N3LO_KEY = "pdffit_n3lo"
"""An N³LO table names those choices under this key. A table of another order lacks it."""
FONLL_VARIANTS = {"NLO": "FONLL-B", "NNLO": "FONLL-C", "N3LO": "FONLL-C"}


def wrong_variant(scheme: str | None, order: str | None) -> str:
    """Say why a scheme such as FONLL-B is not that of the order. Usually nothing is wrong."""
    own = FONLL_VARIANTS.get(str(order))
    if not own or not str(scheme).startswith("FONLL-") or scheme == own:
        return ""
    return f"FONLL at {order} is {own}, not {scheme}. Give `scheme: FONLL`, or change the `order`"


class Evolution(Schema):
    """The part of a theory that fixes αs and the evolution. Scales and pole masses in GeV."""

    order: Literal["LO", "NLO", "NNLO", "N3LO"]
    q0: Annotated[Real, pydantic.Field(ge=0.9, le=100)]
    alphas: Annotated[Real, pydantic.Field(ge=0.01, le=0.6)] = 0.118
    alphas_scale: Annotated[Real, pydantic.Field(ge=1, le=1e4)] = 91.1876
    mc: Annotated[Real, pydantic.Field(ge=1)] = 1.51
    mb: Positive = 4.92
    mt: Positive | None = None
    """None keeps the top quark out of the evolution."""
    kind: KindName = "unpolarised"
    hadron: HadronName | None = None
    """The hadron of fragmentation functions. The evolution does not depend on it."""

    @pydantic.model_serializer(mode="wrap")
    def _without_usual_kind(self, dump: Any) -> dict[str, Any]:
        """At their defaults, these keys are no part of any table's metadata or any cache's key."""
        usual = (("kind", UNPOLARISED.name), ("hadron", None))
        return {k: v for k, v in dump(self).items() if (k, v) not in usual}

    @pydantic.model_validator(mode="after")
    def _ordered(self) -> Self:
        kind = KINDS[self.kind]
        if self.hadron and kind.particle:
            raise ValueError(f"the kind {kind.name} is of the proton. Remove `hadron`")
        if kind.fixed_flavours:
            self._check_no_thresholds()
        elif not max(self.mc, self.q0) < self.mb < (self.mt or math.inf):
            raise ValueError("mc and q0 must be below mb, and mb below mt. Correct them")
        if self.loops > (most := kind.loops):
            raise ValueError(
                f"HOPPET has no {self.kind} evolution above {ORDERS[most - 1]}. Lower the `order`"
            )
        return self

    def _check_no_thresholds(self) -> None:
        reason = f"HOPPET's {self.kind} evolution has no thresholds, so five flavours are active"
        if self.mt:
            raise ValueError(f"{reason} at every scale. Remove `mt`")
        if not self.mc < self.mb < min(self.q0, self.alphas_scale):
            raise ValueError(f"{reason}. Put q0 and alphas_scale above mb, and mb above mc")

    @property
    def loops(self) -> int:
        return ORDERS.index(self.order) + 1

    @property
    def approximation(self) -> str | None:
        """HOPPET's choices at N³LO, as tables and sets record them. Lower orders are exact."""
        return APPROXIMATION if self.loops > NNLO_LOOPS else None

    @property
    def thresholds(self) -> tuple[float, ...]:
        return (self.mc, self.mb) + ((self.mt,) if self.mt else ())

    @property
    def input_flavours(self) -> tuple[str, ...]:
        """The members of the evolution basis that are independent at Q0."""
        if KINDS[self.kind].fixed_flavours:  # The sum of both charges has q = q̄.
            return ("Sigma", "g", "T3", "T8", "T15", "T24")
        light = ("Sigma", "g", "V", "V3", "V8", "T3", "T8")
        return (*light, "V15", "T15") if self.q0 > self.mc else light

    @property
    def alphas_mz(self) -> float:
        return alphas_at_mz(self.alphas, self.alphas_scale, self.loops, self.thresholds)

    @property
    def stated(self) -> StatedTheory:
        keys = {key: getattr(self, key) for key in Evolution.model_fields if key != "order"}
        keys |= {"flavours": 3 + len(self.thresholds), "approximation": self.approximation}
        return StatedTheory(self.loops - 1, **keys)

    def with_alphas(self, alphas_mz: float) -> Self:
        scale = self.alphas_scale if is_near_mz(self.alphas_scale) else MZ
        return self.model_copy(update={"alphas": alphas_mz, "alphas_scale": scale})

    def active_flavours(self, q: Any) -> Any:
        if fixed := KINDS[self.kind].fixed_flavours:
            return np.full(np.shape(q), fixed)[()]
        return 3 + np.searchsorted(self.thresholds, q)

    def input_partons(self) -> Array:
        """(pid, input flavours): the partons at Q0 that each input flavour stands for."""
        return flavours.TO_PIDS @ flavours.embedding(self.input_flavours)


class Theory(Evolution):
    scheme: Literal["massless", "FONLL"] = "massless"
    """FONLL is variant B at NLO and C at NNLO. At N³LO its mass terms stay those of NNLO."""
    charm_mass_above_mb: bool = True
    """NNPDF4.0's FONLL corrects for the heaviest active quark alone."""
    target_mass: Annotated[Real, pydantic.Field(ge=0, le=10)] = 0.938
    """Zero turns the target-mass corrections off."""
    mz: Positive = 91.1876
    sin2_theta_w: Annotated[Real, pydantic.Field(gt=0, lt=1)] = 0.23126
    mw: Positive = 80.398
    vcd: Annotated[Real, pydantic.Field(ge=0, le=1)] = 0.2252
    vcs: Annotated[Real, pydantic.Field(ge=0, le=1)] = 0.97345
    """Moduli of the CKM matrix, for charm production."""
    x_step: Annotated[Real, pydantic.Field(ge=0.1, le=1)] = 0.5
    """The distance between nodes in ln(1/x) + 10(1 − x)."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _with_plain_scheme(cls, keys: Any) -> Any:
        """A scheme may be named in full, as exports name it."""
        if not isinstance(keys, Mapping):
            return keys
        scheme = str(keys.get("scheme")).upper()
        if fault := wrong_variant(scheme, str(keys.get("order")).upper()):
            raise ValueError(fault)
        if scheme in FONLL_VARIANTS.values():
            return {**keys, "scheme": "FONLL"}
        return {**keys, "scheme": "massless"} if scheme == "ZM-VFNS" else keys

    @pydantic.model_validator(mode="after")
    def _fonll_is_defined(self) -> Self:
        if self.scheme == "FONLL" and self.order == "LO":
            raise ValueError("FONLL needs NLO or NNLO. Use one of them, or `scheme: massless`")
        if self.scheme == "FONLL" and not (kind := KINDS[self.kind]).has_mass_terms:
            raise ValueError(
                f"pdffit has no quark masses in {kind.process}. Use `scheme: massless`"
            )
        return self

    @property
    def scheme_name(self) -> str:
        return FONLL_VARIANTS[self.order] if self.scheme == "FONLL" else "massless (ZM-VFNS)"

    def metadata(self) -> dict[str, str]:
        card = {"format_version": METADATA_VERSION, **self.model_dump()}
        choices = {N3LO_KEY: self.approximation} if self.approximation else {}
        return (
            {METADATA_KEY: json.dumps(card)}
            | choices
            | kind_metadata(KINDS[self.kind], self.hadron)
        )


def load_theory(card: PathLike | Mapping[str, Any]) -> Theory:
    """A theory from a YAML file, a shipped card's name, or a mapping of its keys."""
    if isinstance(card, Mapping):
        return validate(card, Theory, "The theory card")
    return read_card(locations.find_card(card, locations.THEORY), Theory)


def evolution_part(theory: Evolution) -> Evolution:
    return Evolution(**theory.model_dump(include=set(Evolution.model_fields)))
