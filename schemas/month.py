"""The tables of a month: rates, black start, and those of the other monthly charges."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas import scheduling, voltage
from schemas.table import Table

INTEREST_RATE = "interest_per_year"
OVERDUE_RATE = "overdue_interest_per_year"
"""The names in `rates` of those that invoices read: on corrections, and on what is paid late."""
RATE_NAMES = (
    *("voltage_support_per_mvar_year", "voltage_support_per_mwh"),
    *(f"scheduling_{tariff}_per_mwh" for tariff in scheduling.TARIFFS),
    *(INTEREST_RATE, OVERDUE_RATE),
)


class Rates(pa.DataFrameModel):
    """Posted rates. Each is in effect from its date until the next one of the same name.

    The names are `voltage_support_per_mvar_year` (paid to suppliers), `voltage_support_per_mwh`
    (Rate Schedule 2), `scheduling_oatt_per_mwh` and `scheduling_services_per_mwh` (Rate Schedule 1,
    under each tariff), `interest_per_year` (on true-ups) and `overdue_interest_per_year` (on late
    payments).
    """

    name: pl.String = pa.Field(
        description="Which rate", metadata={"kind": "keyword", "expects": "a name, in any case"}
    )
    valid_from: pl.Date = c.date("First day in effect")
    value: c.Number = c.number("The rate", -(10**9), 10**9, places=6)


class BlackStart(pa.DataFrameModel):
    """The generators in a restoration plan."""

    resource: pl.String = c.identifier("Resource's id")
    month: pl.Date = c.month()
    annual_cost: c.Number = c.dollars("Approved cost for a year")
    district: pl.String = c.district("Whose local plan; empty for NYISO's own", optional=True)
    divestiture: pl.Boolean = c.flag("Already paid under a divestiture contract", optional=True)
    paid_since: pl.Date = c.month("First month paid; no forfeit looks further back", optional=True)


class BlackStartTests(pa.DataFrameModel):
    """Every black start test so far, not only the month's."""

    resource: pl.String = c.identifier("Resource's id")
    day: pl.Date = c.date("Day of the test")
    passed: pl.Boolean = c.flag("Whether the unit passed")


class EarlierPayments(pa.DataFrameModel):
    """Payments that a forfeit takes back, for months that were settled somewhere else."""

    resource: pl.String = c.identifier("Resource's id")
    month: pl.Date = c.month("Month that was paid for")
    charge: pl.String = c.keyword(
        "Which payment", ("voltage_support_payment", "black_start_payment")
    )
    amount: c.Number = c.number("Dollars paid; 0 if there were none", 0, 10**9, places=2)
    hours_paid: c.Number = c.number(
        "Hours of black start paid for, if not the whole month", 0, 745, optional=True, above=True
    )


TABLES = (
    Table("rates", Rates, ("name", "valid_from"), "month"),
    *voltage.TABLES,
    Table("black_start", BlackStart, ("resource", "month"), "month", "month"),
    Table("black_start_tests", BlackStartTests, ("resource", "day"), "month", "day", history=True),
    Table(
        "earlier_payments",
        EarlierPayments,
        ("resource", "charge", "month"),
        "month",
        "month",
        history=True,
    ),
    *scheduling.TABLES,
)
