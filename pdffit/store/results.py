"""A stored fit as users see it: a summary and three tables."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError, choices
from pdffit.files.output import write_csv, write_json
from pdffit.likelihood.goodness import Goodness
from pdffit.locations import PathLike, expand
from pdffit.numerics import Array, one_thread
from pdffit.pdf.flavours import EVOLUTION, PARTONS, TO_EVOLUTION, named_rows
from pdffit.pdf.sets import PDF, find_set
from pdffit.store.columns import as_frame, function_columns, prediction_columns, replica_columns
from pdffit.store.ensemble import Ensemble, as_ranges, gather, spread
from pdffit.store.folder import FORMAT_VERSION, Store
from pdffit.store.partons import FitMember, FittedPartons

if TYPE_CHECKING:
    import pandas as pd

LEFT_OUT = "It is left out: run the fit again to refit it."


class Fit(FitMember):
    """A fit, as `pdffit.fit` and `pdffit.load_fit` return it.

    `summary`, `replicas`, `functions` and `predictions` hold what the files of those names in
    `folder` do, the last three as data frames. Averages hold only the replicas with the status ok.
    A fit is also a PDF: `xfxQ` gives the mean of its replicas.
    """

    def __init__(self, store: Store) -> None:
        self.folder: Path = store.folder
        self._setup = setup = store.load_setup()
        if setup.is_closure:
            raise InputError(f"{self.folder} holds a closure test. Read its closure.json instead.")
        with one_thread():
            goodness, replicas = Goodness(setup.datasets), store.replicas(LEFT_OUT)
            self.ensemble = gather(setup, replicas, goodness.covariance, self.folder)
            self.summary: dict[str, Any] = self._summarise(goodness)
        self.card: dict[str, Any] = setup.card.model_dump(mode="json")
        self.q0: float = setup.q0
        self.partons = FittedPartons(self.ensemble, self.folder.absolute().name)
        super().__init__(self.partons, 0)

    def __repr__(self) -> str:
        kept, chi2 = self.summary["replicas"]["kept"], self.summary["chi2_per_point"]
        return f"<Fit {self.folder}: {kept} replicas, χ²/N = {chi2:.4g}>"

    def xf(self, flavour: str, x: ArrayLike, q: ArrayLike | None = None) -> Array:
        """Return x·f at Q0, or at `q` GeV, with the kept replicas on the first axis.

        `flavour` is a parton, such as "ubar", or a member of the evolution basis, such as "T3".
        Each call above Q0 evolves all replicas, so give x and q as arrays, which broadcast.
        """
        xs, qs = self.points(x, self.q0 if q is None else q)
        fitted = self._setup.card.model.flavours
        if flavour not in (known := named_rows(self._setup.card.basis)):
            raise InputError(f"The fit has no flavour {flavour!r}. {choices(str(flavour), known)}")
        if flavour in fitted and self.partons.is_at_q0(qs.ravel()):
            values = self.ensemble.xf(xs.ravel())[:, fitted.index(flavour)]
        else:
            is_parton = flavour in PARTONS
            row = (
                np.equal(PARTONS, flavour) if is_parton else TO_EVOLUTION[EVOLUTION.index(flavour)]
            )
            values = row @ self.partons.at(xs.ravel(), qs.ravel())
        return values.reshape(len(values), *xs.shape)

    @cached_property
    def replicas(self) -> "pd.DataFrame":
        return as_frame(replica_columns(self.ensemble))

    @cached_property
    def functions(self) -> "pd.DataFrame":
        return as_frame(function_columns(self.ensemble))

    @cached_property
    def predictions(self) -> "pd.DataFrame":
        return as_frame(prediction_columns(self.ensemble))

    def _summarise(self, goodness: Goodness) -> dict[str, Any]:
        setup, rows = self._setup, self.ensemble.rows
        difference = self.ensemble.predictions.mean(axis=0) - setup.data
        chi2 = goodness(difference)
        with_theory = goodness(difference, setup.theory_errors) if setup.missing_orders else None
        datasets = {
            dataset.name: {"n_data": len(dataset), "chi2_per_point": own}
            for dataset, own in zip(setup.datasets, chi2.by_dataset, strict=True)
        }
        for entry, own in zip(
            datasets.values(), with_theory.by_dataset if with_theory else (), strict=False
        ):
            entry["chi2_per_point_with_theory"] = own
        statuses = [row.status.partition(":")[0] for row in rows]
        prior = setup.calibrations.get(0)
        missing = set(range(1, setup.card.replicas + 1)) - {row.replica for row in rows}
        return {
            "format_version": FORMAT_VERSION,
            "n_data": difference.size,
            "n_parameters": setup.card.model.n_parameters,
            "chi2_per_point": chi2.total,
            "chi2_per_point_with_theory": with_theory.total if with_theory else None,
            "alphas": alphas_summary(self.ensemble),
            "datasets": datasets,
            "replicas": {
                "kept": len(self.ensemble.functions),
                "failed": statuses.count("failed"),
                "outliers": statuses.count("outlier"),
                "spikes": statuses.count("spike"),
                "missing": as_ranges(missing),
                "unconverged": self.ensemble.unconverged,
                "unseen_features": self.ensemble.unseen,
            },
            "prior_scale": prior and prior.scale,
            "evidence": prior and prior.evidence,
            "effective_parameters": prior and prior.effective_parameters,
            "q0": setup.q0,
            "resolved": setup.resolved,
            "versions": setup.versions,
            "input_hashes": {
                role: {"name": name, "sha256": digest}
                for role, (name, digest) in setup.hashes.items()
            },
        }


def alphas_summary(ensemble: Ensemble) -> dict[str, float | None]:
    if (alphas := ensemble.alphas) is None:
        return {"value": ensemble.setup.fixed_alphas, "error": None}
    return {"value": float(alphas.mean()), "error": float(spread(alphas))}


def load_fit(folder: PathLike) -> Fit:
    """Open a stored fit, with whatever replicas it has by now. Nothing is written."""
    return Fit(Store(expand(folder)))


def fit_or_set(source: Fit | PathLike) -> Fit | Path:
    """Open the fit in that folder, or else find the .info file of the set of that name."""
    if isinstance(source, Fit):
        return source
    return load_fit(source) if Store(expand(source)).has_setup() else find_set(source)


def load_pdf(name: PathLike | Fit, member: int = 0) -> PDF | FitMember:
    """Load a member of an LHAPDF 6 set, given its name or its folder, or of a fit's folder."""
    found = fit_or_set(name)
    return FitMember(found.partons, member) if isinstance(found, Fit) else PDF(found, member)


