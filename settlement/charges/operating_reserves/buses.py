"""Records which resources were paid their bus's prices, and which went without."""

import polars as pl

from schemas.bus_prices import BUS_PRICES
from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.pricing.buses import bus_prices
from settlement.rulebook.rules import RESERVE_PRODUCTS

REPORT = "bus_prices"


def note_bus_prices(day: Day, market: str) -> None:
    """A market with no bus prices, beside one that has them, may only be late."""
    if any(name in day.inputs for name in BUS_PRICES.values()):
        paid = _bus_prices_paid(day)
        if paid.height and paid.filter(market=market).is_empty():
            day.wants(BUS_PRICES[market], resources=paid["resource"].unique())


@once_per_run
def _bus_prices_paid(day: Day) -> pl.DataFrame:
    paid = pl.concat(bus_prices(day.inputs, market) for market in BUS_PRICES)
    if paid.is_empty():
        message = "The bus prices have no row for this day, so all reserves are paid by zone."
        day.findings.notice("no_bus_prices", message)
        return paid
    day.reports[REPORT] = paid
    for market, name in BUS_PRICES.items():
        if paid.filter(market=market).is_empty():
            message = f"There is no {name}, so that market pays {{resources}} the zone's prices."
            day.tell_each_owner_once(paid, "one_market_by_bus", message)
    holds_reserve = pl.any_horizontal(pl.col(f"{product}_mw") > 0 for product in RESERVE_PRODUCTS)
    holders = pl.concat(
        day.inputs[name].filter(holds_reserve).select("resource")
        for name in ("da_schedules", "rt_schedules")
    )
    day.tell_each_owner_once(
        day.resources.join(holders, on="resource", how="semi").join(
            paid, on="resource", how="anti"
        ),
        "reserves_by_zone",
        "No reserve price is given for the bus of {resources}, so the zone's is paid.",
    )
    return paid
