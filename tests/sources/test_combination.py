"""Combinations of members whose values are simple functions, so that the sums are known."""

from pathlib import Path

import numpy as np
import pytest

import pdffit
from pdffit.pdf.interpolation import Subgrid
from pdffit.pdf.lhagrid import read_info, write_set
from pdffit.sources.combination import write_combination

X = np.geomspace(1e-4, 1, 6)
PIDS = (21, 2, 22, 11)
WEIGHTS = np.array([[0.5, 0.25, 0.25], [-1.0, 2.0, 0.0]])
INFO = """Authors: 'Group #1,
  and friends'
Flavors: [21, 2, 22, 11]
ErrorType: symmhessian
ErrorConfLevel: 90
SetIndex: 1234
AlphaS_MZ: 0.118
Notes:
  - one
  - two
"""


def subgrids(size, mass=5.0, x=X, pids=PIDS):
    """x·f is linear in ln x and ln Q, which interpolation keeps, and doubles at the threshold."""
    grids = []
    for jump, q in ((1, np.geomspace(1, mass, 4)), (2, np.geomspace(mass, 100, 5))):
        values = jump * size * np.subtract.outer(-np.log(x), -np.log(q))[..., None] * pids
        grids.append(Subgrid(x, q, pids, values))
    return grids


def combined(members, own_keys=(), info=INFO):
    write_set(Path("Old"), {}, enumerate(members), own_keys)
    Path("Old/Old.info").write_text(info)
    write_combination(Path("Old/Old.info"), WEIGHTS, Path("New"), {"ErrorType": "symmhessian"})
    return [pdffit.load_pdf("New", number) for number in range(2)]


def test_all_subgrids_flavours_and_keys_are_kept_whatever_knots_the_members_have():
    other_knots = subgrids(4, x=np.geomspace(1e-4, 1, 9), pids=PIDS[::-1])
    members = combined([subgrids(1), subgrids(2), other_knots])
    for member, size in zip(members, (2, 3), strict=True):
        for found, expected in zip(member.subgrids, subgrids(size), strict=True):
            assert found.pids == PIDS
            np.testing.assert_allclose(found.q, expected.q, rtol=1e-8)
            np.testing.assert_allclose(found.values, expected.values, rtol=1e-6, atol=1e-6)
    text = Path("New/New.info").read_text()
    assert INFO.split("Flavors")[0] in text and "\n  - one\n  - two\n" in text
    assert "1234" not in text and "ErrorConfLevel" not in text and "NumMembers: 2" in text


def test_members_are_combined_as_force_positive_leaves_them():
    central, _ = combined([subgrids(1), subgrids(2), subgrids(-4)], info=INFO + "ForcePositive: 1")
    np.testing.assert_allclose(central.subgrids[0].values, subgrids(1)[0].values, atol=1e-6)
    assert central.stated_theory.is_clipped


def test_each_members_coupling_mass_and_parameters_follow_its_partons():
    def keys(size, mass, number):
        q = np.concatenate([grid.q for grid in subgrids(1, mass)])
        table = {"AlphaS_Qs": q.tolist(), "AlphaS_Vals": (size * (3 - 0.4 * np.log(q))).tolist()}
        own = {"AlphaS_MZ": size, "MBottom": mass, "PdffitParameters": {"c": 10 * size}}
        return table | own | {"FromReplica": number, "AlphaS_Type": "ipol"}

    sizes, masses = (0.1, 0.12, 0.14), (5.0, 5.2, 4.4)
    members = combined(
        [subgrids(1, mass) for mass in masses], [*map(keys, sizes, masses, range(3))]
    )
    for member, size, mass in zip(members, (0.115, 0.14), (4.9, 5.4), strict=True):
        q = np.array([2.0, 5.0, 50.0])
        np.testing.assert_allclose(member.alphasQ(q), size * (3 - 0.4 * np.log(q)), rtol=1e-6)
        assert (member.stated_theory.alphas, member.stated_theory.mb) == pytest.approx((size, mass))
        assert member.parameters == pytest.approx({"c": 10 * size})
        assert not member.info.text("FromReplica")
    assert read_info(Path("New/New.info")).number("AlphaS_MZ", 0) == pytest.approx(0.115)
