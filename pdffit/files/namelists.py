"""Fortran namelists at the head of a text file. `f90nml` parses them, within limits of size."""

import contextlib
import io
import re
import warnings
from pathlib import Path
from typing import Any

from pdffit import limits
from pdffit.errors import InputError

_START = re.compile(r"^[ \t]*[&$](?!end\b)([a-z]\w*)", re.IGNORECASE | re.MULTILINE)
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|!.*|^[ \t]*\*.*|/|[&$]\w*|['"]""", re.MULTILINE)


def split_namelists(text: str, path: Path) -> tuple[list[tuple[str, str]], str]:
    """Return the name, in lower case, and the body of each namelist, and the rest of the text.

    The rest keeps its line numbers. All that stands before the first namelist is dropped.
    """
    groups, rest, position = list[tuple[str, str]](), "", 0
    while start := _START.search(text, position):
        limits.check(len(groups) + 1, limits.NAMELISTS, "namelists", path)
        body, end = _body(text, start, path)
        blank_from = start.start() if groups else 0
        rest += text[position:blank_from] + "\n" * text.count("\n", blank_from, end)
        groups.append((start[1].lower(), body))
        position = end
    return groups, rest + text[position:]


def _body(text: str, start: re.Match[str], path: Path) -> tuple[str, int]:
    """Return a namelist's assignments without their comments, and the place where it ends."""
    parts, position = [], start.end()
    for token in _TOKEN.finditer(text, position):
        parts.append(text[position : token.start()])
        position = token.end()
        if token[0].lower() in ("/", "&end", "$end", "$", "&"):
            return "".join(parts), position
        if token[0] in ("'", '"') or token[0][0] in "&$":
            break
        parts.append(token[0] if token[0][0] in "'\"" else "")
    line = text.count("\n", 0, start.end()) + 1
    raise InputError(
        f"{path}, line {line}: the namelist &{start[1]} has no end. Check that its quotes are "
        "closed, that &End follows it, and that the file is whole."
    )


def parse_namelist(body: str, where: str) -> dict[str, list[Any]]:
    """Return the entries of each variable, from the first. One that is not given is None."""
    import f90nml

    _check_size(body, where)
    parser = f90nml.Parser()
    parser.global_start_index = 1
    try:
        # f90nml prints its tables on some faults, and only warns of values that it drops.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("error")
            group = parser.reads(f"&group {body}\n/\n")["group"]
    except Exception as error:  # f90nml raises many kinds on bad syntax.
        raise InputError(
            f"{where} cannot be read ({str(error)[:100] or 'bad syntax'}). Check its quotes."
        ) from None
    return {key: value if isinstance(value, list) else [value] for key, value in group.items()}


def _check_size(body: str, where: str) -> None:
    """A repeat count, as in 172*true, or an index makes a list of that length."""
    limits.check(len(body), limits.NAMELIST_CHARACTERS, "characters", where)
    bare = re.sub(r"""'[^']*'|"[^"]*\"""", "''", body)
    if re.search(r"%|\((?!\s*[1-9]\d*\s*(:\s*\d*\s*)?\))", bare):
        raise InputError(f"{where} has an index other than (3) or (3:5), or a %. Correct it.")
    sizes = [*re.findall(r"(?<!\d)(\d+)\s*\*", bare), *re.findall(r"(?<!\d)(\d+)\s*\)", bare)]
    sizes += re.findall(r"\(\s*(\d+)\s*:", bare)
    total = sum(int(size.lstrip("0")[:15] or 0) for size in sizes)
    limits.check(total, limits.NAMELIST_ENTRIES, "entries, by repeat counts and indices,", where)
