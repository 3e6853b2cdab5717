"""The functional forms that a card can choose among."""

from collections.abc import Callable

from pdffit.card.settings import ModelCard
from pdffit.model.forms.chebyshev import ChebyshevForm
from pdffit.model.forms.interface import Form
from pdffit.model.forms.network import NetworkForm

_FORMS: dict[str, Callable[[ModelCard], Form]] = {
    "network": NetworkForm,
    "chebyshev": ChebyshevForm,
}


def form_of(card: ModelCard) -> Form:
    return _FORMS[card.form](card)


def n_parameters_of(card: ModelCard) -> int:
    """Count the form's weights, and the exponents if those are fitted."""
    return form_of(card).n_parameters + 2 * len(card.flavours) * card.fit_exponents
