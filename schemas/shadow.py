"""Tables with which one participant settles its own part of the market."""

import pandera.polars as pa

from schemas import columns as c
from schemas.table import Table


class MarketTotals(pa.DataFrameModel):
    """The whole market's load and pools, so that a load can settle with only its own data.

    Each hour of the day needs a row. A run with this table is one participant's part of the
    market, and its pools are not expected to balance.
    """

    hour_start: c.Instant = c.instant("Start of the hour")
    load_mwh: c.Number = c.mw("Everyone's load")
    export_mwh: c.Number = c.mw("Everyone's exports")
    reserve_pool: c.Number = c.number(
        "Dollars charged to load and exports for reserves; negative if they are credited",
        -c.MAX_DOLLARS,
        c.MAX_DOLLARS,
        places=2,
    )
    regulation_pool: c.Number = c.number(
        "Dollars charged to load for regulation, after any surplus carried in",
        0,
        c.MAX_DOLLARS,
        places=2,
    )


TABLES = (Table("market_totals", MarketTotals, ("hour_start",), "day", "hour_start"),)
