"""The tables of the nodal reserve study. `shift_factors`, `commitments`, `virtuals` and the three
from `dispatch` on are optional."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

RAMPING = ("rur10_up", "rur10_down", "rur30")
RESERVES = ("sr", "secr", *RAMPING)
PRODUCTS = ("energy", *RESERVES)
FORECAST_KINDS = ("load", "solar", "wind")


class Buses(pa.DataFrameModel):
    """The grid's nodes. With no weights, the reference bus is spread over the load."""

    bus: pl.String = c.identifier("Bus's id")
    reference_weight: c.Number = c.mw("Its weight in the reference bus", optional=True)


class Branches(pa.DataFrameModel):
    """Lines and transformers. With `shift_factors`, their ends and reactance are not needed."""

    branch: pl.String = c.identifier("Branch's id")
    from_bus: pl.String = c.identifier("The end that a positive flow leaves", optional=True)
    to_bus: pl.String = c.identifier("The other end", optional=True)
    reactance: c.Number = c.number("Per unit", 0, 1000, places=6, above=True, optional=True)
    limit_mw: c.Number = c.mw("Limit either way; empty if not monitored", optional=True)
    penalty_price: c.Number = c.price("Cost of exceeding it; empty if it is firm", optional=True)
    sr: pl.Boolean = c.flag("False to leave it out of equation 14", optional=True)
    secr: pl.Boolean = c.flag("False to leave it out of equation 18", optional=True)
    rur: pl.Boolean = c.flag("False to leave it out of equations 21, 23 and 25", optional=True)


class ShiftFactors(pa.DataFrameModel):
    """A row for every monitored branch and every bus. Without this table they come from the
    branches' ends and reactances, by a lossless DC flow."""

    branch: pl.String = c.identifier("Branch's id")
    bus: pl.String = c.identifier("Bus's id")
    shift_factor: c.Number = c.number("Flow for each MW put in at the bus", -2, 2, places=6)


class NodalUnits(pa.DataFrameModel):
    """Dispatchable units. A reserve with no price is not offered."""

    resource: pl.String = c.identifier("Unit's id")
    participant: pl.String = c.identifier("Its owner")
    bus: pl.String = c.identifier("Its bus")
    min_mw: c.Number = c.mw("Least output while online")
    max_mw: c.Number = c.mw("Most output")
    ramp_rate: c.Number = c.mw("MW/min; empty if it sets no limit", optional=True)
    online: pl.Boolean = c.flag("Whether it runs; true if empty", optional=True)
    sr_price: c.Number = c.price("Offer of synchronized reserve", optional=True)
    secr_price: c.Number = c.price("Offer of secondary reserve, while offline", optional=True)
    rur10_up_price: c.Number = c.price("Offer of 10-minute ramping up", optional=True)
    rur10_down_price: c.Number = c.price("Offer of 10-minute ramping down", optional=True)
    rur30_price: c.Number = c.price("Offer of 30-minute ramping", optional=True)


class _AtTime(pa.DataFrameModel):
    time: c.Instant = c.instant("The target time")


class NodalCommitments(_AtTime):
    """Where a unit's state at a time is not that in `units`."""

    resource: pl.String = c.identifier("Unit's id")
    online: pl.Boolean = c.flag("Whether it runs")


class EnergySteps(pa.DataFrameModel):
    """Energy offers. A step begins where the one below ends, from 0 up to at least `max_mw`."""

    resource: pl.String = c.identifier("Unit's id")
    up_to_mw: c.Number = c.mw("Output at the top of the step", positive=True)
    price: c.Number = c.price("$/MWh", signed=True)


class Forecasts(_AtTime):
    """Load, solar and wind. Their times are the study's, and each needs a row at every time."""

    bus: pl.String = c.identifier("Bus's id")
    kind: pl.String = c.keyword("What is forecast", FORECAST_KINDS)
    participant: pl.String = c.identifier("Who pays or is paid for it")
    now_mw: c.Number = c.mw("At the target time")
    in_10_mw: c.Number = c.mw("10 minutes later")
    in_30_mw: c.Number = c.mw("30 minutes later")


