"""The record, the sentences and the page of a scan."""

import gc
import re
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pdffit
from pdffit.analysis.comparison import Measured
from pdffit.analysis.prior_share import Share, share_of
from pdffit.analysis.scan import Outcome, analyse
from pdffit.analysis.scan_changes import SCAN_X, AtScale, Changes, Row
from pdffit.analysis.scan_text import describe_scan, describe_share, with_noise
from pdffit.pdf.kinds import HELICITY, UNPOLARISED
from pdffit.qcd import engine
from pdffit.report import scan_page
from pdffit.results.partons import FittedPartons
from tests.helpers import SMOOTH
from tests.sharing import shared_fit


@pytest.fixture(autouse=True)
def at_q0_alone(request, monkeypatch):
    if not request.node.get_closest_marker("long"):
        monkeypatch.setattr(engine, "is_available", lambda: False)


@pytest.fixture(scope="module")
def quiet(tmp_path_factory, smooth_fit):
    keys = {"pseudodata": SMOOTH["pseudodata"] | {"level": 1}}
    keys["minimiser"] = {"prior": smooth_fit.summary["prior_scale"]}
    return shared_fit(tmp_path_factory, "smooth_quiet/fit", SMOOTH | keys, report=False, workers=1)


def reopened(fit, numbers=None):
    """Return a copy of a fit, as if it had kept only the replicas with these numbers."""
    own = pdffit.load_fit(fit.folder)
    if numbers is not None:
        own.ensemble = own.ensemble.select(numbers)
        own.partons = FittedPartons(own.ensemble, own.name)
    return own


def outcome(fit, key="seed", value=1):
    return Outcome(key, value, f"{key}={value}", fit)


def test_the_share_is_the_ratio_of_the_two_variances(smooth_fit, quiet):
    scan = analyse(smooth_fit, [outcome(quiet, "pseudodata.level")])
    gluon = scan.share_frame().query("parton == 'g'")
    without, whole = (fit.xf("g", gluon["x"]).var(axis=0) for fit in (quiet, smooth_fit))
    known = gluon["share"].notna()
    assert known.mean() > 0.9
    np.testing.assert_allclose(gluon["share"][known], (without / whole)[known], rtol=1e-8)
    assert "the prior's share of the variance" in scan.sentences[0]
    assert not any("pseudodata.level" in sentence for sentence in scan.sentences)


def test_only_a_change_of_the_noise_under_a_prior_gives_a_share(smooth_fit, quiet):
    assert analyse(smooth_fit, [outcome(quiet, "minimiser")]).share_frame() is None
    assert analyse(quiet, [outcome(quiet, "resample")]).share_frame() is None
    scan = analyse(smooth_fit, [outcome(quiet, "resample")])
    summary = scan.baseline.summary | {"prior_scale": None}
    scan = replace(scan, baseline=scan.baseline._replace(summary=summary))
    assert scan.share_frame() is None
    assert scan.sentences[0].startswith("The fit has no prior")


def test_the_noise_of_the_share_is_that_of_a_squared_ratio():
    """The derivative of r² is 2r."""
    ratio = Measured(np.array([[0.5]]), np.array([[0.02]]))
    assert share_of(AtScale(["g"], None, ratio, None))[1:3] == pytest.approx((0.25, 0.02))


def test_the_sentences_name_where_the_data_decide():
    gluon = np.where((SCAN_X > 0.99e-3) & (SCAN_X < 0.41), 0.2, 0.9)
    gluon[abs(np.log(SCAN_X / 0.01)) < 0.2] = 0.6  # Noise does not cut the range in two.
    values = np.array([gluon, np.full(SCAN_X.size, 0.8)])
    values[1, abs(np.log(SCAN_X / 0.01)) < 0.2] = 0.4  # Nor does it make one.
    shares = {2.0: Share(["g", "s"], values, np.full(values.shape, 0.05))}
    spans, data, prior = describe_share([], shares, UNPOLARISED)
    assert "0.80 to 0.90 at x = 0.00001, 0.20 to 0.80 for 0.01 < x < 0.3" in spans
    assert data.endswith("for g at 0.001 < x < 0.4.")
    assert prior.endswith("at all x for s.")
    noisy = {2.0: shares[2.0]._replace(noise=np.full(values.shape, 0.3))}
    assert "rough" not in spans
    assert "rough" in next(describe_share([], noisy, UNPOLARISED))
    assert "Δg at" in " ".join(describe_share([], shares, HELICITY))


