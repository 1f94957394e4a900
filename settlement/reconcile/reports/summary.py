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
from settlement.documents.wording import counted, dollars, long_period
from settlement.explain.model import Explanation
from settlement.reconcile.causes.model import CAUSES, NO_CAUSE
from settlement.reconcile.findings import ON_PRICE, depends_on_prices, distinct, place_of
from settlement.reconcile.reconciliation import BillCheck
from settlement.reconcile.versions import OUTCOMES

SIGNS = (
    "Ours is the amount as we calculate it, and theirs the amount on the bill. A difference is"
    " theirs"
    " less ours, so a negative one is against the participant."
)
UNVERIFIED = "unverified rule"
MOST_FINDINGS_SHOWN = 30

# A charge's missing input is reported with the lines that it affects, if the bill has any.
_MISSING_INPUT = re.compile("not_made|pool_unknown|own_data|no_(?!opening_surplus).*")


@dataclass(frozen=True)
class Group:
    """The lines that share a finding, a cause, a missing input or an outcome."""

    key: str
    title: str
    lines: int
    amount: Decimal
    where: str
    detail: str = ""
    unverified: str = ""
    """The charges among them whose rule is not verified against a primary text."""
    each_way: str = ""


def when_of(line: Explanation, found: BillCheck) -> tuple[str, str | None]:
    """The day or month of one of our own lines, and its hour as the bill numbers it."""
    grain, start = CHARGES[line.charge].grain, datetime.fromisoformat(line.period_start)
    hour = found.bill.hour_names[start.astimezone(UTC)] if grain == "hour" else None
    return line.period_start[: 7 if grain == "month" else 10], hour


def name_of(found: BillCheck) -> str:
    return some(found.participants.sort("participant")["name"].to_list(), 2)


def _each_way(differences: pl.Series) -> str:
    """What a net figure hides. It is empty if all the differences have one sign."""
    against, in_favor = (total(differences.filter(s)) for s in (differences < 0, differences > 0))
    if not (against and in_favor):
        return ""
    return f" ({dollars(-against)} against and {dollars(in_favor)} in favor)"


def verdict(found: BillCheck, *, is_net: bool = False) -> str:
    """One sentence."""
    differences = found.differences
    if differences.is_empty():
        if found.not_checked.is_empty():
            return "Every line of the bill agrees with our calculation."
        if found.not_checked.height == found.lines.height:
            return "No line of the bill could be checked."
        return "Every line that could be checked agrees with our calculation."
    each_way = "" if is_net else _each_way(differences["difference"])
    lines, net = counted(differences.height), total(differences["difference"])
    if not net:
        return f"The bill is wrong on {lines}, by amounts that cancel out{each_way}."
    # A load's bill is a sum to pay, so one that is against it is too high.
    is_low = (net < 0) == (total(found.lines["theirs"]) - net >= 0)
    return (
        f"The bill is {dollars(abs(net))} too {'low' if is_low else 'high'} on {lines}{each_way}."
    )


def share_checked(found: BillCheck) -> Decimal:
    """In percent, rounded down, so that 100 means all."""
    if not found.billed:
        return Decimal(100)
    tenths = found.checked * 1000 // found.billed
    return tenths.scaleb(-1) if tenths % 10 else tenths // 10


def coverage(found: BillCheck) -> str:
    sentences = [
        f"Checked {share_checked(found)}% of the bill's dollars: {dollars(found.checked)} of"
        f" {dollars(found.billed)}, counting payments and charges alike."
    ]
    if (unbilled := found.unbilled).height:
        sentences.append(
            f"The bill lacks {counted(unbilled.height)} of ours, which net to"
            f" {dollars(total(unbilled['ours']))}."
        )
    passed = found.lines.filter(pl.col("charge").is_in(found.bill.mapping.passed_through))
    if passed.height:
        sentences.append(
            f"The bill's net total is {dollars(total(found.lines['theirs']))}, including"
            f" {dollars(total(passed['theirs']))} of pass-through charges."
        )
    return " ".join(sentences)


def by_finding(found: BillCheck) -> list[Group]:
    return [
        Group(
            str(row["id"]),
            CAUSES[row["cause"]],
            row["lines"],
            row["difference"],
            row["place"],
            row["detail"] or "",
            row["unverified"] or "",
        )
        for row in found.findings.iter_rows(named=True)
    ]


