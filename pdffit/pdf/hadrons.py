"""The hadrons into which partons fragment. Each stands for the sum of its two charges."""

from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator


class Hadron(NamedTuple):
    name: str
    pid: int
    """The PDG id of the positive one."""
    mass: float
    """In GeV."""
    symbol: str


HADRONS = {
    "pion": Hadron("pion", 211, 0.13957039, "π⁺ + π⁻"),
    "kaon": Hadron("kaon", 321, 0.493677, "K⁺ + K⁻"),
}

HadronName = Annotated[
    Literal["pion", "kaon"],
    BeforeValidator(lambda typed: str(typed).lower().removesuffix("s")),
]


def hadron_with_id(pid: int) -> str | None:
    """Return the name of the hadron with this PDG id, of either charge."""
    return next((name for name, hadron in HADRONS.items() if hadron.pid == abs(pid)), None)
