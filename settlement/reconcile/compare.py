"""Sets our lines against a statement's, and splits each difference into price and quantity."""

from collections.abc import Iterable
from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from schemas.results import LINE_KEY
from settlement.charges.charge import Grain
from settlement.charges.registry import CHARGES
from settlement.core.exact import divide, rounded, times
from settlement.core.findings import ROW
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.reconcile.mapping import StatementMapping
from settlement.reconcile.statement import Statement

STATUSES = ("matched", "different", "missing", "unexpected")
"""A missing line is ours alone, and an unexpected one the statement's alone."""

_GRAINS: tuple[Grain, ...] = ("hour", "day", "month")
_HALF_A_CENT = Decimal("0.005")


def keyed(lines: pl.DataFrame, statement: Statement, mapping: StatementMapping) -> pl.DataFrame:
    """Our lines under the key that they are compared by. Each keeps its own as `line`."""
    return (
        lines.filter(~pl.col("charge").is_in(mapping.leave_out))
        .with_columns(
            line=pl.struct(LINE_KEY),
            charge=pl.col("charge").replace(mapping.groups),
            resource=pl.col("resource") if statement.by_resource else pl.lit(""),
        )
        .with_columns(_start_of_bucket(statement.grain, mapping))
    )


def compare(
    ours: pl.DataFrame, statement: Statement, mapping: StatementMapping, tolerance: Decimal
) -> pl.DataFrame:
    """A row for each key on either side, largest difference first. `ours` is from `keyed`.

    A difference is theirs less ours, so a negative one is against the participant. Neither side
    lists a line of zero, so a line on one side alone differs by its whole amount.
    """
    both = _our_sums(ours, mapping).join(
        _their_sums(statement, mapping), on=LINE_KEY, how="full", coalesce=True
    )
    difference = pl.col("theirs").fill_null(0) - pl.col("ours").fill_null(0)
    status = (
        pl.when(difference.abs() <= tolerance)
        .then(pl.lit("matched"))
        .when(pl.col("theirs").is_null())
        .then(pl.lit("missing"))
        .when(pl.col("ours").is_null())
        .then(pl.lit("unexpected"))
        .otherwise(pl.lit("different"))
    )
    return (
        _split(both.with_columns(status=status, difference=difference.cast(MONEY)))
        .sort(-pl.col("difference").abs(), *LINE_KEY)
        .select(
            "status",
            *LINE_KEY,
            *("ours", "theirs", "difference", "from_price", "from_quantity"),
            *("our_quantity", "their_quantity", "our_price", "their_price", "code", "rows"),
        )
    )


def grain_of(group: str, statement_grain: Grain) -> Grain:
    """A comparison is as coarse as the statement, or as the coarsest charge in the group."""
    return max(
        statement_grain, *(CHARGES[name].grain for name in group.split("+")), key=_GRAINS.index
    )


def _start_of_bucket(grain: Grain, mapping: StatementMapping) -> pl.Expr:
    start = pl.col("period_start")
    local = start.dt.convert_time_zone(MARKET_TIME_ZONE)
    for coarser, length in (("day", "1d"), ("month", "1mo")):
        groups = {group for group in mapping.groups.values() if grain_of(group, grain) == coarser}
        first = local.dt.truncate(length).dt.convert_time_zone("UTC")
        start = pl.when(_is_in(groups)).then(first).otherwise(start)
    return start.alias("period_start")


def _is_in(groups: Iterable[str]) -> pl.Expr:
    return pl.col("charge").is_in(list(groups))


def _whole_sum(column: pl.Expr) -> pl.Expr:
    """Null unless every row has a value."""
    return pl.when(column.is_not_null().all()).then(column.sum())


def _our_sums(ours: pl.DataFrame, mapping: StatementMapping) -> pl.DataFrame:
    def kinds(group: str) -> set[tuple[str, bool]]:
        return {(CHARGES[name].unit, CHARGES[name].recovers_pool) for name in group.split("+")}

    # MW of movement and MWh of capacity, or of supply and of load, have no sum.
    alike = {group for group in mapping.groups.values() if len(kinds(group)) == 1}
    return ours.group_by(LINE_KEY).agg(
        ours=pl.col("amount").sum().cast(MONEY),
        our_quantity=_whole_sum(pl.when(_is_in(alike)).then("quantity")),
    )


def _their_sums(statement: Statement, mapping: StatementMapping) -> pl.DataFrame:
    """Rows with the same key add up, so one that is billed twice shows as a difference."""
    size = pl.col("price").abs()
    implied = pl.col("quantity").is_null()
    rows = statement.rows.with_columns(
        _start_of_bucket(statement.grain, mapping),
        # Statements differ on the sign of a quantity, so it is given that of its amount.
        quantity=_signed(pl.coalesce("quantity", divide("amount", size, 4)), "amount"),
        # A quantity implied by a rounded amount is known only this closely.
        doubt=pl.when(implied).then(divide(_HALF_A_CENT, size, 4)),
    )
    return rows.group_by(LINE_KEY).agg(
        theirs=rounded(pl.col("amount").sum(), 2),
        their_quantity=_whole_sum(pl.col("quantity")),
        doubt=pl.col("doubt").sum(),
        code=pl.col("code").unique().sort().str.join(", "),
        rows=pl.col(ROW).sort().cast(pl.String).str.join(", "),
    )


def _signed(quantity: pl.Expr, amount: str) -> pl.Expr:
    return pl.when(pl.col(amount) < 0).then(-quantity.abs()).otherwise(quantity.abs())


def _split(lines: pl.DataFrame) -> pl.DataFrame:
    """The change in quantity is valued at our average price. The rest is down to price."""
    ours, theirs = pl.col("our_quantity"), pl.col("their_quantity")
    # Between a payment and a charge, neither price nor quantity is the story.
    same_sign = (pl.col("ours") < 0) == (pl.col("theirs") < 0)
    from_quantity = divide(times(theirs - ours, "ours"), ours, 2)
    return (
        lines.with_columns(our_quantity=_signed(ours, "ours"))
        .with_columns(
            their_quantity=pl.when((theirs - ours).abs() <= pl.col("doubt"))
            .then(ours)
            .otherwise(theirs)
        )
        .with_columns(
            from_quantity=pl.when(same_sign | (pl.col("theirs") == 0), status="different").then(
                from_quantity
            ),
            our_price=divide("ours", ours, 4),
            their_price=divide("theirs", theirs, 4),
        )
        .with_columns(from_price=(pl.col("difference") - pl.col("from_quantity")).cast(MONEY))
    )
