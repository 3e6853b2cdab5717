"""The one way in which pdffit downloads a file. It tries again if the server is busy or cuts it."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

import requests
from tqdm import tqdm
from urllib3.exceptions import HTTPError, MaxRetryError, ProtocolError
from urllib3.util import Retry

from pdffit import limits
from pdffit.errors import InputError, inform
from pdffit.files.output import atomic
from pdffit.files.text import sha256, too_large
from pdffit.locations import expand

_BUSY = frozenset({429, *range(500, 600)})
_RETRIES = 4
_RETRIES_IF_CUT = 2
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


class _CutError(InputError):
    """The connection was closed before the end of the answer."""


def download(
    url: str,
    target: Path,
    limit: int,
    timeout: float,
    remedies: Remedies,
    show_progress: bool = False,
) -> None:
    """Write the file at `url` to `target`. `timeout` is the longest silence, in seconds."""
    for tries_left in range(_RETRIES_IF_CUT, -1, -1):
        try:
            with target.open("wb") as stream:
                stream.writelines(_content(url, limit, timeout, remedies, show_progress))
            return
        except _CutError:
            if not tries_left:
                raise
            inform(f"{url}: the connection was cut. Trying again.")


def _content(
    url: str, limit: int, timeout: float, remedies: Remedies, show_progress: bool
) -> Iterator[bytes]:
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
    except (OSError, HTTPError) as error:  # Those of requests are a kind of OSError.
        raise _explained(error, url, remedies) from error


def _explained(error: Exception, url: str, remedies: Remedies) -> InputError:
    kinds, proxy = requests.exceptions, "Check the variables https_proxy, http_proxy and no_proxy."
    bundle = "Set REQUESTS_CA_BUNDLE to the file with the certificates of your network."
    if isinstance(error, kinds.ProxyError):
        return InputError(f"{url}: the proxy cannot be reached, or refuses the connection. {proxy}")
    if isinstance(error, kinds.InvalidSchema | kinds.InvalidProxyURL):
        return InputError(
            f"{url}: the proxy cannot be used ({error}). A SOCKS proxy needs PySocks. {proxy}"
        )
    if isinstance(error, kinds.SSLError) and "EOF" not in str(error):
        return InputError(f"{url}: the server's certificate is not trusted, or TLS fails. {bundle}")
    if isinstance(error, kinds.TooManyRedirects):
        return InputError(
            f"{url}: the server redirects in a loop, as a proxy's login page can. {proxy}"
        )
    if not isinstance(error, requests.RequestException | HTTPError):
        return InputError(f"{url}: the certificates cannot be read ({error}). {bundle}")
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return InputError(f"{url}: the connection timed out. {remedies.otherwise}")
    is_cut = isinstance(error, kinds.SSLError) or any(
        isinstance(e, ProtocolError) for e in (error, *error.args)
    )
    kind = _CutError if is_cut else InputError
    return kind(f"{url}: the connection failed or was cut. {remedies.otherwise}")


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


_SILENCE = 30.0
"""A download fails after this many seconds without an answer."""


class Remote(NamedTuple):
    path: str
    """Within a mirror or a folder."""
    home: str
    """The address of the folder in which its authors keep it."""
    sha256: str
    other_sha256: str | None = None
    """The hash of another version of the file, which has the same numbers."""

    def is_in(self, path: Path) -> bool:
        return path.is_file() and sha256(path) in (self.sha256, self.other_sha256)

    @property
    def url(self) -> str:
        return f"{self.home}/{quote(PurePosixPath(self.path).name)}"


def obtain_all(remotes: Iterable[Remote], place: str | None, downloads: Path) -> dict[Remote, Path]:
    with tqdm(dict.fromkeys(remotes), "Fetching", unit="file", leave=False, disable=None) as bar:
        return {remote: obtain(remote, place, downloads) for remote in bar}


def copy_whole(source: Path, target: Path) -> None:
    with atomic(target) as partial:
        shutil.copyfile(source, partial)


def obtain(remote: Remote, place: str | None, downloads: Path) -> Path:
    """Where the file now is, with its hash checked. A file in a folder is used where it is."""
    if place is None:
        return _download(remote, remote.url, downloads)
    if place.startswith(("http://", "https://")):
        return _download(remote, f"{place.rstrip('/')}/{quote(remote.path)}", downloads)
    path = expand(place.removeprefix("file://")) / remote.path
    if not path.is_file():
        raise InputError(
            f"{path}: no such file. Give --from a folder or an https:// address that holds "
            f"{remote.path}."
        )
    if not remote.is_in(path):
        raise _wrong_hash(path, remote)
    return path


def _download(remote: Remote, url: str, downloads: Path) -> Path:
    target = downloads / remote.path
    if remote.is_in(target):
        return target
    remedies = Remedies(
        not_found="The file is not at that address: give a folder or a mirror with --from.",
        otherwise="Run the same command again to resume, or give a mirror with --from.",
    )
    with atomic(target) as partial:
        download(url, partial, limits.PINEAPPL_BYTES, _SILENCE, remedies)
        if not remote.is_in(partial):
            raise _wrong_hash(url, remote)
    return target


def _wrong_hash(where: object, remote: Remote) -> InputError:
    return InputError(
        f"{where}: its SHA-256 hash is not {remote.sha256[:12]}…, so it is cut short or another "
        "file. Get a whole copy, or give another place with --from, and run the command again."
    )
