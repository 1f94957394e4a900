"""Turns a file of any form into a frame of cells under its own headers, with each row's number."""

import io

import polars as pl

from schemas.table import Table
from settlement.core.findings import Findings
from settlement.sources.files import OTHER_WORKBOOKS, SourceFile
from settlement.sources.formats import limits
from settlement.sources.formats.delimited import read_delimited
from settlement.sources.formats.grid import number_rows
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import content_of
from settlement.sources.formats.workbook import read_workbook


def read_cells(
    file: SourceFile,
    findings: Findings | None = None,
    *,
    table: Table | None = None,
    sheet: str | None = None,
) -> pl.DataFrame:
    """A file's first bytes say what it is, as its ending is often wrong.

    `table` is the one that the file is named after, if any.
    `sheet` chooses among a workbook's sheets, and means nothing for other files.
    """

    def remark(text: str) -> None:
        if findings is not None:
            findings.notice("file_form", f"{file.name} {text}")

    content = content_of(file)
    if content.startswith(b"PAR1") or file.ending == ".parquet":
        return _read_parquet(content)
    if content.startswith(b"\xd0\xcf\x11\xe0") or file.ending in OTHER_WORKBOOKS:
        raise UnreadableFileError(
            "is an older, protected or other kind of workbook. Save it as plain XLSX or CSV."
        )
    if content.startswith(b"PK\x03\x04") or file.ending == ".xlsx":
        return read_workbook(content, table, sheet, remark)
    return read_delimited(content, table, remark)


def _read_parquet(content: bytes) -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        limits.check_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return number_rows(scan.collect(), first=1)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise UnreadableFileError("is not a whole Parquet file. Save it again.") from None
