"""What our own calculation says about the lines that differ: how else each might have come out.

A trial calculates a line again with one thing changed. It fits if that moves the line by just the
difference. Where our data leaves a range, any amount in it may be the right one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import polars as pl

from schemas.columns import INSTANT, QUANTITY
from schemas.results import LINE_KEY
from settlement.charges.charge import WHO_AND_WHEN, Charge
from settlement.charges.common.from_totals import POOLS, TOTALS
from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.core.exact import divide, rounded, times, widen
from settlement.core.findings import FILE, ROW
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.explain.arithmetic import as_expression
from settlement.explain.settled import ExplainedRun
from settlement.pricing.intervals import SECONDS_PER_HOUR
from settlement.reconcile.bill.model import Bill, charges_in
from settlement.rulebook.rules import RESERVE_PRODUCTS

FACTOR, CENTS, UNKNOWN = "factor", "cents", "unknown"
"""The trials that give a range: K from 0 to 1; a pool's leftover cents; and what is left open
because an input is missing."""
ZONE, INTERVAL, ROUNDING = "zone_price", "dropped_interval", "interval_rounding"
SHARE, MONTHLY = "load_share", "monthly_quantity"
EXACT = (ZONE, INTERVAL, ROUNDING, SHARE, MONTHLY)
"""The trials that give one amount, each named for its cause. Only those that fit are kept."""

EVENTS = "events"
CENT = Decimal("0.01")
_CHANGE = pl.Decimal(18, 6)
_LINE = (*WHO_AND_WHEN, "charge")

Key = tuple[str, str, str, datetime]


@dataclass(frozen=True)
class Trial:
    kind: str
    name: str
    """What was changed, such as the zone, or the input that is missing."""
    low: Decimal
    high: Decimal
    """How far it moves our amount. For `FACTOR` these are at K = 0 and at K = 1."""
    rivals: int
    """How many trials of its kind move the line about as far, and so had a chance to fit."""


@dataclass(frozen=True)
class Evidence:
    trials: dict[Key, list[Trial]]
    scheduled: pl.DataFrame
    """Each line's quantity as `scheduled`: before performance, and in hours priced at zero too."""


def gather(
    differing: pl.DataFrame, bill: Bill, runs: Sequence[ExplainedRun], tolerance: Decimal
) -> Evidence:
    calculations: dict[str, list[pl.DataFrame]] = defaultdict(list)
    prices = []
    for run in runs:
        if not (charges := _charges_to_try(differing, bill, run)):
            continue
        with suppress(SettlementError):  # an old run's inputs may now be rejected
            result = run.result()
            for charge in (charge for charge in charges if charge.name in result.terms):
                calculations[charge.name].append(_terms_of(result, charge, differing, bill))
            prices += [] if result.prices is None else [result.prices]

    trials: list[pl.DataFrame] = []
    quantities = [differing.select(*LINE_KEY, scheduled=pl.lit(0, QUANTITY)).clear()]
    for name, parts in calculations.items():
        if (terms := pl.concat(parts, how="diagonal_relaxed")).height:
            trials += _trials(CHARGES[name], terms, prices, bill)
            quantities += _scheduled(terms)
    found: dict[Key, list[Trial]] = defaultdict(list)
    if trials:
        sums = bill.keyed(pl.concat(trials)).group_by(*LINE_KEY, "kind", "name")
        for row in _kept(sums.agg(pl.sum("low", "high")), differing, tolerance).iter_rows():
            found[row[:4]].append(Trial(*row[4:]))
    scheduled = bill.keyed(pl.concat(quantities)).group_by(LINE_KEY).agg(pl.sum("scheduled"))
    return Evidence(found, scheduled.cast({"scheduled": QUANTITY}))


def _kept(trials: pl.DataFrame, differing: pl.DataFrame, tolerance: Decimal) -> pl.DataFrame:
    difference, size = pl.col("difference"), pl.col("low").abs()
    is_near = (size * 2 >= difference.abs()) & (size <= difference.abs() * 2)
    fits = difference.is_between(pl.col("low") - tolerance, pl.col("high") + tolerance)
    return (
        trials.join(differing.select(*LINE_KEY, "difference"), on=LINE_KEY)
        .with_columns(rivals=pl.col("low").filter(is_near).n_unique().over(*LINE_KEY, "kind"))
        .filter(fits | ~pl.col("kind").is_in(EXACT))
        .drop("difference")
        .sort("name")
    )


def _charges_to_try(differing: pl.DataFrame, bill: Bill, run: ExplainedRun) -> list[Charge]:
    monthly = bill.compared_by("month")
    in_run = pl.col("period_start").is_between(run.period.start, run.period.end, "left")
    groups = differing.filter(in_run | pl.col("charge").is_in(monthly))["charge"].unique()
    own = BY_PERIOD[run.period.kind]
    return [charge for group in groups for charge in charges_in(group) if charge in own]


