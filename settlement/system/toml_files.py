"""Reads a user's TOML file, within limits that no real one comes near."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from settlement.core.errors import SettlementError

MOST_BYTES = 2**20
MOST_ENTRIES = 5_000
MOST_DEPTH = 16

_TOO_DEEP = f"is nested more than {MOST_DEPTH} levels deep."
# The parser's memory grows with the square of a dotted key's length.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")


class TomlError(SettlementError):
    """The message follows the file's name."""


def read_toml(path: Path, what: str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """`what` names the kind of file, for an error."""
    try:
        with path.open("rb") as file:
            return parse_toml(file.read(MOST_BYTES + 1), parse_float)
    except OSError as error:
        raise SettlementError(f"Cannot read the {what} file {path}: {error.strerror}.") from None
    except TomlError as error:
        raise SettlementError(f"{path} {error}") from None


def parse_toml(content: bytes, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    if len(content) > MOST_BYTES:
        raise TomlError(f"has more than the {MOST_BYTES // 2**20} MB allowed for a TOML file.")
    try:
        text = content.decode("utf-8-sig")
        if _LONG_KEY.search(text):
            raise TomlError(_TOO_DEEP)
        document = tomllib.loads(text, parse_float=parse_float)
    except RecursionError:
        raise TomlError(_TOO_DEEP) from None
    except ValueError as error:
        raise TomlError(f"is not TOML in UTF-8: {str(error)[:200]}.") from None
    if _count_entries(document, depth=0) > MOST_ENTRIES:
        raise TomlError(f"has more than the {MOST_ENTRIES:,} entries allowed for a TOML file.")
    return document


def _count_entries(value: object, depth: int) -> int:
    if depth > MOST_DEPTH:
        raise TomlError(_TOO_DEEP)
    if not isinstance(value, dict | list) or not value:
        return 1
    inner = value.values() if isinstance(value, dict) else value
    return sum(_count_entries(each, depth + 1) for each in inner)
