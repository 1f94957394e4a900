"""All the tables of one sample day."""

from datetime import date

import polars as pl

from schemas.columns import ZONE_NAMES
from settlement.core.inputs import Inputs
from settlement.rulebook.loader import load_rules
from settlement.sample import offers, prices, schedules, telemetry
from settlement.sample.clock import Clock, make_clock
from settlement.sample.market import SampleMarket


def day_tables(
    market: SampleMarket, day: date, real: Inputs | None = None
) -> dict[str, pl.DataFrame]:
    """If `real` gives NYISO's own tables for the day, no prices are generated."""
    rules = load_rules(day)
    clock = make_clock(market, day, real["rt_posted_prices"]["interval_end"] if real else None)
    awards = schedules.da_schedules(market, clock)
    agc, dispatch = telemetry.regulate(market, clock, schedules.rt_schedules(market, clock, awards))
    zonal_loads = real["zonal_loads"] if real and real["zonal_loads"].height else None
    tables = {
        "da_schedules": awards,
        "rt_schedules": dispatch,
        "agc": agc,
        "loads": schedules.loads(market, clock, zonal_loads),
        "pickups": schedules.pickups(market, clock, awards),
        "events": schedules.events(clock),
        "availability_bids": offers.availability_bids(market, clock),
        "exemptions": offers.exemptions(market),
        "disqualifications": offers.disqualifications(market, day),
    }
    if real is None:
        tables |= prices.shadow_prices(market, clock, rules) | prices.lbmps(market, clock)
    if real is None or _has_lbmps(real, clock):
        market = offers.at_fuel_prices(market, clock, (real or tables)["da_lbmps"])
        tables["bids"] = offers.bids(market, clock)
        tables["commitments"] = offers.commitments(market, clock)
        tables["emergency_sales"] = schedules.emergency_sales(market, clock)
    return tables


def _has_lbmps(real: Inputs, clock: Clock) -> bool:
    """Whether every zone has an LBMP in every hour and interval, as the charges on bids need."""
    zones = pl.DataFrame({"location": list(ZONE_NAMES)})
    return all(
        times.join(zones, how="cross")
        .join(real[name], on=[time, "location"], how="anti")
        .is_empty()
        for name, times, time in (
            ("da_lbmps", clock.hours, "hour_start"),
            ("rt_lbmps", clock.intervals, "interval_end"),
        )
    )
