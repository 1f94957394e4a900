"""What a run produces."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c

LINE_KEY = ("participant", "resource", "charge", "period_start")

LINE_TYPES = pl.Schema(
    {
        "participant": pl.String(),
        "resource": pl.String(),
        "charge": pl.String(),
        "period_start": c.INSTANT,
        "quantity": c.QUANTITY,
        "amount": c.MONEY,
    }
)


class Lines(pa.DataFrameModel):
    """One participant, resource, charge and period. A positive amount is paid to it."""

    participant: pl.String
    resource: pl.String = pa.Field(description="Empty text on a load's line")
    charge: pl.String
    period_start: c.Instant = c.instant("Start of the hour, day or month")
    quantity: c.Number = pa.Field(dtype_kwargs={"precision": 18, "scale": 4}, nullable=True)
    amount: c.Number = pa.Field(dtype_kwargs={"precision": 18, "scale": 2}, ne=0)

    class Config:
        strict = True
        unique = list(LINE_KEY)  # noqa: RUF012


class ClearingPrices(pa.DataFrameModel):
    """The price of each product at each location and time."""

    market: pl.String = pa.Field(isin=["da", "rt"])
    time: c.Instant = c.instant("Start of the day-ahead hour, or end of the real-time interval")
    location: pl.String = pa.Field(description="A zone's letter, or a load pocket")
    region: pl.String = pa.Field(description="The innermost region whose price this is")
    paid: pl.Boolean = pa.Field(description="False for Long Island's own price, only shown")
    spin: c.Number = c.number("$/MWh", 0, 10**8)
    nonsync: c.Number = c.number("$/MWh", 0, 10**8)
    reserve30: c.Number = c.number("$/MWh", 0, 10**8)
    regulation: c.Number = c.number("$/MWh", 0, 10**8)
    movement: c.Number = c.number("$/MW", 0, 10**8, optional=True)

    class Config:
        strict = True
