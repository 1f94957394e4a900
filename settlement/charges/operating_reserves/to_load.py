"""The hourly charge that recovers reserves from load and exports (§6.10)."""

import polars as pl

from settlement.charges.charge import MANUAL, Charge
from settlement.charges.common.allocation import share_pools
from settlement.charges.common.from_totals import or_from_totals
from settlement.charges.common.to_load import LOAD_AND_EXPORTS, hourly_cost, load_weights
from settlement.charges.day import Day
from settlement.charges.operating_reserves import POOL, SERVICE


@or_from_totals("reserve_charge")
def reserve_charge(day: Day) -> pl.DataFrame | None:
    """Per participant and hour. A negative pool is a credit."""
    if "loads" not in day.inputs:
        day.wants("loads")
        message = "There is no loads table, so only suppliers' lines are made."
        day.findings.notice("no_loads", message)
        return None
    pools = hourly_cost(day, POOL).rename({"cost": "pool"})
    return share_pools(day, POOL, pools, load_weights(day, LOAD_AND_EXPORTS))


CHARGES = (
    Charge(
        name="reserve_charge",
        title="Operating reserve charge",
        service=SERVICE,
        grain="hour",
        formula="−pool × (own load + exports) / (all load + exports), by largest remainder",
        source=f"{MANUAL}, §6.10",
        inputs=("loads", "market_totals"),
        terms=reserve_charge,
        per_resource=False,
        price="average",
        product=None,
        unit="MWh",
        pool=POOL,
        recovers_pool=True,
    ),
)
