"""Opens a bank file of any format, as it was downloaded."""

import re
from dataclasses import dataclass, replace

import polars as pl

from settlement.books.bank import standards
from settlement.books.bank.columns import bank_columns, missing_roles
from settlement.books.bank.mapping import USUAL_BANK, BankMapping, Role
from settlement.books.bank.rows import BankRow, bank_rows
from settlement.core.errors import InputError, Problem
from settlement.core.findings import ROW, Findings, Notice, some
from settlement.sources.files import SourceFile
from settlement.sources.formats import limits
from settlement.sources.formats.cells import read_cells, remarks_on
from settlement.sources.formats.encodings import as_utf8
from settlement.sources.formats.headers import ROWS_SEARCHED
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import content_of
from settlement.sources.layouts.columns import plain
from settlement.sources.mapping import as_typed

SUBJECT = "the payments"
MOST_BANK_BYTES = 16 * 2**20
MOST_BANK_ROWS = 50_000
MOST_BANK_CELLS = 1_500_000
"""BAI2's fields and OFX's tags count as cells."""

# The signatures of XLSX, XLS and Parquet.
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")
_SEPARATOR = re.compile(r"[,;\t|]")
_STARTS_WITH_DATE = re.compile(r'\W*\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[" ]*[,;\t|]')
# Wells Fargo's download has no header row, and a star in its third column.
_STARRED = re.compile(r'\s*"?[\d/-]{6,10}"?([,;\t|])(?:"[^"]*"|[^"\n]*?)\1"?\*"?\1')
_STARRED_HEADERS = ["date", "amount", "", "check", "description"]


@dataclass(frozen=True)
class BankFile:
    name: str
    rows: list[BankRow]
    notices: list[Notice]
    is_sign_assumed: bool
    """Nothing but the amounts' signs gives their direction, and no mapping confirms those."""


def read_bank_file(
    file: SourceFile, sheet: str | None = None, mapping: BankMapping = USUAL_BANK
) -> BankFile:
    findings = Findings()
    try:
        cells = _cells(file, sheet or mapping.sheet, mapping, findings)
        limits.check_shape(cells.height, cells.width - 1, MOST_BANK_ROWS, MOST_BANK_CELLS)
        columns = _columns(cells.drop(ROW).columns, mapping)
        rows = bank_rows(cells, columns, mapping, findings)
    except UnreadableFileError as error:
        raise InputError(SUBJECT, [Problem(file.name, str(error))]) from None
    is_stated = mapping.sign or columns.keys() & {"direction", "received", "sent", "bai_code"}
    return BankFile(file.name, rows, findings.notices, not is_stated)


def _cells(
    file: SourceFile, sheet: str | None, mapping: BankMapping, findings: Findings
) -> pl.DataFrame:
    content = content_of(file, MOST_BANK_BYTES)
    if content.startswith(_NOT_TEXT):
        return read_cells(replace(file, read=lambda: content), findings, sheet=sheet)
    utf8, is_guess = as_utf8(content)
    text = utf8.decode()
    if standards.is_bai2(text):
        limits.check_shape(text.count("\n16,"), 0, MOST_BANK_ROWS)
        limits.check_shape(text.count(",") + text.count("\n"), 1, most_cells=MOST_BANK_CELLS)
        return standards.bai2_cells(text)
    if standards.is_ofx(text):
        limits.check_shape(text.upper().count("<STMTTRN>"), 0, MOST_BANK_ROWS)
        limits.check_shape(text.count("<"), 1, most_cells=MOST_BANK_CELLS)
        return standards.ofx_cells(content, text)
    if is_guess:
        remarks_on(file.name, findings)("is not UTF-8, and was read as Windows-1252.")
    table, added = _from_header(text, mapping)
    cells = read_cells(SourceFile("", table.encode), findings)
    return cells.with_columns(pl.col(ROW) - added)


def _from_header(text: str, mapping: BankMapping) -> tuple[str, int]:
    """The table without the summary that banks put above it, and how many lines were added."""
    if headers := mapping.headers or (_STARRED_HEADERS if _STARRED.match(text[:1000]) else []):
        names = (name or f"column {n}" for n, name in enumerate(headers, 1))
        separator = found[0] if (found := _SEPARATOR.search(text)) else ","
        return f"{separator.join(names)}\n{text}", 1
    *top, _ = lines = text.split("\n", ROWS_SEARCHED)
    for index, line in enumerate(top):
        cells = [cell.strip('" ')[:100] for cell in _SEPARATOR.split(line, limits.MOST_COLUMNS)]
        if not missing_roles(bank_columns(cells, mapping)):
            return "\n" * index + "\n".join(lines[index:]), 0
        if _STARTS_WITH_DATE.match(line):
            if index == 0:
                raise UnreadableFileError(
                    "has no header row. List its columns in a --mapping file, as in"
                    ' headers = ["date", "amount", "description"].'
                )
            break
    return text, 0


def _columns(headers: list[str], mapping: BankMapping) -> dict[Role, list[str]]:
    columns = bank_columns(headers, mapping)
    listed = f"Its columns are: {some([plain(header)[:60] for header in headers], 30)}."
    given = {as_typed(plain(header)) for header in headers}
    for role, names in mapping.columns.items():
        if not given & set(map(as_typed, names)):
            raise UnreadableFileError(
                f"lacks the column that the mapping gives for {role}. {listed}"
            )
    if missing := missing_roles(columns):
        raise UnreadableFileError(
            f"has no column for the {' or the '.join(missing)}. {listed} Name the right one under"
            f' [columns] in a --mapping file, as in {missing[0]} = "Its header".'
        )
    for role, own in columns.items():
        if len(own) > 1 and role not in ("description", "type"):
            raise UnreadableFileError(
                f"has {len(own)} columns for the {role}: {some([plain(h) for h in own])}. Name one"
                " under [columns] in a --mapping file."
            )
    return columns
