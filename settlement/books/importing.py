"""Matches the rows of a bank's statement to participants, and records them all or none."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import polars as pl

from schemas.columns import MONEY
from settlement.books.bank_file import SUBJECT, BankFile
from settlement.books.payments import Cashbook, CashPayment
from settlement.core.errors import InputError, Problem
from settlement.core.findings import ROW
from settlement.ledger import Engine
from settlement.ledger.books.stamps import RecordError
from settlement.ledger.postgres.database import reading, writing

UNMATCHED = "unmatched"

_TYPES = pl.Schema(
    {
        "row": pl.Int64(),
        **dict.fromkeys(("result", "participant"), pl.String()),
        "date": pl.Date(),
        "amount": MONEY,
        "reference": pl.String(),
        "invoice": pl.Int64(),
    }
)
_INVOICE = re.compile(r"(?:inv(?:oice)?)?[\s#.-]*(\d{1,9})(?:\.0)?", re.IGNORECASE)


def import_payments(engine: Engine, file: BankFile, *, dry_run: bool) -> pl.DataFrame:
    """What became of each row."""
    if dry_run:
        with reading(engine) as snapshot:
            return _checked(Cashbook(snapshot), file)
    with writing(engine) as connection:
        rows = _checked(cashbook := Cashbook(connection), file)
        cashbook.record(connection, f"Imported from {file.name!r}")
    return rows


def _checked(cashbook: Cashbook, file: BankFile) -> pl.DataFrame:
    matcher = _Matcher(cashbook)
    rows: list[dict[str, Any]] = [
        row | {"matched": matcher.participant_of(row)} for row in file.rows.to_dicts()
    ]
    ours = {row[ROW] for row in rows if row["matched"]}
    problems = [problem for problem in file.findings.problems if problem.row in {None, *ours}]
    unread, results = {problem.row for problem in problems}, []
    for row in rows:
        result = row | {"row": row[ROW], "result": UNMATCHED, "invoice": _invoice_of(row)}
        if row["matched"] and row[ROW] not in unread:
            try:
                payment = _payment(row)
                verdict = cashbook.add(payment)
                if verdict == "new":
                    matcher.reject_wrong_sign(payment)
                result |= {"participant": payment.participant, "result": verdict}
            except RecordError as error:
                problems.append(Problem(file.name, str(error), row[ROW]))
        results.append(result)
    if problems:
        raise InputError(SUBJECT, problems)
    return pl.DataFrame([{name: result[name] for name in _TYPES} for result in results], _TYPES)


class _Matcher:
    """It never guesses: a name must be all of one participant's, apart from case and marks."""

    def __init__(self, cashbook: Cashbook) -> None:
        self._ids, self._invoices = cashbook.names.keys(), cashbook.invoices
        self._by_spelling: dict[str, set[str]] = {}
        for participant, name in cashbook.names.items():
            for spelling in filter(None, map(_letters, (participant, name))):
                self._by_spelling.setdefault(spelling, set()).add(participant)
        self._open: dict[str, dict[int, Decimal]] = {}
        for number, invoice in self._invoices.items():
            if invoice["open"]:
                self._open.setdefault(invoice["participant"], {})[number] = invoice["open"]

    def participant_of(self, row: Mapping[str, Any]) -> str | None:
        if (given := row["participant"]) is None:
            invoice = self._invoices.get(_invoice_of(row))
            return str(invoice["participant"]) if invoice else None
        fits = {given} if given in self._ids else self._by_spelling.get(_letters(given), set())
        return next(iter(fits)) if len(fits) == 1 else None

    def reject_wrong_sign(self, payment: CashPayment) -> None:
        """A file signed the other way round would double every debt that it should clear."""
        amounts = self._open.get(payment.participant, {})
        if all(amount * payment.amount < 0 for amount in amounts.values()):
            for number, amount in amounts.items():
                if amount == -payment.amount:
                    raise RecordError(
                        f"This is {payment}, but invoice {number} is open for just that the other"
                        " way. In a bank's file, money received is positive and money sent is"
                        " negative. If the row is right, record it with `settlement books pay`."
                    )


def _payment(row: Mapping[str, Any]) -> CashPayment:
    if empty := [name for name in ("date", "amount", "reference") if row[name] is None]:
        raise RecordError(f"The payment has no {' or '.join(empty)}. Fill it in.")
    if row["invoice"] is not None and _invoice_of(row) is None:
        raise RecordError(f"{row['invoice']!r} is not one invoice's number. Correct or empty it.")
    return CashPayment(
        row["matched"], row["amount"], row["date"], row["reference"], _invoice_of(row)
    )


def _invoice_of(row: Mapping[str, Any]) -> int | None:
    found = _INVOICE.fullmatch(row["invoice"] or "")
    return int(found[1]) if found else None


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())
