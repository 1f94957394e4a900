"""Tables with which one participant settles its own part of the market."""

from typing import Any

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table


def _pool(about: str, *, signed: bool = True) -> Any:
    return c.number(about, -c.MAX_DOLLARS if signed else 0, c.MAX_DOLLARS, places=2, optional=True)


def _posted(pool: str) -> Any:
    about = f"The operator's posted $/MWh, in place of {pool} and the totals"
    return c.number(about, -c.MAX_PRICE, c.MAX_PRICE, places=6, optional=True)


def _local(about: str) -> Any:
    form = "`AREA = dollars / MWh` or `AREA = $/MWh`, with `;` between areas; or `none`"
    return c.text(f"{about}: {form}", optional=True)


class MarketTotals(pa.DataFrameModel):
    """The whole market's load and pools, so that a load can settle with only its own data.

    Each hour of the day needs a row. A day's or a month's figure goes in any one of its rows, or is
    repeated in several. An estimated $/MWh can instead be one row, with a `date` or a `month` in
    place of `hour_start`. No share is calculated of a pool that is not given. A run with this table
    is one participant's part of the market, and its pools are not expected to balance.
    """

    hour_start: c.Instant = c.instant("Start of the hour")
    load_mwh: c.Number = c.mw("Everyone's load, which a pool in dollars needs", optional=True)
    export_mwh: c.Number = c.mw("Everyone's exports, likewise", optional=True)
    reserve_pool: c.Number = _pool(
        "Dollars charged to load and exports for reserves; negative if they are credited"
    )
    regulation_pool: c.Number = _pool(
        "Dollars charged to load for regulation, after any surplus carried in", signed=False
    )
    guarantee_pool: c.Number = _pool(
        "The day's dollars of uplift (guarantees), charged to load and exports"
    )
    black_start_pool: c.Number = _pool("The month's dollars of NYISO's own black start plan")
    local_guarantee_pools: pl.String = _local("The day's local guarantees, by zones such as HIJ")
    local_black_start_pools: pl.String = _local("The month's black start plans, by district")
    local_reliability_pools: pl.String = _local(
        "The hour's local reliability costs, by zone or `zone, district`"
    )
    reserve_per_mwh: c.Number = _posted("reserve_pool")
    regulation_per_mwh: c.Number = _posted("regulation_pool")
    guarantee_per_mwh: c.Number = _posted("guarantee_pool")
    black_start_per_mwh: c.Number = _posted("black_start_pool")


TABLES = (
    Table("market_totals", MarketTotals, ("hour_start",), "day", "hour_start", may_be_daily=True),
)
