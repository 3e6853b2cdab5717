"""Arrays and data frames in the place of files. They go through the same readers as those."""

import hashlib
import io
from numbers import Real
from typing import Any

import numpy as np

from pdffit import locations
from pdffit.files.output import write_text


def is_numbers(value: Any) -> bool:
    """Tell whether a value is an array, a frame, or a list of numbers or of rows of them."""
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(each, Real) or is_numbers(each) for each in value)
    return hasattr(value, "__array__") and np.ndim(value) > 0


def as_file(value: Any) -> str:
    """Write numbers into the cache, under a name that their values alone decide."""
    if hasattr(value, "columns") and not all(isinstance(name, int) for name in value.columns):
        text = value.to_csv(index=any(value.index.names), lineterminator="\n")
    else:
        try:
            numbers = np.asarray(value, dtype=float)
            np.savetxt(buffer := io.StringIO(), numbers, fmt="%.16e", delimiter=", ")
        except (TypeError, ValueError):
            raise ValueError("give a frame, or numbers in one or two dimensions") from None
        text = buffer.getvalue()
    digest = hashlib.sha256(text.encode()).hexdigest()[:24]
    if not (path := locations.cache_folder() / "frames" / f"frame-{digest}.csv").exists():
        write_text(path, text)
    return str(path.absolute())
