"""Time-like tables in files, against PineAPPL's own convolution, and kinds that are mixed."""

from dataclasses import replace

import numpy as np
import pytest
from pineappl import boc, interpolation, pids
from pineappl.convolutions import Conv, ConvType
from pineappl.grid import Grid
from pineappl.subgrid import ImportSubgridV1

import pdffit
from helpers import random_table, write
from pdffit.fk.table import hadron_of, kind_metadata, kind_of
from pdffit.pdf.kinds import FRAGMENTATION
from pdffit.pdf.toy import ToyFragmentation

TOY, Z, FILE = ToyFragmentation(), [0.05, 0.2, 0.6], "theirs.pineappl.lz4"


def time_like(pid, is_polarised=False):
    return Conv(ConvType(is_polarised, True), pid)


def by_pineappl(grid, pid):
    grid.rotate_pid_basis(pids.PidBasis.Pdg)
    return grid.convolve([time_like(pid)], [lambda i, z, _: TOY.xfxQ(i, z, 5.0)], lambda _: 1.0)


def write_table(name, hadron):
    table = replace(random_table(3, q0=5.0), metadata=kind_metadata(FRAGMENTATION, hadron))
    pdffit.write_fk(table, name)
    return table


def write_grid(convolutions, q2=(25.0,)):
    """Another program's table, in the basis of partons and with bins of unequal widths."""
    scale, none, count = boc.ScaleFuncForm.Scale(0), boc.ScaleFuncForm.NoScale(0), len(convolutions)
    grid = Grid(
        pid_basis=pids.PidBasis.Pdg,
        channels=[boc.Channel([([pid] * count, 1.0)]) for pid in (2, -3, 5, 21)],
        orders=[boc.Order(0, 0, 0, 0, 0)],
        bins=boc.BinsWithFillLimits.from_fill_limits([0.0, 0.5, 2.0]),
        convolutions=convolutions,
        interpolations=[interpolation.Interp(1.0, 1e8)] * (1 + count),
        kinematics=[boc.Kinematics.Scale(0), *map(boc.Kinematics.X, range(count))],
        scale_funcs=boc.Scales(scale, scale if count > 1 else none, scale),
    )
    weights = np.random.default_rng(1).uniform(size=(1, 2, 4, len(q2), *[len(Z)] * count))
    for index in np.ndindex(weights.shape[:3]):
        grid.set_subgrid(*index, ImportSubgridV1(weights[index], [[*q2], *[Z] * count]).into())
    grid.write_lz4(FILE)
    return grid


@pytest.mark.parametrize(("hadron", "pid"), [("pion", 211), ("kaon", 321), (None, 0)])
def test_pineappl_convolves_a_written_table_as_we_do(hadron, pid):
    expected = write_table(FILE, hadron).predict(TOY)
    (mark,) = (grid := Grid.read(FILE)).convolutions
    assert (mark.pid, mark.convolution_types.time_like) == (pid, True)
    np.testing.assert_allclose(by_pineappl(grid, pid), expected, rtol=1e-12)


@pytest.mark.parametrize("name", [FILE, "table.dat"])
@pytest.mark.parametrize("hadron", ["kaon", None])
def test_a_table_keeps_its_kind_and_hadron_in_a_file(name, hadron):
    table = write_table(name, hadron)
    read = pdffit.read_fk(name)
    assert (kind_of(read), hadron_of(read), read.q0) == (FRAGMENTATION, hadron, 5.0)
    np.testing.assert_allclose(read.predict(TOY), table.predict(TOY), rtol=1e-10)


@pytest.mark.parametrize("pid", [211, -211])
def test_another_programs_table_gives_pineappls_convolution(pid):
    grid = write_grid([time_like(pid)])
    table = pdffit.read_fk(FILE)
    assert hadron_of(table) == "pion"
    np.testing.assert_allclose(table.predict(TOY), by_pineappl(grid, pid), rtol=1e-12)


@pytest.mark.parametrize(
    ("convolutions", "q2", "message"),
    [
        ([time_like(2212)], [25.0], r"the hadron 2212.*pions \(211\)"),
        ([time_like(211, True)], [25.0], "one unpolarised hadron"),
        ([time_like(211)], [25.0, 100.0], "only in FK tables"),
        ([Conv(ConvType(False, False), 2212), time_like(211)], [25.0], "one unpolarised hadron"),
    ],
)
def test_other_time_like_grids_are_refused(convolutions, q2, message):
    write_grid(convolutions, q2)
    with pytest.raises(pdffit.PdffitError, match=f"{FILE}.*{message}"):
        pdffit.read_fk(FILE)


def test_a_time_like_table_is_not_evolved_again():
    write_grid([time_like(211)])
    with pytest.raises(pdffit.PdffitError, match="does not evolve again"):
        pdffit.evolve_grid(FILE, theory="fragmentation_nlo")


def card(*tables, **keys):
    write("data.csv", "value,stat\n1,0.1\n2,0.1\n3,0.1\n")
    datasets = [{"name": name, "data": "data.csv", "fk": f"{name}.dat"} for name in tables]
    return {"datasets": datasets, "model": {"kind": "fragmentation"}, "replicas": 1} | keys


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        (["pion", "kaon"], {}, "kaon.dat is for kaons, and pion.dat for pions"),
        (["pion", "proton"], {}, "proton.dat is of the kind unpolarised, and pion.dat of"),
        (["pion"], {"model": {}}, "pion.dat is of the kind fragmentation, and the card's"),
        (["kaon"], {"t0": "Toy_pion_fragmentation"}, "fragmentation is for pions, and kaon.dat"),
        (["pion"], {"theory": {"alphas": "fit"}}, "fragmentation have no variations"),
        (["pion"], {"theory": {"missing_orders": True}}, "fragmentation have no variations"),
        (["pion"], {"model": {"kind": "fragmentation", "sum_rules": True}}, "no `sum_rules`"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*points in common")
def test_what_does_not_belong_together_is_refused_before_any_work(tmp_path, tables, keys, message):
    write_table("pion.dat", "pion")
    write_table("kaon.dat", "kaon")
    pdffit.write_fk(random_table(3, q0=5.0), "proton.dat")
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.fit(card(*tables, **keys), "out", workers=1)
    assert not (tmp_path / "out").exists()
