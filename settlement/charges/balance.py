"""Proves that what a pool pays out is what it takes in."""

from collections.abc import Collection
from decimal import Decimal

import polars as pl

from settlement.charges import regulation
from settlement.charges.registry import CHARGES
from settlement.core.exact import total
from settlement.core.periods import stamp


def imbalances(
    lines: pl.DataFrame, pools: Collection[str], opening_surplus: Decimal, closing_surplus: Decimal
) -> list[str]:
    """What is wrong with each of `pools` in one run's lines; empty when all balance."""
    faults = []
    for pool in sorted(pools):
        members = [charge for charge in CHARGES.values() if charge.pool == pool]
        own = lines.filter(pl.col("charge").is_in([charge.name for charge in members]))
        hourly = own.group_by("period_start").agg(pl.col("amount").sum()).sort("period_start")
        if pool == regulation.POOL:
            faults += _surplus_faults(hourly, opening_surplus, closing_surplus)
        elif all(charge.grain == "hour" for charge in members):
            faults += [
                f"the {pool} pool is out by ${net} in the hour starting {stamp(hour)}"
                for hour, net in hourly.filter(pl.col("amount") != 0).iter_rows()
            ]
        elif net := total(own["amount"]):
            faults.append(f"the {pool} pool is out by ${net}")
    return faults


def _surplus_faults(hourly: pl.DataFrame, opening: Decimal, closing: Decimal) -> list[str]:
    """Whatever an hour's regulation lines do not net out is drawn from or added to the surplus."""
    surplus = opening
    for hour, net in hourly.iter_rows():
        surplus -= net
        if surplus < 0:
            return [f"the regulation pool is short by ${-surplus} at {stamp(hour)}"]
    if surplus != closing:
        return [f"the regulation pool leaves a surplus of ${surplus}, not the ${closing} carried"]
    return []
