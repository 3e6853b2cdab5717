"""Build the missing tables in grids/ whose names start with PREFIX, and their variations.

python scripts/build_tables.py [PREFIX]. Needs the `massive` extra.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pdffit
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.fk.variations import save_variations
from pdffit.qcd.variations.of_dis import dis_variations

ROOT = Path(__file__).resolve().parent.parent

HERA = ("NC_225GEV_EP", "NC_251GEV_EP", "NC_300GEV_EP", "NC_318GEV_EP", "NC_318GEV_EM")
HERA_CC = ("CC_318GEV_EP", "CC_318GEV_EM")
DEUTERON = {"target": "deuteron"}
# Table: (dataset of nnpdf-data, options)
DIS: dict[str, tuple[str, dict[str, str]]] = {
    **{
        f"HERA_{name}": (
            f"HERA_{name}-SIGMARED",
            {"observable": "sigma_r", "current": name[:2].lower()}
            | {"lepton": "e+" if name.endswith("EP") else "e-"},
        )
        for name in HERA + HERA_CC
    },
    "NMC_RATIO_D": ("NMC_NC_NOTFIXED_EM-F2", DEUTERON),
    "NMC_RATIO_P": ("NMC_NC_NOTFIXED_EM-F2", {}),
    "NMC_P": ("NMC_NC_NOTFIXED_P_EM-SIGMARED", {"observable": "sigma_r", "current": "em"}),
    "BCDMS_P": ("BCDMS_NC_NOTFIXED_P_EM-F2", {}),
    "BCDMS_D": ("BCDMS_NC_NOTFIXED_D_EM-F2", DEUTERON),
    "SLAC_P": ("SLAC_NC_NOTFIXED_P_EM-F2", {}),
    "SLAC_D": ("SLAC_NC_NOTFIXED_D_EM-F2", DEUTERON),
}
MORE_DIS = {
    **{
        f"HERA_{quark.upper()}": (
            f"HERA_NC_318GEV_EAVG_{quark.upper()}-SIGMARED",
            {"observable": "sigma_r", "quark": quark},
        )
        for quark in ("charm", "bottom")
    },
    **{
        f"{experiment}_{beam}": (
            f"{experiment}_CC_NOTFIXED_{nucleus}_{beam}-SIGMARED",
            options | {"lepton": lepton},
        )
        for experiment, nucleus, options in (
            ("NUTEV", "FE", {"observable": "sigma_nutev", "target": "iron", "quark": "charm"}),
            ("CHORUS", "PB", {"observable": "dsigma", "target": "lead"}),
        )
        for beam, lepton in (("NU", "nu"), ("NB", "nubar"))
    },
}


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
    for name, (dataset, options) in DIS.items():
        # `dis` has massless charged currents, and NMC's proton data at the x that labels each bin.
        points = nnpdf.load_dataset(dataset, "legacy")[0].kinematics
        yield Job(name, "dis_massless" if "_CC_" in name else "dis_fonll", points, options)

    for name, (dataset, options) in (MORE_DIS | DIS).items():
        yield Job(f"full_{name}", "global_fonll", dataset, options)
    x = np.concatenate([np.geomspace(5e-7, 5e-5, 5, endpoint=False), x, [0.96]])
    yield Job("full_positivity", "global_fonll", {"x": x, "q2": 5.0}, {"observable": "xf"})
    yield Job(
        "full_positivity_F2c", "global_fonll", {"x": x[x > 0.15], "q2": 5.0}, {"quark": "charm"}
    )
    x = np.concatenate([x[x < 0.09], np.linspace(0.1, 0.95, 35), [0.96]])
    yield Job("full_positivity_dense", "global_fonll", {"x": x, "q2": 5.0}, {"observable": "xf"})


def main(prefix: str = "") -> None:
    """A released table keeps its bytes, so one that is there only gets its variations anew."""
    for job in (job for job in jobs() if job.name.startswith(prefix)):
        path = ROOT / "grids" / f"{job.name}.pineappl.lz4"
        if not path.exists():
            table = pdffit.build_table(job.theory, job.points, skip_below_q0=True, **job.options)
            pdffit.write_fk(table, path)
        if job.name.startswith("full_") and "positivity" not in job.name:
            save_variations(dis_variations(pdffit.read_fk(path), None, None), path)
        print(job.name, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
