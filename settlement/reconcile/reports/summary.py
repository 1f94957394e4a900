"""What a reconciliation found, in sentences and a few totals."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

import polars as pl

from settlement.charges.registry import CHARGES
from settlement.core.exact import total
from settlement.core.findings import some
from settlement.documents.wording import dollars, long_period
from settlement.explain.model import Explanation
from settlement.reconcile.causes.model import CAUSES
from settlement.reconcile.reconciliation import BillCheck
from settlement.reconcile.versions import OUTCOMES

SIGNS = (
    "Ours is the amount as we compute it, and theirs the amount on the bill. A difference is theirs"
    " less ours, so a negative one is against the participant."
)
UNVERIFIED = "unverified rule"

# What a charge went without is told with the lines that it bears on, if the bill has any.
_WENT_WITHOUT = re.compile("not_made|pool_unknown|no_(?!opening_surplus).*")
_WHEN = pl.concat_str("day", "hour", separator=" ", ignore_nulls=True)


@dataclass(frozen=True)
class Group:
    """The lines that share a cause, a want or an outcome."""

    key: str
    title: str
    lines: int
    amount: Decimal
    where: str
    detail: str = ""
    unverified: str = ""
    """The charges among them whose rule no primary text was at hand for."""
    each_way: str = ""


def counted(number: int, noun: str = "line") -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def when_of(line: Explanation, found: BillCheck) -> tuple[str, str | None]:
    """The day or month of one of our own lines, and its hour as the bill numbers it."""
    grain, start = CHARGES[line.charge].grain, datetime.fromisoformat(line.period_start)
    hour = found.bill.hour_names[start.astimezone(UTC)] if grain == "hour" else None
    return line.period_start[: 7 if grain == "month" else 10], hour


def name_of(found: BillCheck) -> str:
    return some(found.participants.sort("participant")["name"].to_list(), 2)


def _each_way(differences: pl.Series) -> str:
    """What a net figure hides; empty if all lie one way."""
    against, in_favor = (total(differences.filter(s)) for s in (differences < 0, differences > 0))
    if not (against and in_favor):
        return ""
    return f" ({dollars(-against)} against and {dollars(in_favor)} in favor)"


def verdict(found: BillCheck, *, is_net: bool = False) -> str:
    """One sentence."""
    differences, name = found.differences, name_of(found)
    if differences.is_empty():
        if found.not_checked.is_empty():
            return "Every line of the bill agrees with our calculation."
        if found.not_checked.height == found.lines.height:
            return "No line of the bill could be checked."
        return "Every line that could be checked agrees with our calculation."
    lines = f"{counted(differences.height)} {'differs' if differences.height == 1 else 'differ'}"
    each_way = "" if is_net else _each_way(differences["difference"])
    if not (net := total(differences["difference"])):
        return f"{lines} from our calculation, by amounts that cancel out{each_way}."
    side = "against" if net < 0 else "in favor of"
    in_all = " in all" if differences.height > 1 else ""
    sentence = f"{lines} from our calculation, by {dollars(abs(net))}{in_all} {side} {name}"
    return f"{sentence}{each_way}".removesuffix(".") + "."


def share_checked(found: BillCheck) -> Decimal:
    """In per cent, cut and not rounded: 100 means all."""
    if not found.billed:
        return Decimal(100)
    tenths = found.checked * 1000 // found.billed
    return tenths.scaleb(-1) if tenths % 10 else tenths // 10


def coverage(found: BillCheck) -> str:
    return (
        f"Checked {share_checked(found)}% of the bill's dollars: {dollars(found.checked)} of"
        f" {dollars(found.billed)}, counting payments and charges alike."
    )


def by_cause(found: BillCheck) -> list[Group]:
    """Largest first, with the sum of the differences."""
    return _largest_first(
        Group(
            cause,
            CAUSES[cause],
            rows.height,
            total(rows["difference"]),
            _where(rows, found),
            " ".join(details) if len(details := _distinct(rows["detail"])) <= 2 else "",
            ", ".join(_distinct(rows.drop_nulls("unverified")["charge"])),
            _each_way(rows["difference"]),
        )
        for (cause,), rows in found.differences.group_by("cause")
    )


def by_want(found: BillCheck) -> list[Group]:
    """What was not checked, with the sum that the bill has for it."""
    return _largest_first(
        Group(wants, wants, rows.height, total(rows["theirs"]), _where(rows, found))
        for (wants,), rows in found.not_checked.group_by("wants")
    )


def by_outcome(found: BillCheck) -> list[Group]:
    """What an earlier version's lines came to, with the sum of the changes."""
    if found.changes is None:
        return []
    return [
        Group(outcome, OUTCOMES[outcome], rows.height, total(rows["change"]), _where(rows, found))
        for (outcome,), rows in found.changes.group_by("outcome", maintain_order=True)
    ]


