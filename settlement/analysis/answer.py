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
from settlement.documents.wording import dollars, long_range
from settlement.ledger.postgres.database import open_ledger, reading
from settlement.ledger.runs import NotFoundError
from settlement.rulebook.loader import Overlay
from settlement.sources.locate import open_source

_LONGEST_BY_DAY = 92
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
    rows = variance(cells[0], cells[1], by) if against else levels(cells[0], by, ranges[0][0].days)
    step: Grouping = "day" if len(span.days) <= _LONGEST_BY_DAY else "month"
    side, subject = "supply" if "supply" in rows["side"] else "load", resource or participant
    return Answer(
        span=span,
        against=against,
        by=by,
        subject=subject or "The market",
        side=side,
        sentence=" ".join(
            _sentence(own, subject, span, against, cells[0]) for own in rows.partition_by("side")
        ),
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


def _sentence(
    rows: pl.DataFrame,
    subject: str | None,
    span: Period,
    against: Period | None,
    cells: pl.DataFrame,
) -> str:
    is_load = rows["side"][0] == "load"
    sign, verb = (-1, "paid") if is_load else (1, "earned")
    who = (
        (f"{subject}'s load" if is_load else subject)
        if subject
        else "Loads"
        if is_load
        else "Suppliers"
    )
    amount = sign * total(rows["amount"])
    opening = f"{who} {verb} {dollars(amount)} {long_range(span)}"
    if against is None:
        if is_load and (mwh := total(cells["load_mwh"])):
            return f"{opening}, or ${amount / mwh:,.4f} per MWh."
        cost = total(rows["performance_cost"])
        return (
            f"{opening}. Perfect performance would have earned {dollars(cost)} more."
            if cost
            else f"{opening}."
        )
    change = sign * total(rows["change"])
    parts: dict[str, Decimal] = {cause: sign * total(rows[cause]) for cause in CAUSES}
    size = (
        f"{dollars(abs(change))} {'more' if change > 0 else 'less'} than"
        if change
        else "the same as"
    )
    causes = [
        f"{_CAUSES[cause]} {'+' if part > 0 else ''}{dollars(part)}"
        for cause, part in sorted(parts.items(), key=lambda item: -abs(item[1]))
        if part
    ]
    return f"{opening}, {size} {long_range(against)}{': ' if causes else ''}{'; '.join(causes)}."