def test_the_data_decide_only_beyond_the_noise_and_for_every_row_of_the_table():
    """0.31 + 0.41 is above a half, and 0.31 + 0.05 is below."""
    flat = np.ones(SCAN_X.size)
    share = Share(
        ["g", "s", "Sigma"],
        *(np.outer(own, flat) for own in ([0.9, 0.31, 0.31], [0.41, 0.41, 0.05])),
    )
    _, data, doubt, prior = describe_share([], {1.0: share}, UNPOLARISED)
    assert "noise, for Sigma at 0.00001 < x" in data
    assert doubt.startswith("For s,") and "More replicas are needed" in doubt
    assert prior == "The prior seems to make most of the band at all x for g."


@pytest.mark.parametrize(
    ("shift", "ratio", "words"),
    [(13.55, 1, "+13.55 ± 3.01 σ"), (0.2, 0.5, "0.50 ± 0.30"), (0.2, 1.1, "nothing moves")],
)
def test_a_large_change_that_is_not_significant_is_not_called_nothing(shift, ratio, words):
    found = {"parton": "g", "is_significant": False, "shift": shift, "shift_noise": 3.01}
    found |= {"error_ratio": ratio, "noise": 0.3}
    changes = Changes(4, {}, {"shift": found, "error_ratio": found})
    (sentence,) = describe_scan([Row("seed", 2, "seed=2", {}, changes)], {}, UNPOLARISED)
    assert words in sentence
    assert ("cannot tell" in sentence) != ("nothing moves" in sentence)


def test_a_narrow_dip_does_not_hide_a_wider_range():
    values = np.where((SCAN_X > 0.99e-3) & (SCAN_X < 1.01e-2), 0.48, 0.9)[None]
    values[0, abs(np.log(SCAN_X / 0.05)) < 0.25] = 0
    assert Share(["g"], values, 0 * values).decided_range("g") == pytest.approx((1e-3, 1e-2))


def test_a_small_noise_keeps_a_digit():
    assert with_noise(2.01803, 0.0019) == "2.018 ± 0.002"
    assert with_noise(1, 0) == "1.00 ± 0.00"


def test_the_plot_of_the_share_shows_its_highest_value():
    values = np.linspace(0, 2.75, SCAN_X.size)[None]
    values[0, 0] = np.nan
    figure = scan_page.share_figure(Share(["g"], values, values / 10), 1.0, UNPOLARISED)
    assert figure.axes[0].get_ylim()[1] > 2.75


def test_a_row_has_the_fit_and_its_largest_changes(smooth_fit, quiet):
    """The expected changes come from the replicas that both fits have, by `Fit.xf`."""
    variant, baseline = reopened(quiet, range(2, 11)), reopened(smooth_fit, range(4, 13))
    first, row = analyse(baseline, [outcome(variant)]).frame().itertuples()
    assert (first.key, first.chi2_per_point) == ("baseline", baseline.summary["chi2_per_point"])
    assert (row.key, row.value, row.paired_replicas) == ("seed", 1, 7)
    assert row.chi2_per_point == quiet.summary["chi2_per_point"]
    new, old = (fit.xf(row.shift_parton, row.shift_x)[3:10] for fit in (quiet, smooth_fit))
    assert row.shift == pytest.approx((new - old).mean() / old.std(ddof=1))
    place = row.error_ratio_parton, row.error_ratio_x
    new, old = (fit.xf(*place)[3:10] for fit in (quiet, smooth_fit))
    assert row.error_ratio == pytest.approx(new.std() / old.std())


