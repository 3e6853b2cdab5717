"""A recipe: what a card gives under `fk` for a table that pdffit is to build."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from pdffit.card.paths import Numbers, PDFSource
from pdffit.card.settings import Names, listed
from pdffit.files.cards import Positive, Schema
from pdffit.pdf.hadrons import HadronName


class RecipeCard(Schema):
    """The options of `build_table`. One that is None is the dataset's own, or else the usual."""

    observable: (
        Literal[
            "F2", "FL", "xF3", "sigma_r", "dsigma", "sigma_nutev", "xf",
            "g1", "g2", "g1_over_F1", "A1", "A_LL", "multiplicity",
        ]
        | None
    ) = None  # fmt: skip
    current: Literal["em", "nc", "cc"] | None = None
    lepton: Annotated[str, BeforeValidator(lambda value: str(value).lower())] | None = None
    target: Annotated[str, BeforeValidator(lambda value: str(value).lower())] | None = None
    quark: Literal["all", "charm", "bottom"] | None = None
    hadron: HadronName | None = None
    tag: Annotated[str, BeforeValidator(lambda value: "".join(map(str, listed(value))))] | None = (
        None
    )
    variable: Literal["z", "xp", "p", "xi"] | None = None
    sqrts: Positive | None = None
    partons: Names | None = None
    unpolarised: PDFSource | None = None
    kinematics: Numbers | None = None
    """A file of points. By default they are those of the data."""
