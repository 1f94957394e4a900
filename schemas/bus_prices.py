"""Reserve prices by bus, which are paid in place of the zone's."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

BUS_PRICES = {"da": "da_bus_prices", "rt": "rt_bus_prices"}


class _BusPrices(pa.DataFrameModel):
    ptid: pl.String = c.identifier("The bus, as in the ptid of the resources there")
    # Reserve that worsens congestion when it is deployed is worth less than nothing.
    spin: c.Number = c.price("10-minute spinning reserve, $/MWh", signed=True)
    nonsync: c.Number = c.price("10-minute non-synchronized reserve, $/MWh", signed=True)
    reserve30: c.Number = c.price("30-minute reserve, $/MWh", signed=True)


class DaBusPrices(_BusPrices):
    """Day-ahead reserve prices by bus. A resource's bus that has any row needs every hour."""

    hour_start: c.Instant = c.instant("Start of the hour")


class RtBusPrices(_BusPrices):
    """Real-time reserve prices by bus. A resource's bus that has any row needs every interval."""

    interval_end: c.Instant = c.instant("End of the interval")


TABLES = (
    Table(BUS_PRICES["da"], DaBusPrices, ("ptid", "hour_start"), "day", "hour_start"),
    Table(BUS_PRICES["rt"], RtBusPrices, ("ptid", "interval_end"), "day", "interval_end"),
)
