"""python -m scripts.benchmarks [--quick] [-o DIR] [NAME...]"""

import argparse
import importlib
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

# Those that compare with peers are held to one core.
ONE_CORE = (
    "peers",
    "jacobian",
    "objective",
    "replicas",
    "adam",
    "derivatives",
    "points",
    "sampler",
    "n3fit",
)
NAMES = (*ONE_CORE, "ensembles", "global_fit", "rebuild", "scan", "release")
ON_REQUEST = ("n3fit",)
_ONE_THREAD = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1",
    "JAX_ENABLE_X64": "1",
}


def run_one(name: str, quick: bool, folder: Path) -> None:
    if name in ONE_CORE:
        os.environ.update(_ONE_THREAD)
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    began = time.perf_counter()
    lines = list(importlib.import_module(f"scripts.benchmarks.{name}").run(quick, folder))
    footer = f"{_processor()}, {os.cpu_count()} cores, {time.perf_counter() - began:.0f} s."
    text = "\n\n".join([f"## {name}", *lines, footer, ""])
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    print(text, flush=True)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*", help=f"of: {', '.join(NAMES)}. Default: all but n3fit")
    parser.add_argument(
        "--quick", action="store_true", help="check the answers; the times mean little"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark {unknown.pop()}. Choose from: {', '.join(NAMES)}")
    options.output.mkdir(parents=True, exist_ok=True)
    if len(options.names) == 1:
        run_one(options.names[0], options.quick, options.output)
        return
    # Each in a fresh process, with its own thread settings.
    for name in options.names or [name for name in NAMES if name not in ON_REQUEST]:
        flags = ["-o", str(options.output), *["--quick"] * options.quick]
        subprocess.run([sys.executable, "-m", "scripts.benchmarks", name, *flags], check=True)


main()
