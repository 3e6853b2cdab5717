"""The one way in which pdffit downloads a file. It waits and tries again if the server is busy."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import requests
from tqdm import tqdm
from urllib3.exceptions import HTTPError, MaxRetryError
from urllib3.util import Retry

from pdffit.errors import InputError, inform
from pdffit.files.text import too_large

_BUSY = frozenset({429, *range(500, 600)})
_RETRIES = 4
_LONGEST_WAIT = 120.0
"""If the server asks us to wait for more seconds than this, the user is told instead."""


class Remedies(NamedTuple):
    not_found: str
    """What to do if the server does not have the file."""
    otherwise: str


class _Patient(Retry):
    def increment(self, *arguments: Any, **keys: Any) -> Any:
        response = keys.get("response")
        wait = self.get_retry_after(response) if response else None
        if wait and wait > _LONGEST_WAIT:
            raise MaxRetryError(keys["_pool"], None)
        later = super().increment(*arguments, **keys)
        if response:
            seconds = wait or later.get_backoff_time()
            inform(f"The server answered {response.status}. Trying again in {seconds:.0f} s.")
        return later


def download(
    url: str, limit: int, timeout: float, remedies: Remedies, show_progress: bool = False
) -> Iterator[bytes]:
    """Yield the file's content in blocks. `timeout` is the longest silence, in seconds."""
    retries = _Patient(
        status=_RETRIES,
        connect=0,
        read=False,
        other=0,
        status_forcelist=_BUSY,
        backoff_factor=0.5,
        raise_on_status=False,
    )
    try:
        with requests.Session() as session:
            for scheme in ("http://", "https://"):
                session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retries))
            # The files are compressed already, and must arrive byte for byte.
            plain = {"Accept-Encoding": "identity"}
            with session.get(url, headers=plain, stream=True, timeout=timeout) as response:
                if not response.ok:
                    raise InputError(f"{url}: {_refusal(response, remedies)}")
                yield from _blocks(response, limit, show_progress)
    except (requests.RequestException, HTTPError) as error:
        is_silent = isinstance(error, requests.Timeout) or "timed out" in str(error)
        cause = "the connection timed out" if is_silent else "the connection failed or was cut"
        raise InputError(f"{url}: {cause}. {remedies.otherwise}") from error


def _blocks(response: requests.Response, limit: int, show_progress: bool) -> Iterator[bytes]:
    length, size = response.headers.get("Content-Length", ""), 0
    total = int(length) if length.isdecimal() else None
    with tqdm(
        total=total, unit="B", unit_scale=True, disable=None if show_progress else True
    ) as bar:
        for block in response.raw.stream(2**16, decode_content=False):
            if (size := size + len(block)) > limit:
                raise too_large(response.url, limit)
            bar.update(len(block))
            yield block


def _refusal(response: requests.Response, remedies: Remedies) -> str:
    answer = f"the server answered {response.status_code}"
    if response.status_code == 404:
        return f"{answer}. {remedies.not_found}"
    if response.status_code not in _BUSY:
        return f"{answer}. {remedies.otherwise}"
    reason = (
        "it limits the rate of requests" if response.status_code == 429 else "it is down or busy"
    )
    wait = response.headers.get("Retry-After", "")
    how_long = f"{wait} s" if wait.isdecimal() else "a few minutes"
    return f"{answer}: {reason}. Wait for {how_long}. {remedies.otherwise}"
