"""PineAPPL on its own, as the independent reader, writer and convolver of grids."""

import functools

import numpy as np
from pineappl import boc, convolutions, interpolation, pids, subgrid
from pineappl.fk_table import FkTable
from pineappl.grid import Grid


def convolve(path, pdf):
    table = FkTable(Grid.read(str(path)))
    proton = convolutions.Conv(convolutions.ConvType(False, False), 2212)
    seen = {}

    def xfx(pid, x, q2):
        if (pid, x) not in seen:
            seen[pid, x] = float(pdf.xfxQ(pid, x, q2**0.5))
        return seen[pid, x]

    return np.array(table.convolve([proton], [xfx]))


def write_grid(path, channels, beams, basis="Pdg", kind=(False, False), order=(0, 0, 0, 0, 0)):
    """Three bins of unequal width with random weights, and other nodes for each hadron."""
    rng, scale = np.random.default_rng(0), boc.ScaleFuncForm.Scale(0)
    none = boc.ScaleFuncForm.NoScale(0)
    grid = Grid(
        pid_basis=getattr(pids.PidBasis, basis),
        channels=[boc.Channel([(list(ids), 1.0)]) for ids in channels],
        orders=[boc.Order(*order)],
        bins=boc.BinsWithFillLimits.from_fill_limits([0.0, 1.0, 1.5, 4.0]),
        convolutions=[convolutions.Conv(convolutions.ConvType(*kind), pid) for pid in beams],
        interpolations=[
            interpolation.Interp(1.0, 1e8),
            *[interpolation.Interp(1e-9, 1.0)] * len(beams),
        ],
        kinematics=[boc.Kinematics.Scale(0), *map(boc.Kinematics.X, range(len(beams)))],
        scale_funcs=boc.Scales(scale, scale, scale if kind[1] else none),
    )
    axes = [[4.0], [0.5, 0.1, 0.01], [0.6, 0.3, 0.1, 0.02]][: 1 + len(beams)]
    for index in np.ndindex(3, len(channels)):
        array = rng.uniform(size=[len(axis) for axis in axes])
        grid.set_subgrid(0, *index, subgrid.ImportSubgridV1(array, axes).into())
    grid.write_lz4(str(path))
    return path


def write_two_scale_grid(path, renormalisation, factorisation, x):
    """One gluon at O(αs), where the first scale variable is 100 GeV² and the second 400 GeV².

    Both axes have the same nodes. Each scale is the name of a `ScaleFuncForm` and its arguments.
    """
    forms = [
        getattr(boc.ScaleFuncForm, name)(*axes) for name, *axes in (renormalisation, factorisation)
    ]
    grid = Grid(
        pid_basis=pids.PidBasis.Pdg,
        channels=[boc.Channel([([21], 1.0)])],
        orders=[boc.Order(1, 0, 0, 0, 0)],
        bins=boc.BinsWithFillLimits.from_fill_limits([0.0, 1.0]),
        convolutions=[convolutions.Conv(convolutions.ConvType(False, False), 2212)],
        interpolations=[*[interpolation.Interp(1.0, 1e8)] * 2, interpolation.Interp(1e-9, 1.0)],
        kinematics=[boc.Kinematics.Scale(0), boc.Kinematics.Scale(1), boc.Kinematics.X(0)],
        scale_funcs=boc.Scales(*forms, boc.ScaleFuncForm.NoScale(0)),
    )
    array = np.array([[[0.0], [1.0]], [[0.0], [0.0]]])
    nodes = [[100.0, 400.0], [100.0, 400.0], [x]]
    grid.set_subgrid(0, 0, 0, subgrid.ImportSubgridV1(array, nodes).into())
    grid.write_lz4(str(path))
    return path


def convolve_grid(path, pdf, loops, renormalisation=1.0):
    """The grid's QCD orders up to `loops`, with its own logarithms of the renormalisation scale."""
    grid = Grid.read(str(path))
    proton = convolutions.Conv(convolutions.ConvType(False, False), 2212)
    mask = boc.Order.create_mask(grid.orders(), loops, 0, True)
    xfx = functools.cache(lambda pid, x, q2: float(pdf.xfxQ(pid, x, q2**0.5)))
    alphas = functools.cache(lambda q2: float(pdf.alphasQ(q2**0.5)))
    xi = [(renormalisation, 1.0, 1.0)]
    return np.array(grid.convolve([proton], [xfx], alphas, np.array(mask), xi=xi))