def true_up(found: BillCheck) -> str:
    """What the new version changed; empty if there is no earlier one."""
    if found.previous is None or found.changes is None:
        return ""
    changed, outcomes = found.changes.filter(pl.col("change") != 0), found.changes["outcome"]
    mended, new = ((outcomes == outcome).sum() for outcome in ("mended", "newly_wrong"))
    return (
        f"Since {found.previous.bill.name}, the bill changed in {counted(changed.height)}, by"
        f" {dollars(total(changed['change']))} in all. Of the"
        f" {counted(found.previous.differences.height)} that differed, it fixed {mended:,}."
        f" Newly wrong: {new:,}."
    )


def cover_note(found: BillCheck) -> Iterator[str]:
    """To the bill's issuer."""
    name, differences = name_of(found), found.differences["difference"]
    yield (
        f"We have recomputed the ancillary services billed to {name} for"
        f" {long_period(found.period)}, in {found.bill.name}. {verdict(found, is_net=True)}"
    )
    if differences.len():
        sides = {"against us": differences < 0, "in our favor": differences > 0}
        parts = [
            f"{dollars(abs(total(amounts)))} {side} in {counted(amounts.len())}"
            for side, is_so in sides.items()
            if (amounts := differences.filter(is_so)).len()
        ]
        yield (
            f"That is {', and '.join(parts)}. Please review these lines, and correct them or tell"
            " us what we have missed. The Differences sheet gives each one's cause and its rows on"
            " your bill, and the calculation sheet how we compute it."
        )
    if found.previous:
        yield true_up(found)
    if unverified := _distinct(found.differences.drop_nulls("unverified")["charge"]):
        yield (
            f"Our formula for {', '.join(unverified)} has not been verified against the tariff's"
            " text. If yours differs, please cite it."
        )
    if found.not_checked.height:
        yield (
            f"We could not check {counted(found.not_checked.height)} with the data that we hold,"
            " and make no claim on what we could not check."
        )


def notices(found: BillCheck) -> list[str]:
    """About the bill; and about our own side, where it was settled only for this. Of notices
    that differ only in their figures, as from day to day, the first stands for the rest."""
    readers = {None, *found.participants["participant"]}
    first: dict[str, str] = {}
    for run in [] if found.covering.is_stored else found.covering.runs:
        for notice in run.notices():
            if notice.participant in readers and not _WENT_WITHOUT.fullmatch(notice.code):
                first.setdefault(re.sub(r"\d+", "", notice.message), notice.message)
    return [*first.values(), *found.bill.notices]


def in_text(found: BillCheck) -> Iterator[str]:
    """For a terminal."""
    for heading, groups, verb in (
        ("Differences by cause:", by_cause(found), "by"),
        ("Not checked, for want of:", by_want(found), "billed"),
        (true_up(found), by_outcome(found), "changed by"),
    ):
        yield from [heading] if groups or heading.endswith(".") else []
        for group in groups:
            mark = f" ({UNVERIFIED}: {group.unverified})" if group.unverified else ""
            sums = f"{counted(group.lines)}, {verb} {dollars(group.amount)}{group.each_way}"
            yield f"  {group.key}: {sums}. {group.where}{mark}. {group.detail}".rstrip()
    counts = found.by_status.select(
        pl.format("{} {}", "lines", pl.col("status").str.replace("_", " "))
    )
    sides = "Statement less ledger" if found.covering.is_stored else "Theirs less ours"
    net = total(found.differences["difference"])
    yield f"By {found.bill.grain}: {', '.join(counts.to_series())}. {sides}: {net:.2f}."
    yield coverage(found)
    yield verdict(found)


def _largest_first(groups: Iterator[Group]) -> list[Group]:
    return sorted(groups, key=lambda group: (-abs(group.amount), group.key))


def _distinct(cells: pl.Series) -> list[str]:
    return [cell for cell in cells.drop_nulls().unique().sort() if cell]


def _where(rows: pl.DataFrame, found: BillCheck) -> str:
    """`regulation_day_ahead of BESS1, HE 9`."""
    when = pl.coalesce("hour", "day") if found.period.kind == "day" else _WHEN
    times = rows.sort("period_start").select(when.unique(maintain_order=True)).to_series().to_list()
    span = ", ".join(times) if len(times) <= 2 else f"{times[0]} to {times[-1]}"
    resources = some(_distinct(rows["resource"]), 3)
    return f"{some(_distinct(rows['charge']), 3)}{f' of {resources}' if resources else ''}; {span}"
