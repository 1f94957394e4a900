"""Turns a file of any form into a frame of cells under its own headers, with each row's number."""

import io
from collections.abc import Callable
from functools import partial

import polars as pl

from schemas.table import Table
from settlement.core.findings import Findings
from settlement.sources.files import OTHER_WORKBOOKS, SourceFile
from settlement.sources.formats import limits
from settlement.sources.formats.delimited import read_delimited
from settlement.sources.formats.grid import number_rows
from settlement.sources.formats.headers import Matcher
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import content_of
from settlement.sources.formats.workbook import Workbook
from settlement.sources.layouts.columns import match_headers

# Ids and time stamps repeat in any table, so only the text beyond this length counts.
_SHORT_TEXT = 64


def read_cells(
    file: SourceFile,
    findings: Findings | None = None,
    *,
    table: Table | None = None,
    sheet: str | None = None,
) -> pl.DataFrame:
    """The one table in a file, which is `table` if that is known.

    `sheet` chooses among a workbook's sheets, and means nothing for other files.
    """
    match = partial(match_headers, table=table) if table else None
    remark = remarks_on(file.name, findings or Findings())
    opened = open_file(file, match, remark, limits.MOST_DOCUMENT_BYTES, limits.MOST_DOCUMENT_ROWS)
    if not isinstance(opened, Workbook):
        return opened
    if sheet is not None and sheet not in opened.visible:
        raise UnreadableFileError(f"has no sheet {sheet!r}, only {', '.join(opened.visible)}.")
    chosen = opened.choose([sheet] if sheet else opened.visible, match, remark)
    return opened.cells(chosen, match)


def open_file(
    file: SourceFile,
    match: Matcher | None,
    remark: Callable[[str], None],
    most_bytes: int | None = None,
    most_rows: int | None = None,
) -> pl.DataFrame | Workbook:
    """A file's first bytes say what it is, as its extension is often wrong."""
    content = content_of(file, most_bytes)
    if content.startswith(b"PAR1") or file.ending == ".parquet":
        return _read_parquet(content, most_bytes, most_rows)
    if content.startswith(b"\xd0\xcf\x11\xe0") or file.ending in OTHER_WORKBOOKS:
        raise UnreadableFileError(
            "is an older, protected or other kind of workbook. Save it as plain XLSX or CSV."
        )
    if content.startswith(b"PK\x03\x04") or file.ending == ".xlsx":
        return Workbook(content)
    return read_delimited(content, match, remark, most_rows)


def remarks_on(file: str, findings: Findings) -> Callable[[str], None]:
    """A function that records an assumption about the file as a notice."""
    return lambda text: findings.notice("file_form", f"{file} {text}")


def _read_parquet(content: bytes, most_bytes: int | None, most_rows: int | None) -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        limits.check_shape(
            scan.select(pl.len()).collect().item(), len(scan.collect_schema()), most_rows
        )
        # Parquet stores a repeated text once, and each later step would copy it for every row.
        texts = pl.selectors.by_dtype(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
        lengths = texts.str.len_bytes().cast(pl.Int64)
        excess = scan.select((lengths - _SHORT_TEXT).clip(0).sum()).collect(engine="streaming")
        limits.check_size(sum(column.item() for column in excess), len(content), most_bytes)
        return number_rows(scan.collect(), first=1)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise UnreadableFileError("is not a whole Parquet file. Save it again.") from None
