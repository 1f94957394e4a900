"""The tables of the sample's months. Each month can be settled without the others."""

import numpy as np
import polars as pl

from settlement.core.periods import ONE_DAY, ONE_HOUR, Period, hours_in, month_before
from settlement.pricing.intervals import hours_of
from settlement.sample.market import NYISO_RESOURCES, SampleMarket
from settlement.sample.voltage import voltage_tables

_NEIGHBORS = ("EASTLAND", "NORTHLAND")
# NYISO's whole market takes roughly this much energy in a month.
_MONTHLY_MWH = 13_500_000


def month_tables(market: SampleMarket, month: Period) -> dict[str, pl.DataFrame]:
    monthly_mwh = round(_MONTHLY_MWH * max(0.25, market.fleet.height / NYISO_RESOURCES))
    return (
        voltage_tables(market, month, monthly_mwh)
        | _black_start(market, month)
        | _scheduling(market, month, monthly_mwh)
        | _imbalance(market, month)
        | _interchange(market, month)
    )


def _black_start(market: SampleMarket, month: Period) -> dict[str, pl.DataFrame]:
    """Up to four units: two in NYISO's plan, one in a district's, and one divested."""
    units = market.fleet.tail(4)["resource"]
    plan = pl.DataFrame(
        {
            "annual_cost": [186_000, 342_500, 91_250, 120_000],
            "district": [None, "METRO", None, None],
            "divestiture": [False, False, False, True],
        }
    ).head(len(units))
    # Every unit passes on the first of each month. In March one then fails, and is repaired.
    tests = []
    for tested in (month_before(month), month):
        tests += [(unit, tested.first_day, True) for unit in units]
        if tested.first_day.month == 3:
            tests += [(units[0], tested.days[9], False), (units[0], tested.days[19], True)]
    return {
        "black_start": plan.select(pl.lit(units), pl.lit(str(month)).alias("month"), *plan.columns),
        "black_start_tests": pl.DataFrame(tests, ["resource", "day", "passed"], orient="row"),
    }


def _scheduling(market: SampleMarket, month: Period, monthly_mwh: int) -> dict[str, pl.DataFrame]:
    """The transmission tariff's rate comes from costs; the services tariff's is posted."""
    random, rate_month = market.random("scheduling", month.first_day), pl.lit(str(month))
    items = [
        ("cost", "Operations", 0.38),
        ("cost", "Systems and start-up", 0.17),
        ("penalty", "Other penalties", 0.002),
        ("regulation_penalty", "Undergeneration", 0.001),
    ]
    costs = pl.DataFrame(items, ["kind", "item", "per_mwh"], orient="row").select(
        rate_month=rate_month,
        tariff=pl.lit("oatt"),
        kind="kind",
        item="item",
        amount=(pl.col("per_mwh") * monthly_mwh * random.uniform(0.95, 1.05)).round(2),
    )
    hours = hours_of(month_before(month))
    receipts = random.uniform(25, 45, hours.height) * monthly_mwh / hours.height
    retained = random.normal(0.002, 0.004, hours.height)
    capacity = market.fleet.group_by("participant").agg(pl.col("uol_mw").sum()).sort("participant")
    afternoon = month.start + 16 * ONE_DAY + 14 * ONE_HOUR
    return {
        "scheduling_costs": costs,
        "residuals": hours.with_columns(
            rate_month=rate_month,
            receipts=receipts.round(2),
            payments=(receipts * (1 - retained)).round(2),
        ),
        "prior_billing_units": pl.select(
            rate_month=rate_month, tariff=pl.lit("oatt"), units_mwh=monthly_mwh
        ),
        "injections": capacity.select(
            "participant",
            month=rate_month,
            injection_mwh=(pl.col("uol_mw") * 0.45 * hours_in(month)).round(1),
        ),
        "local_reliability_costs": pl.DataFrame(
            {
                "hour_start": [afternoon + n * ONE_HOUR for n in range(4)],
                "zone": "J",
                "amount": random.uniform(900, 2600, 4).round(2),
            }
        ),
    }


def _imbalance(market: SampleMarket, month: Period) -> dict[str, pl.DataFrame]:
    """One retailer is under the transmission tariff alone, and its supply fails for two hours."""
    participant = market.customers["participant"][0]
    zones = market.customers.filter(participant=participant).select("participant", "zone")
    fails = pl.col("hour_start").is_in([month.start + 11 * ONE_DAY + n * ONE_HOUR for n in (2, 3)])
    is_first_zone = pl.col("zone") == zones["zone"][0]
    # Its loads are made day by day, so here it is simply given more than any zone uses.
    ample = round(12_000 * max(0.25, market.fleet.height / NYISO_RESOURCES), -2) * 4
    return {
        "oatt_customers": pl.DataFrame(
            {"participant": [participant], "valid_from": ["2005-01-01"]}
        ),
        "deliveries": zones.join(hours_of(month), how="cross").with_columns(
            delivered_mwh=pl.when(fails & is_first_zone).then(0).otherwise(int(ample))
        ),
    }


def _interchange(market: SampleMarket, month: Period) -> dict[str, pl.DataFrame]:
    random = market.random("interchange", month.first_day)
    neighbors = pl.DataFrame({"neighbour": _NEIGHBORS})
    rows = neighbors.join(hours_of(month), how="cross")
    scheduled = random.integers(-16, 8, rows.height) * 50
    return {
        "interchange": rows.with_columns(
            scheduled_mwh=scheduled,
            actual_mwh=scheduled + random.normal(0, 12, rows.height).round(1),
            payback_mwh=np.where(np.arange(rows.height) % 200 == 12, -25, 0),
        ),
        "inadvertent_balances": neighbors.with_columns(
            month=pl.lit(str(month)),
            on_peak_mwh=random.integers(100, 900, len(_NEIGHBORS)),
            off_peak_mwh=random.integers(-500, 500, len(_NEIGHBORS)),
        ),
    }
