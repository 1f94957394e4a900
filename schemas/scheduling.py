"""The tables of scheduling and dispatch, and of energy imbalance."""

from typing import Any

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

TARIFFS = ("oatt", "services")
# What another charge already recovers or returns, and which charge that is.
COUNTED_ELSEWHERE = {
    "guarantee": "the guarantees' own charge",
    "reserve_penalty": "the reserve charge",
    "regulation_penalty": "the regulation charge",
    "voltage_support_penalty": "next year's voltage support rate",
    "black_start_penalty": "the black start charges",
}
_RATE_MONTH = "Month whose rate the figure sets: the one after it arose"
_TARIFF = "The Open Access Transmission Tariff, or the Services Tariff"


def _cents(about: str) -> Any:
    return c.number(about, -(10**9), 10**9, places=2)


def _energy(about: str, *, signed: bool = False) -> Any:
    return c.number(about, -(10**9) if signed else 0, 10**9)


class SchedulingCosts(pa.DataFrameModel):
    """The operator's costs and the penalties that it collected, item by item."""

    rate_month: pl.Date = c.month(_RATE_MONTH)
    tariff: pl.String = c.keyword(_TARIFF, TARIFFS)
    kind: pl.String = c.keyword(
        "A cost adds, a penalty subtracts, and the other kinds are left out",
        ("cost", "penalty", *COUNTED_ELSEWHERE),
    )
    amount: c.Number = _cents("Dollars spent or collected")
    item: pl.String = c.identifier("What it was for", optional=True)


class Residuals(pa.DataFrameModel):
    """The energy market's receipts and payments, for every hour of the month before."""

    rate_month: pl.Date = c.month(_RATE_MONTH)
    hour_start: c.Instant = c.instant("Start of the hour")
    receipts: c.Number = _cents("Received for energy and transmission usage")
    payments: c.Number = _cents("Paid for energy, usage, losses and congestion rents")


class PriorBillingUnits(pa.DataFrameModel):
    """The whole market's billing units in the month before, in place of its settled loads."""

    rate_month: pl.Date = c.month(_RATE_MONTH)
    tariff: pl.String = c.keyword(_TARIFF, TARIFFS)
    units_mwh: c.Number = c.number("Billing units", 1, 10**9)


class OattCustomers(pa.DataFrameModel):
    """Customers under the transmission tariff alone. A month goes by its first day."""

    participant: pl.String = c.identifier("Participant's id")
    valid_from: pl.Date = c.date("First day that the row is in effect", optional=True)
    valid_to: pl.Date = c.date("Last day that the row is in effect", optional=True)


class Injections(pa.DataFrameModel):
    """Generation and imports, which bear part of a posted scheduling rate."""

    participant: pl.String = c.identifier("Participant's id")
    month: pl.Date = c.month()
    injection_mwh: c.Number = _energy("Energy injected")


class LocalReliabilityCosts(pa.DataFrameModel):
    """Costs of local reliability rules, other than guarantees, which have their own charge."""

    hour_start: c.Instant = c.instant("Start of the hour")
    zone: pl.String = c.zone()
    amount: c.Number = _cents("Dollars to recover")
    district: pl.String = c.district("Only this district's part of the zone", optional=True)


class Deliveries(pa.DataFrameModel):
    """Energy delivered for customers under the transmission tariff alone, where they had load."""

    participant: pl.String = c.identifier("Participant's id")
    hour_start: c.Instant = c.instant("Start of the hour")
    zone: pl.String = c.zone("Zone of the point of delivery")
    delivered_mwh: c.Number = c.mw("Scheduled energy delivery")


class Interchange(pa.DataFrameModel):
    """Net flows with each neighboring control area in every hour. Out of New York is positive."""

    neighbour: pl.String = c.identifier("The control area")
    hour_start: c.Instant = c.instant("Start of the hour")
    scheduled_mwh: c.Number = c.mw("Net schedule, any payback included", signed=True)
    actual_mwh: c.Number = c.mw("Net metered flow", signed=True)
    payback_mwh: c.Number = c.mw(
        "The part of the schedule that is payback in kind", optional=True, signed=True
    )


class InadvertentBalances(pa.DataFrameModel):
    """Agreed balances at the start of a month. A positive one is energy owed to New York."""

    neighbour: pl.String = c.identifier("The control area")
    month: pl.Date = c.month()
    on_peak_mwh: c.Number = _energy("On-peak balance", signed=True)
    off_peak_mwh: c.Number = _energy("Off-peak balance", signed=True)


def _of_month(
    name: str, model: type[pa.DataFrameModel], dated_by: str, *key: str, occasional: bool = False
) -> Table:
    return Table(name, model, (*key, dated_by), "month", dated_by, occasional=occasional)


TABLES = (
    _of_month("scheduling_costs", SchedulingCosts, "rate_month", "tariff", "kind", "item"),
    _of_month("residuals", Residuals, "rate_month", "hour_start"),
    _of_month("prior_billing_units", PriorBillingUnits, "rate_month", "tariff", occasional=True),
    Table("oatt_customers", OattCustomers, ("participant", "valid_from"), "month"),
    _of_month("injections", Injections, "month", "participant"),
    _of_month(
        "local_reliability_costs",
        LocalReliabilityCosts,
        "hour_start",
        "zone",
        "district",
        occasional=True,
    ),
    _of_month("deliveries", Deliveries, "hour_start", "participant", "zone"),
    _of_month("interchange", Interchange, "hour_start", "neighbour"),
    _of_month("inadvertent_balances", InadvertentBalances, "month", "neighbour", occasional=True),
)
