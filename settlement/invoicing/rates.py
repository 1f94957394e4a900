"""Finds the interest rates that have been posted in the `rates` table."""

from datetime import date
from decimal import Decimal

import polars as pl
import sqlalchemy as sa

from schemas.catalog import TABLES
from schemas.month import INTEREST_RATE
from settlement.core.errors import SettlementError
from settlement.core.findings import show
from settlement.core.periods import Period
from settlement.ledger import tables
from settlement.ledger.frames import load_frame
from settlement.sources.files import Source
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables

Rates = dict[date, Decimal]


def posted_rates(source: Source, closing_day: date) -> Rates:
    """The rates in a source now, which may be newer than any settled month's."""
    reading = read_source(source, Period.month_of(closing_day), ["rates"])
    return _interest_rates(validate_tables(reading)["rates"])


def known_rates(connection: sa.Connection, posted: Rates) -> tuple[tuple[date, Decimal], ...]:
    """Those of every settled month, then `posted`. Of two for one date, the later one holds."""
    links, runs = tables.run_frames, tables.latest_runs
    stored = (
        sa.select(links.c.hash)
        .join(runs, runs.c.id == links.c.run_id)
        .where(links.c.role == "input", links.c.name == "rates")
        .group_by(links.c.hash)
        .order_by(sa.func.max(links.c.run_id))
    )
    rates: Rates = {}
    for digest in connection.scalars(stored).all():
        rates |= _interest_rates(TABLES["rates"].complete(load_frame(connection, digest)))
    rates |= posted
    for start, rate in rates.items():
        if not 0 <= rate < 1:
            raise SettlementError(
                f"The rate {INTEREST_RATE} from {start} is {show(rate)}. It must be a fraction from"
                " 0 to below 1, such as 0.085 for 8.5%. Mend the rates table, and give its source"
                " with --source or settle the month again."
            )
    return tuple(sorted(rates.items()))


def _interest_rates(table: pl.DataFrame) -> Rates:
    return dict(table.filter(name=INTEREST_RATE).select("valid_from", "value").iter_rows())
