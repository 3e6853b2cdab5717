"""Formulae that look like each kind of distribution, for where any plausible one will do."""

from typing import Any


class ToyProton:
    name = "A toy proton"

    def xfxQ(self, pid: int, x: Any, Q: float) -> Any:
        sea = 0.15 * x**-0.1 * (1 - x) ** 7
        valence = {2: 4.3 * x**0.75 * (1 - x) ** 3, 1: 2.6 * x**0.75 * (1 - x) ** 4}
        shares = {1: 1.1, 2: 0.9, 3: 0.6}
        if pid == 21:
            return 1.9 * x**-0.05 * (1 - x) ** 4
        return valence.get(pid, 0.0) + shares.get(abs(pid), 0.0) * sea


class ToyHelicity:
    """The input of the Les Houches benchmark for polarised evolution (hep-ph/0511119)."""

    name = "A toy polarised proton"

    def xfxQ(self, pid: int, x: Any, Q: float) -> Any:
        up, down = 1.3 * (1 - x) ** 3 * (1 + 3 * x), -0.5 * (1 - x) ** 4 * (1 + 4 * x)
        sea = {1: -0.055, 2: -0.045, 3: -0.025}.get(abs(pid), 0.0) * x**0.3 * (1 - x) ** 7
        if pid == 21:
            return 1.5 * x**0.5 * (1 - x) ** 5
        return x**0.7 * {2: up, 1: down}.get(pid, 0.0) + sea


class ToyFragmentation:
    """z·D = N z^a (1 − z)^b at 5 GeV, for each quark and equally its antiquark."""

    name = "A toy hadron"

    def xfxQ(self, pid: int, x: Any, Q: float) -> Any:
        norm, a, b = _FRAGMENTATION.get(abs(pid), (0.0, 0.0, 0.0))
        return norm * x**a * (1 - x) ** b


_FRAGMENTATION = {
    21: (1.2, -0.2, 3.0),
    1: (0.6, -0.35, 1.7),
    2: (0.7, -0.3, 1.5),
    3: (0.5, -0.3, 2.5),
    4: (0.8, -0.3, 3.5),
    5: (0.9, -0.4, 6.0),
}
