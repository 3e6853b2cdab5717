"""Files with a known hash: from their own address, from a mirror, or from a folder."""

import contextlib
import logging
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import quote

from pdffit.errors import InputError
from pdffit.files.output import cannot_write
from pdffit.files.text import sha256
from pdffit.locations import expand

_SILENCE = 30.0
"""Seconds."""


class Remote(NamedTuple):
    path: str
    """Within a mirror or a folder."""
    home: str
    """The address of the folder in which its authors keep it."""
    sha256: str

    @property
    def url(self) -> str:
        return f"{self.home}/{quote(PurePosixPath(self.path).name)}"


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
            "grids/ and cfactor/."
        )
    if sha256(path) != remote.sha256:
        raise _wrong_hash(path, remote)
    return path


def _download(remote: Remote, url: str, downloads: Path) -> Path:
    import pooch
    import requests

    pooch.get_logger().setLevel(logging.WARNING)
    # pooch leaves the connection open when a download fails.
    target, opened = downloads / remote.path, contextlib.ExitStack()
    hooks = {"response": lambda response, **_: opened.enter_context(response)}
    downloader = pooch.HTTPDownloader(chunk_size=2**16, timeout=_SILENCE, hooks=hooks)
    try:
        with opened:
            pooch.retrieve(url, remote.sha256, target.name, target.parent, downloader=downloader)
    except requests.RequestException as error:
        cause = "the connection failed or was cut"
        if error.response is not None:
            cause = f"the server answered {error.response.status_code}"
        raise InputError(
            f"{url}: {cause}. Run the same command again to resume, or give a mirror with --from."
        ) from error
    except OSError as error:
        raise cannot_write(target, error) from error
    except ValueError as error:
        raise _wrong_hash(url, remote) from error
    return target


def _wrong_hash(where: object, remote: Remote) -> InputError:
    return InputError(
        f"{where}: its SHA-256 hash is not {remote.sha256[:12]}…, so it is cut short or another "
        "file. Get a whole copy, or give another place with --from, and run the command again."
    )
