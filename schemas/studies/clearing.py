"""A market to clear needs `participants` and `resources`, as a day to settle does, and
`unit_offers`, `energy_offers` and `demand`. The other tables are optional, and include the market
day's `disqualifications`.

A row with no `hour_start` holds in each hour that has no row of its own.
"""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.prices import RESERVE_REQUIREMENTS
from schemas.table import Table


class _AnyHour(pa.DataFrameModel):
    hour_start: c.Instant = c.instant("Start of the hour; empty for every hour", optional=True)


class UnitOffers(_AnyHour):
    """A resource's limits, fixed costs and availability bids. A product with no price is not
    offered, and a resource with no row in an hour is off."""

    resource: pl.String = c.identifier("Resource's id")
    min_mw: c.Number = c.mw(
        "Least output while on; below 0, the most that storage draws", signed=True
    )
    upper_mw: c.Number = c.mw("Upper limit in the hour, if below uol_mw", optional=True)
    self_scheduled_mw: c.Number = c.mw("Output that it runs at whatever the price", optional=True)
    committed: pl.Boolean = c.flag(
        "Whether it is on day-ahead; empty for the solver to decide", optional=True
    )
    min_gen_cost: c.Number = c.dollars(
        "Cost of an hour at min_mw; empty to take it from the energy offer",
        optional=True,
        signed=True,
    )
    start_cost: c.Number = c.dollars("Cost of a start; empty if there is none", optional=True)
    min_run_hours: c.Number = c.number("Least hours on after a start", 0, 1000, optional=True)
    min_down_hours: c.Number = c.number("Least hours off after a stop", 0, 1000, optional=True)
    ramp_rate: c.Number = c.mw(
        "Normal response rate, MW/min; empty for its emergency_rate", optional=True, positive=True
    )
    spin_price: c.Number = c.price("Spinning reserve, $/MWh", optional=True)
    sync30_price: c.Number = c.price("30-minute reserve while on, $/MWh", optional=True)
    nonsync_price: c.Number = c.price("10-minute reserve while off, $/MWh", optional=True)
    nonsync30_price: c.Number = c.price("30-minute reserve while off, $/MWh", optional=True)
    regulation_price: c.Number = c.price("Regulation capacity, $/MWh", optional=True)
    movement_price: c.Number = c.price("Regulation movement, $/MW", optional=True)
    regulation_mw: c.Number = c.mw("Most regulation offered", optional=True)


class EnergyOffers(_AnyHour):
    """Energy offers, a row per step. A step begins where the one below ends. The first begins at
    0, or for storage at minus its uol_mw, so that its steps up to 0 are its bids to charge. Prices
    do not fall. Only reserves are scheduled above the last step, with a notice. Real time can
    activate them."""

    resource: pl.String = c.identifier("Resource's id")
    up_to_mw: c.Number = c.mw("Output at the top of the step", signed=True)
    price: c.Number = c.price("Offer for the step, $/MWh", signed=True)


class Demand(_AnyHour):
    """Load to be served at any price. Each participant's zone needs every hour."""

    participant: pl.String = c.identifier("Participant's id")
    zone: pl.String = c.zone()
    pocket: pl.String = c.region("Load pocket added by a rules overlay", optional=True)
    load_mw: c.Number = c.mw("Load bid")
    forecast_mw: c.Number = c.mw("Forecast load, if it differs from the bid", optional=True)


class Requirements(_AnyHour):
    """Requirements that replace the rulebook's, with any second tier. Regulation has none there,
    and is bought only if it has a row here."""

    region: pl.String = c.region("Reserve region")
    requirement: pl.String = c.keyword("Constraint", (*RESERVE_REQUIREMENTS, "regulation"))
    required_mw: c.Number = c.mw("Requirement")


