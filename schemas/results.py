"""What a run and a round of invoices produce."""

from typing import Any

import pandera.polars as pa
import polars as pl

from schemas import columns as c

LINE_KEY = ("participant", "resource", "charge", "period_start")


def _money(**options: Any) -> Any:
    return pa.Field(dtype_kwargs={"precision": 18, "scale": 2}, **options)


def _quantity() -> Any:
    return pa.Field(dtype_kwargs={"precision": 18, "scale": 4}, nullable=True)


def _optional(about: str) -> Any:
    return pa.Field(description=about, nullable=True)


class Lines(pa.DataFrameModel):
    """One participant, resource, charge and period. A positive amount is paid to it."""

    participant: pl.String
    resource: pl.String = pa.Field(description="Empty text on a load's line")
    charge: pl.String
    period_start: c.Instant = c.instant("Start of the hour, day or month")
    quantity: c.Number = _quantity()
    amount: c.Number = _money(ne=0)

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


class InvoiceItems(pa.DataFrameModel):
    """What is owed less what was billed, for one period, resource and charge; or interest."""

    participant: pl.String
    kind: pl.String = pa.Field(isin=["charge", "adjustment", "interest"])
    period: pl.String = pa.Field(description="A day, or a month")
    resource: pl.String = pa.Field(description="Empty text if it is no resource's")
    service: pl.String
    charge: pl.String
    quantity: c.Number = _quantity()
    amount: c.Number = _money(ne=0)
    corrects: pl.Int64 = _optional("The invoice that first billed the period")
    principal: c.Number = _money(nullable=True, description="What the interest is on")
    accrued_from: pl.Date = _optional("The first day of interest")
    accrued_to: pl.Date = _optional("The day after the last day of interest")
    first_due_on: pl.Date = _optional("When the corrected period first fell due")
    interest_on: pl.Int64 = _optional("The earlier invoice that the interest is for")
    adjustment: pl.Int64 = _optional("The id of a manual adjustment")
    billed_before: c.Number = _money(nullable=True, description="Of the same interest")
    reason: pl.String = _optional("The manual adjustment's")

    class Config:
        strict = True


LINE_TYPES, ITEM_TYPES = Lines.empty().schema, InvoiceItems.empty().schema
