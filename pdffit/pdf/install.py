"""Download a set from the LHAPDF server into the user's folder, all or nothing."""

import gzip
import re
import shutil
import tarfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from pdffit import limits, locations
from pdffit.errors import InputError
from pdffit.files.output import check_free, replace_folder
from pdffit.files.text import measure, too_large
from pdffit.files.web import Remedies, download
from pdffit.pdf.lhagrid import read_info
from pdffit.pdf.sets import PDF, count_members

SERVER = "https://lhapdfsets.web.cern.ch/current"
_MAX_FILES = 20_000
_REMEDIES = Remedies(
    not_found="Check the set's name, letter case included.",
    otherwise="Try again, or give a mirror with --server.",
)


def install_set(name: str, server: str = SERVER, timeout: float = 30.0) -> Path:
    """Install the set `name`, and return its folder. `timeout` is the longest silence, in s."""
    if not re.fullmatch(r"\w[\w.+-]*", name, re.ASCII):
        raise InputError(f"{name!r} is no set name. Give one such as NNPDF31_nlo_pch_as_0118.")
    if not server.startswith(("https://", "http://")):
        raise InputError(f"{server!r} is no server. Give an address that starts with https://.")
    folder = locations.user_pdf_folder() / name
    check_free(folder)
    url = f"{server.rstrip('/')}/{name}.tar.gz"
    with replace_folder(folder) as partial:
        partial.mkdir()
        archive = partial / ".download"
        download(url, archive, limits.PDF_SET_BYTES, timeout, _REMEDIES, show_progress=True)
        _unpack(archive, name, partial, url)
        archive.unlink()
        _check_whole(partial / f"{name}.info", url)
    return folder


def _unpack(archive: Path, name: str, folder: Path, url: str) -> None:
    """Copy out plain files of the set's own folder. No path from the archive is ever followed."""
    try:
        with gzip.open(archive) as stream, tarfile.open(fileobj=stream, mode="r|") as members:
            size = 0
            for count, member in enumerate(members, 1):
                size += member.size
                limits.check(count, _MAX_FILES, "files", url)
                if size > limits.PDF_SET_BYTES:
                    raise too_large(url, limits.PDF_SET_BYTES)
                if file_name := _file_name(member, name, url):
                    source: Any = members.extractfile(member)
                    with (folder / file_name).open("wb") as target:
                        shutil.copyfileobj(source, target)
            measure(stream, archive, limits.MB)  # gzip checks its sum at the very end.
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{url}: the archive is truncated or damaged. Try again.") from error


def _file_name(member: tarfile.TarInfo, name: str, url: str) -> str | None:
    path = PurePosixPath(member.name)
    escapes = path.is_absolute() or ".." in path.parts or "\\" in member.name
    if escapes or not (member.isfile() or member.isdir()):
        raise InputError(f"{url}: the archive has the unsafe entry {member.name!r}. Report it.")
    wanted = member.isfile() and path.parent == PurePosixPath(name) and path.name[0] != "."
    return path.name if wanted else None


def _check_whole(info: Path, url: str) -> None:
    if not info.is_file() or count_members(info) < read_info(info).number("NumMembers", 1):
        raise InputError(f"{url}: the archive lacks the .info file or some members. Report it.")
    PDF(info, 0)
