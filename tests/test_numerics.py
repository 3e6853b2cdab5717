"""A kernel runs whatever state numba's cache is in, and leaves a cache that works."""

import os
import platform
from pathlib import Path

import numba
import numpy as np
import pytest

from helpers import python, write
from pdffit.numerics import kernel, prefetch


def triple(value):
    return 3 * value


def run():
    """Call the kernel as a new process would."""
    return kernel("float64(float64)")(triple)(14.0)


def cached_files():
    return {path: path.stat().st_ino for path in Path("cache").rglob("*.nb?")}


@pytest.fixture
def cache(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(Path("cache").absolute()))
    assert run() == 42 and len(cached_files()) == 2


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[: len(whole) // 2], lambda whole: bytes(len(whole))],
    ids=["empty", "cut", "zeros"],
)
def test_a_damaged_file_is_replaced(cache, suffix, damage):
    (path,) = Path("cache").rglob(f"*.{suffix}")
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert run() == 42 and path.read_bytes() != damaged
    mended = cached_files()
    assert run() == 42 and cached_files() == mended  # Nothing was compiled again.


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_can_be_neither_read_nor_written(cache, suffix):
    (path,) = Path("cache").rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()
    assert run() == 42


def test_a_fault_in_a_kernel_is_not_hidden(cache):
    with pytest.raises(numba.TypingError):
        kernel("float64(none)")(triple)(None)


@pytest.mark.long
@pytest.mark.skipif(platform.machine() != "x86_64", reason="The test names a CPU of x86-64.")
def test_two_kinds_of_cpu_share_no_file():
    write("own.py", "def triple(value):\n    return 3 * value\n")
    code = "import own, pdffit.numerics as n; n.kernel('int64(int64)')(own.triple)(1)"
    names = []
    for number, features in enumerate(("+sse2", "+sse2,+sse3")):
        settings = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
        python(code, env=os.environ | settings | {"NUMBA_CACHE_DIR": f"cache{number}"})
        names.append({path.name for path in Path(f"cache{number}").rglob("*.nb?")})
    assert len(names[0]) == len(names[1]) == 2 and not names[0] & names[1]


def test_a_prefetch_far_past_the_end_changes_nothing(cache):
    def total(values):
        prefetch(values, 2**40)
        return values.sum()

    assert kernel("f8(f8[::1])")(total)(np.arange(5.0)) == 10
