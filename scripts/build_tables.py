"""Build the missing tables in grids/ whose names start with PREFIX, and their variations.

It needs the `massive` extra.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

import pdffit
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.nnpdf.reactions import Reaction, reactions_of
from pdffit.fk.variations import path_beside, save_variations
from pdffit.qcd.dis.polarised import charges_table
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import load_theory
from pdffit.qcd.variations.of_dis import dis_variations

ROOT = Path(__file__).resolve().parent.parent

HERA = ("NC_225GEV_EP", "NC_251GEV_EP", "NC_300GEV_EP", "NC_318GEV_EP", "NC_318GEV_EM")
HERA_CC = ("CC_318GEV_EP", "CC_318GEV_EM")
# Each table's dataset of nnpdf-data, which knows its observable, beam and target.
DIS = {
    **{f"HERA_{name}": f"HERA_{name}-SIGMARED" for name in HERA + HERA_CC},
    **{f"NMC_RATIO_{t}": "NMC_NC_NOTFIXED_EM-F2" for t in "DP"},
    "NMC_P": "NMC_NC_NOTFIXED_P_EM-SIGMARED",
    **{f"{e}_{t}": f"{e}_NC_NOTFIXED_{t}_EM-F2" for e in ("BCDMS", "SLAC") for t in "PD"},
}
MORE_DIS = {
    **{f"HERA_{q}": f"HERA_NC_318GEV_EAVG_{q}-SIGMARED" for q in ("CHARM", "BOTTOM")},
    **{f"NUTEV_{beam}": f"NUTEV_CC_NOTFIXED_FE_{beam}-SIGMARED" for beam in ("NU", "NB")},
    **{f"CHORUS_{beam}": f"CHORUS_CC_NOTFIXED_PB_{beam}-SIGMARED" for beam in ("NU", "NB")},
}
POLARISED = {
    **{f"{e}_{t}": f"{e}_NC_NOTFIXED_MU{t}_G1" for e in ("COMPASS15", "SMC") for t in "PD"},
    "EMC_P": "EMC_NC_NOTFIXED_MUP_G1",
    "E142_N": "E142_NC_NOTFIXED_EN_G1",
    **{f"E143_{t}": f"E143_NC_NOTFIXED_E{t}_G1" for t in "PD"},
    "E154_N": "E154_NC_9GEV_EN_G1",
    **{f"E155_{t}": f"E155_NC_9GEV_E{t}_G1F1RATIO" for t in "PN"},
    **{f"HERMES_{t}": f"HERMES_NC_7GEV_E{t}_G1" for t in "PD"},
    "HERMES97_N": "HERMES97_NC_7GEV_EN_G1",
    **{f"ATHENA_{s}": f"ATHENA_NC_{s}GEV_EP_ALL" for s in (29, 45, 63, 105)},
}


def options_of(name: str, dataset: str) -> Reaction:
    """Return the options of a table. NMC's ratio has the deuteron's and then the proton's."""
    return reactions_of(dataset)[name == "NMC_RATIO_P"]


class Job(NamedTuple):
    name: str
    theory: str
    points: Any
    options: dict[str, Any]


def kinematics(name: str, x: np.ndarray, q2: Any) -> Path:
    """Write every x at every Q²."""
    path = ROOT / "data" / f"{name}_kinematics.csv"
    rows = [(scale, fraction) for scale in q2 for fraction in x]
    np.savetxt(path, rows, fmt="%.10g", delimiter=",", header="q2,x", comments="")
    return path


def jobs() -> Iterator[Job]:
    paper = kinematics("paper", 10 ** (-3 + 3 * np.arange(200) / 200), np.geomspace(3.5, 6000, 5))
    yield Job("paper_F2", "paper_q165", paper, {})
    yield Job("paper_q1_F2", "paper_q1_fonll", paper, {})

    x = np.concatenate([np.geomspace(5e-5, 0.1, 10, endpoint=False), np.linspace(0.1, 0.9, 9)])
    positivity = kinematics("positivity", x, [5.0])
    yield Job("dis_positivity", "dis_fonll", positivity, {"observable": "xf"})
    for name, dataset in DIS.items():
        # `dis` has massless charged currents, and NMC's proton data at the x that labels each bin.
        points = nnpdf.load_dataset(dataset, "legacy")[0].kinematics
        theory = "dis_massless" if "_CC_" in name else "dis_fonll"
        yield Job(name, theory, points, options_of(name, dataset))

    for name, dataset in (MORE_DIS | DIS).items():
        yield Job(f"full_{name}", "global_fonll", dataset, options_of(name, dataset))
    x = np.concatenate([np.geomspace(5e-7, 5e-5, 5, endpoint=False), x, [0.96]])
    yield Job("full_positivity", "global_fonll", {"x": x, "q2": 5.0}, {"observable": "xf"})
    yield Job(
        "full_positivity_F2c", "global_fonll", {"x": x[x > 0.15], "q2": 5.0}, {"quark": "charm"}
    )
    small = {"x": np.geomspace(5e-7, 0.1, 16), "q2": 5.0}
    yield Job("full_positivity_F2c_small_x", "global_fonll", small, {"quark": "charm"})
    x = np.concatenate([x[x < 0.09], np.linspace(0.1, 0.95, 35), [0.96]])
    yield Job("full_positivity_dense", "global_fonll", {"x": x, "q2": 5.0}, {"observable": "xf"})

    for name, dataset in POLARISED.items():
        yield Job(f"helicity_{name}", "helicity_nlo", dataset, {})
    x = Nodes.covering(1e-5, 0.5).x
    bound = {"observable": "xf", "partons": ["g", "u+", "d+", "s+"]}
    x = x[(x >= 1e-5) & (x <= 0.9)]
    points = {"x": x, "q2": np.full(x.size, 5.0)}
    yield Job(
        "helicity_positivity",
        "helicity_nlo",
        points,
        bound | {"unpolarised": "pdffit_global_positive_lowQ"},
    )

    z = Nodes.covering(0.015, 0.5).x
    z = z[(z >= 0.015) & (z <= 0.96)]
    points = {"x": z, "q2": np.full(z.size, 25.0)}
    positive = {"observable": "xf", "partons": ["g", "u+", "d+", "s+", "c+", "b+"]}
    yield Job("fragmentation_positivity", "fragmentation_nlo", points, positive)


@click.command(help=__doc__)
@click.argument("prefix", default="")
def main(prefix: str) -> None:
    """A released table keeps its bytes, and so do its variations."""
    if not (charges := ROOT / "grids" / "helicity_charges.pineappl.lz4").exists():
        pdffit.write_fk(charges_table(load_theory("helicity_nlo"), ["T3", "T8"]), charges)
    for job in (job for job in jobs() if job.name.startswith(prefix)):
        path = ROOT / "grids" / f"{job.name}.pineappl.lz4"
        if not path.exists():
            table = pdffit.build_table(job.theory, job.points, skip_below_q0=True, **job.options)
            pdffit.write_fk(table, path)
        if (
            job.name.startswith("full_")
            and "positivity" not in job.name
            and not path_beside(path).exists()
        ):
            save_variations(dis_variations(pdffit.read_fk(path), None, None), path)
        print(job.name, flush=True)


if __name__ == "__main__":
    main()
