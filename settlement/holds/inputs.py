"""Holds on a run that is wrong on its face: impossible input, and a pool that no one paid for."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

import polars as pl

from schemas.catalog import TABLES
from settlement.charges.registry import CHARGES
from settlement.core.exact import total
from settlement.core.findings import show, some
from settlement.core.periods import Period
from settlement.documents.shadow import is_shadow_settlement
from settlement.holds.model import Hold
from settlement.holds.review import Review
from settlement.holds.sizes import gross, on, times
from settlement.ledger.totals import resource_totals
from settlement.pipeline.figures import Excess


def impossible_input(review: Review) -> Iterator[Hold]:
    """One for each table. A posted price has no curve to be above, and is never held."""
    limits, by_table = review.state.thresholds, dict[str, list[Excess]]()
    for excess in review.figures.excesses:
        ratio = limits.award_ratio if TABLES[excess.table].schedule else limits.shadow_price_ratio
        if excess.value > ratio * excess.limit:
            by_table.setdefault(excess.table, []).append(excess)
    for table, found in by_table.items():
        _, subject, value, limit = max(found, key=lambda e: e.value / max(e.limit, Decimal(1)))
        size = times(Fraction(value), Fraction(limit)) if limit else "above"
        if TABLES[table].schedule:
            totals = resource_totals(review.state.connection, [review.run])
            stake = gross(totals.filter(pl.col("resource").is_in([e.subject for e in found])))
            seen = f"{subject} is scheduled for {value:,.0f} MW {on(review.period)}, {size} its"
            seen += f" limit of {show(limit)} MW"
        else:
            stake = gross(review.totals)
            seen = f"The shadow price of {subject} reaches ${value:,.2f} {on(review.period)},"
            seen += f" {size} the ${show(limit)} top of its demand curve"
        if others := [excess.subject for excess in found if excess.subject != subject]:
            seen += f", and it is much the same for {some(others, 3)}"
        highest = {excess.subject: show(excess.value) for excess in found}
        yield from review.held(
            "impossible-input", table, stake, seen, files=review.files(table), highest=highest
        )


def unrecovered_pools(review: Review) -> Iterator[Hold]:
    """One participant's own ledger, and a ledger of suppliers alone, recover no pool."""
    state, month = review.state, Period.month_of(review.period.first_day)
    if review.figures.loads or "market_totals" in review.figures.tables:
        return
    if is_shadow_settlement(state.connection, [review.run]):
        return
    days = [run for run in state.in_effect.values() if run.period.kind == "day"]
    near = sorted(days, key=lambda run: abs(run.period.first_day - review.period.first_day))
    if review.period == month:
        near = [run for run in near if month.holds(run.period)]
    if not any(f.loads and "market_totals" not in f.tables for f in map(state.figures, near[:14])):
        return
    paid: dict[str, Decimal] = {}
    for (name,), own in review.totals.group_by("charge"):
        pool = CHARGES[name].pool if name in CHARGES else None
        if pool and pool not in review.run.recovered_pools:
            paid[pool] = paid.get(pool, Decimal(0)) + total(own["amount"])
    if paid := {pool: amount for pool, amount in sorted(paid.items()) if amount > 0}:
        pools = some([pool.replace("_", " ") for pool in paid])
        yield from review.held(
            "unrecovered-pool",
            "",
            sum(paid.values(), Decimal(0)),
            f"Suppliers were paid for {pools} {on(review.period)}, and no load was charged",
            fix="Supply the loads." if review.period != month else "Resettle its days with loads.",
            paid={pool: str(amount) for pool, amount in paid.items()},
        )
