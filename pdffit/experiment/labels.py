"""Labels of plots in plain Unicode, from the names that datasets give their quantities."""

import re

_SUBSTITUTIONS = (
    (r"^abs_(\w+)", r"|\1|"),
    (r"(?<![A-Za-z])eta(?![a-z])", "η"),
    (r"σ\^fid", "fiducial σ"),
    (r"\^\*", "*"),
    (r"(?i)\b(GeV|Q)(?:\^|\*\*)?2\b", r"\1²"),
    (r"\bGEV", "GeV"),
    (r"^(m|M)_([A-Za-z]+)(?:2|²)", r"\1²(\2)"),
    (r"^(m|M)²_([A-Za-z]+)", r"\1²(\2)"),
    (r"(?<![a-ce-zA-Z])([mMyσA]|\|y)_(Z/γ\*|ℓℓ|tt̅|ll|jj|pp|pd|[ZWleμt])(?![a-ce-z])", r"\1(\2)"),
    (r"(?<![A-Za-z])([pE])_T", r"\1T"),
    (r"x_F", "xF"),
    (r" \(([pfn]b)\)$", r" [\1]"),
)


def readable(label: str) -> str:
    """Spell out the subscripts and the program's names that Unicode cannot show as such."""
    for pattern, replacement in _SUBSTITUTIONS:
        label = re.sub(pattern, replacement, label)
    return label


def boson_of(table_name: str) -> str:
    """Return "W⁺" or "W⁻" if the name of a table says that it is for one of them, or else ""."""
    found = re.findall(r"(?<![a-z])w(p|m|plus|minus)(?![a-z])", table_name.lower())
    return "" if len(found) != 1 else "W⁺" if found[0].startswith("p") else "W⁻"
