"""What many tests share."""

import functools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner
from hypothesis import strategies as st

import pdffit
from pdffit.card.loading import load_card
from pdffit.card.run import DatasetCard
from pdffit.cli import main
from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.experiment.readers.tables import read_data
from pdffit.fk.table import Bins, assemble
from pdffit.pdf.toy import ToyFragmentation, ToyHelicity
from pdffit.qcd.engine import HOPPET_PIDS
from pdffit.qcd.provenance import common_provenance

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
TRUTH = "NNPDF31_nlo_as_0118_luxqed_central_lowQ"
PAPER_TABLE = "paper_F2.pineappl.lz4"
COMMAND = [sys.executable, "-m", "pdffit"]


class LesHouches:
    """The input of the Les Houches evolution benchmark, hep-ph/0204316."""

    def xfxQ(self, pid, x, Q):
        dbar = 0.1939875 * x**-0.1 * (1 - x) ** 6
        ubar = (1 - x) * dbar
        return {
            21: 1.7 * x**-0.1 * (1 - x) ** 5,
            1: 3.06432 * x**0.8 * (1 - x) ** 4 + dbar,
            2: 5.1072 * x**0.8 * (1 - x) ** 3 + ubar,
            -1: dbar,
            -2: ubar,
            3: 0.2 * (ubar + dbar),
            -3: 0.2 * (ubar + dbar),
        }.get(pid, 0 * x)


def les_houches_input(x):
    """The same, as an input of the evolution."""
    pids = (-6, -5, -4, -3, -2, -1, 21, 1, 2, 3, 4, 5, 6)
    return np.array([[LesHouches().xfxQ(pid, x, None) for pid in pids]])


def helicity_input(x):
    """The toy helicity distributions, in a module that a worker process can import."""
    return np.array([[ToyHelicity().xfxQ(pid, x, 1.0) for pid in HOPPET_PIDS]])


def small_card(**keys):
    return {
        "replicas": 4,
        "datasets": [{"name": "F2", "fk": PAPER_TABLE}],
        "pseudodata": {"truth": TRUTH, "level": 2},
        "minimiser": {"iterations": 100, "regularisation": 0},
    } | keys


WIDE = {"hidden": [50], "start": "spread", "activation": "tanh"}
SMOOTH = small_card(replicas=12, minimiser={}, model=WIDE)
"""A small fit under the prior."""


def experiments_card(seed, noise=1.0, bias=0.0, **keys):
    """Write data files for five experiments, each of which has the paper's F2 at one scale.

    Their noise is `noise` times what they state, and the last has a bump of the size `bias`.
    """
    truth, rng = paper_truth(), np.random.default_rng(seed)
    x, datasets = np.tile(10 ** (-3 + 3 * np.arange(200) / 200), 5), []
    values = truth * (1 + 0.02 * noise * rng.normal(size=1000))
    values[800:] += bias * truth[800:] * np.exp(-(np.log(x[800:] / 0.02) ** 2))
    for number, name in enumerate("ABCDE"):
        is_own = (np.arange(1000) // 200 == number) & (x < 0.7)
        rows = (
            f"{v},{0.02 * t}" if own else "-,-"
            for v, t, own in zip(values, truth, is_own, strict=True)
        )
        path = write(f"data_{seed}/{name}.csv", "\n".join(["value,sigma", *rows]))
        datasets.append({"name": name, "fk": PAPER_TABLE, "data": str(path)})
    return {"seed": seed, "datasets": datasets, "model": WIDE} | keys


@functools.cache
def paper_truth():
    return pdffit.pseudodata("paper")["value"].to_numpy()


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        content = yaml.safe_dump(content)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_dataset(text, matrix=None, **keys):
    """Read a data file, or its text, with the keys of a dataset in a card."""
    path = write("data.csv", text) if isinstance(text, str | bytes) else text
    statements = DatasetCard(name="a", data=str(path), **keys).statements
    return read_data(path, "a", statements, matrix and write("matrix.csv", matrix)).dataset


def cli(*arguments, ok=True):
    """Run the command in this process. An exception that is no clean exit fails the test."""
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert (result.exit_code == 0) == ok, result.output
    return result.output


def python(code, *arguments, **options):
    result = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        capture_output=True,
        text=True,
        **options,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def random_table(seed, bins=3, hadrons=1, nodes=5, q0=1.65):
    """Positive weights on Σ, g, V and T3."""
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(0.01, 0.8, nodes))
    used = (np.array([1, 2, 3, 9])[:, None] * nodes + np.arange(nodes)).ravel()
    rows, *columns = (a.ravel() for a in np.meshgrid(np.arange(bins), *[used] * hadrons))
    piece = (rows, tuple(columns), rng.uniform(0.1, 1, rows.size) / used.size**hadrons)
    return assemble([piece], x, q0, hadrons, Bins.numbered(bins))


