"""The tables of voltage support."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table


class VoltageSupport(pa.DataFrameModel):
    """The generators and synchronous condensers that supply voltage support."""

    resource: pl.String = c.identifier("Resource's id")
    month: pl.Date = c.month()
    lagging_mvar: c.Number = c.mw("Tested capability to produce reactive power")
    leading_mvar: c.Number = c.mw("Tested capability to absorb it, of either sign", signed=True)
    icap: pl.Boolean = c.flag("Under contract to supply installed capacity; never a condenser")
    hours_operated: c.Number = c.number("Hours that it ran in the month", 0, 745)
    contract_mvar: c.Number = c.mw("Limit in a power purchase agreement", optional=True)
    has_avr: pl.Boolean = c.flag("False if it has no automatic voltage regulator", optional=True)
    paid_since: pl.Date = c.month("First month paid; no forfeit looks further back", optional=True)


class CapabilityTests(pa.DataFrameModel):
    """Every reactive capability test so far, not only the month's."""

    resource: pl.String = c.identifier("Resource's id")
    day: pl.Date = c.date("Day of the test")
    direction: pl.String = c.keyword("What was tested", ("lagging", "leading"))
    mvar: c.Number = c.mw("Average reactive power held, of either sign", signed=True)
    held_minutes: c.Number = c.number("How long it was held", 0, 1500)
    output_mw: c.Number = c.mw("Real power in the test; empty for a condenser", optional=True)
    dmnc_mw: c.Number = c.mw("Dependable maximum net capability, if lagging", optional=True)
    low_limit_mw: c.Number = c.mw("Normal low operating limit, if leading", optional=True)
    in_peak_period: pl.Boolean = c.flag(
        "Whether the day is in its district's peak period; by the rulebook's months if empty",
        optional=True,
    )


class VoltageResponses(pa.DataFrameModel):
    """Every response to a call for reactive power so far. Lagging is positive, leading negative."""

    resource: pl.String = c.identifier("Resource's id")
    time: c.Instant = c.instant("When the request or the contingency came")
    kind: pl.String = c.keyword("What called for it", ("steady_state", "contingency"))
    requested_mvar: c.Number = c.mw(
        "Level asked for, or that studies require; the capability, if the maximum", signed=True
    )
    delivered_mvar: c.Number = c.mw("Level after 10 minutes, or after the contingency", signed=True)
    capability_mvar: c.Number = c.mw("Size of its tested capability in that direction, at the time")


class VoltageRedispatch(pa.DataFrameModel):
    """Orders to lower real power so as to give more reactive power."""

    resource: pl.String = c.identifier("Resource's id")
    start: c.Instant = c.instant("When its output was lowered")
    end: c.Instant = c.instant("When it was released")
    original_mw: c.Number = c.mw("Dispatch point without the order")
    new_mw: c.Number = c.mw("Dispatch point under the order")
    replaces: pl.String = c.identifier("The failed resource that it stood in for", optional=True)


class VoltageForecast(pa.DataFrameModel):
    """Next year's projections, from which a month's run calculates next year's rate per MWh."""

    month: pl.Date = c.month("Month whose run calculates the rate, usually December")
    projected_payments: c.Number = c.dollars("Next year's payments for capability")
    projected_lost_opportunity: c.Number = c.dollars("Next year's lost opportunity costs")
    forecast_mwh: c.Number = c.number("Next year's load, exports and wheels", 1, 10**10)
    earlier_shortfall: c.Number = c.dollars(
        "Paid less received in this year's earlier months; from their runs if empty",
        optional=True,
        signed=True,
    )


TABLES = (
    Table("voltage_support", VoltageSupport, ("resource", "month"), "month", "month"),
    Table(
        "capability_tests",
        CapabilityTests,
        ("resource", "day", "direction"),
        "month",
        "day",
        history=True,
    ),
    Table(
        "voltage_responses",
        VoltageResponses,
        ("resource", "time", "kind"),
        "month",
        "time",
        history=True,
    ),
    Table(
        "voltage_redispatch",
        VoltageRedispatch,
        ("resource", "start"),
        "month",
        "start",
        occasional=True,
    ),
    Table("voltage_forecast", VoltageForecast, ("month",), "month", "month", occasional=True),
)
