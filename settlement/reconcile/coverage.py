"""Finds the lines that cannot be checked, and the input that each one is missing.

An amount that was never calculated is not an amount of zero, and must not be disputed as one.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import polars as pl

from schemas.catalog import SCHEDULES, TABLES
from schemas.columns import INSTANT
from settlement.charges import operating_reserves
from settlement.charges.charge import Charge
from settlement.charges.common.from_totals import POOLS, TOTALS, Pool
from settlement.charges.registry import BY_PERIOD
from settlement.charges.regulation import performance
from settlement.charges.result import OMISSIONS
from settlement.core.errors import SettlementError
from settlement.core.findings import FILE
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.explain.settled import Covering, ExplainedRun
from settlement.pricing.intervals import hour_of, market_day
from settlement.reconcile.bill.mapping import plain_code
from settlement.reconcile.bill.model import Bill, charges_in
from settlement.reconcile.compare import MATCHED, NOT_CHECKED

INDEX = "performance_index"
CODE, RESOURCE, REST_OF_BILL = "[charges] in the mapping", "resources", "the bill for this day"
UNNAMED, PASS_THROUGH = "the bill's resource", "pass-through"

_PART_OF_MARKET = "whole_pool"
"""The notice that a run's loads seem to be only some of the market's."""
_UNSOLD = "unsold_products"
"""The notice that a file of schedules has no column for some product."""


@dataclass(frozen=True)
class Gap:
    charge: str
    wants: str
    resource: str | None = None
    """None for all of them."""
    hours: Sequence[datetime] | None = None
    """None for the whole of the run's period."""


@dataclass(frozen=True)
class Extent:
    """How much of the market our data holds."""

    is_whole: bool
    """Only then can we say that an unknown resource does not exist."""
    is_mistaken: bool
    """Whether a part was settled as if it were the whole, so that no share of a pool is right."""


def _extent(covering: Covering) -> Extent:
    days = [run for run in covering.runs if run.period.kind == "day"]
    pooled = [run for run in days if operating_reserves.POOL in run.recovered_pools]
    is_mistaken = any(_has_notice(run, _PART_OF_MARKET) or _is_one_company(run) for run in pooled)
    return Extent(len(pooled) == len(days) and not is_mistaken, is_mistaken)


def _is_one_company(run: ExplainedRun) -> bool:
    def named_in(table: str) -> set[str]:
        return set(run.inputs([table])[table]["participant"].unique())

    owners = named_in("resources")
    return len(owners) < 2 and len(owners | named_in("loads")) < 2


def with_coverage(
    lines: pl.DataFrame, bill: Bill, covering: Covering, resources: Collection[str]
) -> pl.DataFrame:
    """Adds `wants`, and sets the status of the lines that have any. `resources` are ours."""
    extent = _extent(covering)
    # Two sides that agree on an amount have checked it, unless ours is only an assumption.
    agrees = (pl.col("status") == MATCHED) & pl.col("ours").is_not_null()
    lines = lines.with_row_index("line")
    indexed = [g for g in lines["charge"].unique() if any(map(_depends_on_index, charges_in(g)))]
    in_doubt = lines.filter(~agrees | pl.col("charge").is_in(indexed))
    gaps = _gaps(in_doubt, bill, covering, resources, extent)
    key = ["charge", "period_start"]
    keys = in_doubt.select("line", "resource", *key, agrees=agrees)
    found = pl.concat(
        [
            keys.join(gaps.filter(pl.col("resource").is_null()).drop("resource"), on=key),
            keys.join(gaps, on=["resource", *key]),
        ]
    )
    wanted = (
        found.filter(~pl.col("agrees") | (pl.col("wants") == INDEX))
        .group_by("line")
        .agg(pl.col("wants").unique().sort().str.join(", "))
    )
    unplaced = pl.when(~agrees).then(_unplaced(bill, covering.period, resources, extent.is_whole))
    passed = pl.when(pl.col("ours").is_null()).then(pl.lit(PASS_THROUGH))
    is_passed = pl.col("charge").is_in(bill.mapping.passed_through)
    wants = pl.when(is_passed).then(passed).otherwise(pl.coalesce(unplaced, "wants"))
    return not_checked(lines.join(wanted, on="line", how="left").drop("line"), wants)


def not_checked(lines: pl.DataFrame, wants: pl.Expr) -> pl.DataFrame:
    """A line with any `wants` gets no difference, so that none is ever added up."""
    is_checked = pl.col("wants").is_null()
    return lines.with_columns(wants=wants).with_columns(
        status=pl.when(is_checked).then("status").otherwise(pl.lit(NOT_CHECKED)),
        difference=pl.when(is_checked).then("difference"),
    )


