"""A share of a pool: what is in the pool, how it is divided, and where its odd cents go."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl

from settlement.charges.registry import CHARGES
from settlement.core.exact import total
from settlement.explain.arithmetic import Row, with_numbers
from settlement.explain.figures import dollars, labeled, section
from settlement.explain.section import ExplanationSection
from settlement.explain.subject import Subject

SHARE_COLUMNS = ("pool", "quantity", "total_quantity", "extra_cent", "posted_per_mwh")

_LARGEST_REMAINDER = (
    "Each participant's exact share is rounded down to whole cents. The cents left over go,"
    " one each,"
    " to the largest remainders, and a tie to the lower participant id."
)
_FROM_TOTALS = (
    "The pool and the total come from market_totals, and the share is rounded to the nearest cent."
    " The operator gives the pool's leftover cents to the largest remainders, which totals do not"
    " reveal, so its amount may differ by one cent."
)
_FROM_RATE = (
    "This is an estimate: market_totals gives a $/MWh in place of the actual pool. The operator's"
    " amount will differ by any error or rounding in that rate, times the MWh."
)


def is_share(subject: Subject) -> bool:
    return subject.has("pool", "quantity", "total_quantity")


def calculation(row: Row) -> str:
    if row["pool"] is None:
        return with_numbers("-posted_per_mwh * quantity", row)
    share = with_numbers("-pool * quantity / total_quantity", row)
    if "extra_cent" not in row:
        return share
    return f"{share}, rounded down to cents{', plus a leftover cent' if row['extra_cent'] else ''}"


def sections(subject: Subject) -> Iterator[ExplanationSection]:
    if not is_share(subject):
        return
    rows, in_full = subject.rows, subject.has("extra_cent")
    in_dollars = [row["pool"] for row in rows if row["pool"] is not None]
    paragraphs = [_LARGEST_REMAINDER if in_full else _FROM_TOTALS] if in_dollars else []
    if len(in_dollars) < len(rows):
        paragraphs.append(_FROM_RATE)
    if any(pool < 0 for pool in in_dollars):
        paragraphs.append("A negative pool is a credit.")
    unit = subject.charge.unit
    records = [
        labeled(_place(row))
        | {
            "Pool": row["pool"] and Fraction(row["pool"]),
            f"Posted $/{unit}": row.get("posted_per_mwh"),
        }
        | {f"Own {unit}": row["quantity"]}
        | {f"Total {unit}": row["total_quantity"], **_share(row)}
        for row in rows
    ]
    yield section("share", "Pool and share", paragraphs, records, subject.period)
    if in_full and not subject.for_participant:
        if subject.charge.pool:
            yield _contents(subject, rows)
        if len(rows) == 1:
            yield _all_shares(subject, rows[0])


def _place(row: Row) -> dict[str, Any]:
    """What tells a line's pools apart, where it has a share in several."""
    return {
        name: value
        for name, value in row.items()
        if name not in ("participant", "period_start", *SHARE_COLUMNS)
        and not isinstance(value, Decimal | bool)
    }


def _share(row: Row) -> dict[str, Any]:
    if row["pool"] is None:
        return {"Exact share": abs(Fraction(row["posted_per_mwh"])) * Fraction(row["quantity"])}
    exact = abs(Fraction(row["pool"])) * Fraction(row["quantity"]) / Fraction(row["total_quantity"])
    if "extra_cent" not in row:
        return {"Exact share": exact}
    whole_cents = Fraction(int(exact * 100), 100)
    return {"Exact share": exact, "In cents": whole_cents, "Leftover cent": row["extra_cent"]}


def _contents(subject: Subject, rows: Sequence[Row]) -> ExplanationSection:
    members = [
        c.name for c in CHARGES.values() if c.pool == subject.charge.pool and not c.recovers_pool
    ]
    in_span = pl.col("period_start").is_between(*subject.span, "left")
    by_period = subject.evidence.sums(members).filter(in_span)
    sums = by_period.group_by("charge").agg(pl.col("lines", "amount").sum()).sort("charge")
    records = [
        {"Charge": charge, "Lines": count, "Dollars": Fraction(amount)}
        for charge, count, amount in sums.iter_rows()
    ]
    cost, shared = total(sums["amount"]), total(subject.terms["pool"])
    text = f"These lines add up to {dollars(cost)}."
    if carried := rows[0].get("surplus_carried_in"):
        text += f" A surplus of {dollars(carried)} from earlier hours pays part of that."
    elif cost != shared:
        text += f" Of that, {dollars(shared)} is shared here, and the rest in other lines."
    return section("pool", "What is in the pool", [text], records, subject.period)


def _all_shares(subject: Subject, row: Row) -> ExplanationSection:
    same_pool = _place(row) | {"period_start": row["period_start"]}
    assert subject.evidence.terms is not None
    shares = subject.evidence.terms.filter(
        pl.col(name).eq_missing(value) for name, value in same_pool.items()
    )
    records = [
        {"Participant": other["participant"], subject.charge.unit: other["quantity"]}
        | _share(other)
        for other in shares.sort("participant").to_dicts()
    ]
    paragraphs = [f"Cents left over: {shares['extra_cent'].sum()}."]
    return section("shares", "Every participant's share", paragraphs, records, subject.period)
