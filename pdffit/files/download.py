"""Files with a known hash: from their own address, from a mirror, or from a folder."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import quote

from pdffit import limits
from pdffit.errors import InputError
from pdffit.files.output import atomic
from pdffit.files.text import sha256
from pdffit.locations import expand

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
        return sha256(path) in (self.sha256, self.other_sha256)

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
    if not remote.is_in(path):
        raise _wrong_hash(path, remote)
    return path


def _download(remote: Remote, url: str, downloads: Path) -> Path:
    from pdffit.files.web import Remedies, download

    target = downloads / remote.path
    if target.is_file() and remote.is_in(target):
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
