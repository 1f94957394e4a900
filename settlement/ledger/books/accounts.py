"""What is open on each account and each invoice, today or as of an earlier day."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date

import polars as pl
import sqlalchemy as sa

from settlement.ledger.books import tables
from settlement.ledger.books.stamps import RecordError, today
from settlement.ledger.invoices import participants
from settlement.ledger.postgres.bulk import fetch_frame


@contextmanager
def as_of(connection: sa.Connection, day: date | None) -> Iterator[None]:
    """Within a transaction, makes the views of status and ageing speak of that day's end."""
    connection.execute(sa.select(sa.func.set_config("settlement.as_of", str(day or today()), True)))
    yield
    connection.execute(sa.select(sa.func.set_config("settlement.as_of", "", True)))


def balances(
    connection: sa.Connection, day: date | None = None, participant: str | None = None
) -> pl.DataFrame:
    """The rows of `report_ageing`."""
    with as_of(connection, day):
        return _rows(connection, tables.ageing, participant).sort("participant")


def invoice_statuses(
    connection: sa.Connection, day: date | None = None, participant: str | None = None
) -> pl.DataFrame:
    """The rows of `report_invoice_status`."""
    with as_of(connection, day):
        return _rows(connection, tables.invoice_status, participant).sort("number")


def overdue_invoices(connection: sa.Connection) -> pl.DataFrame:
    """The rows of `report_invoice_status` that are overdue today, in either direction."""
    return invoice_statuses(connection).filter(status="overdue")


def names_by_id(connection: sa.Connection) -> dict[str, str]:
    """Of everyone who can have an account."""
    return dict(connection.execute(sa.select(*participants.c["participant", "name"])).all())


def require_known(participant: str, names: Mapping[str, str]) -> None:
    if participant not in names:
        alike = [
            each
            for each in names
            if participant.casefold() in (each.casefold(), names[each].casefold())
        ]
        hint = f" Its id is {alike[0]}." if len(alike) == 1 else ""
        raise RecordError(f"There is no participant {participant!r}.{hint}")


def list_payments(connection: sa.Connection, participant: str | None = None) -> pl.DataFrame:
    return _rows(connection, tables.listed_payments, participant).sort("id")


def list_records(connection: sa.Connection, participant: str | None = None) -> pl.DataFrame:
    return _rows(connection, tables.records, participant).sort("recorded_at", "record", "subject")


def _rows(connection: sa.Connection, view: sa.Table, participant: str | None) -> pl.DataFrame:
    own = sa.true() if participant is None else view.c.participant == participant
    return fetch_frame(connection, sa.select(view).where(own))
