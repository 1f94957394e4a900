"""The generation control study's own tables. All are optional, beside those of a market day."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

STATES = ("active", "suspended", "tripped", "off", "test")
ACE_MODES = ("tie_line_bias", "constant_interchange", "constant_frequency")


class ControlUnits(pa.DataFrameModel):
    """What `resources` does not say about a unit."""

    resource: pl.String = c.identifier("Resource's id")
    normal_rate: c.Number = c.mw("MW/min; if empty, its ramp_rate or emergency_rate", optional=True)
    lower_mw: c.Number = c.mw("Lower limit; if empty, its min_gen_mw", optional=True, signed=True)
    largest_change_mw: c.Number = c.mw("From one base point to the next", optional=True)
    deadband_mw: c.Number = c.mw("Change of signal that it ignores", optional=True)
    initial_step: pl.Boolean = c.flag("Whether it is stepped past its deadband", optional=True)
    forbidden_from_mw: c.Number = c.mw("Bottom of its forbidden region", optional=True, signed=True)
    forbidden_to_mw: c.Number = c.mw("Top of that region", optional=True, signed=True)
    may_cross: pl.Boolean = c.flag("False if it may not cross the region", optional=True)
    governor_bias: c.Number = c.number("MW/Hz, added to its signal", -c.MAX_MW, 0, optional=True)
    water_limit_mwh: c.Number = c.mw("Net regulation allowed to a hydro unit", optional=True)
    water_offset_mw: c.Number = c.mw("Bias of its base point beyond that", optional=True)
    significant: pl.Boolean = c.flag("Whether losing its telemetry suspends control", optional=True)
    reasonable_mw: c.Number = c.mw("Largest valid reading of its output, either way", optional=True)
    deviation_factor: pl.Boolean = c.flag("False to turn this priority factor off", optional=True)
    ramp_factor: pl.Boolean = c.flag("False to turn this priority factor off", optional=True)
    moving_factor: pl.Boolean = c.flag("False to turn this priority factor off", optional=True)
    usage_factor: pl.Boolean = c.flag("False to turn this priority factor off", optional=True)
    delay_seconds: c.Number = c.number("Simulated: before it acts", 0, 600, optional=True)
    lag_seconds: c.Number = c.number("Simulated: its time constant", 0, 86400, optional=True)
    poor_chance: c.Number = c.ratio("Simulated: of a poor quarter of an hour", optional=True)


class RampRates(pa.DataFrameModel):
    """Normal response rates, as `study clear` writes them from the offers."""

    resource: pl.String = c.identifier("Resource's id")
    ramp_rate: c.Number = c.mw("MW/min", positive=True)


class RtBalance(pa.DataFrameModel):
    """How far the base points fall short of the load, as `study clear --real-time` writes it. The
    controller sees that load too. An interval with no row is in balance."""

    interval_end: c.Instant = c.instant("End of the interval")
    forecast_mw: c.Number = c.mw("Forecast load; not used", optional=True)
    load_mw: c.Number = c.mw("Load; not used", optional=True)
    imbalance_mw: c.Number = c.mw("Load less generation", signed=True)
    shed_mw: c.Number = c.mw("The part of that which the market shed; not used", optional=True)


class _Timed(pa.DataFrameModel):
    time: c.Instant = c.instant("When it takes effect")


class _Spanning(pa.DataFrameModel):
    start: c.Instant = c.instant("When it begins")
    end: c.Instant = c.instant("When it ends; empty for the rest of the day", optional=True)


class InterchangeSchedule(_Timed):
    """Desired net interchange. The last row at or before midnight gives the opening value."""

    desired_mw: c.Number = c.mw("Into the area", signed=True)
    ramp_minutes: c.Number = c.number("If not the rulebook's", 0, 1440, optional=True)
    step_share: c.Number = c.ratio("Share of the change that is taken at once", optional=True)


class DispatcherEntries(_Timed):
    """The dispatcher's commands. An empty cell changes nothing."""

    state: pl.String = c.keyword("Control state", STATES, optional=True)
    ace_mode: pl.String = c.keyword("How ACE is calculated", ACE_MODES, optional=True)
    scheduled_hz: c.Number = c.number("Scheduled frequency", 59, 61, optional=True)
    payback_mw: c.Number = c.mw("Inadvertent payback setter", optional=True, signed=True)
    offset_mw: c.Number = c.mw("Net interchange offset", optional=True, signed=True)


class UnitModes(_Spanning):
    """Times when the dispatcher overrides a unit's control mode. Otherwise it regulates while it
    has an award."""

    resource: pl.String = c.identifier("Resource's id")
    mode: pl.String = c.keyword("Its control mode", ("manual", "base", "test"))
    test_mw: c.Number = c.mw("The step that a test asks for", optional=True, signed=True)


class ActiveConstraints(_Spanning):
    """Security constraints that regulation must not make worse: a row for each unit concerned."""

    constraint: pl.String = c.identifier("Constraint's name")
    resource: pl.String = c.identifier("Resource's id")
    shift_factor: c.Number = c.number("Positive if more output worsens it", -2, 2, places=6)


class Disturbances(_Spanning):
    """Simulated losses that the day's schedules did not foresee: a unit, or else so many MW."""

    resource: pl.String = c.identifier("The unit that trips", optional=True)
    lost_mw: c.Number = c.mw("Supply lost; negative for load lost", optional=True, signed=True)


class Measurements(_Timed):
    """Recorded telemetry, at least every six seconds, to replay over the span that it covers. It
    needs `agc` and `interchange_schedule` too. An empty cell or a missing row is a failed reading.
    """

    frequency_hz: c.Number = c.number("System frequency", 0, 100, places=6, optional=True)
    interchange_mw: c.Number = c.mw("Net flow into the area", optional=True, signed=True)


class BasePoints(_Timed):
    """With `measurements`: each dispatch as it was sent, if not as `rt_schedules` has it."""

    resource: pl.String = c.identifier("Resource's id")
    basepoint_mw: c.Number = c.mw("Its new base point", signed=True)
    in_pickup: pl.Boolean = c.flag("In a pickup, whether it is picked up", optional=True)


TABLES = (
    Table("control_units", ControlUnits, ("resource",), "other"),
    Table("ramp_rates", RampRates, ("resource",), "other"),
    Table("rt_balance", RtBalance, ("interval_end",), "other", "interval_end"),
    Table("interchange_schedule", InterchangeSchedule, ("time",), "other"),
    Table("dispatcher_entries", DispatcherEntries, ("time",), "other", "time"),
    Table("unit_modes", UnitModes, ("resource", "start"), "other"),
    Table("active_constraints", ActiveConstraints, ("constraint", "resource", "start"), "other"),
    Table("disturbances", Disturbances, ("start", "resource"), "other"),
    Table("measurements", Measurements, ("time",), "other", "time"),
    Table("base_points", BasePoints, ("time", "resource"), "other", "time"),
)
