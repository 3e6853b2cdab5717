import contextlib
import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pdffit
from figures import assert_close
from helpers import (
    FIXTURES,
    LesHouches,
    altered,
    evolution_of,
    finite_differences,
    random_table,
    write,
)
from pdffit.fk import formats, packed
from pdffit.fk.apfelgrid import format_apfelgrid
from pdffit.fk.cfactors import read_cfactors
from pdffit.fk.contraction import Contraction
from pdffit.fk.observables import combine
from pdffit.fk.table import Bins
from pdffit.locations import GRIDS
from pdffit.pdf.partons import evolution_basis
from peers import convolve, write_grid

TOY = LesHouches()


def test_nnpdfs_tables_match_pineappls_convolution(reference, nnpdf40):
    paths = list((reference / "pineappl_fk").iterdir())
    assert len(paths) == 6
    for path in paths:
        found = pdffit.read_fk(path).predict(nnpdf40)
        assert_close(found, convolve(path, nnpdf40), rtol=1e-10, err_msg=path.name)


@pytest.mark.parametrize(
    ("channels", "beams", "basis"),
    [
        ([(100,), (21,), (203,)], [2212], "Evol"),
        ([(2,), (-1,), (21,)], [2212], "Pdg"),
        ([(2,), (-1,)], [-2212], "Pdg"),
        ([(100, 21), (200, 103)], [2212, 2212], "Evol"),
        ([(2, -2), (21, 1), (2, 2)], [2212, -2212], "Pdg"),
        ([(200, 203), (100, 200)], [2212, -2212], "Evol"),
    ],
)
def test_unequal_bins_bases_and_beams_match_pineappl(channels, beams, basis):
    path = write_grid("theirs.pineappl.lz4", channels, beams, basis)
    table, expected = pdffit.read_fk(path), convolve(path, TOY)
    np.testing.assert_allclose(table.predict(TOY), expected, rtol=1e-10)
    pdffit.write_fk(table, "ours.pineappl.lz4")
    np.testing.assert_allclose(convolve("ours.pineappl.lz4", TOY), expected, rtol=1e-10)


@pytest.mark.parametrize("name", ["FK_ATLASTTBARTOT13TEV.dat", "atlas-incljets-R04-eta7.fk"])
def test_hadronic_text_tables_survive_pineappls_format(reference, name):
    table = pdffit.read_fk(reference / "apfelgrid" / name)
    pdffit.write_fk(table, "table.pineappl.lz4")
    pdffit.write_fk(pdffit.read_fk("table.pineappl.lz4"), "back.dat")
    for found in (convolve("table.pineappl.lz4", TOY), pdffit.read_fk("back.dat").predict(TOY)):
        np.testing.assert_allclose(found, table.predict(TOY), rtol=1e-10)


def test_top_pairs_are_near_the_measured_818_pb(reference, nnpdf40):
    table = pdffit.read_fk(reference / "apfelgrid" / "FK_ATLASTTBARTOT13TEV.dat")
    factor = read_cfactors(reference / "cfactors" / "CF_QCD_ATLASTTBARTOT13TEV.dat")
    assert factor * table.predict(nnpdf40) == pytest.approx(818, rel=0.1)


@given(
    st.integers(0, 99),
    st.integers(1, 4),
    st.integers(1, 2),
    st.sampled_from([".dat", ".gz", ".tar.gz"]),
)
def test_text_round_trip(seed, bins, hadrons, suffix):
    table = random_table(seed, bins, hadrons, nodes=3)
    pdffit.write_fk(table, f"table{suffix}", overwrite=True)
    np.testing.assert_allclose(
        pdffit.read_fk(f"table{suffix}").predict(TOY), table.predict(TOY), rtol=1e-14
    )


TEXT = format_apfelgrid(random_table(0)).encode()


@settings(max_examples=200)
@given(st.integers(0, len(TEXT)), st.booleans())
def test_a_truncated_text_table_is_refused_or_right(length, packed):
    write("cut.dat", (gzip.compress(TEXT) if packed else TEXT)[:length])
    with contextlib.suppress(pdffit.PdffitError):
        np.testing.assert_allclose(
            pdffit.read_fk("cut.dat").predict(TOY), random_table(0).predict(TOY)
        )


@settings(max_examples=300)
@given(altered(TEXT))
def test_an_altered_text_table_is_refused_or_read(content):
    with contextlib.suppress(pdffit.PdffitError):
        table = pdffit.read_fk(write("altered.dat", content))
        assert np.isfinite(table.weights.data).all()


@pytest.mark.parametrize("name", ["table.pineappl", "table.pineappl.lz4"])
def test_a_truncated_pineappl_table_is_named(tmp_path, name):
    pdffit.write_fk(random_table(0), name)
    write(name, (tmp_path / name).read_bytes()[:300])
    with pytest.raises(pdffit.PdffitError, match=f"{name}: the file is truncated"):
        pdffit.read_fk(name)


