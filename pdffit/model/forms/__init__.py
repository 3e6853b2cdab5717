"""The functional forms that a card can choose among."""

from pdffit.card.settings import ModelCard
from pdffit.model.forms.interface import Form
from pdffit.model.forms.network import NetworkForm


def form_of(card: ModelCard) -> Form:
    return NetworkForm(card)


def n_parameters_of(card: ModelCard) -> int:
    """Count the form's weights, and the exponents if those are fitted."""
    return form_of(card).n_parameters + 2 * len(card.flavours) * card.fit_exponents
