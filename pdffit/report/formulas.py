"""The LaTeX in the names of a table's columns, typeset with Matplotlib's mathtext.

`typeset` puts each formula of a label between two control characters, and the lettering gives only
what stands between them to mathtext. `canvas.plain` takes such characters out of users' names, so
a dollar sign in any other text is never interpreted.
"""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from pdffit.files.names import from_latex
from pdffit.numerics import Array

FORMULA = re.compile("\x02([^\x02\x03]*)\x03")
"""A formula in a label that `typeset` has returned."""

_LONGEST_LABEL = 300
# The time that mathtext takes to refuse a formula can double with each level of nesting.
_DEEPEST = 4
_MOST_COMMANDS = 24
_WIDEST, _TALLEST = 30.0, 2.5
"""In units of the font's size."""

_DELIMITED = re.compile(r"(?<!\\)\$\$?((?:\\.|[^$\\])+)\$\$?|\\\((.+?)\\\)")
_BARE = re.compile(r"([^\s\[\]]*(?:[_^]\{|\\[A-Za-z]{2})[^\s\[\]]*)")
_SPELLINGS = (
    (r"\{\s*\\(rm|it|bf|cal)\b\s*", r"\\math\1{"),
    (r"\\(?:text(?:rm|normal)?|mbox)\b", r"\\mathrm"),
    (r"\\text(it|bf)\b", r"\\math\1"),
    (r"\\(?:displaystyle|textstyle)\b", ""),
    (r"\\([lg])e(?![A-Za-z])", r"\\\1eq"),
    (r"\\([GMT]eV)\b", r"\\mathrm{\1}"),
    (r"(?<!\\)%", r"\\%"),
    (r"(?<![\w^}\] ])\{(\w)\}", r"\1"),  # Braces around a letter would change its spacing.
)
"""What LaTeX or HEPData allows, and how mathtext spells it."""


def typeset(label: str, as_text: Callable[[str], str] = str, longest: int = 48) -> str:
    """Mark the formulae of a label, and pass the rest through `as_text`.

    A label that would show more than `longest` characters is cut short, as plain text.
    """
    label = "".join(c if c.isprintable() else " " for c in label[: _LONGEST_LABEL + 1])
    parts = _split(label)
    shown = "".join(_without_markup(p) if i % 2 else as_text(p) for i, p in enumerate(parts))
    if len(shown) > longest:
        return f"{shown[: longest - 1]}…"
    if len(label) > _LONGEST_LABEL or not all(map(_is_modest, parts[1::2])):
        return shown
    return "".join(f"\x02{p}\x03" if i % 2 else as_text(p) for i, p in enumerate(parts))


def _split(label: str) -> list[str]:
    """Return texts and formulae in turn. With no delimiters, a word with markup is a formula."""
    if not _DELIMITED.search(label):
        return _BARE.split(label)
    return [part for part in _DELIMITED.split(label) if part is not None]


def _is_modest(formula: str) -> bool:
    marks = re.findall(r"[{}]|\\left|\\right(?![a-z])", formula)
    depth = np.cumsum([1 if mark in ("{", r"\left") else -1 for mark in marks]).max(initial=0)
    has_glyphs = all(ord(c) < 0x400 or 0x2000 <= ord(c) < 0x2300 for c in formula)
    return bool(depth <= _DEEPEST) and formula.count("\\") <= _MOST_COMMANDS and has_glyphs


def outline_of(formula: str, font: FontProperties) -> tuple[Array, Array, float] | str:
    """Return a formula's vertices, path codes and length at size 1, or else its plain text."""
    spelt = formula
    for pattern, replacement in _SPELLINGS:
        spelt = re.sub(pattern, replacement, spelt)
    try:
        points, codes = text_to_path.get_text_path(font, f"${spelt}$", ismath=True)
        length = text_to_path.get_text_width_height_descent(f"${spelt}$", font, True)[0]
    except Exception:  # Mathtext refuses markup with errors of many kinds.
        return _without_markup(formula)
    vertices = np.array(points, dtype=float).reshape(-1, 2) / text_to_path.FONT_SCALE
    if not (abs(vertices) < (_WIDEST, _TALLEST)).all() or not 0 < length < _WIDEST:
        return _without_markup(formula)
    return vertices, np.array(codes, dtype=np.uint8), float(length)


def _without_markup(formula: str) -> str:
    """Spell a formula in Unicode. It is not parsed, so that no nesting or fault can matter."""
    text = re.sub(r"\\[dt]?frac\s*(\{(?:[^{}]|\{[^{}]*\})*\})", r"\1/", formula)
    text = re.sub(r"\\(math[a-z]+|text[a-z]*|mbox|rm|it|bf|left|right|[dt]?frac)\b ?", "", text)
    text = re.sub(r"\\[,;:! ]", " ", text)
    text = re.sub(r"\\([A-Za-z]+)", _symbol, text)
    return re.sub(r"[\\{}$]", "", text)


def _symbol(command: re.Match[str]) -> str:
    with suppress(Exception):  # A command may fail for want of its arguments.
        if len(symbol := from_latex(command[0])) == 1:
            return symbol
    return command[1]
