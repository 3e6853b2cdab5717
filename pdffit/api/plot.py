"""One parton on ordinary Matplotlib axes, for a notebook or a paper."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pdffit.analysis.comparison import check_scales, common_hadron, shown_x
from pdffit.errors import InputError, explains_system_errors
from pdffit.numerics import Array
from pdffit.pdf.flavours import PARTONS, VALENCE_NAMES, parton_weights
from pdffit.pdf.kinds import common_kind
from pdffit.pdf.needs import Needs, check_needs
from pdffit.pdf.partons import holdings_of
from pdffit.results.fit import Fit
from pdffit.sources.opening import SourceLike, open_sources

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@explains_system_errors
def plot(
    sources: SourceLike | Sequence[SourceLike],
    parton: str | int,
    q: float | None = None,
    ratio: bool | Literal["truth"] = False,
    ax: "Axes | None" = None,
    *,
    labels: str | Sequence[str] | None = None,
    colors: Any = None,
) -> "Axes":
    """Draw x·f of one parton with each source's 1σ band, in your own Matplotlib style.

    A fit to pseudodata brings its truth, as a dashed line.

    Args:
        sources: one or more fits, LHAPDF sets or objects with `xfxQ`.
        parton: a name such as "g", "uv" or "Sigma", a PDG id, or a ratio such as "dbar/ubar".
        q: the scale in GeV, by default the lowest of the first source.
        ratio: True divides all by the central value of the first source, and "truth" by its truth.
        ax: the axes to draw on, by default those of a new figure.
        labels: one for each source, for the legend. They may hold Matplotlib's mathematics.
        colors: one for each source, as Matplotlib takes them.

    Returns:
        The Matplotlib axes.
    """
    from pdffit.report.function_plots import function_symbol
    from pdffit.report.own_axes import Curve, draw_parton, one_for_each

    terms = [term.strip() for term in parton.split("/", 1)] if isinstance(parton, str) else [parton]
    weights, opened = [*map(parton_weights, terms)], open_sources(sources)
    if not np.any(weights, axis=1).all():
        raise InputError(f"{parton} is no quark, gluon or photon. Give the PDG id of one of those.")
    first, kind = next(iter(opened.values())), common_kind([s.central for s in opened.values()])
    lowest = [first.central.q_min] * bool(first.central.q_min)
    (scale,) = check_scales(opened, lowest if q is None else [q])
    x = (
        first.central.ensemble.definition.x[:-1]
        if isinstance(first.central, Fit)
        else shown_x(kind)
    )
    styles = one_for_each(labels, colors, len(opened))

    def quantity(partons: Array, x_min: float) -> Array:
        top, *bottom = (each @ partons for each in weights)
        values = top / np.where(bottom[0] == 0, np.nan, bottom[0]) if bottom else top
        return np.where(x < x_min, np.nan, values)

    curves, truths = [], {}
    for (name, source), style in zip(opened.items(), styles, strict=True):
        check_needs(holdings_of(source.central), Needs([scale], terms))
        partons = source.partons(np.maximum(x, source.x_min), np.full(x.size, scale))
        curves.append(Curve(name, source.errors.band(quantity(partons, source.x_min)), *style))
        if isinstance(fit := source.central, Fit) and (truth := fit.ensemble.truth):
            partons = np.asarray(fit.partons.truth_at(x, scale))
            truths[truth.name] = quantity(partons, fit.ensemble.definition.x[0])
    if ratio == "truth" and not truths:
        raise InputError("No source is a fit to pseudodata, so there is no truth. Use ratio=True.")
    names = [
        VALENCE_NAMES.get(term, term) if isinstance(term, str) else PARTONS[int(own.argmax())]
        for term, own in zip(terms, weights, strict=True)
    ]
    symbols = [function_symbol(name, kind, common_hadron(opened)) for name in names]
    return draw_parton(ax, x, curves, truths, symbols, scale, ratio, kind)
