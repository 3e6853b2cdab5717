"""Input past a limit is refused with little memory and little work."""

import gzip
import subprocess
from pathlib import Path

import pytest

from helpers import COMMAND, PAPER_TABLE, ROOT, TRUTH, random_table, small_card, write
from pdffit import limits
from pdffit.fk.apfelgrid import format_apfelgrid

TABLE = format_apfelgrid(random_table(0))
LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


def sparse_file(name, size):
    with Path(name).open("wb") as stream:
        stream.truncate(size)
    return name


def with_data(data):
    return write("card.yaml", {"datasets": [{"name": "a", "fk": PAPER_TABLE, "data": str(data)}]})


CASES = {
    "file size": lambda: ["fit", with_data(sparse_file("data.csv", 3 * 2**30))],
    "card size": lambda: ["fit", sparse_file("card.yaml", 3 * 2**30)],
    "unpacked size": lambda: ["grid", "info", write("t.gz", gzip.compress(b"0" * 2**24) * 200)],
    "nodes": lambda: ["predict", write("t.dat", TABLE.replace("*NX: 5", "*NX: 100000")), TRUTH],
    "bins": lambda: [
        "grid",
        "info",
        write("t.dat", TABLE.replace("*NDATA: 3", f"*NDATA: {10**12}")),
    ],
    "points": lambda: ["fit", with_data(write("data.csv", "value,sigma\n" + "1,1\n" * 2_000_000))],
    "parameters": lambda: ["fit", write("card.yaml", small_card(model={"hidden": [10**5] * 2}))],
    "replicas": lambda: ["fit", "paper", "--replicas", "1-999999999"],
    "nesting": lambda: ["fit", write("card.yaml", "a: " + "[" * 100_000)],
    "aliases": lambda: ["fit", write("card.yaml", LAUGHS)],
    "a loop of aliases": lambda: ["fit", write("card.yaml", "a: &a [*a]")],
}


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_refused_under_a_2_gb_cap(case):
    # A shell sets the caps: `preexec_fn` would fork this process, which may have JAX's threads.
    capped = ["sh", "-c", f'ulimit -d {2 * 2**20} && ulimit -t 30 && exec "$@"', "sh"]
    command = [*capped, *COMMAND, *map(str, CASES[case]())]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert "past the limit" in result.stderr and "Traceback" not in result.stderr


def test_every_limit_is_documented():
    page = (ROOT / "docs" / "files.md").read_text()
    for name, value in vars(limits).items():
        if name.isupper() and name != "MB":
            assert (f"{value // limits.MB:,} MB" if "BYTES" in name else f"{value:,}") in page, name
