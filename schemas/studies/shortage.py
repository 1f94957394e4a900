"""The first table is the file of `--calls`. The rest are for `study demand-curve`, and the two
histories are optional."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

VALUED_REQUIREMENTS = ("total10", "total30")
WEATHER_DEPENDENT = ("wind", "solar")


class DemandResponseCalls(pa.DataFrameModel):
    """A call covers the real-time intervals that end after its start, up to its end."""

    start: c.Instant = c.instant("When it began")
    end: c.Instant = c.instant("When it ended")


class OutageFleet(pa.DataFrameModel):
    """The units whose forced outages are drawn."""

    resource: pl.String = c.identifier("Unit's id")
    technology: pl.String = c.identifier("A row of `technologies`, or wind or solar")
    capacity_mw: c.Number = c.mw("What is lost when it fails")


class Technologies(pa.DataFrameModel):
    """How often each kind of unit fails."""

    technology: pl.String = c.identifier("Its name")
    participation_factor: c.Number = c.ratio("PF: online capacity over installed capacity")
    mstuo_hours: c.Number = c.number("Mean service time to unplanned outage", 0, 10**9, above=True)


class ForecastErrors(pa.DataFrameModel):
    """Normal errors. One with no row is measured from its history."""

    error: pl.String = c.keyword("Which error", ("net_load_10", "net_load_30", "interchange"))
    mean_mw: c.Number = c.mw("Its mean", signed=True)
    deviation_mw: c.Number = c.mw("Its standard deviation")


class NetLoadHistory(pa.DataFrameModel):
    """Forecasts of load and wind, against what came."""

    minutes: pl.String = c.keyword("How far ahead the forecast was made", ("10", "30"))
    time: c.Instant = c.instant("The time forecast")
    actual_load_mw: c.Number = c.mw("Load")
    forecast_load_mw: c.Number = c.mw("Its forecast")
    actual_wind_mw: c.Number = c.mw("Wind output")
    forecast_wind_mw: c.Number = c.mw("Its forecast")


class InterchangeHistory(pa.DataFrameModel):
    """Net imports, as scheduled and as dispatched."""

    time: c.Instant = c.instant("The commitment's time step")
    rtc_mw: c.Number = c.mw("In the real-time commitment", signed=True)
    rtd_mw: c.Number = c.mw("In the second dispatch of that step", signed=True)


CALLS = Table("demand_response_calls", DemandResponseCalls, ("start",), "other")
RISK_TABLES = (
    Table("fleet", OutageFleet, ("resource",), "other"),
    Table("technologies", Technologies, ("technology",), "other"),
    Table("forecast_errors", ForecastErrors, ("error",), "other"),
    Table("net_load_history", NetLoadHistory, ("minutes", "time"), "other"),
    Table("interchange_history", InterchangeHistory, ("time",), "other"),
)
