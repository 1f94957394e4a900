"""Tells a skipped file that may be a table's, such as `loads_corrected.csv`, from any other."""

import re

from schemas.catalog import TABLES
from settlement.core.findings import ROW
from settlement.sources.classifier import InputFile
from settlement.sources.files import SourceFile
from settlement.sources.layouts.columns import match_headers
from settlement.sources.mapping import SourceMapping

_FEWEST_HEADERS = 3
_SETTLED = {name: table for name, table in TABLES.items() if table.scope != "other"}


def table_like(input_file: InputFile, mapping: SourceMapping) -> str | None:
    """By a table's name within the file's or the sheet's, or else by the table's headers."""
    if input_file.is_expected or not input_file.is_unknown:
        return None
    words = "_".join(
        ["", *re.findall(r"[a-z0-9]+", input_file.name.rpartition("/")[2].lower()), ""]
    )
    # Notes and copies, such as loads.txt.bak, are named after tables too.
    is_data = input_file.name.endswith("]") or SourceFile(input_file.name, bytes).ending not in (
        None,
        ".txt",
    )
    if is_data and (named := [name for name in _SETTLED if f"_{name}_" in words]):
        return max(named, key=len)
    if input_file.cells is None:
        return None
    headers = input_file.cells.drop(ROW).columns
    fits = (match_headers(headers, table, mapping) for table in _SETTLED.values())
    whole = [c for c in fits if c.is_whole and len(c.used) >= max(_FEWEST_HEADERS, len(c.unknown))]
    return max(whole, key=lambda columns: len(columns.used)).table.name if whole else None
