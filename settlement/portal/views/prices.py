"""A day's clearing prices by region, which are public, and those at a participant's own buses."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

import polars as pl

from settlement.charges.operating_reserves import buses
from settlement.core.periods import NEW_YORK
from settlement.ledger import Engine
from settlement.ledger.postgres.database import fetch
from settlement.ledger.runs import Run, load_report, paid_prices
from settlement.portal.views.snapshot import remembered
from settlement.rulebook.rules import RESERVE_PRODUCTS

Market = Literal["da", "rt"]
Product = Literal["spin", "nonsync", "reserve30", "regulation"]

MARKETS: dict[Market, str] = {"da": "Day-ahead", "rt": "Real-time"}
PRODUCTS: dict[Product, str] = {
    "spin": "10-minute spinning",
    "nonsync": "10-minute non-synchronized",
    "reserve30": "30-minute",
    "regulation": "Regulation",
}


@dataclass(frozen=True)
class RegionPrice:
    """What is paid in a region, in $/MWh; `movement` is in $/MW."""

    region: str
    start: datetime
    end: datetime
    spin: Decimal
    nonsync: Decimal
    reserve30: Decimal
    regulation: Decimal
    movement: Decimal | None


@dataclass(frozen=True)
class BusPrice:
    """What reserves are paid at a bus, in $/MWh, in place of the zone's price."""

    ptid: str
    start: datetime
    end: datetime
    spin: Decimal
    nonsync: Decimal
    reserve30: Decimal


@remembered(50_000, size=lambda prices: len(prices) + 1)
def prices_of(engine: Engine, run: Run, market: Market) -> list[RegionPrice]:
    """By region, then time."""
    paid = fetch(engine, paid_prices, run, market)
    return [RegionPrice(*row) for row in _with_spans(paid, run, market)]


@remembered(50_000, size=lambda prices: len(prices) + 1)
def bus_prices_of(engine: Engine, run: Run, participant: str, market: Market) -> list[BusPrice]:
    """By bus, then time. Only the participant's own buses: others' would show where they are."""
    if (paid := _paid_by_bus(engine, run)) is None:
        return []
    own = paid.filter(participant=participant, market=market)
    once = own.select("ptid", "time", *RESERVE_PRODUCTS).unique().sort("ptid", "time")
    return [BusPrice(*row) for row in _with_spans(once.iter_rows(), run, market)]


@remembered(2_000_000, size=lambda paid: 1 if paid is None else paid.height + 1)
def _paid_by_bus(engine: Engine, run: Run) -> pl.DataFrame | None:
    return fetch(engine, load_report, run, buses.REPORT)


def _with_spans(
    stamped: Iterable[Sequence[Any]], run: Run, market: Market
) -> Iterator[tuple[Any, ...]]:
    """Rows of a place, a stamp and prices, with a start and an end in place of the stamp."""
    last_ends: dict[str, datetime] = {}
    for place, time, *prices in stamped:
        # An hour is stamped with its start, and a real-time interval with its end.
        if market == "da":
            start, end = time, time + timedelta(hours=1)
        else:
            start, end = last_ends.get(place, run.period.start), time
        last_ends[place] = end
        yield place, start.astimezone(NEW_YORK), end.astimezone(NEW_YORK), *prices
