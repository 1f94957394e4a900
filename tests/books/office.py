"""A billing office over the very plain days of `tests.invoicing.books`. Dates are text."""

from datetime import date
from decimal import Decimal

from settlement.books.adjusting import Adjustment, adjust
from settlement.books.bank.mapping import BankMapping
from settlement.books.bank.reading import read_bank_file
from settlement.books.closing import close_month, reopen_month
from settlement.books.integrity_checks import book_faults
from settlement.books.payments import CashPayment, record_payment, reverse_payment
from settlement.books.withdrawing import withdraw
from settlement.core.periods import Period
from settlement.invoicing.voiding import void_invoice
from settlement.ledger.books.accounts import balances, invoice_statuses
from settlement.ledger.postgres.database import reading, writing
from settlement.sources.files import SourceFile
from settlement.sources.locate import open_source
from tests.invoicing.books import Books

MONDAY, TUESDAY = "2023-02-06", "2023-02-07"


def day(text):
    return date.fromisoformat(str(text)) if text else None


def bank_file(text, **mapping):
    return read_bank_file(SourceFile("bank.csv", text.encode), None, BankMapping(**mapping))


class Office(Books):
    is_damaged = False

    def do(self, action, *arguments, **options):
        with writing(self.engine) as connection:
            return action(connection, *arguments, **options)

    def pay(self, participant, amount, on, reference, invoice=None, **options):
        """A negative amount is received from the participant."""
        payment = CashPayment(participant, Decimal(amount), day(on), reference, invoice)
        return self.do(record_payment, payment, "Wire", **options)

    def reverse(self, reference, on=None):
        self.do(reverse_payment, reference, "Returned", day(on))

    def adjust(self, participant, amount, month, reason="Agreed"):
        self.do(adjust, Adjustment(participant, Decimal(amount), Period.parse(month)), reason)

    def void(self, number, on=None):
        return self.do(void_invoice, number, "Mistaken", day(on)).number

    def withdraw(self, period, **options):
        return self.do(withdraw, Period.parse(str(period)), "A trial", **options).notices

    def close(self, month, **options):
        return self.do(close_month, Period.parse(month), "Month end", **options)

    def reopen(self, month):
        self.do(reopen_month, Period.parse(month), "Ordered by the regulator")

    def rates(self, interest=None, overdue=None):
        """A source with these rates, from 2023 on."""
        self.source()
        given = {"interest_per_year": interest, "overdue_interest_per_year": overdue}
        with (self.folder / "rates.csv").open("a") as file:
            file.writelines(f"{name},2023-01-01,{rate}\n" for name, rate in given.items() if rate)
        return open_source(str(self.folder))

    def balances(self, as_of=None):
        with reading(self.engine) as connection:
            return {row["participant"]: row for row in balances(connection, day(as_of)).to_dicts()}

    def open(self, as_of=None):
        return {participant: row["open"] for participant, row in self.balances(as_of).items()}

    def statuses(self, participant, as_of=None):
        with reading(self.engine) as connection:
            found = invoice_statuses(connection, day(as_of), participant)
        return {row["number"]: (row["status"], row["open"]) for row in found.to_dicts()}

    def damage(self, sql):
        self.is_damaged = True
        self.query(f"SET LOCAL session_replication_role = replica; {sql}")

    def faults(self):
        with reading(self.engine) as connection:
            return [*super().faults(), *book_faults(connection)]
