"""What a fit needs to know of the collections' own files, without the means to fetch them."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

from pdffit import limits, locations
from pdffit.files.text import opened


@functools.cache
def listings() -> list[dict[str, Any]]:
    return [json.loads(path.read_bytes()) for path in locations.collections().values()]


def cfactor_digest(path: Path) -> str:
    """Hash a C-factor file. A fetched one names its address, which counts as its first one.

    So a fit goes on although the files have moved, and have been fetched again.
    """
    with opened(path, limits.TABLE_BYTES) as stream:
        content = stream.read()
    for each in listings():
        address = each["addresses"]["cfactor"]
        content = content.replace(
            address.encode(), each.get("first_cfactor_address", address).encode()
        )
    return hashlib.sha256(content).hexdigest()
