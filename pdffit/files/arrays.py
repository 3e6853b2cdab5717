"""Our stored format: a NumPy .npz archive with a JSON header that carries a version. No pickle.

The zip checksums reveal a damaged file.
"""

import contextlib
import hashlib
import json
import os
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pdffit import limits, locations
from pdffit.errors import InputError, PdffitError
from pdffit.files.output import atomic
from pdffit.files.text import opened, too_large

Contents = tuple[dict[str, Any], dict[str, Any]]
"""The header and the arrays."""


class NewerFormatError(PdffitError):
    """A file written by a later release. It is not damaged, so it must not be replaced."""


def check_version(found: Any, known: int, source: object) -> None:
    if not isinstance(found, int):
        raise InputError(f"{source}: the format version is missing. The file is damaged.")
    if found > known:
        raise NewerFormatError(
            f"{source} has format version {found}, and this pdffit reads up to {known}. Upgrade it."
        )


def save_arrays(
    path: Path, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    text = json.dumps({"format_version": version, **header})
    with atomic(path) as partial, partial.open("wb") as stream:
        np.savez(stream, header=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)
        stream.flush()
        os.fsync(stream.fileno())


def load_arrays(path: Path, version: int) -> Contents:
    with opened(path, limits.STORED_BYTES) as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > limits.STORED_BYTES:
                    raise too_large(path, limits.STORED_BYTES)
                arrays = {}
                for name in archive.namelist():
                    with archive.open(name) as entry:
                        arrays[name.removesuffix(".npy")] = np.lib.format.read_array(entry)
                        if entry.read(1):  # The checksum is tested at the entry's end.
                            raise ValueError("an array is longer than its header says")
            header = dict(json.loads(arrays.pop("header").tobytes()))
        except PdffitError:
            raise
        except Exception as error:  # zipfile and NumPy raise many kinds on a damaged file.
            raise InputError(f"{path} is damaged ({error})") from error
    check_version(header.pop("format_version", None), version, path)
    return header, arrays


def cache_path(kind: str, key: object) -> Path:
    digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()[:32]
    return locations.cache_folder() / kind / f"{digest}.npz"


def cached(kind: str, key: object, compute: Callable[[], Contents]) -> Contents:
    """What `compute` gives, kept in the user's cache. Works without one that can be written."""
    path = cache_path(kind, key)
    with contextlib.suppress(PdffitError):
        return load_arrays(path, 1)
    header, arrays = compute()
    with contextlib.suppress(PdffitError):
        save_arrays(path, 1, header, arrays)
    return header, arrays
