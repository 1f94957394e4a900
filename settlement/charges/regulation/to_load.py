"""The hourly charge that recovers regulation from load (§4.12)."""

from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.allocation import share_pools
from settlement.charges.common.from_totals import or_from_totals
from settlement.charges.common.to_load import LOAD, hourly_cost, load_weights
from settlement.charges.day import Day
from settlement.charges.regulation import POOL, SERVICE


@or_from_totals("regulation_charge")
def regulation_charge(day: Day) -> pl.DataFrame | None:
    """Per participant and hour. Load is never credited: a surplus offsets the next hour's cost."""
    if "loads" not in day.inputs:
        day.wants("loads")
        return None
    hours = hourly_cost(day, POOL)
    surplus = day.opening_surplus
    carried_in, charged = [], []
    for cost in hours["cost"]:
        carried_in.append(surplus)
        charged.append(max(cost - surplus, Decimal(0)))
        surplus = max(surplus - cost, Decimal(0))
    day.closing_surplus = surplus
    pools = hours.with_columns(
        surplus_carried_in=pl.Series(carried_in, dtype=MONEY), pool=pl.Series(charged, dtype=MONEY)
    )
    return share_pools(day, POOL, pools, load_weights(day, LOAD))


CHARGES = (
    Charge(
        name="regulation_charge",
        title="Regulation charge",
        service=SERVICE,
        grain="hour",
        formula="−max(0, cost − surplus carried in) × own load / all load, by largest remainder",
        source=f"{MANUAL}, §4.12",
        inputs=("loads", "market_totals"),
        terms=regulation_charge,
        per_resource=False,
        price="average",
        product="regulation_mw",
        unit="MWh",
        pool=POOL,
        recovers_pool=True,
    ),
)