def test_a_variant_that_is_the_baseline_moves_nothing(smooth_fit):
    scan = analyse(smooth_fit, [outcome(smooth_fit)])
    assert scan.frame().loc[1, ["shift", "error_ratio"]].tolist() == [0, 1]
    assert scan.sentences == [
        "For 0.001 < x < 0.5, nothing moves beyond the replicas' noise with seed=1."
    ]


def test_failures_keep_their_rows(smooth_fit, quiet):
    failed = Outcome("cuts", [1, 2], "cuts=[1, 2]", None, "No point is left.")
    scan = analyse(smooth_fit, [failed, outcome(reopened(quiet, [1, 2]))])
    _, first, second = scan.frame().itertuples()
    assert (first.value, first.error) == ("[1, 2]", "No point is left.")
    assert np.isnan([first.chi2_per_point, second.shift]).all()
    assert second.chi2_per_point > 0
    assert "fewer than 3 replicas in common" in second.error
    assert scan.sentences[0] == "The variant cuts=[1, 2] failed. No point is left."


def test_no_parameter_takes_the_place_of_another_column(smooth_fit):
    variant = reopened(smooth_fit)
    values = {"twist": 1.0, "shift": 2.0, "twist_error": 3.0}
    variant.summary["parameters"] = {k: {"value": v, "error": v / 10} for k, v in values.items()}
    frame = analyse(smooth_fit, [outcome(variant)]).frame()
    assert frame.columns.is_unique
    names = ["twist", "twist_error", "shift", "parameter_shift_value"]
    assert frame.loc[1, names].tolist() == [1, 0.1, 0, 2]


def test_no_fit_of_a_variant_is_kept(smooth_fit):
    ensembles = []

    def opened(value):
        ensembles.append(weakref.ref((fit := reopened(smooth_fit)).ensemble))
        return outcome(fit, value=value)

    scan = analyse(smooth_fit, map(opened, range(3)))
    gc.collect()
    assert len(scan.variants) == 3
    assert [each() for each in ensembles] == [None] * 3


def test_many_variants_get_few_sentences_and_few_lines_in_a_chart(smooth_fit, quiet, monkeypatch):
    scan, sections = analyse(smooth_fit, [outcome(quiet, value=n) for n in range(50)]), []
    monkeypatch.setattr(scan_page, "write_page", lambda *given: sections.extend(given[2]))
    scan_page.write_scan_page(scan, Path("scan.html"), 1)
    assert len(scan.sentences) <= 7
    lines = [len(chart.draw.args[1].values) for own in sections for chart in own.charts]
    assert lines == [5] * 10


def test_the_page_links_each_variant_to_its_chart_and_keeps_text_as_text(smooth_fit, quiet):
    outcomes = [outcome(quiet, "resample", False), outcome(smooth_fit, "a", "<b>$x^$")]
    scan_page.write_scan_page(analyse(smooth_fit, outcomes), page := Path("scan.html"), 1)
    text = page.read_text()
    assert re.findall('<figure id="(.*?)"', text) == ["prior_share_1", "partons_1_1"]
    assert '<a href="#partons_1_1">a=&lt;b&gt;$x^$</a>' in text


@pytest.mark.long
def test_each_fit_is_evolved_with_its_own_theory(smooth_fit):
    """The same input evolves to a smaller gluon at large x if αs is larger."""
    variant = reopened(smooth_fit)
    theory = variant.partons.theory
    stronger = theory.with_alphas(1.05 * theory.alphas_mz)
    variant.partons = FittedPartons(variant.ensemble, "variant", stronger)
    variant.partons.theory = stronger
    low, high = analyse(smooth_fit, [outcome(variant)], 1).variants[0].changes.partons.values()
    assert np.nanmax(abs(low.shift.values)) == 0
    new, old = (fit.xf("g", 0.1, 100.0) for fit in (variant, smooth_fit))
    found = high.shift.values[high.names.index("g"), np.isclose(SCAN_X, 0.1)]
    assert found == pytest.approx((new - old).mean() / old.std(ddof=1))
    assert found < 0