def write_tables(fit: Fit) -> None:
    write_json(fit.folder / "summary.json", fit.summary)
    write_csv(fit.folder / "replicas.csv", replica_columns(fit.ensemble))
    write_csv(fit.folder / "functions.csv", function_columns(fit.ensemble))
    write_csv(fit.folder / "predictions.csv", prediction_columns(fit.ensemble))


def describe(summary: Mapping[str, Any]) -> list[str]:
    """Put a fit's summary into a few sentences."""
    counts = summary["replicas"]
    lines = [
        f"χ²/N = {summary['chi2_per_point']:.4g} for the mean prediction, with "
        f"{summary['n_data']} points and {summary['n_parameters']} parameters.",
        f"Replicas: {counts['kept']} kept, {counts['failed']} failed, "
        f"{counts['outliers']} outlying"
        + (f", {counts['spikes']} left out for a spike." if counts["spikes"] else "."),
    ]
    if (with_theory := summary["chi2_per_point_with_theory"]) is not None:
        lines.insert(1, f"With the covariance of missing higher orders, χ²/N = {with_theory:.4g}.")
    if (alphas := summary["alphas"])["error"] is not None:
        lines.insert(0, f"αs(MZ) = {alphas['value']:.4f} ± {alphas['error']:.4f}.")
    if summary["evidence"] is not None:
        lines.append(
            f"The prior has the scale {summary['prior_scale']:.3g}, with −2 ln Z = "
            f"{summary['evidence']:.1f} and {summary['effective_parameters']:.1f} effective "
            f"parameters."
        )
    return lines + ([f"Missing replicas: {counts['missing']}."] if counts["missing"] else [])


def replica_warnings(counts: Mapping[str, Any]) -> list[str]:
    """Say what a user must know before trusting the replicas that a summary counts."""
    texts = {
        "unconverged": "{} replicas ended at the limit of iterations, short of their minimum, so "
        "the result depends on that limit. Raise minimiser.iterations, or use the default "
        "model and `minimiser: {{prior: evidence}}`, which converge in a few steps.",
        "unseen_features": "{} replicas have spikes between the tables' nodes, which the data "
        "cannot see. Fit into a new folder, which leaves out a lone spike. Against many, remove "
        "minimiser.regularisation and training_fraction, and set `minimiser: {{prior: evidence}}`.",
    }
    return [text.format(counts[key]) for key, text in texts.items() if counts.get(key)]
