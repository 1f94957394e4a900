"""Records a bank file's payments, and keeps what it cannot decide for `books match`."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from schemas.columns import MONEY
from settlement.books.bank.duplicates import Incoming, KnownMoney
from settlement.books.bank.lines import BankLedger, BankLine
from settlement.books.bank.payers import PayerMatch, Payers, invoice_number
from settlement.books.bank.questions import direction_question, duplicate_question, which_returned
from settlement.books.bank.reading import SUBJECT, BankFile
from settlement.books.bank.rows import BankRow
from settlement.core.errors import InputError, Problem
from settlement.core.periods import Period
from settlement.ledger import Connection, Writer
from settlement.ledger.books.bank_lines import payer_aliases
from settlement.ledger.books.stamps import today

RowResult = Literal[
    "new",
    "returned",
    "duplicate",
    "reversed",
    "unmatched",
    "held",
    "dismissed",
    "left_out",
    "conflict",
]

_TYPES = pl.Schema(
    {
        "row": pl.Int64(),
        **dict.fromkeys(("result", "participant"), pl.String()),
        "date": pl.Date(),
        "amount": MONEY,
        "reference": pl.String(),
        **dict.fromkeys(("invoice", "line"), pl.Int64()),
        "note": pl.String(),
    }
)
_SUMMARY = re.compile(
    r"((opening|beginning|starting|closing|ending) (\w+ )?balance|balance (\w+ )?forward)\b.*"
    r"|totals?( credits| debits)?",
    re.IGNORECASE,
)


@dataclass
class _Outcome:
    result: RowResult
    note: str | None = None
    line: BankLine | None = None


def preview_import(connection: Connection, file: BankFile) -> pl.DataFrame:
    """What would become of each row."""
    return _Import(connection, file).run()


def import_payments(connection: Writer, file: BankFile) -> pl.DataFrame:
    """What became of each row."""
    rows = (importing := _Import(connection, file)).run()
    importing.ledger.record(connection, f"Imported from {file.name!r}")
    return rows


class _Import:
    def __init__(self, connection: Connection, file: BankFile) -> None:
        self.ledger, self._file = BankLedger(connection), file
        self._payers = Payers(self.ledger.cashbook, payer_aliases(connection))
        days = [row.transaction.dated for row in file.rows if row.transaction]
        self._known = KnownMoney(self.ledger, days)
        self._outcomes: dict[int, _Outcome] = {}
        self._matches: dict[Incoming, PayerMatch] = {}
        self._rows: dict[Incoming, BankRow] = {}
        for row in file.rows:
            if row.transaction:
                match = self._payers.match(row.transaction)
                each = Incoming(row.transaction, match.participant)
                self._matches[each], self._rows[each] = match, row

    def run(self) -> pl.DataFrame:
        self._set_aside_unreadable()
        self._set_aside_unposted()
        posted = [each for each, row in self._rows.items() if row.number not in self._outcomes]
        lines = self._known.pair_with_lines(posted)
        for each in posted:
            if each not in lines:
                lines[each] = self.ledger.add(
                    each.transaction, self._file.name, self._rows[each].number
                )
        waiting = [each for each in posted if lines[each].status in ("unidentified", "held")]
        for each, by_hand in self._known.pair_with_payments(waiting).items():
            assert by_hand.booked
            self.ledger.link(lines[each], by_hand.booked)

        repeats = self._repeats(posted)
        # A return comes after its payment, though a file may list the newest row first.
        for each in sorted(posted, key=self._order):
            line = lines[each]
            is_open = line.status == "unidentified"
            result = self._decide(each, line, repeats.get(each)) if is_open else None
            self._outcomes[self._rows[each].number] = self._outcome(each, line, result)
        self._flag_failed_payments()
        self._reject_reversed_signs(posted)
        return pl.DataFrame([self._listed(row) for row in self._file.rows], _TYPES)

    def _set_aside_unreadable(self) -> None:
        """A row that is no participant's, such as a closing balance, need not be readable."""
        problems = []
        for row in self._file.rows:
            if row.fault is None:
                continue
            if row.unposted:
                outcome = _Outcome("left_out", f"The bank calls it {row.unposted}.")
            elif self._payers.is_ours(row) or not (self._rows or row.is_incomplete):
                problems.append(Problem(self._file.name, row.fault, row.number))
                continue
            else:
                outcome = _Outcome("unmatched", f"Skipped. {row.fault}")
            self._outcomes[row.number] = outcome
        if problems:
            raise InputError(SUBJECT, problems)

    def _set_aside_unposted(self) -> None:
        paid = {
            (e.participant, e.transaction.amount) for e, r in self._rows.items() if not r.unposted
        }
        paid |= {
            (b.payment.participant, b.payment.amount)
            for b in self.ledger.cashbook.stored.values()
            if not b.reverses
        }
        for each, row in self._rows.items():
            item = each.transaction
            # A row called returned or rejected is either a payment that failed, or its way back.
            may_return = item.is_return and not row.is_pending
            if row.unposted and not (may_return and (each.participant, -item.amount) in paid):
                outcome = _Outcome("left_out", f"The bank calls it {row.unposted}.")
            elif not each.participant and _SUMMARY.fullmatch(item.text):
                outcome = _Outcome("unmatched", "Skipped. It is a balance or a total.")
            elif not item.amount:
                outcome = _Outcome("left_out", "Its amount is zero.")
            elif item.dated > today():
                outcome = _Outcome("left_out", "It is dated in the future.")
            else:
                continue
            self._outcomes[row.number] = outcome

    def _repeats(self, rows: list[Incoming]) -> dict[Incoming, int]:
        """Rows that equal an earlier one even in a reference or a balance, as twins would not."""
        first: dict[object, int] = {}
        repeats = {}
        for each in rows:
            item, number = each.transaction, self._rows[each].number
            if item.exact_key or item.balance is not None:
                whole = (
                    item.dated,
                    item.amount,
                    item.key,
                    item.balance,
                    item.details,
                    item.account,
                )
                if first.setdefault(whole, number) != number:
                    repeats[each] = first[whole]
        return repeats

    def _order(self, each: Incoming) -> tuple[Any, ...]:
        item = each.transaction
        against = self.ledger.cashbook.runs_against(each.participant or "", item.amount)
        return item.dated, item.is_return, not each.participant, against

    def _decide(self, each: Incoming, line: BankLine, repeats: int | None) -> RowResult | None:
        """Records or holds a line that is new, or that matched no one before."""
        item, match, ledger = each.transaction, self._matches[each], self.ledger
        returned = ledger.returned_by(item, each.participant, is_return=item.is_return)
        participant = each.participant or (returned[0].payment.participant if returned else None)
        if participant is None:
            return None
        question = duplicate_question(self._known.lookalike(Incoming(item, participant)), item)
        if repeats:
            question = f"It repeats row {repeats} exactly. Answer with --same or --twin."
        if returned:
            question = question or which_returned(returned)
            if not question and returned[0].reversal:
                ledger.return_payment(line, returned[0], item.dated)
                return "duplicate"
        elif doubt := self._doubt(each):
            question = question or f"{doubt} Answer with --confirm or --dismiss."
        else:
            question = question or direction_question(ledger, item, participant, match.invoice)
        if not question and (month := Period.month_of(item.dated)) in ledger.cashbook.closed:
            question = f"{month} is closed. Answer with --confirm and a later --date, or reopen it."
        if question:
            ledger.decide(line, "held", participant, question)
            return None
        if returned:
            ledger.return_payment(line, returned[0], item.dated)
            return "returned"
        ledger.pay(line, participant, match.invoice, item.dated)
        return "new"

    def _doubt(self, each: Incoming) -> str | None:
        if unposted := self._rows[each].unposted:
            return f"The bank calls it {unposted}, but it returns no payment."
        return each.transaction.doubt or self._matches[each].doubt

    def _outcome(self, each: Incoming, line: BankLine, result: RowResult | None) -> _Outcome:
        if result:
            is_return = line.booked and line.booked.reverses
            return _Outcome(result, f"It is {line.booked}." if is_return else None, line)
        if line.booked:
            return _Outcome("reversed" if line.booked.reversal else "duplicate", None, line)
        if line.status == "unidentified":
            return _Outcome("unmatched", self._payers.suggestion(each.transaction), line)
        return _Outcome("held" if line.status == "held" else "dismissed", line.question, line)

    def _flag_failed_payments(self) -> None:
        """The books must not keep a payment that the bank has since canceled."""
        failed = [
            each
            for each, row in self._rows.items()
            if row.unposted and self._outcomes[row.number].result == "left_out"
            if not row.is_pending
        ]
        pairs = self._known.pair_with_lines(failed)
        pairs |= self._known.pair_with_payments([each for each in failed if each not in pairs])
        for each, line in pairs.items():
            if line.booked and not (line.booked.reversal or line.booked.reverses):
                outcome = self._outcomes[self._rows[each].number]
                outcome.result = "conflict"
                outcome.note = (
                    f"{outcome.note} But the books have it as {line.booked}. Undo that with"
                    " `settlement books reverse`."
                )

    def _reject_reversed_signs(self, posted: list[Incoming]) -> None:
        """A file that is signed the other way would double every debt that it should clear."""
        results = Counter(outcome.result for outcome in self._outcomes.values())
        if not self._file.is_sign_assumed or results.keys() & {"new", "returned", "duplicate"}:
            return
        for each in posted:
            item, number = each.transaction, self._rows[each].number
            opposite = self._payers.open_for(-item.amount, each.participant)
            is_explained = item.is_return or self.ledger.returnable(item, each.participant)
            if opposite and self._outcomes[number].result == "held" and not is_explained:
                message = (
                    f"The signs look reversed: invoice {opposite[0]} is open for this amount in the"
                    ' other direction. Put sign = "sent_positive" in a --mapping file, or else'
                    ' sign = "received_positive" if the file is right.'
                )
                raise InputError(SUBJECT, [Problem(self._file.name, message, number)])

    def _listed(self, row: BankRow) -> dict[str, Any]:
        outcome, item = self._outcomes[row.number], row.transaction
        line = outcome.line
        booked = line and line.booked
        return {
            "row": row.number,
            "result": outcome.result,
            "participant": (line and line.participant) or row.name,
            "date": item and item.dated,
            "amount": item and item.amount,
            "reference": booked.payment.reference if booked else item and item.reference,
            "invoice": booked.payment.invoice if booked else invoice_number(row.invoice),
            "line": line and line.id,
            "note": outcome.note,
        }
