"""What a table assumes of the PDFs at Q0, after PineAPPL has optimised it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from pdffit.errors import first_few, warn
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION, PARTONS, TO_PIDS

_KEY = "fk_assumptions"
_BROKEN = 1e-4
"""An assumption is broken if what should vanish exceeds this share of the singlet's size."""


def _assumed_zero(assumption: str) -> dict[str, Array]:
    """Nf4Ind means no quark above the fourth. Nf4Sym also means that the fourth is symmetric."""
    if not (found := re.fullmatch(r"Nf([3-6])(Ind|Sym)", assumption.strip())):
        return {}
    count, rows = int(found[1]), dict(zip(PARTONS, TO_PIDS, strict=True))
    zeros = {name: rows[name] for q in "duscbt"[count:] for name in (q, f"{q}bar")}
    if found[2] == "Sym":
        last = "duscbt"[count - 1]
        zeros[f"{last} − {last}bar"] = rows[last] - rows[f"{last}bar"]
    return zeros


def check_assumptions(tables: Iterable[Any], xf: Array, owner: str) -> None:
    """Warn if x·f at Q0, in the shape (evolution basis, anything), breaks what a table assumes."""
    by_assumption = defaultdict(list)
    for table in tables:
        by_assumption[table.metadata.get(_KEY, "")].append(table.name)
    limit = _BROKEN * abs(xf[EVOLUTION.index("Sigma")]).max()
    for assumption, names in by_assumption.items():
        if broken := [
            k for k, row in _assumed_zero(assumption).items() if abs(row @ xf).max() > limit
        ]:
            warn(
                f"{first_few(list(dict.fromkeys(names)))} has `{_KEY}: {assumption}`, and so holds "
                f"only if {broken[0]} is zero at Q0. For {owner} it is not, and the predictions "
                "are wrong. Use a table that was not optimised in this way."
            )
