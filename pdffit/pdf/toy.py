"""A formula that looks like a proton at a low scale, for where any plausible PDF will do."""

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
