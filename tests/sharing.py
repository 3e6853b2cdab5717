"""Results that take long to make are made once, by whichever test process first asks for them."""

import copy
import functools
import os
from pathlib import Path

import filelock

import pdffit
from pdffit.locations import GRIDS


def shared_folder(factory):
    root = factory.getbasetemp()
    return root.parent if "PYTEST_XDIST_WORKER" in os.environ else root


def made_once(factory, name, make):
    """Return the folder that `make` has filled. Copy it before changing anything."""
    (folder := shared_folder(factory) / name).parent.mkdir(exist_ok=True)
    with filelock.FileLock(f"{folder}.lock"):
        if not (done := Path(f"{folder}.done")).exists():
            make(folder)
            done.touch()
    return folder


def remembering_shipped_tables(read):
    """Hundreds of tests read the same few tables, which never change. Each gets its own copy."""
    once = functools.cache(read)
    return lambda path: copy.deepcopy(once(path)) if path.parent == GRIDS else read(path)


def shared_fit(factory, name, card, **options):
    return pdffit.load_fit(made_once(factory, name, lambda out: pdffit.fit(card, out, **options)))
