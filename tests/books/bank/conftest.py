import pytest
import sqlalchemy as sa

from settlement.books.bank.importing import import_payments
from settlement.books.bank.matching import MatchAnswer, match_lines, waiting_lines
from settlement.ledger.postgres.database import writing
from tests.books.office import Office, bank_file, day


class Desk(Office):
    """An office that works in one transaction, so that its tests can share a database."""

    def __init__(self, connection):
        self.connection = connection

    def do(self, action, *arguments, **options):
        return action(self.connection, *arguments, **options)

    def bring(self, text, header="date,reference,participant,amount", **mapping):
        """Rows are separated by `|`, and begin with their day of February 2023."""
        rows = [f"2023-02-{row.strip()}\n" for row in text.split("|")]
        return self.bring_file("".join([f"{header}\n", *rows]), **mapping)

    def bring_file(self, content, **mapping):
        self.rows = self.do(import_payments, bank_file(content, **mapping))
        return " ".join(self.rows["result"])

    def match(self, *lines, dated=None, **answer):
        self.do(match_lines, lines, MatchAnswer(dated=day(dated), **answer), "Asked the payer")

    def waiting(self):
        return {row["line"]: row for row in self.do(waiting_lines).to_dicts()}

    def query(self, sql):
        return self.connection.execute(sa.text(sql)).all()

    def received(self, participant="LSE"):
        own = f"SELECT coalesce(-sum(amount), 0) FROM payments WHERE participant = '{participant}'"
        return self.query(own)[0][0]

    def invoice_status(self, number):
        return self.query(f"SELECT status, open FROM report_invoice_status WHERE number={number}")[
            0
        ]


@pytest.fixture(scope="session")
def _shared(_billed, new_database):
    engine = sa.create_engine(new_database(_billed))
    yield engine
    engine.dispose()


@pytest.fixture
def desk(_shared):
    """Invoice 1 owes GEN $10,000 and invoice 2 charges LSE as much, due on February 9, 2023."""
    with writing(_shared) as connection, connection.begin_nested() as savepoint:
        yield Desk(connection)
        savepoint.rollback()
