"""The core tables of a market day: who takes part, and what they were scheduled to do."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

PICKUP_EVENTS = ("reserve_pickup", "max_gen_pickup")
SCARCITY_EVENTS = ("scarcity_a", "scarcity_b")
STORAGE = "storage"


class Participants(pa.DataFrameModel):
    """Everyone who is paid or billed."""

    participant: pl.String = c.identifier("Participant's id")
    name: pl.String = c.text("Legal name, as on invoices")
    address: pl.String = c.text("Postal address", optional=True)
    email: pl.String = c.text("Billing email address", optional=True)
    valid_to: pl.Date = c.date("Its last day with load, if it has left", optional=True)


class Resources(pa.DataFrameModel):
    """Generators and other suppliers. A change of owner is a second row with other dates."""

    resource: pl.String = c.identifier("Resource's id")
    participant: pl.String = c.identifier("Its owner")
    zone: pl.String = c.zone()
    uol_mw: c.Number = c.mw("Upper operating limit")
    ptid: pl.String = c.identifier(
        "NYISO's point id, for the LBMP at its bus. Other tables may use it as the id",
        optional=True,
    )
    pocket: pl.String = c.region("Load pocket added by a rules overlay", optional=True)
    regulation_rate: c.Number = c.mw("Regulation response rate, MW/min", optional=True)
    emergency_rate: c.Number = c.mw("Emergency response rate, MW/min", optional=True)
    valid_from: pl.Date = c.date("First day that the row is in effect", optional=True)
    valid_to: pl.Date = c.date("Last day that the row is in effect", optional=True)
    kind: pl.String = c.keyword("A generator if empty", ("generator", STORAGE), optional=True)
    energy_mwh: c.Number = c.mw("Energy that storage holds when full", optional=True, positive=True)


class DaSchedules(pa.DataFrameModel):
    """Day-ahead awards. A resource with no row in an hour has no award."""

    resource: pl.String = c.identifier("Resource's id")
    hour_start: c.Instant = c.instant("Start of the hour")
    spin_mw: c.Number = c.mw("10-minute spinning reserve")
    nonsync_mw: c.Number = c.mw("10-minute non-synchronized reserve")
    reserve30_mw: c.Number = c.mw("30-minute reserve")
    regulation_mw: c.Number = c.mw("Regulation capacity")
    energy_mw: c.Number = c.mw("Energy schedule", optional=True, signed=True)
    synchronised: pl.Boolean = c.flag("Whether the unit is to be online", optional=True)


class RtSchedules(pa.DataFrameModel):
    """Real-time schedules. An hour with a day-ahead award needs a row for every interval."""

    resource: pl.String = c.identifier("Resource's id")
    interval_end: c.Instant = c.instant("End of the interval")
    spin_mw: c.Number = c.mw("10-minute spinning reserve")
    nonsync_mw: c.Number = c.mw("10-minute non-synchronized reserve")
    reserve30_mw: c.Number = c.mw("30-minute reserve")
    regulation_mw: c.Number = c.mw("Regulation capacity")
    movement_mw: c.Number = c.mw("Regulation movement instructed", optional=True)
    performance_index: c.Number = c.ratio(
        "Regulation performance index: 0.998, or 99.8%", optional=True
    )
    basepoint_mw: c.Number = c.mw("Dispatch base point", optional=True, signed=True)
    agc_basepoint_mw: c.Number = c.mw("Average AGC base point", optional=True, signed=True)
    actual_mw: c.Number = c.mw("Average metered output", optional=True, signed=True)
    regulating_seconds: c.Number = c.number(
        "Time under automatic control, if not the whole interval", 0, 3600, optional=True
    )
    synchronised: pl.Boolean = c.flag("Whether the unit was online", optional=True)
    derated: pl.Boolean = c.flag(
        "Whether the unit itself caused a cut in its schedule", optional=True
    )
    lost_opportunity_cost: c.Number = c.price(
        "Energy margin given up, $/MWh, for scarcity pricing", optional=True
    )


class Loads(pa.DataFrameModel):
    """Metered withdrawals. A participant with any row in a day needs rows for every hour."""

    participant: pl.String = c.identifier("Participant's id")
    hour_start: c.Instant = c.instant("Start of the hour")
    zone: pl.String = c.zone()
    load_mwh: c.Number = c.mw("Load")
    export_mwh: c.Number = c.mw("Exports; empty if there are none", optional=True)
    wheel_mwh: c.Number = c.mw("Wheels through; empty if there are none", optional=True)
    district: pl.String = c.district("Transmission district", optional=True)


class Pickups(pa.DataFrameModel):
    """Each resource's response to each reserve pickup."""

    resource: pl.String = c.identifier("Resource's id")
    time: c.Instant = c.instant("When the pickup was called")
    requested_mw: c.Number = c.mw("Energy asked for", positive=True)
    delivered_mw: c.Number = c.mw("Energy delivered in time")
    tripped: pl.Boolean = c.flag("Whether the unit tripped and reported it")


class Events(pa.DataFrameModel):
    """System events. One covers the intervals that end after its start, up to its end."""

    kind: pl.String = c.keyword("Kind of event", PICKUP_EVENTS + SCARCITY_EVENTS)
    start: c.Instant = c.instant("When it began")
    end: c.Instant = c.instant("When it ended")
    large_event: pl.Boolean = c.flag("Whether a reserve pickup was a large one", optional=True)


TABLES = (
    Table("participants", Participants, ("participant",), "standing", lists_others=True),
    Table("resources", Resources, ("resource", "valid_from"), "standing", "valid_from"),
    Table(
        "da_schedules", DaSchedules, ("resource", "hour_start"), "day", "hour_start", schedule=True
    ),
    Table(
        "rt_schedules",
        RtSchedules,
        ("resource", "interval_end"),
        "day",
        "interval_end",
        schedule=True,
    ),
    Table("loads", Loads, ("participant", "zone", "district", "hour_start"), "day", "hour_start"),
    Table("pickups", Pickups, ("resource", "time"), "day", "time", occasional=True),
    Table("events", Events, ("kind", "start"), "day", "start", occasional=True),
)
