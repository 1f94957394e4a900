"""Reads a user's TOML file."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from settlement.core.errors import SettlementError


def read_toml(path: Path, what: str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """`what` names the kind of file, for an error."""
    try:
        return tomllib.loads(path.read_text("utf-8-sig"), parse_float=parse_float)
    except OSError as error:
        raise SettlementError(f"Cannot read the {what} file {path}: {error.strerror}.") from None
    except ValueError as error:
        raise SettlementError(f"{path} is not TOML in UTF-8: {error}.") from None
