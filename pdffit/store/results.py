"""A stored fit as users see it: a summary and three tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError, choices
from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.files.output import write_csv, write_json
from pdffit.locations import PathLike, expand
from pdffit.numerics import Array, one_thread
from pdffit.store.ensemble import as_ranges, gather, spread
from pdffit.store.folder import FORMAT_VERSION, Store

if TYPE_CHECKING:
    import pandas as pd

LEFT_OUT = "It is left out: run the fit again to refit it."


class Fit:
    """A fit, as `pdffit.fit` and `pdffit.load_fit` return it.

    `summary`, `replicas`, `functions` and `predictions` hold what the files of those names in
    `folder` do, the last three as data frames. Averages leave failed and outlying replicas out.
    """

    def __init__(self, store: Store) -> None:
        self.folder: Path = store.folder
        self._setup = setup = store.load_setup()
        if setup.is_closure:
            raise InputError(f"{self.folder} holds a closure test. Read its closure.json instead.")
        with one_thread():
            covariance = Covariance(setup.datasets)
            self.ensemble = gather(setup, store.replicas(LEFT_OUT), covariance, self.folder)
            self.summary: dict[str, Any] = self._summarise(covariance)
        self.card: dict[str, Any] = setup.card.model_dump(mode="json")
        self.q0: float = setup.q0

    def __repr__(self) -> str:
        kept, chi2 = self.summary["replicas"]["kept"], self.summary["chi2_per_point"]
        return f"<Fit {self.folder}: {kept} replicas, χ²/N = {chi2:.4g}>"

    def xf(self, flavour: str, x: ArrayLike) -> Array:
        """x·f at Q0 of a fitted flavour, (kept replicas, *x.shape)."""
        flavours, points = self._setup.card.model.flavours, np.asarray(x, dtype=float)
        if flavour not in flavours:
            raise InputError(f"The fit has no flavour {flavour!r}. {choices(flavour, flavours)}")
        if not ((points > 0) & (points <= 1)).all():
            raise InputError("x must be above 0 and at most 1.")
        values = self.ensemble.xf(points.ravel())[:, flavours.index(flavour)]
        return values.reshape(len(values), *points.shape)

    @cached_property
    def replicas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(map(asdict, self.ensemble.rows))

    @cached_property
    def functions(self) -> "pd.DataFrame":
        import pandas as pd

        setup, values = self._setup, self.ensemble.xf(self._setup.x)
        columns = {
            "flavour": np.repeat(setup.card.model.flavours, setup.x.size),
            "x": np.tile(setup.x, values.shape[1]),
            "mean": values.mean(axis=0).ravel(),
            "std": spread(values).ravel(),
        }
        return pd.DataFrame(
            columns | ({} if setup.truth is None else {"truth": setup.truth.ravel()})
        )

    @cached_property
    def predictions(self) -> "pd.DataFrame":
        values = self.ensemble.predictions
        return data_frame(self._setup.datasets).assign(mean=values.mean(axis=0), std=spread(values))

    def _summarise(self, covariance: Covariance) -> dict[str, Any]:
        setup, rows = self._setup, self.ensemble.rows
        difference = self.ensemble.predictions.mean(axis=0) - setup.data
        parts = zip(setup.datasets, split_by_dataset(setup.datasets, difference), strict=True)
        statuses = [row.status.partition(":")[0] for row in rows]
        missing = set(range(1, setup.card.replicas + 1)) - {row.replica for row in rows}
        return {
            "format_version": FORMAT_VERSION,
            "n_data": difference.size,
            "n_parameters": setup.card.model.n_parameters,
            "chi2_per_point": float(covariance.chi2(difference)) / difference.size,
            "datasets": {
                dataset.name: {
                    "n_data": part.size,
                    "chi2_per_point": float(Covariance([dataset]).chi2(part)) / part.size,
                }
                for dataset, part in parts
            },
            "replicas": {
                "kept": len(self.ensemble.functions),
                "failed": statuses.count("failed"),
                "outliers": statuses.count("outlier"),
                "missing": as_ranges(missing),
            },
            "q0": setup.q0,
            "versions": setup.versions,
            "input_hashes": {
                role: {"name": name, "sha256": digest}
                for role, (name, digest) in setup.hashes.items()
            },
        }


def load_fit(folder: PathLike) -> Fit:
    """Open a stored fit, with whatever replicas it has by now. Nothing is written."""
    return Fit(Store(expand(folder)))


def write_tables(fit: Fit) -> None:
    write_json(fit.folder / "summary.json", fit.summary)
    for name in ("replicas", "functions", "predictions"):
        write_csv(fit.folder / f"{name}.csv", getattr(fit, name))


def data_frame(datasets: Sequence[Dataset]) -> "pd.DataFrame":
    """One row per point: dataset, point, kinematics, value, sigma."""
    import pandas as pd

    own = ("dataset", "point", "value", "sigma", "mean", "std")
    frame = pd.concat(
        [
            pd.DataFrame(
                {"dataset": dataset.name, "point": dataset.points}
                | {name: column for name, column in dataset.kinematics.items() if name not in own}
            )
            for dataset in datasets
        ],
        ignore_index=True,
    )
    return frame.assign(
        value=np.concatenate([dataset.values for dataset in datasets]),
        sigma=np.concatenate([dataset.sigma for dataset in datasets]),
    )


def describe(summary: Mapping[str, Any]) -> list[str]:
    """A summary in a few sentences."""
    counts = summary["replicas"]
    lines = [
        f"χ²/N = {summary['chi2_per_point']:.4g} for the mean prediction, with "
        f"{summary['n_data']} points and {summary['n_parameters']} parameters.",
        f"Replicas: {counts['kept']} kept, {counts['failed']} failed, "
        f"{counts['outliers']} outlying.",
    ]
    return lines + ([f"Missing replicas: {counts['missing']}."] if counts["missing"] else [])