def nnpdf_card(*names, **keys):
    """The entries of the shipped card `nnpdf40` with these names."""
    entries = {entry.name: entry.variant for entry in load_card("nnpdf40").datasets}
    datasets = [{"nnpdf": name, "variant": entries[name]} for name in names]
    return {"datasets": datasets, "cuts": {"q2_min": 3.49, "w2_min": 12.5}} | keys


def write_set(name, values, info="", members=1, x=(1e-6, 1e-3, 0.1, 1), q=(1, 10, 100, 1e4)):
    """A set whose member m has x·g = x·u = x·ū = values(m) everywhere. Other quarks are zero."""
    write(f"{name}/{name}.info", f"NumMembers: {members}\n{info}\n")
    others = (1, -1, 3, -3, 4, -4, 5, -5)
    for member in range(members):
        heads = "\n".join(" ".join(map(str, row)) for row in (x, q, (21, 2, -2, *others)))
        rows = f"{values(member)} " * 3 + "0 " * len(others) + "\n"
        text = f"Format: lhagrid1\n---\n{heads}\n{rows * len(x) * len(q)}---\n"
        write(f"{name}/{name}_{member:04d}.dat", text)
    return name


def finite_differences(function, point, step=1e-6):
    """Central differences, with the parameters on the last axis."""
    shifts = step * np.eye(point.size)
    return np.stack([(function(point + s) - function(point - s)) / (2 * step) for s in shifts], -1)


@st.composite
def altered(draw, content):
    """`content` with a few bytes replaced, removed or inserted."""
    data = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data) - 1))
        words = st.sampled_from(
            [b"", b"\n", b" ", b"-", b"nan", b"1e999", b"9" * 30, b"#", b'"', b"0"]
        )
        data[start : start + draw(st.integers(0, 6))] = draw(words | st.binary(max_size=3))
    return bytes(data)


def evolution_of(table):
    return common_provenance([table], []).evolution


_SOURCES = [ErrorSource(), ErrorSource(True), ErrorSource(), ErrorSource(True, False, "lumi")]


def random_dataset(name, seed, has_matrix=False):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3))
    matrix = root @ root.T if has_matrix else None
    return Dataset(
        name, np.zeros(3), rng.normal(size=(3, 4)), _SOURCES, np.arange(3), matrix=matrix
    )


def dense_covariance(datasets):
    """The covariance matrix, written out."""
    shifts = np.vstack([each.shifts for each in datasets])
    matrix = np.diag(shifts[:, 0] ** 2 + shifts[:, 2] ** 2) + np.outer(shifts[:, 3], shifts[:, 3])
    for index, each in enumerate(datasets):
        own = np.outer(each.shifts[:, 1], each.shifts[:, 1])
        block = np.s_[3 * index : 3 * index + 3]
        matrix[block, block] += own if each.matrix is None else own + each.matrix
    return matrix


def fragmentation_input(z):
    """The toy fragmentation functions, in a module that a worker process can import."""
    return np.array([[ToyFragmentation().xfxQ(pid, z, 5.0) for pid in HOPPET_PIDS]])
