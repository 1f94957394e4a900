"""Finds the interest rates that have been posted in the `rates` table."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal

import polars as pl

from schemas.catalog import TABLES
from schemas.month import INTEREST_RATE, OVERDUE_RATE
from settlement.core.errors import SettlementError
from settlement.core.findings import show
from settlement.core.periods import Period
from settlement.invoicing.interest.terms import InterestTerms, Rates, rates_from_json
from settlement.ledger import Connection
from settlement.ledger.frames import load_frame
from settlement.ledger.interest import billed_rates, settled_rate_tables
from settlement.sources.files import Source
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables

Posted = Mapping[str, Rates]
"""By the name of the rate."""


def posted_rates(source: Source, closing_day: date) -> Posted:
    """The rates in a source now, which may be newer than any settled month's."""
    reading = read_source(source, Period.month_of(closing_day), ["rates"])
    posted = _by_name(validate_tables(reading)["rates"])
    for name, rates in posted.items():
        _reject_percentages(name, rates)
    return posted


def known_terms(
    connection: Connection, name: str, posted: Posted, days_per_year: int
) -> InterestTerms:
    """The rates of every settled month, of each source that a round read, and then `posted`.

    Of two for one date, the one that came later holds.
    """
    arrivals, ever_settled = _settled_rates(connection, name)
    last_used: Rates = {}
    for billing in billed_rates(connection):
        terms = billing.interest_terms if name == INTEREST_RATE else billing.overdue_terms
        used = rates_from_json(terms["rates"]) if terms else {}
        last_used = used or last_used
        if billing.posted_rates is None:
            # The first release kept only the rates used. Those that no month had were a source's.
            read = dict(used.items() - ever_settled)
        else:
            read = rates_from_json(billing.posted_rates.get(name, {}))
        arrivals.append((billing.recorded_at, read))

    rates: Rates = {}
    for _, arrived in sorted(arrivals, key=lambda arrival: arrival[0]):
        rates |= arrived
    rates |= posted.get(name, {})
    # A table that has gone, or lost its oldest rows, does not mean that those days had a rate of
    # zero.
    first = min(rates, default=date.max)
    rates |= {start: rate for start, rate in last_used.items() if start < first}
    _reject_percentages(name, rates)
    return InterestTerms(tuple(sorted(rates.items())), days_per_year)


def _settled_rates(
    connection: Connection, name: str
) -> tuple[list[tuple[datetime, Rates]], set[tuple[date, Decimal]]]:
    """Each rate of the runs in effect with when it came, and all that any run ever had.

    A rate comes when it is first read, or when a month's table changes to it. Reading the same row
    again, for a meter's correction or for the next month, is no news.
    """
    came: dict[tuple[date, Decimal], datetime] = {}
    tables, last_of = dict[str, Rates](), dict[str, Rates]()
    in_effect: set[tuple[date, Decimal]] = set()
    for period, digest, recorded_at, is_in_effect in settled_rate_tables(connection):
        if digest not in tables:
            tables[digest] = _by_name(TABLES["rates"].complete(load_frame(connection, digest)))[
                name
            ]
        for start, rate in tables[digest].items():
            if (start, rate) not in came or last_of.get(period, {}).get(start, rate) != rate:
                came[start, rate] = recorded_at
        last_of[period] = tables[digest]
        in_effect |= tables[digest].items() if is_in_effect else set()
    return [(came[start, rate], {start: rate}) for start, rate in sorted(in_effect)], set(came)


def _by_name(table: pl.DataFrame) -> Posted:
    return {
        name: dict(table.filter(name=name).select("valid_from", "value").iter_rows())
        for name in (INTEREST_RATE, OVERDUE_RATE)
    }


def _reject_percentages(name: str, rates: Rates) -> None:
    for start, rate in rates.items():
        if not 0 <= rate < 1:
            raise SettlementError(
                f"The rate {name} from {start} is {show(rate)}. It must be a fraction from"
                " 0 to below 1, such as 0.085 for 8.5%. Fix the rates table, and give its source"
                " with --source or resettle the month."
            )
