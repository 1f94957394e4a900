"""Adds one of each record of the books to the ledger of `tests/stored/ledger-0004.zip`.

To make a new stored format's backup: restore that one into a new ledger, run
`python -m tests.books.every_record`, and then `settlement db backup`.
"""

import tempfile
from datetime import datetime
from decimal import Decimal
from pathlib import Path

from settlement.books.bank.importing import import_payments
from settlement.books.bank.matching import MatchAnswer, match_lines
from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.ledger.books.lost import LostInvoice, record_lost_invoices
from settlement.ledger.disputes import open_dispute
from settlement.ledger.postgres.database import open_ledger
from settlement.ledger.runs import get_run
from settlement.ledger.tokens import create_token, revoke_token, token_principal
from tests.books.office import Office, bank_file, day

# The first release issued invoices 1 to 6, which bill GEN $50, LSE1 -$12.50 and LSE2 -$37.50 twice.
TOTALS = [("GEN", "50.00"), ("LSE1", "-12.50"), ("LSE2", "-37.50")] * 2 + [
    ("LSE1", "12.50"),  # 8 voids 5; 7 was lost
    ("LSE1", "-12.50"),  # 9 bills it again
    ("LSE2", "7.50"),  # 10 writes this off
]
OPEN = {"GEN": Decimal("0.00"), "LSE1": Decimal("-15.00"), "LSE2": Decimal("-67.50")}
# Its first two rows were recorded by hand already, so it changes no balance.
STATEMENT = """date,reference,description,amount
2024-07-01,W-1,GEN,-100
2024-07-01,771,ACH PARENT CO,10
2024-07-02,772,Monthly fee,-15
2024-07-02,773,Deposit,40
2024-07-02,774,LSE1,-3
"""
BANK_LINES = ["recorded", "recorded", "dismissed", "unidentified", "held"]

# The buy-back of 10 MW at $20, and the next hour's award.
DISPUTED = [("2024-06-03", "-200.00"), ("2024-06-04", "100.00")]


def add_dispute(connection):
    principal = token_principal(connection, create_token(connection, "GEN"))
    lines = [
        (
            get_run(connection, Period.parse(start[:10])),
            LineKey("GEN", "UNIT", charge, datetime.fromisoformat(start)),
        )
        for charge, start in (
            ("regulation_balancing", "2024-06-03T23:00-04:00"),
            ("regulation_day_ahead", "2024-06-04T00:00-04:00"),
        )
    ]
    open_dispute(connection, principal, lines, "The unit was available.", Decimal("100.00"))
    revoke_token(connection, principal.token_id)


def add_every_record(office):
    office.pay("GEN", 100, "2024-07-01", "W-1")
    office.pay("LSE1", -10, "2024-07-01", "W-2", invoice=2)
    office.pay("LSE2", -75, "2024-07-01", "W-3")
    office.reverse("W-3", on="2024-07-02")
    lost = LostInvoice(7, "LSE1", Decimal("-1.00"), day("2024-07-03"))
    office.do(record_lost_invoices, [lost], "An older backup was restored")
    office.void(5)
    office.adjust("LSE2", "7.50", "2024-06", "Written off")
    office.invoice("2024-06-04", source=office.rates("0", "0"))
    office.settle("2023-02-06")
    office.withdraw("2023-02-06")
    office.close("2024-06")
    office.reopen("2024-06")
    office.close("2024-06")
    office.do(add_dispute)
    office.do(import_payments, bank_file(STATEMENT))
    office.do(match_lines, [2], MatchAnswer("LSE1", alias="Parent Co", same=True), "Asked them")
    office.do(match_lines, [3], MatchAnswer(dismiss=True), "A fee")


if __name__ == "__main__":
    with open_ledger() as engine, tempfile.TemporaryDirectory() as folder:
        add_every_record(Office(engine, Path(folder)))