def by_cause(found: BillCheck) -> list[Group]:
    """Largest first, with the sum of the differences."""
    return _largest_first(
        Group(
            cause,
            CAUSES[cause],
            rows.height,
            total(rows["difference"]),
            place_of(rows, found.period.kind),
            " ".join(details) if len(details := distinct(rows["detail"])) <= 2 else "",
            ", ".join(distinct(rows.drop_nulls("unverified")["charge"])),
            _each_way(rows["difference"]),
        )
        for (cause,), rows in found.differences.group_by("cause")
    )


def by_want(found: BillCheck) -> list[Group]:
    """What was not checked, with the sum that the bill has for it."""
    return _largest_first(
        Group(wants, wants, rows.height, total(rows["theirs"]), place_of(rows, found.period.kind))
        for (wants,), rows in found.not_checked.group_by("wants")
    )


def by_outcome(found: BillCheck) -> list[Group]:
    """What became of an earlier version's lines, with the sum of the changes."""
    if found.changes is None:
        return []
    return [
        Group(
            outcome,
            OUTCOMES[outcome],
            rows.height,
            total(rows["change"]),
            place_of(rows, found.period.kind),
        )
        for (outcome,), rows in found.changes.group_by("outcome", maintain_order=True)
    ]


def true_up(found: BillCheck) -> str:
    """What the new version changed; empty if there is no earlier one."""
    if found.previous is None or found.changes is None:
        return ""
    changed, outcomes = found.changes.filter(pl.col("change") != 0), found.changes["outcome"]
    fixed, new = ((outcomes == outcome).sum() for outcome in ("mended", "newly_wrong"))
    return (
        f"Since {found.previous.bill.name}, the bill changed in {counted(changed.height)}, by"
        f" {dollars(total(changed['change']))} in all. Of the"
        f" {counted(found.previous.differences.height)} that differed, it fixed {fixed:,}."
        f" Newly wrong: {new:,}."
    )


def cover_note(found: BillCheck) -> Iterator[str]:
    """To the bill's issuer."""
    name, differences = name_of(found), found.differences["difference"]
    yield (
        f"We have recalculated the ancillary services billed to {name} for"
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
            " your bill, and the Working sheet shows our calculation."
        )
    if found.previous:
        yield true_up(found)
    if found.not_checked.height:
        yield (
            f"We could not check {counted(found.not_checked.height)} with the data that we have,"
            " and make no claim about them."
        )


def notices(found: BillCheck) -> list[str]:
    """About the bill; and about our own side, where it was settled only for this. Of notices
    that differ only in their figures, as from day to day, the first stands for the rest."""
    readers = {None, *found.participants["participant"]}
    first: dict[str, str] = {}
    for run in [] if found.covering.is_stored else found.covering.runs:
        for notice in run.notices():
            if notice.participant in readers and not _MISSING_INPUT.fullmatch(notice.code):
                first.setdefault(re.sub(r"\d+", "", notice.message), notice.message)
    return [*first.values(), *found.bill.notices]


def in_text(found: BillCheck) -> Iterator[str]:
    """For a terminal."""
    causes, wants = by_cause(found), by_want(found)
    for heading, groups, verb in (
        ("Differences by cause:" if causes else "", causes, "by"),
        ("Not checked, by missing input:" if wants else "", wants, "billed"),
        (true_up(found), by_outcome(found), "changed by"),
    ):
        yield from [heading] if heading else []
        for group in groups:
            mark = f" ({UNVERIFIED}: {group.unverified})" if group.unverified else ""
            sums = f"{counted(group.lines)}, {verb} {dollars(group.amount)}{group.each_way}"
            yield f"  {group.key}: {sums}. {group.where}{mark}. {group.detail}".rstrip()
    findings = by_finding(found)
    if findings:
        yield "Findings:"
    for each in sorted(findings, key=lambda each: -abs(each.amount))[:MOST_FINDINGS_SHOWN]:
        sums = f"{counted(each.lines)}, by {dollars(each.amount)}"
        yield f"  {each.key}. {each.title}: {sums}. {each.where}."
    if (more := len(findings) - MOST_FINDINGS_SHOWN) > 0:
        yield f"  ... and {more:,} smaller ones. --findings lists them all."
    if NO_CAUSE in found.findings["cause"]:
        yield "Where no cause is known, the cause on a line may fit only by chance."
    on_price = found.incidents.filter(pl.col("cause").is_in(ON_PRICE))["charge"].unique()
    if any(map(depends_on_prices, on_price)):
        yield "NYISO corrects prices after it posts them. Make sure that yours are not stale."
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
