"""A day's clearing prices by region. They are public."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa

from settlement.core.periods import NEW_YORK
from settlement.ledger.runs import Run
from settlement.portal.views.lookups import rows
from settlement.portal.views.snapshot import remembered

Market = Literal["da", "rt"]
Product = Literal["spin", "nonsync", "reserve30", "regulation"]

MARKETS: dict[Market, str] = {"da": "Day-ahead", "rt": "Real-time"}
PRODUCTS: dict[Product, str] = {
    "spin": "10-minute spinning",
    "nonsync": "10-minute non-synchronised",
    "reserve30": "30-minute",
    "regulation": "Regulation",
}

_PAID = sa.text("""
SELECT DISTINCT ON (region, time) region, time, spin, nonsync, reserve30, regulation, movement
FROM prices WHERE run_id = :run AND market = :market AND paid ORDER BY region, time, location
""")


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


@remembered(50_000, size=lambda prices: len(prices) + 1)
def prices_of(engine: sa.Engine, run: Run, market: Market) -> list[RegionPrice]:
    """By region, then time."""
    found = []
    last_ends: dict[str, datetime] = {}
    for region, time, *prices in rows(engine, _PAID, run=run.id, market=market):
        # An hour is stamped with its start, and a real-time interval with its end.
        if market == "da":
            start, end = time, time + timedelta(hours=1)
        else:
            start, end = last_ends.get(region, run.period.start), time
        last_ends[region] = end
        found.append(
            RegionPrice(region, start.astimezone(NEW_YORK), end.astimezone(NEW_YORK), *prices)
        )
    return found