def _unplaced(bill: Bill, period: Period, resources: Collection[str], is_whole: bool) -> pl.Expr:
    """What a line is missing where one side does not know the other's code, resource or day."""
    charge, resource = pl.col("charge"), pl.col("resource")
    rows = bill.keyed(bill.rows.filter(~charge.is_in(bill.mapping.passed_through)))
    is_ours_alone = pl.col("theirs").is_null()
    unknown = rows.filter(~pl.col("is_known"))["charge"].unique().implode()
    is_stranger = ~resource.is_in([*resources, ""])
    # What we do not know on the bill may be the very thing that the bill seems to lack.
    coded = {*rows["charge"].unique(), *map(bill.mapping.by_code.get, _codes(bill))}
    has_unknown = not rows["is_known"].all()
    may_be_unknown = is_ours_alone & ~charge.is_in(list(coded - {None})) & has_unknown
    may_be_stranger = ~resource.is_in([*rows["resource"].unique(), ""])
    has_strangers = bool(rows.select(is_stranger.any()).item())
    # A row that leaves its resource out, among rows that name theirs, may be any resource's.
    named = rows.filter(resource != "")["charge"].unique().implode()
    is_unnamed = (resource == "") & charge.is_in(named)
    beside_unnamed = is_unnamed.any().over("participant", "charge", "period_start")
    return (
        pl.when(is_beyond(bill, period) & is_ours_alone)
        .then(pl.lit(REST_OF_BILL))
        .when(may_be_unknown | charge.is_in(unknown))
        .then(pl.lit(CODE))
        .when(is_unnamed | (beside_unnamed & is_ours_alone))
        .then(pl.lit(UNNAMED))
        .when(not is_whole, is_stranger | (may_be_stranger & has_strangers))
        .then(pl.lit(RESOURCE))
    )


def _codes(bill: Bill) -> list[str]:
    return list(map(plain_code, bill.mapping.charges))


def is_beyond(bill: Bill, period: Period) -> pl.Expr:
    """A week's bill does not lack the rest of its month."""
    monthly = bill.compared_by("month")
    if not (days := sorted(bill.days.intersection(period.days))):
        return pl.lit(False)
    within = market_day("period_start").is_between(days[0], days[-1])
    is_whole_month = (days[0], days[-1]) == (period.first_day, period.last_day)
    return pl.when(pl.col("charge").is_in(monthly)).then(not is_whole_month).otherwise(~within)


def _gaps(
    lines: pl.DataFrame, bill: Bill, covering: Covering, resources: Collection[str], extent: Extent
) -> pl.DataFrame:
    """`resource, charge, period_start, wants` under the keys of the comparison."""
    names = {charge.name for group in lines["charge"].unique() for charge in charges_in(group)}
    has_loads = cache(lambda: any(run.inputs(["loads"])["loads"].height for run in covering.runs))
    found: list[tuple[Period, Gap]] = []
    for run in covering.runs:
        charges = [charge for charge in BY_PERIOD[run.period.kind] if charge.name in names]
        if not charges:
            continue
        gaps = [*_omitted(run, names, resources), *_not_given(run, charges, resources, extent)]
        gaps += [Gap(c.name, "loads") for c in charges if "loads" in c.inputs and not has_loads()]
        found += [(run.period, gap) for gap in gaps]
    for period, error in covering.awaited.items():
        wants = dict.fromkeys(problem.file for problem in error.problems)
        charges = [charge for charge in BY_PERIOD[period.kind] if charge.name in names]
        found += [(period, Gap(charge.name, want)) for charge in charges for want in wants]
    hours_of = cache(lambda period: period.hours if period.kind == "day" else [period.start])
    rows = [
        (gap.resource, gap.charge, hour, gap.wants)
        for period, gap in found
        for hour in (hours_of(period) if gap.hours is None else gap.hours)
    ]
    schema = {"resource": pl.String(), "charge": pl.String(), "period_start": INSTANT}
    return bill.keyed(pl.DataFrame(rows, schema | {"wants": pl.String()}, orient="row")).unique()


