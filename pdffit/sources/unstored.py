"""PDFs with members that have no folder: a user's own functions, or those of a posterior."""

from collections.abc import Mapping

from pdffit.fitting.records import Definition
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.numerics import Array
from pdffit.pdf.bands import ErrorType
from pdffit.pdf.kinds import Kind
from pdffit.pdf.partons import StatedTheory
from pdffit.qcd.replicas import Member
from pdffit.results.partons import CardMember
from pdffit.sources.evolved import AtQ0
from pdffit.sources.history import History, history_of_card


class UnstoredPDF(Member):
    """A source, and as a PDF the mean of its members."""

    replicas: AtQ0
    errors, history = ErrorType(), History()
    fitted: Mapping[str, Array] = {}
    """The members' own values of each fitted theory parameter."""
    fitted_files: frozenset[str] = frozenset()

    def one(self, member: int) -> Member:
        one = Member(self.replicas, member)
        one.stated_theory, one.parameters = self.stated_theory, self.parameters
        return one


class EvolvedPDF(UnstoredPDF):
    """What `Likelihood.evolve` returns."""

    def __init__(self, replicas: AtQ0, kind: Kind) -> None:
        super().__init__(replicas, 0)
        self.replicas, theory = replicas, replicas.known_theory
        stated = StatedTheory(kind=kind.name) if theory is None else theory.stated
        self.stated_theory = stated._replace(q0=None)


class CardPDF(CardMember, UnstoredPDF):
    """What `Posterior.source` returns. Like a fit, it knows its data and its tolerance."""

    def __init__(
        self,
        replicas: AtQ0,
        definition: Definition,
        tolerance: float,
        fitted: Mapping[str, Array],
        errors: ErrorType,
    ) -> None:
        replicas.alphas = fitted.get(ALPHAS_NAME)
        super().__init__(replicas, 0, definition, fitted)
        self.replicas, self.fitted, self.errors = replicas, fitted, errors
        self.history, self._definition = history_of_card(definition, tolerance), definition
        self.fitted_files = files_of(definition)

    def one(self, member: int) -> Member:
        return CardMember(self.replicas, member, self._definition, self.fitted)


def files_of(definition: Definition) -> frozenset[str]:
    """Return the names of a card's input files."""
    return frozenset(name for name, _ in definition.hashes.values())
