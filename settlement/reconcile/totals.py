"""The `market_totals` table of settled days, for an operator to hand to its loads."""

from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import cache

import polars as pl

from schemas.columns import INSTANT, MONEY, QUANTITY
from schemas.results import LINE_KEY
from settlement.charges import operating_reserves, regulation
from settlement.charges.common.from_totals import NO_AREAS, POOLS, Pool, areas_as_text
from settlement.charges.registry import BY_PERIOD
from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.core.exact import total
from settlement.explain.settled import Covering, ExplainedRun

Figures = dict[datetime, Decimal | str]
"""A column's cells, by the hour in whose row each is listed."""

_AREA_COLUMNS = ("zones", "district", "area")


def market_totals(covering: Covering) -> pl.DataFrame:
    """A row for each hour. A pool is what its loads were charged, in all.

    A day's or a month's figure is in its first hour's row. A month's are given only once it
    is settled, and not while it is stale.
    """
    days = [run for run in covering.runs if run.period.kind == "day"]
    hours = pl.concat(map(_withdrawals, days))
    figures: dict[str, Figures] = {name: {} for name in POOLS}
    for run in days if covering.is_stale else covering.runs:
        for name, found in _pools(run):
            figures[name] |= found
    pools = sorted(POOLS.items(), key=lambda named: named[1].is_local)
    return hours.with_columns(
        pl.Series(
            pool.columns[0],
            [figures[name].get(hour) for hour in hours["hour_start"]],
            pl.String if pool.is_local else MONEY,
        )
        for name, pool in pools
    )


def _withdrawals(run: ExplainedRun) -> pl.DataFrame:
    if not {operating_reserves.POOL, regulation.POOL} <= set(run.recovered_pools):
        raise SettlementError(
            f"{run} was not settled with the whole market's loads, so it has no market totals."
        )
    by_hour = run.inputs(["loads"])["loads"].group_by("hour_start")
    return by_hour.agg(pl.col("load_mwh", "export_mwh").sum().cast(QUANTITY)).sort("hour_start")


def _pools(run: ExplainedRun) -> Iterator[tuple[str, Figures]]:
    lines, computed = run.lines(), cache(run.result)
    for name in (c.name for c in BY_PERIOD[run.period.kind] if c.name in POOLS):
        pool, charged = POOLS[name], lines.filter(charge=name)
        if not pool.is_local:
            # Where there are no lines there was nothing to charge: lines of zero are left out.
            starts = run.period.hours if pool.grain == "hour" else [run.period.start]
            yield name, {at: total(-charged.filter(period_start=at)["amount"]) for at in starts}
        elif charged.is_empty():
            yield name, {run.period.start: NO_AREAS}
        elif (terms := _terms_of(computed, name, charged)) is not None:
            yield name, _areas(terms, pool, run.period.start)


def _terms_of(
    computed: Callable[[], Result], name: str, lines: pl.DataFrame
) -> pl.DataFrame | None:
    """A line adds up its areas' shares, which only the calculation tells apart. None if the run
    does not give these lines again: the pools are then left unknown."""
    try:
        result = computed()
    except SettlementError:
        return None
    is_the_same = lines.join(result.lines, on=[*LINE_KEY, "amount"], how="anti").is_empty()
    return result.terms[name] if is_the_same else None


def _areas(terms: pl.DataFrame, pool: Pool, start: datetime) -> Figures:
    area = next(name for name in _AREA_COLUMNS if name in terms.columns)
    hour = pl.col("hour_start") if pool.grain == "hour" else pl.lit(start, INSTANT)
    pools = terms.select("pool", "total_quantity", area=area, hour=hour).unique()
    return {at: areas_as_text(rows) for (at,), rows in pools.group_by("hour")}