class Interfaces(_AnyHour):
    """Limits on the net flow into a region. One with no row has no limit."""

    region: pl.String = c.region("Reserve region or load pocket")
    import_mw: c.Number = c.mw("Normal limit, before any contingency")
    export_mw: c.Number = c.mw("Limit on the flow out; empty if there is none", optional=True)
    post_emergency_mw: c.Number = c.mw("Emergency limit after the worst loss (N-1)", optional=True)
    post_normal_mw: c.Number = c.mw("Normal limit after the worst loss (N-1)", optional=True)
    post_dual_mw: c.Number = c.mw("Normal limit after two losses (N-1-1-0)", optional=True)
    worst_line: pl.String = c.identifier("The line whose loss is the worst", optional=True)


class ContingencyGroups(pa.DataFrameModel):
    """Resources that can be lost together, such as wind farms on one cable."""

    group: pl.String = c.identifier("Group's name")
    resource: pl.String = c.identifier("A member")
    share: c.Number = c.ratio("Share of its schedule that is lost; empty for all", optional=True)


class LargestLosses(pa.DataFrameModel):
    """Plants that bid as one resource, but whose units fail one at a time."""

    resource: pl.String = c.identifier("Resource's id")
    largest_loss_mw: c.Number = c.mw("The most that it can lose at once", positive=True)


class Storage(pa.DataFrameModel):
    """What the clearing must know of storage, beyond its kind and energy_mwh in `resources`. With
    no row here it cannot charge, and is cleared as a generator that never runs out, with a notice.
    """

    resource: pl.String = c.identifier("Resource's id")
    efficiency: c.Number = c.number("Share of the energy drawn that comes back", 0, 1, above=True)
    initial_mwh: c.Number = c.mw("Energy held as the day begins")
    final_mwh: c.Number = c.mw("The least to hold as it ends; empty for the same", optional=True)


class Outages(pa.DataFrameModel):
    """Real-time outages that the day-ahead market did not know of. To cut an import, name its
    resource. A row covers each interval that it overlaps, and rows add up. A unit that cannot reach
    its minimum is off."""

    resource: pl.String = c.identifier("Resource's id")
    start: c.Instant = c.instant("When it begins")
    end: c.Instant = c.instant("When it ends; empty if it does not", optional=True)
    lost_mw: c.Number = c.mw(
        "What comes off its upper limit; empty for all", optional=True, positive=True
    )


class LoadErrors(pa.DataFrameModel):
    """How far real-time load differs from the day-ahead bid. Rows cover intervals as outages do,
    and a zone's loads share them in proportion. Where no row applies, it does not differ."""

    zone: pl.String = c.zone()
    pocket: pl.String = c.region("Load pocket added by a rules overlay", optional=True)
    start: c.Instant = c.instant("When it begins")
    end: c.Instant = c.instant("When it ends")
    error_mw: c.Number = c.mw("Load above the bid", signed=True)


class _RealTimeChange(pa.DataFrameModel):
    region: pl.String = c.region("Reserve region or load pocket")
    start: c.Instant = c.instant("When it begins")
    end: c.Instant = c.instant("When it ends; empty if it does not", optional=True)


class InterfaceDerates(_RealTimeChange):
    """Real-time cuts in an interface's limits. Rows cover intervals as outages do, and add up."""

    lost_mw: c.Number = c.mw("What comes off each of its import limits", positive=True)


class RequirementChanges(_RealTimeChange):
    """Real-time changes to a requirement, static or dynamic. Rows cover intervals as outages do,
    and add up."""

    requirement: pl.String = c.keyword("Constraint", (*RESERVE_REQUIREMENTS, "regulation"))
    change_mw: c.Number = c.mw("Added to the requirement; negative to lower it", signed=True)


class TransmissionDemandCurves(pa.DataFrameModel):
    """What it costs to exceed an interface's limit in real time, a row per step. Beyond the last
    step, the rule `real_time.transmission_shortage_price` applies, if that is higher."""

    region: pl.String = c.region("Reserve region or load pocket")
    up_to_mw: c.Number = c.mw("Flow above the limit at the top of the step", positive=True)
    price: c.Number = c.price("Cost of the step, $/MWh")


class ThunderstormAlerts(pa.DataFrameModel):
    """In each hour that an alert overlaps, it lifts the requirements of SENY, NYC and its load
    pockets, static or dynamic."""

    start: c.Instant = c.instant("When it begins")
    end: c.Instant = c.instant("When it ends")


