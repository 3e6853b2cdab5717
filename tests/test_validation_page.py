"""The tests that docs/validation.md names exist, and print the figures that they measure."""

import ast
import re

import pytest

from figures import assert_close
from helpers import ROOT


def test_each_named_test_shows_a_figure():
    named = set(re.findall(r"\btest_\w+", (ROOT / "docs" / "validation.md").read_text()))
    showing = set()
    for path in (ROOT / "tests").rglob("test_*.py"):
        if "from figures import" not in (text := path.read_text()):
            continue
        printers = {"show", "assert_close"}
        # A module's helpers stand above the tests that call them.
        for function in (f for f in ast.parse(text).body if isinstance(f, ast.FunctionDef)):
            if printers & {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}:
                printers.add(function.name)
        showing |= printers
    assert named and not named - showing


def test_the_figure_is_the_largest_difference_and_the_bound_still_holds(capsys):
    assert_close([1.5, 2.5, 1e-9], [2.0, 2.0, 0.0], rtol=0.3, atol=1e-6)
    assert "largest relative difference 0.25\n" in capsys.readouterr().out
    with pytest.raises(AssertionError):
        assert_close([1.5], [2.0], rtol=0.1)