def _omitted(
    run: ExplainedRun, names: Collection[str], resources: Collection[str]
) -> Iterator[Gap]:
    """What the charges themselves noted."""
    omissions = run.report(OMISSIONS)
    if omissions is None:  # the first release stored none
        with suppress(SettlementError):
            omissions = run.result().omissions
    if omissions is None:
        yield from (Gap(name, f"{run.period} resettled") for name in names)
        return
    whole_hours = cache(lambda column: _hours_with(run, column))
    grains = {charge.name: charge.grain for charge in BY_PERIOD[run.period.kind]}
    for charge, wants, resource, made in omissions.iter_rows():
        if charge not in names:
            continue
        # A charge that was calculated for everyone lacked only a check, such as of tests.
        if resource is None and not made:
            yield Gap(charge, wants)
        elif resource in resources:
            is_column = wants in TABLES["rt_schedules"].columns and grains[charge] == "hour"
            whole = whole_hours(wants).get(resource, ()) if is_column else ()
            hours = [hour for hour in run.period.hours if hour not in whole]
            yield Gap(charge, wants, resource, hours if is_column else None)


def _hours_with(run: ExplainedRun, column: str) -> dict[str, set[datetime]]:
    """The hours in which each resource had a column of its real-time schedule."""
    hour = hour_of(pl.col("interval_end")).alias("hour")
    rows, is_given = run.inputs(["rt_schedules"])["rt_schedules"], pl.col(column).is_not_null()
    if column == INDEX and (indices := run.report(performance.REPORT)) is not None:
        rows, is_given = indices, pl.col("index_source") != performance.ASSUMED
    elif column in ("movement_mw", "agc_basepoint_mw"):
        is_given |= pl.col("regulation_mw") == 0
    whole = rows.group_by("resource", hour).agg(is_given=is_given.all()).filter("is_given")
    return {name: set(hours) for name, hours in whole.group_by("resource").agg("hour").iter_rows()}


def _not_given(
    run: ExplainedRun, charges: Sequence[Charge], resources: Collection[str], extent: Extent
) -> Iterator[Gap]:
    """What the run's inputs show to be missing.

    A charge makes lines only for the resources in its first table. Unless we have the whole
    market, a resource that is not in that table may simply have been left out of our data.
    """
    inputs = run.inputs({*SCHEDULES, *(charge.inputs[0] for charge in charges)})

    @cache
    def named_in(table: str) -> set[str]:
        tables = SCHEDULES if table in SCHEDULES else (table,)
        return {resource for name in tables for resource in inputs[name]["resource"].unique()}

    lacks_a_column = _has_notice(run, _UNSOLD)
    for charge in charges:
        table = charge.inputs[0]
        if charge.product and lacks_a_column:
            for resource in _may_lack_column(inputs, charge.product):
                yield Gap(charge.name, charge.product, resource if charge.per_resource else None)
        if charge.missing_when and _has_notice(run, charge.missing_when[0]):
            yield Gap(charge.name, charge.missing_when[1])
        # Every supplier's performance charge is in the pool that a whole market shares.
        is_shared = _depends_on_index(charge) and charge.recovers_pool and extent.is_whole
        if is_shared and _has_notice(run, "no_performance_index"):
            yield Gap(charge.name, INDEX)
        if charge.name in POOLS and _is_estimated(run, POOLS[charge.name]):
            yield Gap(charge.name, POOLS[charge.name].columns[0])
        if charge.name in POOLS and extent.is_mistaken:
            yield Gap(charge.name, TOTALS)
        elif "loads" in charge.inputs and not (extent.is_whole and charge.recovers_pool):
            continue  # it has other ways to a rate or a pool, and notes what it lacks itself
        elif table not in inputs and table not in SCHEDULES:
            yield Gap(charge.name, table)
        elif charge.per_resource and not extent.is_whole:
            yield from (Gap(charge.name, table, r) for r in set(resources) - named_in(table))


def _may_lack_column(inputs: Inputs, product: str) -> set[str]:
    """The resources of each file of schedules that has only zeros for the product.

    An absent column is stored as zeros, so the two cannot be told apart. But a resource with a
    day-ahead award had the column in both markets, or validation would have rejected the day.
    """
    is_zero, found = (pl.col(product) == 0).all(), set[str]()
    for rows in map(inputs.traced, SCHEDULES):
        found.update(rows.filter(is_zero.over(FILE) if FILE in rows else is_zero)["resource"])
    return found - set(inputs["da_schedules"].filter(pl.col(product) > 0)["resource"])


def _is_estimated(run: ExplainedRun, pool: Pool) -> bool:
    """An hourly pool's $/MWh moves with prices. One figure for a whole day is an estimate."""
    if pool.grain != "hour" or pool.is_local:
        return False
    dollars, rate = run.inputs([TOTALS])[TOTALS].select(pool.columns)
    return not dollars.count() and not rate.has_nulls() and rate.n_unique() == 1 and bool(rate[0])


def _depends_on_index(charge: Charge) -> bool:
    return charge.product == "regulation_mw"


def _has_notice(run: ExplainedRun, code: str) -> bool:
    return any(notice.code == code for notice in run.notices())