class BidZones(pa.DataFrameModel):
    """What NYISO's masked bid file leaves out. Each generator that bids that day needs a row."""

    resource: pl.String = c.identifier("Masked Gen ID")
    zone: pl.String = c.zone()
    pocket: pl.String = c.region("Load pocket added by a rules overlay", optional=True)
    emergency_rate: c.Number = c.mw("Emergency response rate, MW/min", optional=True)


class MaskedBids(pa.DataFrameModel):
    """A day-ahead row of NYISO's masked generator bids, less its curve."""

    resource: pl.String = c.identifier("Masked Gen ID")
    participant: pl.String = c.identifier("Masked Bidder ID")
    hour_start: c.Instant = c.instant("Date Time")
    hours: c.Number = c.number("Duration", 1, 1)
    upper_mw: c.Number = c.mw("Upper Oper Limit", signed=True)
    on_dispatch: pl.Boolean = c.flag("On Dispatch")
    min_mw: c.Number = c.mw("Fixed Min Gen MW", optional=True, signed=True)
    min_gen_cost: c.Number = c.dollars("Fixed Min Gen Cost", optional=True, signed=True)
    self_mw1: c.Number = c.mw("Self Commit MW1", optional=True, signed=True)
    self_mw2: c.Number = c.mw("Self Commit MW2", optional=True, signed=True)
    self_mw3: c.Number = c.mw("Self Commit MW3", optional=True, signed=True)
    self_mw4: c.Number = c.mw("Self Commit MW4", optional=True, signed=True)
    spin_price: c.Number = c.price("10 Min Spin Cost", optional=True)
    sync30_price: c.Number = c.price("30 Min Spin Cost", optional=True)
    nonsync_price: c.Number = c.price("10 Min Non-Synch Cost", optional=True)
    nonsync30_price: c.Number = c.price("30 Min Non-Synch Cost", optional=True)
    regulation_price: c.Number = c.price("Regulation Cost", optional=True)
    movement_price: c.Number = c.price("Regulation Movement Cost", optional=True)
    regulation_mw: c.Number = c.mw("Regulation MW", optional=True)


class MaskedSteps(pa.DataFrameModel):
    """One point of a masked bid's curve."""

    resource: pl.String = c.identifier("Masked Gen ID")
    hour_start: c.Instant = c.instant("Date Time")
    up_to_mw: c.Number = c.mw("Dispatch MW", signed=True)
    price: c.Number = c.price("Dispatch $/MW", signed=True)


# Each column's description is its header in NYISO's file.
MASKED_BIDS = Table("masked_bids", MaskedBids, ("resource", "hour_start"), "other", "hour_start")
MASKED_STEPS = Table(
    "masked_steps", MaskedSteps, ("resource", "hour_start", "up_to_mw"), "other", "hour_start"
)

TABLES = (
    Table("unit_offers", UnitOffers, ("resource", "hour_start"), "other"),
    Table("energy_offers", EnergyOffers, ("resource", "hour_start", "up_to_mw"), "other"),
    Table("demand", Demand, ("participant", "zone", "pocket", "hour_start"), "other"),
    Table("requirements", Requirements, ("region", "requirement", "hour_start"), "other"),
    Table("interfaces", Interfaces, ("region", "hour_start"), "other"),
    Table("contingency_groups", ContingencyGroups, ("group", "resource"), "other"),
    Table("largest_losses", LargestLosses, ("resource",), "other"),
    Table("storage", Storage, ("resource",), "other"),
    Table("outages", Outages, ("resource", "start"), "other"),
    Table("load_errors", LoadErrors, ("zone", "pocket", "start", "end"), "other"),
    Table("interface_derates", InterfaceDerates, ("region", "start"), "other"),
    Table("requirement_changes", RequirementChanges, ("region", "requirement", "start"), "other"),
    Table("transmission_demand_curves", TransmissionDemandCurves, ("region", "up_to_mw"), "other"),
    Table("thunderstorm_alerts", ThunderstormAlerts, ("start",), "other", "start"),
    Table("bid_zones", BidZones, ("resource",), "other"),
)