class UncertaintyFactors(pa.DataFrameModel):
    """LUF, SUF and WUF: the share of the system's uncertainty that is due to each kind."""

    minutes: pl.String = c.keyword("The service's horizon", ("10", "30"))
    load: c.Number = c.ratio("LUF")
    solar: c.Number = c.ratio("SUF")
    wind: c.Number = c.ratio("WUF")


class ReserveDemand(pa.DataFrameModel):
    """Demand curves, a row per step. A ramping service's expected ramp, if positive, widens its
    first step. A product with no rows is not bought, and has no constraint."""

    product: pl.String = c.keyword("The reserve", RESERVES)
    up_to_mw: c.Number = c.mw("MW at the end of the step; of uncertainty, for ramping")
    price: c.Number = c.price("The most paid for the step, $/MWh")


class Virtuals(_AtTime):
    """Virtual trades, which count day-ahead alone."""

    trade: pl.String = c.identifier("Trade's id")
    participant: pl.String = c.identifier("Its owner")
    kind: pl.String = c.keyword("Supply, demand or up-to congestion", ("inc", "dec", "utc"))
    bus: pl.String = c.identifier("Its bus; a UTC's source")
    sink_bus: pl.String = c.identifier("A UTC's sink", optional=True)
    mw: c.Number = c.mw("Its size")
    price: c.Number = c.price("Offer or bid; empty if taken in full", optional=True, signed=True)


class GivenDispatch(_AtTime):
    """A dispatch to test in place of a clearing: a row for every unit at every time. Then
    `energy_steps` and `reserve_demand` are not needed."""

    resource: pl.String = c.identifier("Unit's id")
    energy_mw: c.Number = c.mw("Energy")
    sr_mw: c.Number = c.mw("Synchronized reserve")
    secr_mw: c.Number = c.mw("Secondary reserve")
    rur10_up_mw: c.Number = c.mw("10-minute ramping up")
    rur10_down_mw: c.Number = c.mw("10-minute ramping down")
    rur30_mw: c.Number = c.mw("30-minute ramping")


class SystemPrices(_AtTime):
    """With `dispatch`, to price it: a row for every product at every time."""

    product: pl.String = c.keyword("Energy or a reserve", PRODUCTS)
    price: c.Number = c.price("System marginal price, $/MWh", signed=True)
    cleared_mw: c.Number = c.mw("Q, if not the sum of the awards", optional=True)


class BranchPrices(_AtTime):
    """With `system_prices`. A constraint with no row is not binding."""

    constraint: pl.String = c.keyword("The product whose constraint it is", PRODUCTS)
    branch: pl.String = c.identifier("Branch's id")
    shadow_price: c.Number = c.price("Negative at the limit of positive flow", signed=True)


TABLES = (
    Table("buses", Buses, ("bus",), "other"),
    Table("branches", Branches, ("branch",), "other"),
    Table("shift_factors", ShiftFactors, ("branch", "bus"), "other"),
    Table("units", NodalUnits, ("resource",), "other"),
    Table("commitments", NodalCommitments, ("time", "resource"), "other"),
    Table("energy_steps", EnergySteps, ("resource", "up_to_mw"), "other"),
    Table("forecasts", Forecasts, ("time", "bus", "kind", "participant"), "other"),
    Table("uncertainty_factors", UncertaintyFactors, ("minutes",), "other"),
    Table("reserve_demand", ReserveDemand, ("product", "up_to_mw"), "other"),
    Table("virtuals", Virtuals, ("time", "trade"), "other"),
    Table("dispatch", GivenDispatch, ("time", "resource"), "other"),
    Table("system_prices", SystemPrices, ("time", "product"), "other"),
    Table("branch_prices", BranchPrices, ("time", "constraint", "branch"), "other"),
)
