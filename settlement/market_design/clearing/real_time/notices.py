"""What a reader must know about a real-time market before trusting its figures."""

import numpy as np
import polars as pl

from settlement.core.findings import Notice, show, some
from settlement.market_design.clearing.model.units import STACKS_RESERVES
from settlement.market_design.clearing.outcome import RealTime
from settlement.rulebook.rules import CAPACITY_PRODUCTS


def real_time_notices(market: RealTime) -> list[Notice]:
    carried = pl.col("imbalance_mw") - pl.col("shed_mw")
    shortages = (
        ("load_shed", "Load is shed", market.balance, pl.col("shed_mw")),
        ("imbalance", "The neighbors supply load during a reserve pickup", market.balance, carried),
        ("imbalance", "Generation cannot come down to the load", market.balance, -carried),
        ("overload", "An interface is over its limit", market.flows, pl.col("overload_mw")),
    )
    notices = []
    for code, what, rows, mw in shortages:
        if (found := rows.filter(mw > 0).sort(-mw, "interval_end")).height:
            end, worst = found.select("interval_end", mw).row(0)
            message = (
                f"{what} in {found['interval_end'].n_unique()} of the real-time intervals. The most"
                f" is {show(worst)} MW, in the interval ending {show(end)}."
            )
            notices.append(Notice(code, message))
    return [*notices, *market.exactly_met_notices(), *_stacked_reserves(market)]


def _stacked_reserves(market: RealTime) -> list[Notice]:
    """The manual's two limits add up to 40 minutes of ramp for a 30-minute product."""
    case, found = market.case, market.dispatch
    minutes = case.rules.number("reserves.response_minutes.reserve30_rt")
    rates = case.resources["emergency_rate"].cast(pl.Float64).to_numpy()[:, None]
    held = found.award_mw[[CAPACITY_PRODUCTS.index(p) for p in ("spin", "reserve30")]].sum(axis=0)
    beyond = (held * found.on - rates * float(minutes)).round(4)
    if case.rules.flag(STACKS_RESERVES):
        concerned = beyond > 0
        message = (
            f"The reserves of {{}} need more than {minutes} minutes of ramp, so not all of them can"
            " be delivered in time. The Ancillary Services Manual (§6.4.1) prints the limits so."
        )
    else:
        is_thirty = [requirement == "total30" for _, requirement in case.constraints]
        concerned = (beyond == 0) & (held > 0) & (found.shadow_price[is_thirty] > 0).any(axis=0)
        message = (
            f"The real-time reserves of {{}} are held to {minutes} minutes of ramp in all. The"
            " Ancillary Services Manual (§6.4.1) would allow that much on top of spinning reserve,"
            f" which could not be delivered in time. To follow it, turn on {STACKS_RESERVES}."
        )
    names = case.resources["resource"].gather(np.flatnonzero(concerned.any(axis=1))).to_list()
    return [Notice("stacked_reserves", message.format(some(names)))] if names else []
