"""Keys of a card's `systematics` that stand for several columns, such as `sys_*`."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from pdffit.files.names import column_key, without_unit


def patterns_among(keys: Iterable[str], header: Iterable[str]) -> list[str]:
    """Return the keys with a wildcard, less those that name a column such as `sys_K*` itself."""
    own = {column_key(name.rstrip("+-− ")) for name in header if has_wildcard(name)}
    return [key for key in keys if has_wildcard(key) and column_key(key.rstrip("+-− ")) not in own]


def has_wildcard(key: str) -> bool:
    return bool({"*", "?"} & set(without_unit(key)))


def matches(pattern: str, name: str) -> bool:
    """Letter case and units do not count. Brackets hold units, and so are no wildcards."""
    return fnmatchcase(_plain(name), _plain(pattern).replace("[", "[[]"))


def length(pattern: str) -> int:
    """Count the characters that a pattern fixes."""
    return len(_plain(pattern).replace("*", "").replace("?", ""))


def _plain(name: str) -> str:
    return without_unit(name).strip().lower()
