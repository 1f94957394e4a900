"""Turns a file's bytes into a frame of text cells, with each row's number."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial

import polars as pl

from settlement.findings import ROW
from settlement.sources.files import SourceFile


class UnreadableFileError(Exception):
    """The file as a whole cannot be read. The message says what to do."""


def read_cells(file: SourceFile) -> pl.DataFrame:
    try:
        content = file.read()
        if file.name.lower().endswith(".gz"):
            content = gzip.decompress(content)
        if file.ending == ".parquet":
            return number_rows(pl.read_parquet(content), first=1)
        if file.ending == ".xlsx":
            return number_rows(pl.read_excel(content, infer_schema_length=0), first=2)
        separator = "\t" if ".tsv" in (file.ending or "") else ","
        return number_rows(pl.read_csv(content, separator=separator, infer_schema=False), first=2)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pl.exceptions.PolarsError) as error:
        reason = str(error).splitlines()[0]
        raise UnreadableFileError(f"cannot be read ({reason}). Save it again.") from None


def archive_members(file: SourceFile) -> Iterator[SourceFile]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.read()))
    except (OSError, zipfile.BadZipFile):
        raise UnreadableFileError("is not a whole zip archive. Fetch it again.") from None
    for member in archive.infolist():
        if not member.is_dir():
            yield SourceFile(f"{file.name}/{member.filename}", partial(archive.read, member))


def number_rows(frame: pl.DataFrame, first: int) -> pl.DataFrame:
    """Numbers the rows from `first`, and then drops the empty ones."""
    numbered = frame.with_row_index(ROW, offset=first)
    return numbered.filter(pl.any_horizontal(pl.exclude(ROW).is_not_null()))


def column_name(header: str) -> str:
    """`Spin MW` as `spin_mw`."""
    return re.sub(r"[^a-z0-9]+", "_", header.lower()).strip("_")
