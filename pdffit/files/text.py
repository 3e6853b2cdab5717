"""The one place where a user's file becomes text: size limits, archives and encodings."""

import codecs
import contextlib
import gzip
import hashlib
import io
import re
import tarfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from pdffit import limits
from pdffit.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of spaces, and characters with no width.
_LOOKALIKES = {"\u00a0": " ", "\u2009": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


@contextlib.contextmanager
def opened(path: Path, limit: int) -> Iterator[io.BufferedReader]:
    """Open a regular file of at most `limit` bytes for reading."""
    try:
        if not path.is_file():
            problem = "this is not a file" if path.exists() else "no such file"
            raise InputError(f"{path}: {problem}. Check the path.")
        if path.stat().st_size > limit:
            raise too_large(path, limit)
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    with stream:
        yield stream


def too_large(path: object, limit: int) -> InputError:
    return InputError(
        f"{path}: its content is past the limit of {limit // limits.MB} MB. "
        "Check that this is the right file, or split it."
    )


def measure(stream: IO[bytes] | io.BufferedIOBase, path: Path, limit: int) -> None:
    """Refuse a stream that unpacks to more than `limit` bytes, without keeping any of it."""
    size = 0
    while block := stream.read(4 * limits.MB):
        size += len(block)
        if size > limit:
            raise too_large(path, limit)


def sha256(path: Path) -> str:
    with opened(path, limits.PINEAPPL_BYTES) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def read_text(path: Path, limit: int, has_names: bool = False) -> str:
    """Return the text in a plain, gzip or one-file tar.gz file, with "\\n" for every line end.

    If the file `has_names` that matter, an encoding that had to be guessed gets a warning.
    """
    with opened(path, limit) as stream:
        content = stream.read()
    if content.startswith(b"\x1f\x8b"):
        content = _unpack(content, path, limit)
    text, encoding = _decode(content, path)
    if has_names and encoding == "cp1252" and (name := _foreign_name(text)):
        warn(
            f"{path} is not in UTF-8, and is read as Windows-1252, which gives the name {name!r}. "
            "If that is wrong, save the file as UTF-8."
        )
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unpack(packed: bytes, path: Path, limit: int) -> bytes:
    """All in memory: NNPDF's archives name their members by absolute paths."""
    try:
        measure(gzip.GzipFile(fileobj=io.BytesIO(packed)), path, limit)
        content = gzip.decompress(packed)
        if content[257:262] != b"ustar":
            return content
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            # macOS adds a "._name" companion to each file that it archives.
            members = [m for m in archive if m.isfile() and not Path(m.name).name.startswith("._")]
            if len(members) != 1:
                raise InputError(
                    f"{path}: the archive holds {len(members)} files. Unpack it and name one."
                )
            if members[0].size > limit:
                raise too_large(path, limit)
            return (archive.extractfile(members[0]) or io.BytesIO()).read()
    except (OSError, EOFError, zlib.error, tarfile.TarError) as error:
        raise InputError(
            f"{path}: the archive is truncated or damaged ({error}). Copy or download it again."
        ) from error


def _foreign_name(text: str) -> str:
    """Return the first word outside comments that has a letter outside ASCII, if there is one."""
    for line in (line for line in text.splitlines() if not line.isascii()):
        for word in re.findall(r"\w+", re.sub(r"(^|\s)#.*", "", line)):
            if any(letter.isalpha() and not letter.isascii() for letter in word):
                return word[:40]
    return ""


def _decode(content: bytes, path: Path) -> tuple[str, str]:
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        with contextlib.suppress(UnicodeDecodeError):
            text = content.decode(encoding)
            if "\0" not in text:
                return text, encoding
    raise InputError(
        f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252. "
        "Check that it is the right file and whole, and save it as UTF-8."
    )
