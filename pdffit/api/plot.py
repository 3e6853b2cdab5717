"""One parton on ordinary Matplotlib axes, for a notebook or a paper."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pdffit.analysis.comparison import X, check_scales
from pdffit.analysis.sources import SourceLike, open_sources
from pdffit.pdf.flavours import PARTONS, VALENCE_NAMES, parton_weights
from pdffit.pdf.partons import check_reach
from pdffit.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    sources: SourceLike | Sequence[SourceLike],
    parton: str | int,
    q: float | None = None,
    ratio: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw x·f of one parton with each source's 1σ band, in your own style, and return the axes.

    A fit to pseudodata brings its truth, as a dashed line.

    Args:
        sources: one or more fits, LHAPDF sets or objects with `xfxQ`.
        parton: a name such as "g", "ubar", "uv" or "Sigma", or a PDG id.
        q: the scale in GeV, by default the lowest of the first source.
        ratio: divide all by the central value of the first source.
        ax: the axes to draw on, by default those of a new figure.
    """
    weights, opened = parton_weights(parton), open_sources(sources)
    first = next(iter(opened.values()))
    (scale,) = check_scales(
        opened, [q] if q is not None else [first.central.q_min] * bool(first.central.q_min)
    )
    x = first.central.ensemble.definition.x[:-1] if isinstance(first.central, Fit) else X
    bands, truths = {}, {}
    for name, source in opened.items():
        check_reach(source.central, scale)
        values = weights @ source.partons(np.maximum(x, source.x_min), np.full(x.size, scale))
        bands[name] = source.errors.band(np.where(x < source.x_min, np.nan, values))
        if isinstance(fit := source.central, Fit) and (truth := fit.ensemble.truth):
            values = weights @ np.asarray(fit.partons.truth_at(x, scale))
            truths[truth.name] = np.where(x < fit.ensemble.definition.x[0], np.nan, values)

    from pdffit.report.own_axes import draw_parton

    label = parton if isinstance(parton, str) else PARTONS[int(weights.argmax())]
    return draw_parton(ax, x, bands, truths, VALENCE_NAMES.get(label, label), scale, ratio)
