"""All the tables of one sample day."""

from datetime import date

import polars as pl

from settlement.inputs import Inputs
from settlement.rulebook.loader import load_rules
from settlement.sample import prices, schedules, telemetry
from settlement.sample.clock import make_clock
from settlement.sample.market import Market


def day_tables(market: Market, day: date, real: Inputs | None = None) -> dict[str, pl.DataFrame]:
    """With `real`, NYISO's own tables for the day, no prices are made up."""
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
    }
    if real is None:
        tables |= prices.shadow_prices(market, clock, rules) | prices.lbmps(market, clock)
    if real is None or (real["da_lbmps"].height and real["rt_lbmps"].height):
        tables["bids"] = schedules.bids(market, clock)
    return tables
