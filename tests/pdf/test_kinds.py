"""Outside the records of the kinds, the code asks what a kind is like, and never which it is."""

import ast
import re
import typing

import pytest

from helpers import ROOT
from pdffit.pdf.kinds import KINDS, KindName, by_marks

RECORDS = {name.upper() for name in KINDS}
MARKS = {
    "is_time_like": r"fk/pineappl_format\.py",
    # Each deep-inelastic observable is itself polarised or not, and must match its table.
    "is_polarised": r"fk/pineappl_format\.py|qcd/dis/\w+\.py|inputs/(reactions|recipes)\.py",
}
"""The modules that may read each mark."""


def names_a_kind(node):
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return any(map(names_a_kind, node.elts))
    if isinstance(node, ast.Attribute):
        return names_a_kind(node.value) and node.attr == "name"
    return getattr(node, "id", None) in RECORDS or getattr(node, "value", None) in [*KINDS]


def questions(source, module):
    """Yield the lines that compare with a kind or read a mark. A default of unpolarised is none."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Compare(left=left, comparators=others) if any(
                map(names_a_kind, [left, *others])
            ) and "kind" in ast.unparse(node):
                yield node.lineno
            case ast.Name(id=name) if name in RECORDS - {"UNPOLARISED"}:
                yield node.lineno
            case ast.Dict(keys=keys) if sum(map(names_a_kind, keys)) > 1:
                yield node.lineno
            case ast.Attribute(attr=mark) if not re.fullmatch(MARKS.get(mark, ".*"), module):
                yield node.lineno


def test_no_other_module_asks_which_kind_it_has():
    package = ROOT / "pdffit"
    modules = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    del modules["pdf/kinds.py"]
    found = [
        f"{module}:{line}"
        for module, path in modules.items()
        if "kind" in (source := path.read_text(encoding="utf-8"))
        for line in questions(source, module)
    ]
    assert not found


@pytest.mark.parametrize(
    "question",
    [
        "kind == UNPOLARISED",
        "theory.kind != UNPOLARISED.name",
        "card.kind.name in ('helicity', 'fragmentation')",
        "own is FRAGMENTATION",
        "{'unpolarised': 1, 'helicity': 2}[kind.name]",
        "kind.is_time_like",
    ],
)
def test_such_a_question_is_found(question):
    assert [*questions(question, "report/pages.py")] == [1]


def test_each_kind_has_a_name_in_cards_and_marks_of_its_own():
    assert typing.get_args(typing.get_args(KindName)[0]) == tuple(KINDS)
    for kind in KINDS.values():
        assert by_marks(kind.is_polarised, kind.is_time_like) is kind
