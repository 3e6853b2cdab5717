"""Build every table in grids/, and the kinematics in data/. Needs the `massive` extra."""

from pathlib import Path

import numpy as np

import pdffit

ROOT = Path(__file__).resolve().parent.parent

# Table: (dataset of nnpdf-data, observable, current, lepton, target)
DIS = {
    **{
        name: (name, "sigma_r", name[5:7].lower(), "e+" if "_EP-" in name else "e-", "proton")
        for name in (
            "HERA_NC_225GEV_EP-SIGMARED",
            "HERA_NC_251GEV_EP-SIGMARED",
            "HERA_NC_300GEV_EP-SIGMARED",
            "HERA_NC_318GEV_EP-SIGMARED",
            "HERA_NC_318GEV_EM-SIGMARED",
            "HERA_CC_318GEV_EP-SIGMARED",
            "HERA_CC_318GEV_EM-SIGMARED",
        )
    },
    "NMC_RATIO_D": ("NMC_NC_NOTFIXED_EM-F2", "F2", "em", "e-", "deuteron"),
    "NMC_RATIO_P": ("NMC_NC_NOTFIXED_EM-F2", "F2", "em", "e-", "proton"),
    "NMC_P": ("NMC_NC_NOTFIXED_P_EM-SIGMARED", "sigma_r", "em", "e-", "proton"),
    "BCDMS_P": ("BCDMS_NC_NOTFIXED_P_EM-F2", "F2", "em", "e-", "proton"),
    "BCDMS_D": ("BCDMS_NC_NOTFIXED_D_EM-F2", "F2", "em", "e-", "deuteron"),
    "SLAC_P": ("SLAC_NC_NOTFIXED_P_EM-F2", "F2", "em", "e-", "proton"),
    "SLAC_D": ("SLAC_NC_NOTFIXED_D_EM-F2", "F2", "em", "e-", "deuteron"),
}


def kinematics(name: str, x: np.ndarray, q2: np.ndarray) -> Path:
    """Write every x at every Q²."""
    path = ROOT / "data" / f"{name}_kinematics.csv"
    rows = [(scale, fraction) for scale in q2 for fraction in x]
    np.savetxt(path, rows, fmt="%.10g", delimiter=",", header="q2,x", comments="")
    return path


def build(name: str, theory: str, points: Path | str, **options: str) -> None:
    table = pdffit.build_table(theory, points, skip_below_q0=True, **options)  # type: ignore[arg-type]
    pdffit.write_fk(table, ROOT / "grids" / f"{name}.pineappl.lz4", overwrite=True)
    print(name, table, flush=True)


def main() -> None:
    paper = kinematics("paper", 10 ** (-3 + 3 * np.arange(200) / 200), np.geomspace(3.5, 6000, 5))
    build("paper_F2", "paper_q165", paper)
    build("paper_q1_F2", "paper_q1_fonll", paper)

    x = np.concatenate([np.geomspace(5e-5, 0.1, 10, endpoint=False), np.linspace(0.1, 0.9, 9)])
    build(
        "dis_positivity", "dis_fonll", kinematics("positivity", x, np.array([5.0])), observable="xf"
    )
    for name, (dataset, *process) in DIS.items():
        options = dict(zip(("observable", "current", "lepton", "target"), process, strict=True))
        build(name.removesuffix("-SIGMARED"), "dis_fonll", dataset, **options)


if __name__ == "__main__":
    main()
