"""The figures of the paper's section 5: fit time for the three kinds of derivative."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pdffit
from pdffit.fitting.direct import direct_problem
from pdffit.network import count_parameters
from pdffit.solver import Stopping
from pdffit.solver.least_squares import minimise
from scripts.benchmarks.common import table
from scripts.fit_legendre import legendre_points

ITERATIONS = {"analytic": 200, "automatic": 100, "numeric": 30}
"""Timed, and scaled to the paper's 1000."""
WIDTHS = {
    1: (7, 14, 21, 28, 35, 42, 49),
    2: (3, 5, 7, 9, 10),
    3: (3, 4, 5, 6, 7),
    4: (2, 3, 4, 5, 6),
}
"""For each depth, hidden layers that give about 20 to 150 parameters."""


def run(quick: bool, folder: Path) -> Iterator[str]:
    curves = {}
    for depth, widths in WIDTHS.items():
        shapes = [[1, *[width] * depth, 1] for width in (widths[:2] if quick else widths)]
        for kind in list(ITERATIONS)[: 3 if depth == 1 else 2]:
            seconds = [_seconds(shape, kind, 3 if quick else ITERATIONS[kind]) for shape in shapes]
            curves[kind, depth] = (np.array([*map(count_parameters, shapes)]), np.array(seconds))

    sizes, analytic = curves["analytic", 1]
    rows = [
        (
            kind,
            *(
                f"{s:.2f} ({s / a:.1f}×)"
                for s, a in zip(curves[kind, 1][1][[0, -1]], analytic[[0, -1]], strict=True)
            ),
        )
        for kind in ITERATIONS
    ]
    yield table(("s per 1000 iterations", *(f"{n} parameters" for n in sizes[[0, -1]])), rows)
    lines = {key: np.polyfit(*curve, 1) for key, curve in curves.items()}
    slopes = [
        (kind, *(f"{1e3 * lines[kind, depth][0]:.1f}" for depth in WIDTHS))
        for kind in ("analytic", "automatic")
    ]
    yield table(("Slope, ms per parameter", *(f"depth {depth}" for depth in WIDTHS)), slopes)

    figure = Figure((10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for (kind, depth), (x, y) in curves.items():
        if depth == 1:
            left.semilogy(x, y, "o-", label=kind)
        if kind != "numeric":
            marker, line = ("o", "-") if kind == "analytic" else ("s", "--")
            label = f"{kind}, depth {depth}: {1e3 * lines[kind, depth][0]:.1f} ms per parameter"
            right.plot(x, y, marker, color=f"C{depth - 1}", label=label)
            right.plot(x, np.polyval(lines[kind, depth], x), line, color=f"C{depth - 1}")
    for axes, title in ((left, "One hidden layer"), (right, "One to four hidden layers")):
        axes.set(title=title, xlabel="parameters", ylabel="seconds per 1000 iterations")
        axes.legend(frameon=False, fontsize=8, loc="upper left")
    right.set_ylim(0, 1.6 * right.get_ylim()[1])
    figure.savefig(folder / "derivatives.png", dpi=100)


def _seconds(shape: list[int], kind: str, iterations: int) -> float:
    network, points = pdffit.Network(shape), legendre_points(1000)
    problem, exact = (direct_problem(network, *points, each) for each in (kind, "analytic"))
    # This also compiles whatever needs it.
    found, expected = problem.gradient(network.parameters), exact.gradient(network.parameters)
    np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())
    results = [minimise(problem, network.parameters, Stopping(iterations)) for _ in range(2)]
    return 1000 * min(result.seconds / result.iterations for result in results)
