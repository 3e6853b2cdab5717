"""A card's `theory` keys rebuild its tables. The tests share one theory at LO, which is quick."""

import importlib.util
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pdffit
from helpers import TRUTH, random_table, write
from pdffit import locations
from pdffit.card.loading import load_card
from pdffit.errors import InputError, MissingDependencyError
from pdffit.fk.packed import unpack
from pdffit.inputs.loading import check_theory, read_inputs
from pdffit.inputs.settling import settle
from pdffit.inputs.variations import VariedBins
from pdffit.qcd.dis import tables as builder
from pdffit.qcd.provenance import own_theory
from pdffit.runs.baseline import base_card

LO = {"order": "LO", "scheme": "massless"}
SLAC = "SLAC_NC_NOTFIXED_P_EM-F2"
PROTON = "pdffit_dis_mean_lowQ"


def card(**theory):
    return {"extends": "dis", "only": [SLAC], "tolerance": 1, "theory": theory}


def inputs_of(keys, **options):
    return read_inputs(settle(load_card(keys), is_fitted=False), **options)


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """Return an empty folder of built tables. HOPPET's pass and the data stay in the cache."""
    inputs_of(card(**LO))
    (own := tmp_path / "cache" / "pdffit").mkdir(parents=True)
    for each in locations.cache_folder().iterdir():
        if each.name != "built":
            (own / each.name).symlink_to(each)
    monkeypatch.setenv("XDG_CACHE_HOME", str(own.parent))
    return own / "built"


@pytest.fixture
def built(monkeypatch):
    """Return a list that gets the number of tables of each build."""
    counts, each_table = [], builder.each_table

    def counting(theory, recipes, workers):
        counts.append(len(recipes))
        return each_table(theory, recipes, workers)

    monkeypatch.setattr(builder, "each_table", counting)
    return counts


@pytest.mark.parametrize(("typed", "order"), [("nlo", "NLO"), ("N³LO", "N3LO"), ("aN3LO", "N3LO")])
def test_spellings_of_an_order(typed, order):
    assert load_card(card(order=typed)).theory.order == order


def test_the_tables_own_theory_rebuilds_nothing(built):
    same = inputs_of(card(order="NNLO", mc=1.51, mb=4.92, scheme="FONLL"))
    assert same.hashes == inputs_of(card()).hashes
    assert not built


@pytest.mark.long
def test_a_rebuilt_table_is_the_one_that_is_built_by_hand():
    inputs = inputs_of(card(**LO))
    table, points = inputs.observables[0].tables[0], inputs.datasets[0].points
    theory = own_theory(inputs_of(card()).observables[0].tables[0]).model_dump() | LO
    by_hand = pdffit.build_table(theory, SLAC, skip_below_q0=True)
    found, expected = (each.predict(pdffit.load_pdf(PROTON))[points] for each in (table, by_hand))
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    assert own_theory(inputs.positive[0]).order == inputs.provenance.evolution.order == "LO"


@pytest.mark.long
def test_another_card_does_not_take_over_rebuilt_tables():
    inputs = inputs_of(card(), known=inputs_of(card(**LO)).tables)
    assert inputs.provenance.evolution.order == "NNLO"


