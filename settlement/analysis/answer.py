"""Puts an analysis together, with its answer in a sentence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import polars as pl

from settlement.analysis.cells import GROUPINGS, Grouping, cells_of
from settlement.analysis.hours import leading_hours
from settlement.analysis.levels import levels, trend
from settlement.analysis.totals import RangeTotals, from_ledger, from_source
from settlement.analysis.variance import CAUSES, variance
from settlement.core.errors import SettlementError
from settlement.core.exact import total
from settlement.core.findings import some
from settlement.core.periods import Period, parse_range
from settlement.documents.wording import dollars, long_range, signed
from settlement.ledger.postgres.database import open_ledger, reading
from settlement.ledger.runs import NotFoundError
from settlement.rulebook.loader import Overlay
from settlement.sources.locate import open_source

_LONGEST_BY_DAY = 92
# The charges behind `other` are named once it is this share of the four parts' sizes.
_NOTABLE_SHARE, _MOST_NAMED = Decimal("0.1"), 3
_CAUSES = {
    "volume": "volume",
    "price": "prices",
    "performance": "performance",
    "other": "balancing, uplift and other charges",
}


@dataclass(frozen=True, kw_only=True)
class Answer:
    span: Period
    against: Period | None
    by: Grouping
    subject: str
    side: str
    """The side that the charts and the hours are of: `supply`, if there is any."""
    sentence: str
    rows: pl.DataFrame
    trend: pl.DataFrame
    earlier_trend: pl.DataFrame | None
    hours: pl.DataFrame
    notices: tuple[str, ...]


def analyze_range(
    span: str,
    against: str | None,
    by: str,
    participant: str | None,
    resource: str | None,
    source: str | None,
    rules: Overlay,
) -> Answer:
    """From `source`, or else from the ledger."""
    asked = parse_range(span), parse_range(against) if against else None, by, participant, resource
    if source is not None:
        return answer(partial(from_source, open_source(source), overlay=rules), *asked)
    if rules is not None:
        raise SettlementError("Other rules need a source. The ledger's runs keep their own.")
    with open_ledger() as engine, reading(engine) as connection:
        return answer(partial(from_ledger, connection), *asked)


def answer(
    load: Callable[[Period], RangeTotals],
    span: Period,
    against: Period | None = None,
    by: str = "service",
    participant: str | None = None,
    resource: str | None = None,
) -> Answer:
    if by not in GROUPINGS:
        raise SettlementError(f"An analysis is by {', '.join(GROUPINGS)}, not by {by!r}.")
    named = {"participant": participant, "resource": resource}
    whose = {name: value for name, value in named.items() if value is not None}
    ranges = [
        (totals, cells_of(totals, whose)) for totals in map(load, filter(None, [span, against]))
    ]
    if all(cells.drop_nulls("charge").is_empty() for _, cells in ranges):
        raise NotFoundError(
            f"There are no amounts for {resource or participant or 'anyone'} in {span}."
        )
    notices = [note for totals, _ in ranges for note in totals.caveats()]
    if against:
        ranges = list(_comparable(ranges, notices))
    cells = [own for _, own in ranges]
    subject = resource or participant
    if against:
        rows, other = variance(cells[0], cells[1], by)
        said = [_compared(own, subject, span, against, other) for own in rows.partition_by("side")]
    else:
        rows = levels(cells[0], by, ranges[0][0].days)
        said = [_alone(own, subject, span, cells[0]) for own in rows.partition_by("side")]
    step: Grouping = "day" if len(span.days) <= _LONGEST_BY_DAY else "month"
    side = "supply" if "supply" in rows["side"] else "load"
    return Answer(
        span=span,
        against=against,
        by=by,
        subject=subject or "The market",
        side=side,
        sentence=" ".join(said),
        rows=rows,
        trend=trend(cells[0], step),
        earlier_trend=trend(cells[1], step) if against else None,
        hours=leading_hours(ranges, side, whose),
        notices=tuple(dict.fromkeys(notices)),
    )


def _comparable(
    ranges: list[tuple[RangeTotals, pl.DataFrame]], notices: list[str]
) -> Iterator[tuple[RangeTotals, pl.DataFrame]]:
    """What is not settled in one range would pass for a change in volume."""
    (now, _), (then, _) = ranges
    if missing := [*now.missing_days, *then.missing_days]:
        raise SettlementError(
            f"The ranges cannot be compared, because these days are not settled: {some(missing)}."
            " Settle them, or give a range that ends earlier, as FROM..TO."
        )
    if len(now.days) != len(then.days):
        notices.append(
            f"The ranges have {len(now.days)} and {len(then.days)} days. That difference is in"
            " volume."
        )
    is_alike = len(now.months) == len(then.months)
    if not is_alike:
        notices.append(
            "Monthly charges are not compared: the ranges do not have as many settled months."
        )
    return ((totals, cells if is_alike else cells.filter(kind="daily")) for totals, cells in ranges)


def _opening(rows: pl.DataFrame, subject: str | None, span: Period) -> str:
    """`rows` are of one side."""
    amount = total(rows["amount"])
    if rows["side"][0] == "load":
        who = f"{subject}'s load" if subject else "Loads"
        return f"{who} paid {dollars(-amount)} {long_range(span)}"
    return f"{subject or 'Suppliers'} earned {dollars(amount)} {long_range(span)}"


def _alone(rows: pl.DataFrame, subject: str | None, span: Period, cells: pl.DataFrame) -> str:
    opening = _opening(rows, subject, span)
    if rows["side"][0] == "load" and (mwh := total(cells["load_mwh"])):
        return f"{opening}, or ${-total(rows['amount']) / mwh:,.4f} per MWh."
    if cost := total(rows["performance_cost"]):
        return f"{opening}. Perfect performance would have earned {dollars(cost)} more."
    return f"{opening}."


def _compared(
    rows: pl.DataFrame, subject: str | None, span: Period, against: Period, other: pl.DataFrame
) -> str:
    side = rows["side"][0]
    sign = -1 if side == "load" else 1
    parts = {cause: sign * total(rows[cause]) for cause in CAUSES}
    said = {cause: f"{_CAUSES[cause]} {signed(part)}" for cause, part in parts.items() if part}
    if parts["other"] and abs(parts["other"]) >= _NOTABLE_SHARE * sum(map(abs, parts.values())):
        said["other"] += f" ({_largest(other.filter(side=side), sign)})"
    causes = "; ".join(said[cause] for cause in sorted(said, key=lambda c: -abs(parts[c])))
    size = "the same as"
    if change := sign * total(rows["change"]):
        size = f"{dollars(abs(change))} {'more' if change > 0 else 'less'} than"
    opening = _opening(rows, subject, span)
    return f"{opening}, {size} {long_range(against)}{': ' if causes else ''}{causes}."


def _largest(other: pl.DataFrame, sign: int) -> str:
    moved = other.filter(pl.col("other") != 0).sort(-pl.col("other").abs(), "charge")
    named = [f"{name} {signed(sign * part)}" for name, part in moved["charge", "other"].rows()]
    return some(named, _MOST_NAMED)
