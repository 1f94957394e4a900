"""Tables of a day that describe suppliers' telemetry, offers and eligibility."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

SAMPLE_SECONDS = 6

ISO_FLEXIBLE = "iso_flexible"
FLEXIBLE_MODES = (ISO_FLEXIBLE, "self_flexible")
FIXED_MODES = ("iso_fixed", "self_fixed")
SELF_COMMITTED_MODES = ("self_flexible", "self_fixed")

LIMITED_RESOURCE = "limited_resource"
EXEMPTIONS = (
    "legacy_contract",
    "district_steam",
    "existing_renewable",
    "new_renewable",
    LIMITED_RESOURCE,
)


class Agc(pa.DataFrameModel):
    """Telemetry, every six seconds: the control signal sent to a unit, and its output."""

    resource: pl.String = c.identifier("Resource's id")
    time: c.Instant = c.instant("When the sample was taken")
    agc_mw: c.Number = c.mw("AGC base point", signed=True)
    actual_mw: c.Number = c.mw("Measured output", signed=True)


class _HourlyOffer(pa.DataFrameModel):
    resource: pl.String = c.identifier("Resource's id")
    market: pl.String = c.keyword("Day-ahead or real-time", ("da", "rt"))
    hour_start: c.Instant = c.instant("Start of the hour")


class Commitments(_HourlyOffer):
    """How a unit was bid and committed. With no real-time row, the day-ahead one applies."""

    mode: pl.String = c.keyword(
        "Committed by the operator or by itself; flexible or fixed", FLEXIBLE_MODES + FIXED_MODES
    )
    min_gen_mw: c.Number = c.mw("Minimum generation; the bid curve counts only above it")
    min_gen_cost: c.Number = c.dollars(
        "Minimum generation bid, $ for an hour of running", signed=True
    )
    start_cost: c.Number = c.dollars(
        "Bid cost of the hour's starts. In real time, only what is above the day-ahead row's counts"
    )
    bid_uol_mw: c.Number = c.mw("Upper operating limit bid for the hour", optional=True)
    reliability_zones: pl.String = c.text(
        "Letters of the zones whose local reliability it was committed for, such as HIJ",
        optional=True,
    )


class AvailabilityBids(_HourlyOffer):
    """What a unit asked for holding capacity. A product that it did not offer is left empty."""

    spin_bid: c.Number = c.price("10-minute spinning reserve, $/MWh", optional=True)
    nonsync_bid: c.Number = c.price("10-minute non-synchronized reserve, $/MWh", optional=True)
    reserve30_bid: c.Number = c.price("30-minute reserve, $/MWh", optional=True)
    regulation_bid: c.Number = c.price("Regulation capacity, $/MWh", optional=True)


class Exemptions(pa.DataFrameModel):
    """Units that are exempt from the undergeneration and deviation charges."""

    resource: pl.String = c.identifier("Resource's id")
    exemption: pl.String = c.keyword("Reason for the exemption", EXEMPTIONS)
    valid_from: pl.Date = c.date("First day that the row is in effect", optional=True)
    valid_to: pl.Date = c.date("Last day that the row is in effect", optional=True)


class Disqualifications(pa.DataFrameModel):
    """Units that are barred from a service until they pass a requalification test."""

    resource: pl.String = c.identifier("Resource's id")
    service: pl.String = c.keyword("What it may not supply", ("reserves", "regulation"))
    valid_from: pl.Date = c.date("First day of the disqualification")
    valid_to: pl.Date = c.date("Its last day; empty until the unit requalifies", optional=True)


class ControlAreaIndices(pa.DataFrameModel):
    """The control area's regulation performance, which scales the deviation tolerance."""

    day: pl.Date = c.date("Market day")
    performance_index: c.Number = c.ratio("The index, averaged over the week before")


class EmergencySales(pa.DataFrameModel):
    """Emergency energy sold to a neighboring control area."""

    participant: pl.String = c.identifier("The buyer")
    interval_end: c.Instant = c.instant("End of the interval")
    supply: pl.String = c.keyword(
        "Bought from a third party and passed on, or supplied directly", ("third_party", "direct")
    )
    mw: c.Number = c.mw("Energy supplied, as an average over the interval")
    price: c.Number = c.price("The third party's price, or the cost of a direct supply, $/MWh")
    entry_location: pl.String = c.location("Bus where a third party's energy enters", optional=True)
    exit_location: pl.String = c.location("Bus where it leaves", optional=True)
    delivery_cost: c.Number = c.dollars(
        "Transmission and ancillary costs of a direct supply, $ in the interval", optional=True
    )
    credited_to: pl.String = c.identifier(
        "Participant that bore the cost and gets the proceeds", optional=True
    )


_OFFER = ("resource", "market", "hour_start")
_SALE = ("participant", "supply", "entry_location", "exit_location", "interval_end")

TABLES = (
    Table("agc", Agc, ("resource", "time"), "day", "time"),
    Table("commitments", Commitments, _OFFER, "day", "hour_start"),
    Table("availability_bids", AvailabilityBids, _OFFER, "day", "hour_start"),
    Table("exemptions", Exemptions, ("resource", "exemption", "valid_from"), "day", "valid_from"),
    Table(
        "disqualifications",
        Disqualifications,
        ("resource", "service", "valid_from"),
        "day",
        "valid_from",
    ),
    Table("control_area_indices", ControlAreaIndices, ("day",), "day", "day"),
    Table(
        "emergency_sales",
        EmergencySales,
        _SALE,
        "day",
        "interval_end",
        occasional=True,
        lists_others=True,
    ),
)
