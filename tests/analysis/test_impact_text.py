"""What an impact study says of its result: which way the data changed, and which χ² it gives."""

import json
import shutil
from pathlib import Path

import pytest

import pdffit
from helpers import FIXTURES, PAPER_TABLE, small_card, write
from pdffit.analysis.impact_direction import expected_sign
from pdffit.analysis.impact_text import describe_impact

pytestmark = pytest.mark.xdist_group("impact_text")
LOW = {"name": "low", "fk": PAPER_TABLE, "cuts": {"q2_max": 4, "x_min": 0.01}}
PART = LOW | {"cuts": {"q2_max": 4, "x_min": 0.1}}
HIGH = {"name": "high", "fk": PAPER_TABLE, "cuts": {"q2_min": 1000, "x_min": 0.3}}


def fitted(folder, **keys):
    return pdffit.fit(small_card(**keys), folder, replicas=1, workers=1, report=False)


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("direction") / "fit", datasets=[LOW])


@pytest.mark.parametrize(
    ("keys", "sign"),
    [
        ({"datasets": [PART]}, 1),
        ({"datasets": [LOW | {"error_scale": 2}]}, 1),
        ({"datasets": [LOW, HIGH]}, -1),
        ({"datasets": [PART, HIGH]}, 0),
        ({"datasets": [LOW | {"cuts": {"q2_max": 100, "x_min": 0.1}}]}, 0),
        ({"datasets": [LOW, HIGH], "tolerance": 2}, 0),
        ({"datasets": [HIGH | {"name": "low"}]}, 0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*have spikes")  # Only the fits' data and settings matter here.
def test_errors_have_a_direction_only_if_the_data_alone_change_one_way(baseline, keys, sign):
    fit = fitted("other", **keys)
    assert (expected_sign(baseline, fit), expected_sign(fit, baseline)) == (sign, -sign)


@pytest.mark.parametrize("has_positivity", [True, False])
def test_only_a_card_with_a_bound_has_it_as_a_cause(has_positivity):
    """The study is that of release 0.5, so it also lacks the later keys."""
    summary = json.loads((FIXTURES / "study_v5/impact/spin_future/impact.json").read_text())
    odd = summary["largest_changes"]["error_ratio"] | {"error_ratio": 1.3, "is_significant": True}
    summary["largest_changes"]["error_ratio"] = summary["unexpected_change"] = odd
    last = describe_impact(summary | {"has_positivity": has_positivity})[-1]
    assert last.startswith("More data give a larger") and ("positivity" in last) == has_positivity


def test_a_replaced_dataset_and_missing_orders():
    """The expected χ² are those of the two fits' own summaries."""
    for name in ("f2.pineappl.lz4", "f2.pineappl.lz4.variations.npz", "f2.csv"):
        shutil.copy(FIXTURES / "cards_v3" / name, name)
    entry = {"fk": "f2.pineappl.lz4", "data": "f2.csv", "systematics": {"lumi": {}}}
    low, high = (
        entry | {"name": name, "cuts": cuts}
        for name, cuts in (("low", {"x_max": 0.05}), ("high", {"x_min": 0.0501}))
    )
    model = {"flavours": ["Sigma", "g"], "hidden": [10], "start": "spread", "activation": "tanh"}
    keys = {"replicas": 3, "model": model, "theory": {"missing_orders": True}}
    write("base.yaml", keys | {"datasets": [low, high]})
    fewer = high | {"cuts": {"x_min": 0.2}}
    card = {"extends": "base.yaml", "without": "high", "datasets": [fewer]}
    found = pdffit.impact(card, "study", workers=1)

    old, new = (pdffit.load_fit(found[key]).summary["datasets"] for key in ("baseline", "fit"))
    before, after = (each["low"]["chi2_per_point_with_theory"] for each in (old, new))
    own = found["with_theory"]["datasets"]["low"]
    assert [own["before"], own["after"]] == pytest.approx([before, after])
    assert found["datasets"]["low"]["after"] == pytest.approx(new["low"]["chi2_per_point"])
    change = (after - before) * own["n_data"]
    assert found["with_theory"]["kept_datasets"]["chi2_change"] == pytest.approx(change)
    assert found["expected_errors"] == "larger" and found["format_version"] == 4

    page = Path("study/impact.html").read_text()
    assert f"{new['high']['n_data']} points in the place of {old['high']['n_data']}" in page
    assert f"changes by {change:+.1f}" in page
    assert "includes the covariance of missing higher orders" in page
    assert "tension with the new data" not in page
