"""Emergency energy sold to a neighboring control area (2019 shortage report, appendix C)."""

from functools import partial

import polars as pl

from settlement.charges.charge import Charge
from settlement.charges.common.bidding import reject_gaps
from settlement.charges.day import Day
from settlement.charges.emergency_energy import SERVICE
from settlement.core.exact import times, widen
from settlement.pricing.intervals import SECONDS_PER_HOUR

POOL = "emergency"

_SALE = ("participant", "period_start", "interval_end")


def energy(day: Day) -> pl.DataFrame | None:
    """Per buyer and interval: a third party's price is passed on, and own cost is marked up."""
    # A table with no rows says that nothing was sold, which needs no notice.
    if "emergency_sales" not in day.inputs and day.lacks("emergency energy", "emergency_sales"):
        return None
    markup = pl.lit(day.rules.number("emergency.direct_multiplier"))
    multiplier = pl.when(supply="direct").then(markup).otherwise(1)
    return (
        _sales(day)
        .select(*_SALE, "seconds", "supply", "mw", "price", multiplier=multiplier)
        .with_columns(quantity="mw", value=-times("mw", "price", "multiplier"))
    )


def transmission(day: Day) -> pl.DataFrame | None:
    """Per buyer and interval: a third party's energy pays the rise in LBMP along its path, and a
    direct supply the costs given for it."""
    sales = _sales(day)
    if sales.is_empty():
        return None
    passed_on = sales.filter(supply="third_party")
    for end in ("entry", "exit"):
        lbmps = day.inputs["rt_lbmps"].select(
            "interval_end", **{f"{end}_location": "location", f"{end}_lbmp": "lbmp"}
        )
        passed_on = reject_gaps(
            day,
            passed_on.join(lbmps, on=["interval_end", f"{end}_location"], how="left"),
            pl.col(f"{end}_lbmp").is_null(),
            "rt_lbmps",
            ("interval_end", f"{end}_location"),
            f"has no LBMP for {{{end}_location}} at {{interval_end}}, which an emergency sale"
            " passes through. Add it.",
        )
    spread = pl.col("exit_lbmp") - pl.col("entry_lbmp")
    paths = passed_on.select(
        *_SALE,
        *("seconds", "mw", "entry_location", "entry_lbmp", "exit_location", "exit_lbmp"),
        is_direct=False,
        value=-times("mw", spread),
    )
    # A delivery cost is a sum, not a rate, so it weighs a whole hour.
    costs = sales.filter(pl.col("delivery_cost") > 0).select(
        *_SALE,
        "delivery_cost",
        seconds=pl.lit(SECONDS_PER_HOUR, pl.Int64),
        is_direct=True,
        value=-widen("delivery_cost"),
    )
    return pl.concat([paths, costs], how="diagonal")


def proceeds(day: Day) -> pl.DataFrame | None:
    """Per participant named in `credited_to`, hour and buyer: all that the buyer was charged."""
    payees = day.inputs["emergency_sales"].select("participant", "credited_to").unique()
    if payees.is_empty():
        return None
    if not payees["credited_to"].has_nulls():
        day.recovered_pools.add(POOL)
    return (
        day.pooled(POOL)
        .join(payees.drop_nulls(), on="participant")
        .group_by("period_start", participant="credited_to", buyer="participant")
        .agg(charged_to_buyer=-pl.col("amount").sum())
        .with_columns(value="charged_to_buyer")
    )


def _sales(day: Day) -> pl.DataFrame:
    return day.inputs["emergency_sales"].join(day.intervals, on="interval_end")


_hourly = partial(
    Charge,
    per_resource=False,
    price=None,
    product=None,
    service=SERVICE,
    grain="hour",
    source="NYISO Ancillary Services Shortage Pricing (2019), appendix C",
    pool=POOL,
)

CHARGES = (
    _hourly(
        name="emergency_energy",
        title="Emergency energy",
        formula="−Σ MW × price × seconds / 3600; × 110% if supplied directly",
        arithmetic="-mw * price * multiplier",
        inputs=("emergency_sales",),
        terms=energy,
        unit="MWh",
    ),
    _hourly(
        name="emergency_transmission",
        title="Emergency energy, transmission",
        formula="−Σ MW × (exit LBMP − entry LBMP) × seconds / 3600 for a third party's energy;"
        " −delivery cost for a direct supply",
        arithmetic="-delivery_cost if is_direct else -mw * (exit_lbmp - entry_lbmp)",
        inputs=("emergency_sales", "rt_lbmps"),
        terms=transmission,
    ),
    _hourly(
        name="emergency_proceeds",
        title="Emergency energy, proceeds",
        formula="The buyer's two lines, paid to the participant that the sale is credited to",
        arithmetic="charged_to_buyer",
        inputs=("emergency_sales",),
        terms=proceeds,
        recovers_pool=True,
        unverified="who gets the proceeds, which the report does not say",
    ),
)
