"""Reads a bank's statement into rows with our names and signs."""

from dataclasses import dataclass
from typing import Any

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table
from settlement.core.findings import ROW, Findings, some
from settlement.core.periods import Period
from settlement.ledger.books.stamps import today
from settlement.sources.files import SourceFile
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.grid import DUPLICATE
from settlement.sources.formats.headers import match_column
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.parsing import dates
from settlement.sources.parsing.values import trimmed
from settlement.sources.rows import typed_rows

SUBJECT = "the payments"

_MOST = 10**11

# Of several that a file has, the first named here is read.
_HEADERS = {
    "date": "date paid_on payment_date value_date posting_date posted_date booking_date"
    " transaction_date",
    "reference": "reference bank_reference payment_reference reference_number ref transaction_id",
    "participant": "participant participant_id counterparty company name payer payee description",
    "invoice": "invoice invoice_number invoice_no",
    "amount": "amount amount_usd",
    "received": "received credit credits credit_amount deposit deposits money_in",
    "sent": "sent debit debits debit_amount withdrawal withdrawals money_out",
    "direction": "direction credit_debit debit_credit cr_dr dr_cr",
    "type": "type transaction_type",
    "currency": "currency",
}
_RECEIVED = r"(?i)(^|[^a-z])(credit|cr|c|in|incoming|from|received|receipt|deposit)($|[^a-z])"
_SENT = r"(?i)(^|[^a-z])(debit|dr|d|out|outgoing|to|sent|withdrawal)($|[^a-z])"


def _dollars(about: str) -> Any:
    """With room for more than cents, so that a fraction of one is rejected and not rounded."""
    return c.number(about, -_MOST, _MOST, places=6, optional=True)


class _BankRows(pa.DataFrameModel):
    """Every cell may be empty, as on a row that gives a balance or a fee."""

    date: pl.Date = c.date("The day on which the money moved", optional=True)
    reference: pl.String = c.identifier("The bank's reference", optional=True)
    participant: pl.String = c.text("A participant's id or name", optional=True)
    invoice: pl.String = c.identifier("The invoice's number", optional=True)
    amount: c.Number = _dollars("Positive if received")
    received: c.Number = _dollars("Money in")
    sent: c.Number = _dollars("Money out")
    direction: pl.String = c.text("Which way the money went", optional=True)
    type: pl.String = c.text("The kind of transaction", optional=True)
    currency: pl.String = c.text("USD", optional=True)


_TABLE = Table("payments", _BankRows, ("reference",), "other")


@dataclass(frozen=True)
class BankFile:
    name: str
    rows: pl.DataFrame
    """`source_row, date, reference, participant, invoice, amount`, signed as lines are."""
    findings: Findings
    """A row's problems matter only once it proves to be a participant's."""


def read_bank_file(file: SourceFile, sheet: str | None = None) -> BankFile:
    findings = Findings()
    try:
        given = read_cells(file, findings, sheet=sheet)
    except UnreadableFileError as error:
        findings.reject(file.name, str(error))
    else:
        headers = _headers(given.drop(ROW).columns, file.name, findings)
    findings.raise_problems(SUBJECT)
    _check_order_of_dates(trimmed(given[headers["date"]]), file.name, findings)
    findings.raise_problems(SUBJECT)
    cells = given.select(ROW, **{name: pl.col(header) for name, header in headers.items()})
    rows = typed_rows(cells, _TABLE, Period.day(today()), file.name, findings, headers)
    if rows is None:
        findings.raise_problems(SUBJECT)
    assert rows is not None
    return BankFile(file.name, _signed(rows, findings), findings)


def _headers(given: list[str], file: str, findings: Findings) -> dict[str, str]:
    """The file's header for each of our columns that it has."""
    found = {}
    for name, usual in _HEADERS.items():
        fits = (
            [h for h in given if match_column(h.split(DUPLICATE)[0], [w])] for w in usual.split()
        )
        if len(best := next(filter(None, fits), [])) > 1:
            findings.reject(file, f"has {len(best)} columns called {best[0]!r}. Keep one of them.")
        elif best:
            found[name] = best[0]
    needed = (["date"], ["reference"], ["participant", "invoice"], ["amount", "received", "sent"])
    for names in needed:
        if not found.keys() & names:
            lacking = " or ".join(map(repr, names))
            findings.reject(file, f"has no column {lacking}. Its columns are: {some(given, 30)}.")
    return found


def _check_order_of_dates(cells: pl.Series, file: str, findings: Findings) -> None:
    """One row shows how all are written, even a fee's, which is otherwise left unread."""
    cells = cells.filter(cells.str.contains(r"^\d\d?[/-]"))
    if (day_first := cells.to_frame("cell").filter(dates.is_day_first(pl.col("cell")))).height:
        findings.reject(file, f"the date {day_first['cell'][0]!r} {dates.DAY_FIRST}")
    if (both := dates.read_both_ways(cells)) is None:
        return
    if example := dates.day_first_among(cells, Period.month_of(both["swapped"][0])):
        findings.reject(file, f"the date {example!r} {dates.SEEMS_DAY_FIRST}")
    elif (differing := both.filter(pl.col("as_read") != pl.col("swapped"))).height:
        cell, day = differing["cell", "as_read"].row(0)
        findings.notice("month_first", f"Dates are read month first, so {cell} is {day}.")


def _signed(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A bank signs an amount from our side, and a line from the participant's."""
    amount, word = pl.col("amount"), pl.coalesce("direction", "type")
    money_in, money_out = (pl.col(name).replace(0, None) for name in ("received", "sent"))
    says_in, says_out = word.str.contains(_RECEIVED), word.str.contains(_SENT)
    is_in = (says_in & ~says_out).fill_null(False) | money_in.is_not_null()
    is_out = (says_out & ~says_in).fill_null(False) | money_out.is_not_null()
    size = pl.coalesce(amount, money_in, money_out)
    is_signed = ((size < 0) & pl.col("reference").is_not_null()).any()
    for fault, column, message in (
        (size != size.round(2), None, "has a fraction of a cent. Give dollars and cents."),
        (size.abs() > _MOST, None, f"is of more than ${_MOST:,}."),
        (is_in & is_out, None, "is both money received and money sent. Make it one or the other."),
        (is_in & (size < 0), None, "is marked as received, but is negative. Correct one of them."),
        (
            # Such as a direct debit that we collected, or a payment of ours that came back.
            is_out & (size > 0) & is_signed,
            None,
            "is marked as sent, but is positive in a file that has signs. Correct one of them.",
        ),
        (pl.col("direction").is_not_null() & ~is_in & ~is_out, "direction", "must be in or out."),
        (
            ~pl.col("currency").str.to_uppercase().is_in(["USD", "US$", "$"]),
            "currency",
            "must be USD.",
        ),
    ):
        findings.reject_rows(rows.filter(fault), column, message)
    signed = pl.when(is_out).then(size.abs()).otherwise(-size)
    return rows.select(
        ROW, "date", "reference", "participant", "invoice", amount=signed.cast(c.MONEY)
    )
