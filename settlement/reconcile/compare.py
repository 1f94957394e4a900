"""Compares our lines with a bill's, and splits each difference into price and quantity."""

from decimal import Decimal

import polars as pl

from schemas.columns import MONEY, QUANTITY
from schemas.results import LINE_KEY
from settlement.core.exact import divide, rounded, times, whole_sum
from settlement.reconcile.bill.model import Bill, charges_in

MATCHED, NOT_CHECKED = "matched", "not_checked"
DIFFERING = ("different", "missing", "unexpected")
"""A missing line is ours alone, and an unexpected one the bill's alone."""
STATUSES = (MATCHED, *DIFFERING, NOT_CHECKED)

DIFFERS = pl.col("status").is_in(DIFFERING)

BY_PERFORMANCE = ("regulation_movement", "regulation_performance")
"""The charges that the performance factor K enters."""
_HALF_A_CENT = Decimal("0.005")
_INTERVALS_PER_HOUR = 12


def side_by_side(ours: pl.DataFrame, bill: Bill, tolerance: Decimal) -> pl.DataFrame:
    """A row for each key on either side, with the `status` that its amounts alone give it.

    `ours` is from `Bill.keyed`. A difference is theirs less ours, so a negative one is against
    the participant. Neither side lists a line of zero, so a line on one side alone differs by its
    whole amount.
    """
    both = _our_sums(ours).join(_their_sums(bill), on=LINE_KEY, how="full", coalesce=True)
    difference = pl.col("theirs").fill_null(0) - pl.col("ours").fill_null(0)
    # A bill that lists intervals in whole cents has to round each one.
    rounding = times(pl.max_horizontal("row_count", _INTERVALS_PER_HOUR) + 1, _HALF_A_CENT)
    is_rounding = pl.col("charge").is_in(bill.rounded_by_interval) & (difference.abs() <= rounding)
    status = (
        pl.when((difference.abs() <= tolerance) | is_rounding)
        .then(pl.lit(MATCHED))
        .when(pl.col("theirs").is_null())
        .then(pl.lit("missing"))
        .when(pl.col("ours").is_null())
        .then(pl.lit("unexpected"))
        .otherwise(pl.lit("different"))
    )
    return both.with_columns(status=status, difference=difference.cast(MONEY))


def with_split(lines: pl.DataFrame) -> pl.DataFrame:
    """The change in quantity is valued at our average price. The rest is due to price.

    Our quantity is net of performance and of hours priced at zero. A bill may give the `scheduled`
    one instead, so that is taken wherever it brings the two prices closer.
    """
    ours, theirs = pl.col("our_quantity"), pl.col("their_quantity")
    own, scheduled = _signed(ours, "ours"), _signed(pl.col("scheduled"), "ours")

    def price_gap(quantity: pl.Expr) -> pl.Expr:
        return (divide("ours", quantity, 6).abs() - divide("theirs", theirs, 6).abs()).abs()

    def is_theirs(quantity: pl.Expr) -> pl.Expr:
        return ((theirs.abs() - quantity.abs()).abs() <= pl.col("doubt")).fill_null(False)

    is_closer = ~is_theirs(own) & (is_theirs(scheduled) | (price_gap(scheduled) < price_gap(own)))
    # Between a payment and a charge, neither price nor quantity explains the difference.
    same_sign = (pl.col("ours") < 0) == (pl.col("theirs") < 0)
    from_quantity = divide(times(theirs - ours, "ours"), ours, 2)
    return (
        lines.with_columns(their_quantity=pl.when(~_counts_otherwise(is_theirs(ours))).then(theirs))
        .with_columns(
            our_quantity=pl.when(is_closer, ours.is_not_null()).then(scheduled).otherwise(own)
        )
        .with_columns(
            their_quantity=pl.when(is_theirs(ours)).then(_signed(ours, "theirs")).otherwise(theirs)
        )
        .with_columns(
            from_quantity=pl.when(same_sign | (pl.col("theirs") == 0), status="different").then(
                from_quantity
            ),
            our_price=_price("ours", ours),
            their_price=_price("theirs", theirs),
        )
        .with_columns(from_price=(pl.col("difference") - pl.col("from_quantity")).cast(MONEY))
    )


def _counts_otherwise(is_same_quantity: pl.Expr) -> pl.Expr:
    """A bill may give real-time MW where we count the change from the award. That shows on the
    lines whose dollars agree, and such a quantity says nothing about a difference."""
    agrees = (pl.col("status") == MATCHED) & pl.col("their_quantity").is_not_null()
    agrees &= pl.col("our_quantity").is_not_null()
    is_near = (pl.col("their_quantity") - pl.col("our_quantity")).abs() < Decimal("0.1")
    others = (agrees & ~is_same_quantity & ~is_near).sum().over("charge")
    # These may be billed before performance, which `scheduled` allows for.
    is_indexed = pl.col("charge").is_in(BY_PERFORMANCE)
    return (others * 2 > agrees.sum().over("charge")) & ~is_indexed


def _price(amount: str, quantity: pl.Expr) -> pl.Expr:
    """In whole cents if that gives the amount: any further digits would be only its rounding."""
    in_cents = divide(amount, quantity, 2)
    gives_amount = rounded(times(in_cents, quantity), 2) == pl.col(amount)
    return (
        pl.when(gives_amount).then(in_cents.cast(QUANTITY)).otherwise(divide(amount, quantity, 4))
    )


def _our_sums(ours: pl.DataFrame) -> pl.DataFrame:
    # MW of movement and MWh of capacity, or of supply and of load, have no sum.
    alike = [
        group
        for group in ours["charge"].unique()
        if len({(charge.unit, charge.recovers_pool) for charge in charges_in(group)}) <= 1
    ]
    quantity = whole_sum(pl.when(pl.col("charge").is_in(alike)).then("quantity"))
    return ours.group_by(LINE_KEY).agg(
        ours=pl.col("amount").sum().cast(MONEY), our_quantity=quantity.cast(QUANTITY)
    )


def _their_sums(bill: Bill) -> pl.DataFrame:
    """Rows with the same key add up. `once` is what they come to without any that is repeated."""
    size, price = pl.col("price").abs(), pl.col("price").drop_nulls()
    as_billed = pl.struct(*LINE_KEY, "code", "stamp", "quantity", "price", "amount")
    rows = bill.rows.with_columns(
        is_repeat=~as_billed.is_first_distinct(),
        # Bills differ on the sign of a quantity, so it is given that of its amount.
        quantity=_signed(pl.coalesce("quantity", divide("amount", size, 4)), "amount"),
        # A quantity implied by a rounded amount is known only this closely.
        doubt=pl.when(pl.col("quantity").is_null()).then(divide(_HALF_A_CENT, size, 4)),
    )
    return (
        bill.keyed(rows)
        .group_by(LINE_KEY)
        .agg(
            theirs=pl.col("amount").sum(),
            once=pl.col("amount").filter(~pl.col("is_repeat")).sum(),
            their_quantity=whole_sum(pl.col("quantity")),
            stated_price=pl.when(pl.len() == 1).then(price.first().abs()),
            doubt=pl.col("doubt").sum(),
            row_count=pl.len(),
            code="code",
            rows="place",
        )
        .with_columns(
            theirs=rounded("theirs", 2),
            once=rounded("once", 2),
            code=pl.col("code").list.unique().list.sort().list.join(", "),
            rows=pl.col("rows").list.unique(maintain_order=True).list.join(", "),
        )
    )


def _signed(quantity: pl.Expr, amount: str) -> pl.Expr:
    return pl.when(pl.col(amount) < 0).then(-quantity.abs()).otherwise(quantity.abs())