def _terms_of(result: Result, charge: Charge, differing: pl.DataFrame, bill: Bill) -> pl.DataFrame:
    """The charge's terms behind the differing lines, with what the trials need from the day."""
    terms = result.terms[charge.name].with_columns(charge=pl.lit(charge.name))
    if "resource" not in terms.columns:
        terms = terms.with_columns(resource=pl.lit(""))
    keys = bill.keyed(terms.select(LINE_KEY)).with_row_index()
    terms = terms[keys.join(differing, on=LINE_KEY, how="semi")["index"]]
    if charge.name in POOLS and charge.grain != "month" and not POOLS[charge.name].is_local:
        return _with_withdrawals(terms, result, charge)
    if "movement_mw" in terms.columns:
        return terms.join(_given_by_the_hour(result), on=["resource", "interval_end"], how="left")
    if "k" in terms.columns and "events" not in result.inputs and result.prices is not None:
        # A pickup suspends regulation, and all that prices show of it is that they are zero.
        is_zero = (pl.col("regulation") == 0) & (pl.col("movement").fill_null(0) == 0)
        zeros = result.prices.filter(is_zero, market="rt")["time"].implode()
        return terms.with_columns(may_be_suspended=pl.col("interval_end").is_in(zeros))
    return terms


def _with_withdrawals(terms: pl.DataFrame, result: Result, charge: Charge) -> pl.DataFrame:
    """Adds the load and the exports, both the participant's own and the whole market's."""
    inputs = result.inputs
    start = pl.col("hour_start") if charge.grain == "hour" else pl.lit(result.period.start, INSTANT)
    load, exports = pl.col("load_mwh"), pl.col("export_mwh").fill_null(0)
    market = inputs[TOTALS if TOTALS in inputs else "loads"].with_columns(period_start=start)
    everyone = market.group_by("period_start").agg(all_load=load.sum(), all_exports=exports.sum())
    by = ["participant", "period_start"]
    own = inputs["loads"].with_columns(period_start=start).group_by(by)
    return terms.join(everyone, on="period_start", how="left").join(
        own.agg(own_load=load.sum(), own_exports=exports.sum()), on=by, how="left"
    )


def _given_by_the_hour(result: Result) -> pl.DataFrame:
    """Marks the real-time rows that were spread from one row of the user's."""
    rows = result.inputs.traced("rt_schedules")
    is_shared = pl.struct("resource", FILE, ROW).is_duplicated() if FILE in rows else pl.lit(False)
    return rows.select("resource", "interval_end", is_spread=is_shared)


def _scheduled(terms: pl.DataFrame) -> list[pl.DataFrame]:
    if "quantity" not in terms.columns:
        return []
    before_k = "movement_mw" if "movement_mw" in terms.columns else "rt_mw"
    quantity = pl.col(before_k if "k" in terms.columns else "quantity")
    sums = terms.group_by(LINE_KEY).agg(scheduled=_sum(terms, quantity, 4))
    return [sums.cast({"scheduled": QUANTITY})]


def _trials(
    charge: Charge, terms: pl.DataFrame, prices: Sequence[pl.DataFrame], bill: Bill
) -> Iterator[pl.DataFrame]:
    product = charge.name.partition("_")[0]
    if product in RESERVE_PRODUCTS:
        yield _other_zones(charge, terms, pl.concat(prices), product)
    if "k" in terms.columns:
        at_0, at_1 = (as_expression(charge.arithmetic, k=pl.lit(k)) for k in (0, 1))
        yield _trial(terms, FACTOR, pl.lit(""), at_0, at_1, places=6)
    if "is_spread" in terms.columns:
        # Only the hour's total is known: all of it may have been at its lowest price, or highest.
        spread, price = terms.filter("is_spread"), pl.col("movement_price")
        ends = (end.over(WHO_AND_WHEN) for end in (price.min(), price.max()))
        least, most = (as_expression(charge.arithmetic, movement_price=end) for end in ends)
        yield _trial(spread, UNKNOWN, pl.lit("movement_mw by interval"), least, most)
    if "may_be_suspended" in terms.columns:
        rest = pl.when("may_be_suspended").then(0).otherwise("value")
        yield _trial(terms, UNKNOWN, pl.lit(EVENTS), pl.col("value"), rest)
    if charge.name in POOLS and "extra_cent" not in terms.columns:
        yield from _from_totals(charge, terms)
    if "interval_end" in terms.columns and charge.grain == "hour" and "divisor" not in terms:
        yield from _by_interval(terms, bill.mapping.groups[charge.name] in bill.rounded_by_interval)
    if "all_load" in terms.columns:
        yield from _other_shares(terms)
    if charge.grain == "month" and charge.unit and "quantity" in terms.columns:
        yield from _other_quantities(charge, terms)


def _by_interval(terms: pl.DataFrame, is_rounded: bool) -> Iterator[pl.DataFrame]:
    """Each interval rounded on its own; and each one left out."""
    weight, per = ("seconds", SECONDS_PER_HOUR) if "seconds" in terms.columns else (1, 1)
    part, whole, alone = pl.col("part"), pl.col("whole"), pl.col("alone")
    parts = terms.with_columns(part=times("value", weight)).with_columns(
        whole=part.sum().over(_LINE), alone=divide(part, per, 2)
    )
    parts = parts.with_columns(amount=divide(whole, per, 2), summed=alone.sum().over(_LINE))
    yield _moved(parts.unique(_LINE), ROUNDING, pl.lit(""), pl.col("summed"))
    end = pl.col("interval_end").dt.convert_time_zone(MARKET_TIME_ZONE).dt.to_string("%F %T %Z")
    rest = pl.col("summed") - alone if is_rounded else divide(whole - part, per, 2)
    yield _moved(parts.filter(part != 0), INTERVAL, end, rest)