def test_a_grid_is_not_taken_for_a_table():
    with pytest.raises(pdffit.PdffitError, match="pdffit grid evolve"):
        pdffit.read_fk(write_grid("grid.pineappl.lz4", [(2,)], [2212], order=(1, 0, 0, 0, 0)))


def test_nothing_is_overwritten_unasked():
    with pytest.raises(pdffit.PdffitError, match="exists"):
        pdffit.write_fk(random_table(0), write("mine.dat", "mine"))


@pytest.mark.parametrize(
    "name", [f"table_v{v}.{end}" for v in (1, 2) for end in ("pineappl.lz4", "dat")]
)
def test_tables_of_every_format_still_open(name):
    table = pdffit.read_fk(FIXTURES / name)
    assert (evolution_of(table).order, table.q0) == ("LO", 1.0)
    # At leading order and Q = Q0, F2 is the sum of x·q weighted by the squared charges.
    f2 = sum(
        (4 if abs(pid) == 2 else 1) / 9 * TOY.xfxQ(pid, 0.3, 1) for pid in (-3, -2, -1, 1, 2, 3)
    )
    assert table.predict(TOY) == pytest.approx(f2, rel=1e-3)


@pytest.mark.parametrize("name", ["table.dat", "table.pineappl.lz4"])
def test_a_conversion_keeps_the_bins(name):
    bins = Bins(np.arange(12.0).reshape(3, 2, 2), ("p T", ""), np.array([0.25, 0.5, 2.0]))
    pdffit.write_fk(replace(random_table(0), bins=bins), name)
    found = pdffit.read_fk(name).bins
    assert (found.labels, found.widths.tolist()) == (("p T", ""), [0.25, 0.5, 2.0])
    assert (found.limits == bins.limits).all()


def test_widths_that_a_format_lost_are_never_assumed():
    text = pdffit.read_fk(FIXTURES / "table_v1.dat")
    pdffit.write_fk(text, "converted.pineappl.lz4")
    for table in (text, pdffit.read_fk("converted.pineappl.lz4")):
        np.testing.assert_allclose(table.predict(TOY), text.predict(TOY), rtol=1e-12)
        with pytest.raises(pdffit.PdffitError, match="does not say how wide"):
            combine("normalised", [table])


@given(st.integers(0, 99), st.integers(1, 4), st.floats(0, 1))
def test_packing_keeps_predictions_and_gives_their_gradient(seed, bins, share):
    table = random_table(seed, bins, hadrons=2, nodes=3)
    table.weights.data *= np.random.default_rng(seed).uniform(size=table.weights.nnz) < share + 0.1
    table.weights.eliminate_zeros()
    assume(table.flavours)
    packed.save_packed(packed.pack(table), path := Path("table.packed.npz"))
    np.testing.assert_allclose(pdffit.read_fk(path).predict(TOY), table.predict(TOY), rtol=1e-12)
    contraction = Contraction(combine("join", [packed.load_packed(path)]), np.eye(14), table.x)
    f = evolution_basis(TOY, table.x, table.q0).ravel()
    np.testing.assert_allclose(contraction(f).values, table.predict(TOY), rtol=1e-12)
    expected = finite_differences(lambda f: contraction(f).values, f)
    np.testing.assert_allclose(contraction(f).gradient, expected, atol=1e-8)


def test_a_packed_table_of_format_1_still_opens():
    found = pdffit.read_fk(FIXTURES / "table_v1.packed.npz").predict(TOY)
    np.testing.assert_allclose(
        found, random_table(0, 2, hadrons=2, nodes=2).predict(TOY), rtol=1e-12
    )


def test_a_packed_table_whose_sizes_disagree_never_reaches_the_kernel():
    table = packed.pack(random_table(0, hadrons=2))
    packed.save_packed(replace(table, values=table.values[:-1]), Path("cut.packed.npz"))
    with pytest.raises(pdffit.PdffitError, match="damaged"):
        pdffit.read_fk("cut.packed.npz")


def test_a_shipped_table_is_parsed_once_and_is_the_same_from_the_cache(monkeypatch, tmp_path):
    """The expected table is the one that PineAPPL's reader gives. A damaged copy is replaced."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    expected, parsed = pdffit.read_fk(path := GRIDS / "full_SLAC_P.pineappl.lz4"), []
    monkeypatch.setattr(formats, "read_pineappl", lambda own: parsed.append(own) or expected)
    tables = [formats.read_tables([path])[path] for _ in range(2)]
    assert parsed == [path]
    (kept,) = tmp_path.glob("pdffit/shipped/*")
    kept.write_bytes(kept.read_bytes()[:1000])
    for table in (*tables, formats.read_tables([path])[path]):
        assert not (table.weights != expected.weights).nnz
        for name in ("x", "q0", "hadrons", "metadata", "name", "origin"):
            np.testing.assert_equal(getattr(table, name), getattr(expected, name))
        np.testing.assert_equal(vars(table.bins), vars(expected.bins))
