"""Formulae that look like a proton at a low scale, for where any plausible PDF will do."""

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