def _other_shares(terms: pl.DataFrame) -> Iterator[pl.DataFrame]:
    load, exports, all_load, all_exports = map(
        pl.col, ("own_load", "own_exports", "all_load", "all_exports")
    )
    shares = terms.filter(pl.col("pool").is_not_null(), all_load > 0)
    shares = shares.with_columns(amount=divide(-times("pool", "quantity"), "total_quantity", 2))
    for name, rows, own, everyone in (
        ("leaves out exports", shares, load, all_load),
        ("counts exports", shares, load + exports, all_load + all_exports),
        ("counts only our own exports", shares.filter(exports > 0), load + exports, all_load),
    ):
        yield _moved(rows, SHARE, pl.lit(name), divide(-times("pool", own), everyone, 2), CENT)


def _other_quantities(charge: Charge, terms: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Each of a monthly line's billing determinants in place of its quantity."""
    divisor = pl.col("divisor") if "divisor" in terms.columns else pl.lit(1)
    lines = terms.filter(pl.len().over(_LINE) == 1, pl.col("quantity") != 0)
    lines = lines.with_columns(amount=divide("value", divisor, 2))
    unit = charge.unit.lower()
    for column in (name for name in terms.columns if name.endswith(f"_{unit}")):
        if f"per_{unit}" not in column and terms.schema[column].is_decimal():
            other = divide(times("value", pl.col(column).abs()), times("quantity", divisor), 2)
            yield _moved(lines.drop_nulls(column), MONTHLY, pl.lit(column), other)


def _moved(
    lines: pl.DataFrame, kind: str, name: pl.Expr, other: pl.Expr, slack: Decimal = Decimal(0)
) -> pl.DataFrame:
    """The trial in which each row's `amount` becomes `other`, give or take `slack`."""
    change = (widen(other) - widen("amount")).cast(_CHANGE)
    rows = lines.with_columns(name=name, change=change).filter(pl.col("change") != 0)
    low, high = ((pl.col("change") + side * slack).cast(_CHANGE) for side in (-1, 1))
    return rows.select(*_LINE, "name", low=low, high=high, kind=pl.lit(kind))


def _other_zones(
    charge: Charge, terms: pl.DataFrame, prices: pl.DataFrame, product: str
) -> pl.DataFrame:
    market, time = ("rt", "interval_end") if "rt_price" in terms else ("da", "period_start")
    # Long Island's own price is posted, though it is paid another.
    zone = pl.when("paid").then("location").otherwise(pl.format("{} (unpaid)", "location"))
    others = prices.filter(market=market).select(pl.col("time").alias(time), zone=zone, at=product)
    value = as_expression(charge.arithmetic, **{f"{market}_price": pl.col("at")})
    return _trial(terms.join(others, on=time), ZONE, pl.col("zone"), value, value)


def _from_totals(charge: Charge, terms: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Each share may have had a leftover cent, and a posted $/MWh was rounded at its last place."""
    posted = terms["posted_per_mwh"].drop_nulls()
    places = next(n for n in range(2, 7) if (posted.round(n) == posted).all())
    rounding = times("quantity", Decimal(5).scaleb(-places - 1))
    is_posted = pl.col("posted_per_mwh").is_not_null()
    for kind, rows, slack in (
        (CENTS, terms, widen(CENT)),
        (UNKNOWN, terms.filter(is_posted), rounding),
    ):
        sums = rows.with_columns(slack=slack).group_by(_LINE).agg(pl.sum("slack"))
        most = rounded("slack", 6).cast(_CHANGE)
        wants = pl.lit(POOLS[charge.name].columns[0])
        yield sums.select(*_LINE, name=wants, low=-most, high=most, kind=pl.lit(kind))


def _trial(
    terms: pl.DataFrame, kind: str, name: pl.Expr, low: pl.Expr, high: pl.Expr, places: int = 2
) -> pl.DataFrame:
    """How far each line moves from its amount when its terms take the values `low` and `high`."""
    amount = _sum(terms, pl.col("value"), 2)
    changes = {
        end: (widen(_sum(terms, pl.col(end), places)) - widen(amount)).cast(_CHANGE)
        for end in ("low", "high")
    }
    tried = terms.with_columns(name=name, low=low, high=high)
    return tried.group_by(*_LINE, "name").agg(**changes).with_columns(kind=pl.lit(kind))


def _sum(terms: pl.DataFrame, column: pl.Expr, places: int) -> pl.Expr:
    if "seconds" in terms.columns:
        return divide(times(column, "seconds").sum(), SECONDS_PER_HOUR, places)
    return rounded(column.sum(), places)