@pytest.mark.long
def test_only_a_missing_or_damaged_table_is_built_again(own_cache, built):
    first = inputs_of(card(**LO))
    inputs_of(card(**LO))
    assert built == [2]
    damaged = max(own_cache.glob("*/*.npz"))
    content = bytearray(damaged.read_bytes())
    content[len(content) // 2] ^= 1
    damaged.write_bytes(content)
    again = inputs_of(card(**LO))
    assert built == [2, 1]
    assert all((again.tables[p].weights != t.weights).nnz == 0 for p, t in first.tables.items())


@pytest.mark.long
def test_two_jobs_build_the_tables_once(own_cache):
    write("lo.yaml", f"extends: dis\nonly: [{SLAC}]\ntheory: {LO}\n")
    command = [sys.executable, "-m", "pdffit", "chi2", "lo.yaml", PROTON]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    jobs = [subprocess.Popen(command, **pipes) for _ in range(2)]
    printed = "".join(job.communicate()[0] for job in jobs)
    assert [job.returncode for job in jobs] == [0, 0], printed
    assert printed.count("Building") == 1


@pytest.mark.long
def test_a_fit_resumes_with_tables_that_differ_in_their_last_digits(own_cache, monkeypatch):
    pdffit.fit(card(**LO), "fit", replicas=1, workers=1, report=False)
    stamp = Path("fit/replicas/replica_0001.npz").stat().st_mtime_ns
    shutil.rmtree(own_cache)
    each_table = builder.each_table
    monkeypatch.setattr(
        builder,
        "each_table",
        lambda *given: (replace(t, weights=t.weights * (1 + 1e-13)) for t in each_table(*given)),
    )
    pdffit.fit(card(**LO), "fit", replicas=2, workers=1, report=False)
    assert Path("fit/replicas/replica_0001.npz").stat().st_mtime_ns == stamp
    assert Path("fit/replicas/replica_0002.npz").exists()


@pytest.mark.long
def test_a_rebuilt_table_gets_variations_of_its_own_order():
    """At LO, F2 has no term in αs. The table of `dis` that it replaces has no variations."""
    inputs = inputs_of(card(**LO))
    ratios = VariedBins(inputs.observables).require_all("this test")
    np.testing.assert_allclose(ratios[2][2], 1, atol=1e-4)  # The table's own αs is the middle one.
    assert abs(ratios[2][0] - 1).max() > 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (card(order="LO"), r"SLAC_P.*FONLL starts at NLO.*scheme: massless"),
        (card(mc=1.7) | {"extends": "dis_full"}, r"full_.*mc would cross Q0 = 1.65"),
        (card(mb=0.9), r"SLAC_P.*mb would cross Q0"),
        ({"extends": "helicity", "theory": {"mc": 1.3}}, r"helicity_.*polarised table"),
        (card(order="N3LO", alphas="fit"), "`alphas` needs .* stop at NNLO"),
        (card(order="N3LO", missing_orders=True), "`missing_orders` needs .* stop at NNLO"),
    ],
)
def test_refusals_come_before_any_work(keys, message, built):
    with pytest.raises(InputError, match=message):
        inputs_of(keys)
    assert not built


def test_another_groups_table_is_refused():
    pdffit.write_fk(random_table(1), "theirs.pineappl.lz4")
    keys = {"datasets": [{"name": "A", "fk": "theirs.pineappl.lz4"}], "theory": {"order": "NLO"}}
    with pytest.raises(InputError, match=r"theirs\.pineappl\.lz4 .*`order: NLO`: another program"):
        inputs_of(keys | {"pseudodata": {"truth": TRUTH}})


def test_a_card_is_checked_without_building(built, monkeypatch):
    settled = settle(load_card(card(mb=4.321)), is_fitted=False)
    check_theory(settled)
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n: None if n == "yadism" else find_spec(n)
    )
    monkeypatch.setitem(sys.modules, "yadism", None)
    with pytest.raises(MissingDependencyError, match=r"SLAC_P.* has to be built.*\[massive\]"):
        check_theory(settled)
    assert not built


def test_new_data_get_a_baseline_with_their_cards_theory():
    alone = {"extends": "dis", "theory": LO}
    more = alone | {
        "datasets": [
            {"name": "New", "fk": "SLAC_P.pineappl.lz4", "uncertainty": 0.01, "projected": True}
        ]
    }
    assert not load_card(base_card(alone, load_card(alone))).theory.changes
    assert load_card(base_card(more, load_card(more))).theory.changes == LO


@pytest.mark.long
def test_global_at_nlo(global_tables):
    """An independent prototype of the rebuild gave χ²/N = 1.303."""
    keys = {"extends": "global", "theory": {"order": "NLO"}}
    fit = pdffit.fit(keys, "fit", replicas=6, report=False)
    assert fit.summary["chi2_per_point"] == pytest.approx(1.30, abs=0.02)
    assert len(fit.ensemble.numbers) == 6 and fit.summary["replicas"]["unconverged"] == 0
    inputs, nnlo = inputs_of(keys), inputs_of({"extends": "global"}).tables
    assert {own_theory(table).order for table in inputs.tables.values()} == {"NLO"}
    collider = {path: table for path, table in inputs.tables.items() if table.hadrons == 2}
    assert collider
    pdf = pdffit.load_pdf("pdffit_global_mean_lowQ")
    for path, table in collider.items():  # They are evolved again, and not only labelled NLO.
        new, old = (unpack(each).predict(pdf) for each in (table, nnlo[path]))
        assert not np.allclose(new, old, rtol=1e-4, atol=0), table.name
    factors = {name for own in inputs.resolved.values() for name in own["cfactors"]}
    assert factors
    assert not any("QCD" in name for name in factors)
    pdffit.export(fit, "nlo")
    assert "OrderQCD: 1" in Path("nlo/nlo.info").read_text()
    total = pdffit.chi2(keys, "nlo").table.query("dataset == 'total'")["chi2_per_point"].item()
    assert total == pytest.approx(fit.summary["chi2_per_point"], abs=0.005)
